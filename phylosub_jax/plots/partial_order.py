"""The paper's partial order plot."""

import numpy as np
from matplotlib.figure import Figure

from phylosub_jax.data.faults import counted
from phylosub_jax.plots.graphs import Arrow, Box, Drawing, side_by_side
from phylosub_jax.plots.style import colour, styled
from phylosub_jax.plots.trees import name_lines
from phylosub_jax.posterior.partial_order import partial_order
from phylosub_jax.posterior.summaries import Summaries

_WIDTH_OF_CERTAINTY = 3.5


@styled
def plot_partial_order(summaries: Summaries, snvs: np.ndarray | None = None, threshold: float = 0.1) -> Figure:
    order = partial_order(summaries, np.flatnonzero(summaries.tree.assignments) if snvs is None else snvs)
    boxes = []
    for group in order.groups:
        lines = name_lines([summaries.data.labels[snv] for snv in group], 3)
        cluster = int(np.bincount(summaries.clusters[group]).argmax())
        lines += ["(set aside)"] * (not summaries.tree.assignments[group].any())
        boxes.append(
            Box([counted(len(group), "SNV"), *lines] if len(group) > 1 else lines, colour(cluster), len(group) > 1)
        )
    arrows = [
        Arrow(source, target, _WIDTH_OF_CERTAINTY * order.parent_probability[source, target])
        for source, target in np.argwhere(order.parent_probability >= max(threshold, 1e-9)).tolist()
        if source != target
    ]
    omitted = f"; {counted(order.left_out, 'SNV')} in the smallest left out" if order.left_out else ""
    is_subset = snvs is not None and not np.isin(np.flatnonzero(summaries.tree.assignments), snvs).all()
    caption = [order.grouping + omitted, "A parent may be an SNV that is not shown" * is_subset]
    return side_by_side([Drawing(boxes, arrows, "\n".join(filter(None, caption)))])

"""The paper's partial order plot."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.data.faults import counted
from phylosub_jax.plots.colours import colour, colour_of
from phylosub_jax.plots.graphs import Arrow, Box, Drawing, side_by_side
from phylosub_jax.plots.style import styled
from phylosub_jax.plots.trees import heading_of, name_lines
from phylosub_jax.posterior.partial_order import MOST_UNGROUPED, partial_order
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.thresholds import SETTLED

_WIDTH_OF_CERTAINTY = 3.5


@styled
def plot_partial_order(
    summaries: Summaries, snvs: np.ndarray | None = None, threshold: float = 0.1, ax: Axes | None = None
) -> Figure:
    if snvs is None and np.count_nonzero(summaries.tree.assignments) > MOST_UNGROUPED:
        return side_by_side([_between_lineages(summaries, threshold)], summaries.key, ax)
    order = partial_order(summaries, np.flatnonzero(summaries.tree.assignments) if snvs is None else snvs)
    boxes, most_names = [], MOST_UNGROUPED if sum(map(len, order.groups)) <= MOST_UNGROUPED else 3
    for group in order.groups:
        lines = name_lines([summaries.data.labels[snv] for snv in group], most_names)
        cluster = int(np.bincount(summaries.clusters[group]).argmax())
        lines += ["(set aside)"] * (not summaries.tree.assignments[group].any())
        lines = [counted(len(group), "SNV")] * (len(group) > 1) + lines
        shade = (
            colour_of(summaries.key, cluster)
            if cluster < len(summaries.children)
            else colour(max(summaries.key.ids) + cluster)
        )
        boxes.append(Box(lines, shade, len(group) > 1, int(summaries.tree.assignments[group[0]])))
    arrows = [
        Arrow(source, target, _WIDTH_OF_CERTAINTY * order.parent_probability[source, target])
        for source, target in np.argwhere(order.parent_probability >= max(threshold, 1e-9)).tolist()
        if source != target
    ]
    omitted = f"; {counted(order.left_out, 'SNV')} in the smallest left out" if order.left_out else ""
    is_subset = snvs is not None and not np.isin(np.flatnonzero(summaries.tree.assignments), snvs).all()
    caption = [order.grouping + omitted, "A parent may be an SNV that is not shown" * is_subset]
    return side_by_side([Drawing(boxes, arrows, ". ".join(filter(None, caption)))], summaries.key, ax)


def _between_lineages(summaries: Summaries, threshold: float) -> Drawing:
    """Boxes of SNVs that merely go together would each need an arrow to every box below."""
    (names, are_drivers), support, boxes = summaries.branch_names, summaries.support, []
    for node in summaries.lineages:
        lines = [*heading_of(summaries, node), *name_lines(names[node] * are_drivers, 3)]
        lines += [f"in {support.lineages[node]:.0%} of trees"] * bool(support.lineages[node] < SETTLED)
        boxes.append(Box(lines, colour_of(summaries.key, node), True, node))
    arrows = [
        Arrow(parent, node, _WIDTH_OF_CERTAINTY * chance, f"{chance:.2f}" if chance < SETTLED else "")
        for (node, parent), chance in np.ndenumerate(support.parents[1:, 1:])
        if chance >= max(threshold, 1e-9)
    ]
    return Drawing(boxes, arrows, "Each box is a lineage of the best tree")

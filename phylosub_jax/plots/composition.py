"""How the samples are made up, side by side."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.plots.colours import colour_of, ink_on
from phylosub_jax.plots.legends import lineage_legend
from phylosub_jax.plots.style import (
    axes_or_new,
    label_samples,
    of_lineage,
    sample_axis_width,
    styled,
)
from phylosub_jax.posterior.summaries import Summaries


@styled
def plot_composition(summaries: Summaries, ax: Axes | None = None) -> Figure:
    samples, key = summaries.data.ordered_samples, summaries.key
    eta = summaries.lineage_frequencies["eta"].mean[:, summaries.data.sample_order]
    figure, axes = axes_or_new(ax, sample_axis_width(samples), 3)
    bottom, nodes = np.zeros(len(samples)), [*summaries.lineages, 0]
    edges = (np.arange(len(samples))[:, None] + [-0.4, 0.4]).ravel()
    for node in nodes:
        # One stepped patch per lineage draws far faster than a bar per sample.
        heights = [
            np.column_stack([level, np.full(len(samples), np.nan)]).ravel()[:-1]
            for level in (bottom + eta[node], bottom)
        ]
        of_lineage(
            axes.stairs(heights[0], edges, baseline=heights[1], fill=True, color=colour_of(key, node), lw=0),
            key.ids[node] or None,
        )
        for sample in np.flatnonzero(eta[node] > 0.05).tolist() if node and len(samples) <= 30 else ():
            axes.text(
                sample,
                bottom[sample] + eta[node, sample] / 2,
                str(key.ids[node]),
                ha="center",
                va="center",
                color=ink_on(colour_of(key, node)),
            )
        bottom = bottom + eta[node]
    margin = max(0.6, (4 - len(samples)) / 2)
    axes.set(xlim=(-margin, len(samples) - 1 + margin), ylim=(0, 1), ylabel="share of cells (η)")
    label_samples(axes, samples)
    lineage_legend(axes, key, nodes, ax is None)
    return figure

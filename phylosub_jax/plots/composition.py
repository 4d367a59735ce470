"""How the samples are made up, side by side and as a fish plot."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.maths.tree import shape_of
from phylosub_jax.plots.colours import colour, ink_on
from phylosub_jax.plots.style import (
    axes_or_new,
    label_samples,
    lineage_legend,
    of_lineage,
    sample_axis_width,
    styled,
)
from phylosub_jax.posterior.summaries import Summaries


@styled
def plot_composition(summaries: Summaries, ax: Axes | None = None) -> Figure:
    samples, eta = summaries.data.samples, summaries.lineage_frequencies["eta"].mean
    figure, axes = axes_or_new(ax, sample_axis_width(samples) + 1, 3.8)
    bottom, nodes = np.zeros(len(samples)), [*summaries.lineages, 0]
    edges = (np.arange(len(samples))[:, None] + [-0.4, 0.4]).ravel()
    for node in nodes:
        # One stepped patch per lineage draws far faster than a bar per sample.
        heights = [
            np.column_stack([level, np.full(len(samples), np.nan)]).ravel()[:-1]
            for level in (bottom + eta[node], bottom)
        ]
        of_lineage(
            axes.stairs(heights[0], edges, baseline=heights[1], fill=True, color=colour(node), lw=0), node or None
        )
        for sample in np.flatnonzero(eta[node] > 0.05).tolist() if node and len(samples) <= 30 else ():
            axes.text(
                sample,
                bottom[sample] + eta[node, sample] / 2,
                str(node),
                ha="center",
                va="center",
                color=ink_on(colour(node)),
                fontsize=8,
            )
        bottom = bottom + eta[node]
    margin = max(0.6, (4 - len(samples)) / 2)
    axes.set(xlim=(-margin, len(samples) - 1 + margin), ylim=(0, 1), ylabel="share of cells (η)")
    label_samples(axes, samples)
    lineage_legend(axes, nodes, ax is None)
    return figure


@styled
def plot_fish(summaries: Summaries, ax: Axes | None = None) -> Figure:
    """Only the widths at the samples are estimated. The curves between and before them are for the eye."""
    samples, shape = summaries.data.samples, shape_of(tuple(summaries.tree.parents.tolist()))
    lead = max(1.0, 0.15 * len(samples))
    times, eta = _interpolate(summaries.lineage_frequencies["eta"].mean, np.array(shape.depths), lead)
    phi, bottoms = shape.subtrees @ eta, np.zeros_like(eta)
    figure, axes = axes_or_new(ax, sample_axis_width(samples) + 1, 3.8)
    for node in shape.order:
        gap = eta[node] / (len(shape.children[node]) + 1)
        level = bottoms[node] + gap
        for child in shape.children[node]:
            bottoms[child], level = level, level + phi[child] + gap
        if node:
            of_lineage(
                axes.fill_between(times, bottoms[node], bottoms[node] + phi[node], color=colour(node), lw=0), node
            )
    axes.vlines(range(len(samples)), 0, 1, "white", lw=1.2 if len(samples) <= 30 else 0.3)
    axes.set(xlim=(times[0], times[-1]), ylim=(0, 1), ylabel="share of cells (φ)", facecolor="#f2f2f2")
    label_samples(axes, samples)
    lineage_legend(axes, summaries.lineages, ax is None)
    return figure


def _interpolate(eta: np.ndarray, depths: np.ndarray, lead: float) -> tuple[np.ndarray, np.ndarray]:
    """Smooth in η, which keeps every lineage inside its parent. Deeper lineages start later."""

    def ease(share: np.ndarray) -> np.ndarray:
        share = np.clip(share, 0, 1)
        return share * share * (3 - 2 * share)

    count = eta.shape[1]
    before, after = np.linspace(-1, 0, 40), np.linspace(0, count - 1, (count - 1) * (24 if count <= 30 else 6) + 1)
    starts = np.maximum(depths, 0)[:, None] / (depths.max() + 2)
    rising = eta[:, :1] * ease((before + 1 - starts) / (1 - starts))
    rising[0] = 1 - rising[1:].sum(axis=0)
    left = after.astype(int)
    between = eta[:, left] + (eta[:, np.minimum(left + 1, count - 1)] - eta[:, left]) * ease(after - left)
    return np.r_[before * lead, after, count - 1 + 0.1 * lead], np.hstack([rising, between, eta[:, -1:]])

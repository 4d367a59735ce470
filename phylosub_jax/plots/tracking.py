"""Each lineage's share of new samples."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from phylosub_jax.analyses.tracking.measuring import Measurements
from phylosub_jax.plots.colours import INK, colour_of
from phylosub_jax.plots.style import PAGE_WIDTH, add_legend, axes_or_new, label_samples, of_lineage, shorten, styled
from phylosub_jax.posterior.thresholds import SETTLED


@styled
def plot_tracking(found: Measurements, ax: Axes | None = None) -> Figure:
    """What is not surely present is drawn at the most that it could be."""
    nodes, samples = found.present.shape
    figure, axes = axes_or_new(ax, float(np.clip(3 + 0.09 * nodes * samples, 5, PAGE_WIDTH)), 3.3)
    is_found, (mean, low, high) = found.present >= SETTLED, found.phi
    bounds = np.fmax(high, found.detection_limits)  # NaN without reads, and then nothing is drawn
    for node in range(nodes):
        x, shade, shown = (
            np.arange(samples) + 0.8 * (node + 0.5) / nodes - 0.4,
            colour_of(found.key, node) if node else INK,
            is_found[node],
        )
        of_lineage(
            axes.vlines(x[shown], low[node, shown], high[node, shown], shade, lw=1.2), found.key.ids[node] or None
        )
        for line in (
            *axes.plot(x[shown], mean[node, shown], "o" if node else "s", color=shade, ms=4.5),
            *axes.plot(
                x[~shown],
                np.where(bounds[node] > 0, bounds[node], np.nan)[~shown],
                "v",
                color=shade,
                mfc="white",
                ms=4.5,
            ),
        ):
            of_lineage(line, found.key.ids[node] or None)
    for sample in range(1, samples, 2):
        axes.axvspan(sample - 0.5, sample + 0.5, color="#f4f4f4", lw=0, zorder=0)
    axes.set(yscale="log", xlim=(-0.5, samples - 0.5), ylabel="share of cells (φ), with 90% interval")
    bottom, top = axes.get_ylim()
    axes.set_ylim(10 ** np.floor(np.log10(bottom)), min(10 ** np.ceil(np.log10(top)), 1.2))
    axes.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    axes.yaxis.set_minor_formatter("")
    label_samples(axes, found.samples)
    handles = [
        Line2D([], [], ls="", marker="s", color=INK, label="tumour"),
        *(
            Line2D(
                [],
                [],
                ls="",
                marker="o",
                color=colour_of(found.key, node),
                label=shorten(f"lineage {found.key.title(node)}"),
            )
            for node in range(1, nodes)
        ),
        Line2D([], [], ls="", marker="v", color=INK, mfc="white", label="not found: under this"),
    ]
    add_legend(axes, handles, ax is None)
    return figure

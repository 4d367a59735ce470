"""Each sample's clonal diversity and subclonal share of SNVs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.analyses.answers import Answers
from phylosub_jax.plots.colours import INK
from phylosub_jax.plots.style import axes_or_new, shorten, styled

_MOST_SAMPLES_NAMED = 30


@styled
def plot_diversity(answers: Answers, ax: Axes | None = None) -> Figure:
    figure, axes = axes_or_new(ax, 5.5, 4)
    (x, left, right), (y, low, high) = answers.diversity["subclonal_share"], answers.diversity["shannon"]
    axes.hlines(y, left, right, "#999999", lw=1)
    axes.vlines(x, low, high, "#999999", lw=1)
    axes.plot(x, y, "o", color=INK, ms=4)
    names: dict[tuple[int, int], list[int]] = {}  # samples that lie close share one label
    height = max(np.nan_to_num(high).max(), 0.5)
    for sample in np.flatnonzero(~np.isnan(x)).tolist() if len(x) <= _MOST_SAMPLES_NAMED else ():
        names.setdefault((round(8 * x[sample]), round(15 * y[sample] / height)), []).append(sample)
    for samples in names.values():
        text = ", ".join(shorten(answers.data.samples[sample], 16) for sample in samples)
        axes.annotate(text, (x[samples].mean(), y[samples].max()), (4, 4), textcoords="offset points", fontsize=8)
    axes.set(xlim=(-0.03, 1.03), ylim=(-0.04 * height, 1.08 * height))
    axes.set(xlabel="subclonal share of SNVs, with 90% interval", ylabel="Shannon diversity of lineages")
    return figure

"""Each sample's clonal diversity and subclonal share of SNVs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.analyses.answers import Answers
from phylosub_jax.plots.colours import INK
from phylosub_jax.plots.style import add_legend, axes_or_new, label_samples, sample_axis_width, styled

_SHOWN = {"shannon": ("Shannon diversity", INK, -0.1), "subclonal_share": ("subclonal share of SNVs", "white", 0.1)}


@styled
def plot_diversity(answers: Answers, ax: Axes | None = None) -> Figure:
    samples, points = answers.data.ordered_samples, []
    figure, axes = axes_or_new(ax, sample_axis_width(samples), 2.6)
    for name, (label, fill, shift) in _SHOWN.items():
        (mean, low, high), x = (
            np.array(answers.diversity[name])[:, answers.data.sample_order],
            np.arange(len(samples)) + shift,
        )
        axes.vlines(x, low, high, INK, lw=1)
        points += axes.plot(x, mean, "o", color=INK, mfc=fill, ms=4.5, label=label)
    axes.set(xlim=(-0.6, len(samples) - 0.4), ylabel="mean, with 90% interval")
    axes.set_ylim(-0.05, max(axes.get_ylim()[1], 1.05))
    label_samples(axes, samples)
    add_legend(axes, points, ax is None)
    return figure

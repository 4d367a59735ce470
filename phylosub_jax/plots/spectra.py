"""Each lineage's spectrum of substitutions, and its shares of the signatures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.analyses.spectra import Exposures, Spectra
from phylosub_jax.data.faults import counted
from phylosub_jax.data.substitutions import CLASSES
from phylosub_jax.plots.canvas import Canvas
from phylosub_jax.plots.colours import FAINT, NORMAL, colour
from phylosub_jax.plots.style import shorten, styled

_CLASS_COLOURS = "#1ebff0", "#050708", "#e62725", "#b5b5b5", "#a1cf64", "#edc8c5"  # those that the field is used to
_LEFT, _TOP, _WIDTH, _MARGIN = 84, 26, 400, 30
_MOST_SIGNATURES, _LEAST_SHARE = 8, 0.05


@styled
def plot_spectra(spectra: Spectra, ax: Axes | None = None) -> Figure:
    """Six classes share one scale. Among 96, each row has its own, since a short branch's bars would dwarf the rest."""
    counts = spectra.classes if spectra.channels is None else spectra.channels
    shares, row = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1), float(np.clip(500 / len(counts), 24, 44))
    tops = np.maximum(shares.max(axis=None if spectra.channels is None else 1), 0.01) * np.ones(len(counts))
    canvas, step = Canvas(_LEFT + _WIDTH + _MARGIN, _TOP + row * len(counts) + 22, ax), _WIDTH / counts.shape[1]
    lefts = (_LEFT + step * (np.arange(counts.shape[1]) + 0.12)).reshape(len(CLASSES), -1)
    for name, shade, own in zip(CLASSES, _CLASS_COLOURS, lefts, strict=True):
        canvas.rectangles([(own[0], _TOP - 8, step * (len(own) - 0.24), 4)], fc=shade)
        canvas.text(own[0] + step * (len(own) - 0.24) / 2, _TOP - 16, name, ha="center")
    for node, (own_shares, top) in enumerate(zip(shares, tops, strict=True), start=1):
        bottom, heights = _TOP + row * node, (row - 7) * own_shares.reshape(lefts.shape) / top
        canvas.badge(16, bottom - row / 2 + 3, node)
        canvas.text(27, bottom - row / 2 + 3, counted(int(counts[node - 1].sum()), "SNV"), 8, node)
        canvas.line([_LEFT, _LEFT + _WIDTH], [bottom, bottom], color=NORMAL)
        canvas.line([_LEFT + _WIDTH] * 2, [bottom, bottom - row + 7], color=NORMAL)
        canvas.text(_LEFT + _WIDTH + 3, bottom - row + 10, f"{top:.0%}", 7, color=FAINT)
        for shade, xs, own in zip(_CLASS_COLOURS, lefts, heights, strict=True):
            bars = [(x, bottom - height, 0.76 * step, height) for x, height in zip(xs, own, strict=True) if height]
            canvas.rectangles(bars, node, fc=shade)
    order = "; within a class, by the base before (A, C, G, T) and then the one after" * (spectra.channels is not None)
    canvas.text(_LEFT, _TOP + row * len(counts) + 12, f"Share of the lineage's substitutions{order}", 7, color=FAINT)
    return canvas.finish()


@styled
def plot_signatures(exposures: Exposures, ax: Axes | None = None) -> Figure:
    mean, low, high = (np.nan_to_num(field) for field in exposures.shares)
    merits = mean.max(axis=0) + low.max(axis=0)
    shown = [
        one
        for one in np.argsort(-merits, kind="stable")[:_MOST_SIGNATURES]
        if merits[one] >= min(_LEAST_SHARE, merits.max())
    ]
    step, row = min(110, (_LEFT + _WIDTH - 30) / len(shown)), 19
    canvas, width = Canvas(max(44 + step * len(shown), 330), _TOP + row * len(mean) + 36, ax), step - 16
    for column, signature in enumerate(sorted(shown)):
        left, bottom = 34 + step * column, _TOP + row * len(mean)
        canvas.text(left, _TOP - 10, shorten(exposures.names[signature], int(step / 5.5)), 8)
        for x, label in ((left, "0"), (left + width, "1")):
            canvas.line([x, x], [_TOP, bottom], color=NORMAL)
            canvas.text(x, bottom + 7, label, 7, ha="center", color=FAINT)
        for node in range(1, len(mean) + 1):
            y, own = _TOP + row * (node - 0.5), (node - 1, signature)
            canvas.rectangles([(left, y - 5, width * mean[own], 10)], node, fc=colour(node))
            canvas.line([left + width * low[own], left + width * high[own]], [y, y], node)
    for node in range(1, len(mean) + 1):
        canvas.badge(16, _TOP + row * (node - 0.5), node)
    others = f"; {counted(hidden, 'other signature')} not shown" if (hidden := mean.shape[1] - len(shown)) else ""
    canvas.text(34, _TOP + row * len(mean) + 24, f"Mean share, with its 90% interval{others}", 7, color=FAINT)
    return canvas.finish()

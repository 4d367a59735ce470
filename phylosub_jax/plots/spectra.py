"""Each lineage's spectrum of substitutions, and its shares of the signatures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.analyses.spectra import Exposures, Spectra
from phylosub_jax.data.faults import counted
from phylosub_jax.data.substitutions import CLASSES
from phylosub_jax.plots.canvas import Canvas, Caption, room_in
from phylosub_jax.plots.colours import FAINT, NORMAL
from phylosub_jax.plots.style import shorten, styled

_CLASS_COLOURS = "#1ebff0", "#050708", "#e62725", "#b5b5b5", "#a1cf64", "#edc8c5"  # those that the field is used to
_LEFT, _TOP, _WIDEST, _MARGIN = 84, 26, 460, 32
_MOST_SIGNATURES, _LEAST_SHARE = 8, 0.05


@styled
def plot_spectra(spectra: Spectra, ax: Axes | None = None) -> Figure:
    """Six classes share one scale. Among 96, each row has its own, since a short branch's bars would dwarf the rest."""
    counts = spectra.classes if spectra.channels is None else spectra.channels
    shares, row = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1), float(np.clip(500 / len(counts), 24, 44))
    tops = np.maximum(shares.max(axis=None if spectra.channels is None else 1), 0.01) * np.ones(len(counts))
    width, bottom = min(room_in(ax) - _LEFT - _MARGIN, _WIDEST), _TOP + row * len(counts)
    order = "; within a class, by the base before (A, C, G, T) and then the one after" * (spectra.channels is not None)
    caption, step = Caption(width, notes=[f"Share of the lineage's substitutions{order}"]), width / counts.shape[1]
    canvas = Canvas(_LEFT + width + _MARGIN, bottom + 6 + caption.height, ax, spectra.key)
    caption.draw(canvas, _LEFT, bottom + 3)
    lefts = (_LEFT + step * (np.arange(counts.shape[1]) + 0.12)).reshape(len(CLASSES), -1)
    for name, shade, own in zip(CLASSES, _CLASS_COLOURS, lefts, strict=True):
        canvas.rectangles([(own[0], _TOP - 8, step * (len(own) - 0.24), 4)], fc=shade)
        canvas.text(own[0] + step * (len(own) - 0.24) / 2, _TOP - 16, name, ha="center")
    for node, (own_shares, top) in enumerate(zip(shares, tops, strict=True), start=1):
        bottom, heights = _TOP + row * node, (row - 7) * own_shares.reshape(lefts.shape) / top
        canvas.badge(16, bottom - row / 2 + 3, node)
        canvas.text(27, bottom - row / 2 + 3, counted(int(counts[node - 1].sum()), "SNV"), node)
        canvas.line([_LEFT, _LEFT + width], [bottom, bottom], color=NORMAL)
        canvas.line([_LEFT + width] * 2, [bottom, bottom - row + 7], color=NORMAL)
        canvas.text(_LEFT + width + 3, bottom - row + 10, f"{top:.0%}", color=FAINT)
        for shade, xs, own in zip(_CLASS_COLOURS, lefts, heights, strict=True):
            bars = [(x, bottom - height, 0.76 * step, height) for x, height in zip(xs, own, strict=True) if height]
            canvas.rectangles(bars, node, fc=shade)
    return canvas.figure


@styled
def plot_signatures(exposures: Exposures, ax: Axes | None = None) -> Figure:
    mean, low, high = (np.nan_to_num(field) for field in exposures.shares)
    merits = mean.max(axis=0) + low.max(axis=0)
    shown = [
        one
        for one in np.argsort(-merits, kind="stable")[:_MOST_SIGNATURES]
        if merits[one] >= min(_LEAST_SHARE, merits.max())
    ]
    step, row = min(110, (room_in(ax) - 44) / len(shown)), 19
    canvas, width = Canvas(max(44 + step * len(shown), 300), _TOP + row * len(mean) + 36, ax, exposures.key), step - 16
    for column, signature in enumerate(sorted(shown)):
        left, bottom = 34 + step * column, _TOP + row * len(mean)
        canvas.text(left, _TOP - 10, shorten(exposures.names[signature], int(step / 5.5)))
        for x, label in ((left, "0"), (left + width, "1")):
            canvas.line([x, x], [_TOP, bottom], color=NORMAL)
            canvas.text(x, bottom + 7, label, ha="center", color=FAINT)
        for node in range(1, len(mean) + 1):
            y, own = _TOP + row * (node - 0.5), (node - 1, signature)
            canvas.rectangles([(left, y - 5, width * mean[own], 10)], node, fc=canvas.colour(node))
            canvas.line([left + width * low[own], left + width * high[own]], [y, y], node)
    for node in range(1, len(mean) + 1):
        canvas.badge(16, _TOP + row * (node - 0.5), node)
    others = f"; {counted(hidden, 'other signature')} not shown" if (hidden := mean.shape[1] - len(shown)) else ""
    canvas.text(34, _TOP + row * len(mean) + 24, f"Mean share, with its 90% interval{others}", color=FAINT)
    return canvas.figure

"""The order of each pair of drivers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.analyses.driver_order import DriverOrder
from phylosub_jax.errors import InputError
from phylosub_jax.plots.canvas import Canvas, text_width
from phylosub_jax.plots.colours import FAINT
from phylosub_jax.plots.style import shorten, styled

_MARGIN, _CELL, _MOST_GENES, _KEY_WIDTH = 12, 24, 30, 400
_SHADES = {"row first": "#0072b2", "together": "#bbbbbb", "column first": "#e69f00", "separate branches": "#009e73"}


@styled
def plot_driver_order(order: DriverOrder, ax: Axes | None = None) -> Figure:
    """Each cell is divided by the probabilities. The earliest genes come first."""
    same, ancestor, descendant, branched = order.probabilities
    known = np.flatnonzero(same.diagonal())
    if len(known) < 2:
        raise InputError("there is no order to draw: it takes two drivers in the tree; name them with --drivers")
    genes = known[np.argsort(descendant[known].sum(axis=1) - ancestor[known].sum(axis=1), kind="stable")][:_MOST_GENES]
    names = [shorten(order.names[gene], 20) for gene in genes]
    left, top = (_MARGIN + 5 + max(map(text_width, some)) for some in (names[:-1], names[1:]))
    side = _CELL * (len(genes) - 1)
    notes = [f"The first {len(genes)} of {len(known)} genes"] * (len(known) > len(genes))
    notes += ["The empty part of a square is for trees that lack one of the two"] * bool(
        same[genes, genes].min() < 0.99
    )
    canvas = Canvas(max(left + side, _KEY_WIDTH) + _MARGIN, top + side + 32 + 12 * len(notes), ax)
    for number in range(len(genes) - 1):
        middle = _CELL * (number + 0.5) - 1
        canvas.text(left - 5, top + middle, names[number], ha="right")
        canvas.text(left + middle, top - 5, names[number + 1], rotation=90)
    rows, columns = np.triu_indices(len(genes), 1)
    lefts, key = left + _CELL * (columns - 1.0), float(_MARGIN)
    squares = [(x, top + _CELL * row, _CELL - 2, _CELL - 2) for x, row in zip(lefts, rows, strict=True)]
    canvas.rectangles(squares, fc="none", ec="#bbbbbb", lw=0.5)
    for (name, shade), chances in zip(_SHADES.items(), (ancestor, same, descendant, branched), strict=True):
        widths = (_CELL - 2) * chances[genes[rows], genes[columns]]
        cells = zip(lefts, top + _CELL * rows, widths, strict=True)
        canvas.rectangles([(x, y, width, _CELL - 2) for x, y, width in cells if width], fc=shade)
        canvas.rectangles([(key, top + side + 10, 12, 9)], fc=shade)
        canvas.text(key + 16, top + side + 14.5, name, 8)
        lefts, key = lefts + widths, key + 30 + text_width(name, 8)
    for line, note in enumerate(notes):
        canvas.text(_MARGIN, top + side + 30 + 12 * line, note, 8, color=FAINT)
    return canvas.finish()

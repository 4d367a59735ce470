"""The order of each pair of drivers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.analyses.driver_order import DriverOrder
from phylosub_jax.errors import InputError
from phylosub_jax.plots.canvas import Canvas, Caption, room_in, swatch, text_width
from phylosub_jax.plots.colours import ink_on
from phylosub_jax.plots.style import shorten, styled

_MARGIN, _WIDEST_CELL, _MOST_GENES = 10, 26, 30
# Each has a letter too, so that colour alone tells nothing.
_KINDS = {
    "row first": ("←", "#0072b2"),
    "together": ("=", "#bbbbbb"),
    "column first": ("↑", "#e69f00"),
    "separate branches": ("×", "#009e73"),
}


@styled
def plot_driver_order(order: DriverOrder, ax: Axes | None = None) -> Figure:
    """Each cell is divided by the probabilities, and has the sign of the likeliest. The earliest genes come first."""
    same, ancestor, descendant, branched = order.probabilities
    known = np.flatnonzero(same.diagonal())
    if len(known) < 2:
        raise InputError("there is no order to draw: it takes two drivers in the tree; name them with --drivers")
    genes = known[np.argsort(descendant[known].sum(axis=1) - ancestor[known].sum(axis=1), kind="stable")][:_MOST_GENES]
    names = [shorten(order.names[gene], 20) for gene in genes]
    left, top = (_MARGIN + 5 + max(map(text_width, some)) for some in (names[:-1], names[1:]))
    cell = min((room_in(ax) - left - _MARGIN) / (len(genes) - 1), _WIDEST_CELL)
    notes = [f"These are the first {len(genes)} of {len(known)} genes."] * (len(known) > len(genes))
    notes += ["The empty part of a square is for trees that lack one of the two."] * bool(
        same[genes, genes].min() < 0.99
    )
    entries = [swatch(f"{sign} {name}", shade) for name, (sign, shade) in _KINDS.items()]
    side, caption = cell * (len(genes) - 1), Caption(room_in(ax) - 2 * _MARGIN, entries, notes)
    canvas = Canvas(max(left + side, _MARGIN + caption.width) + _MARGIN, top + side + 10 + caption.height, ax)
    for number in range(len(genes) - 1):
        middle = cell * (number + 0.5) - 1
        canvas.text(left - 5, top + middle, names[number], ha="right")
        canvas.text(left + middle, top - 5, names[number + 1], rotation=90)
    rows, columns = np.triu_indices(len(genes), 1)
    lefts, tops = left + cell * (columns - 1.0), top + cell * rows
    chances = np.array([ancestor, same, descendant, branched])[:, genes[rows], genes[columns]]
    canvas.rectangles(
        [(x, y, cell - 2, cell - 2) for x, y in zip(lefts, tops, strict=True)], fc="none", ec="#bbbbbb", lw=0.5
    )
    for (sign, shade), own, start in zip(_KINDS.values(), chances, chances.cumsum(axis=0) - chances, strict=True):
        parts = list(zip(lefts + (cell - 2) * start, tops, (cell - 2) * own, strict=True))
        canvas.rectangles([(x, y, width, cell - 2) for x, y, width in parts if width], fc=shade)
        for x, y, width in parts:
            canvas.text(
                x + width / 2, y + cell / 2 - 1, sign * bool(2 * width > cell - 2), ha="center", color=ink_on(shade)
            )
    caption.draw(canvas, _MARGIN, top + side + 6)
    return canvas.figure

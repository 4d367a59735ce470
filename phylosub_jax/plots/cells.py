"""The single cells' calls, with the cells and the SNVs in the order of the tree."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from phylosub_jax.plots.canvas import Canvas, Caption, room_in, swatch, text_width
from phylosub_jax.plots.colours import INK, UNKNOWN, ink_on
from phylosub_jax.plots.style import shorten, styled
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.trees.sampled import evenly_spaced

_MARGIN, _BAR, _ROW, _MOST_ROWS_NAMED, _MOST_PIXELS = 10, 13, 10, 60, 2000
_SHADES = {"not called": "#ececec", "called": INK, "unknown": UNKNOWN}  # in the order of the calls 0, 1 and -1
_DOUBLET = "#ffffff"
_NOTE = "Each column is a cell, under its likeliest lineage. Lineage 0 is normal cells, and D marks doublets."


@styled
def plot_cells(summaries: Summaries, ax: Axes | None = None) -> Figure:
    calls, fit = summaries.data.cells, summaries.posterior.cell_fit
    assert calls is not None and fit is not None
    doublet, of_cells = len(summaries.children), fit.probabilities.argmax(axis=1)
    of_snvs = summaries.tree.assignments[calls.snvs]
    snvs, cells = np.argsort(np.where(of_snvs, of_snvs, doublet), kind="stable"), np.argsort(of_cells, kind="stable")
    names = [shorten(summaries.data.labels[snv], 22) for snv in calls.snvs[snvs]] * (len(snvs) <= _MOST_ROWS_NAMED)
    left, top = _MARGIN + max(map(text_width, names), default=0) + _BAR + 6, _MARGIN + _BAR + 2
    width, height = room_in(ax) - left - _MARGIN, _ROW * len(names) or 360.0
    caption = Caption(room_in(ax) - 2 * _MARGIN, [swatch(name, shade) for name, shade in _SHADES.items()], [_NOTE])
    canvas = Canvas(left + width + _MARGIN, top + height + 10 + caption.height, ax, summaries.key)

    shown = np.ix_(*(order[evenly_spaced(len(order), _MOST_PIXELS)] for order in (snvs, cells)))
    canvas.image(
        (255 * to_rgba_array(list(_SHADES.values()))).astype(np.uint8)[calls.calls[shown]], (left, top, width, height)
    )
    for row, name in enumerate(names):
        canvas.text(left - _BAR - 5, top + _ROW * (row + 0.5), name, int(of_snvs[snvs[row]]), ha="right")
    for node, first, count in zip(*np.unique(of_cells[cells], return_index=True, return_counts=True), strict=True):
        start, length = left + width * first / len(cells), width * count / len(cells)
        _draw_bar(canvas, (start, _MARGIN, length, _BAR), None if node == doublet else node)
        canvas.line([start, start], [top, top + height], color="white", zorder=2)
    for node, first, count in zip(*np.unique(of_snvs[snvs], return_index=True, return_counts=True), strict=True):
        _draw_bar(canvas, (left - _BAR - 2, top + height * first / len(snvs), _BAR, height * count / len(snvs)), node)
    caption.draw(canvas, _MARGIN, top + height + 6)
    return canvas.figure


def _draw_bar(canvas: Canvas, box: tuple[float, float, float, float], node: int | None) -> None:
    label, shade = ("D", _DOUBLET) if node is None else (str(canvas.key.ids[node]), canvas.colour(node))
    canvas.rectangles([box], node, fc=shade, ec="#999999" if node is None else "white", lw=0.4)
    if box[2] > text_width(label) and box[3] >= _ROW - 1:
        canvas.text(box[0] + box[2] / 2, box[1] + box[3] / 2, label, node, ha="center", color=ink_on(shade))

"""Drawings of boxes and arrows, in rows."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path

from phylosub_jax.plots.canvas import Canvas, text_width
from phylosub_jax.plots.colours import INK, blend
from phylosub_jax.plots.layers import Link, lay_out
from phylosub_jax.plots.style import of_lineage

_WIDEST_ROW, _ARROWHEAD = 1000, 8
_FONT_SIZE, _LINE_HEIGHT, _PADDING, _MARGIN, _TITLE_HEIGHT = 9, 11.5, 7, 10, 22


class Box(NamedTuple):
    lines: Sequence[str]
    colour: str
    heading: bool = False  # whether the first line is bold
    lineage: int | None = None


class Arrow(NamedTuple):
    source: int
    target: int
    width: float = 1.2
    label: str = ""
    dashed: bool = False


class Drawing:
    """A laid-out graph, measured in points."""

    def __init__(self, boxes: Sequence[Box], arrows: Sequence[Arrow], title: str = "") -> None:
        self._boxes, self._arrows, self._title = boxes, arrows, title
        self._sizes = [_box_size(box) for box in boxes]
        links = [Link(*arrow[:3], text_width(arrow.label)) for arrow in arrows]
        self._layout = lay_out(self._sizes, links)
        self.width = max(self._layout.extent[0], max(map(text_width, title.split("\n"))) * 1.12) + 2 * _MARGIN
        self._top = _MARGIN + _TITLE_HEIGHT * bool(title) + _LINE_HEIGHT * title.count("\n")
        self.height = self._top + self._layout.extent[1] + _MARGIN

    def draw(self, canvas: Canvas, left: float, top: float) -> None:
        canvas.text(left + self.width / 2, top + _MARGIN - 4, self._title, _FONT_SIZE + 1, ha="center", va="top")
        centres, routes, labels, extent = self._layout
        corner = np.array([left + (self.width - extent[0]) / 2, top + self._top])
        for arrow, route, label in zip(self._arrows, routes, labels, strict=True):
            _draw_arrow(canvas.axes, arrow, corner + route, corner + label)
        for box, centre, size in zip(self._boxes, centres, self._sizes, strict=True):
            _draw_box(canvas.axes, box, corner + centre, size)


def side_by_side(drawings: Sequence[Drawing], ax: Axes | None = None) -> Figure:
    """In as many rows as it takes."""
    rows: list[list[Drawing]] = [[]]
    for drawing in drawings:
        if rows[-1] and sum(other.width for other in rows[-1]) + drawing.width > _WIDEST_ROW:
            rows.append([])
        rows[-1].append(drawing)
    widths, heights = (
        [sum(item.width for item in row) for row in rows],
        [max(item.height for item in row) for row in rows],
    )
    width = max(widths)
    canvas = Canvas(width, sum(heights), ax)
    for number, row in enumerate(rows):
        left = (width - widths[number]) / 2
        for drawing in row:
            drawing.draw(canvas, left, sum(heights[:number]))
            left += drawing.width
    return canvas.finish()


def _box_size(box: Box) -> tuple[float, float]:
    width = max(text_width(line, _FONT_SIZE, box.heading and number == 0) for number, line in enumerate(box.lines))
    return width + 2 * _PADDING, len(box.lines) * _LINE_HEIGHT + 1.5 * _PADDING


def _draw_box(axes: Axes, box: Box, centre: np.ndarray, size: tuple[float, float]) -> None:
    corner = centre[0] - size[0] / 2, centre[1] - size[1] / 2
    fill = blend(box.colour, "white", 0.85)
    frame = FancyBboxPatch(corner, *size, boxstyle="round,pad=0,rounding_size=5", fc=fill, ec=box.colour, lw=2.2)
    axes.add_artist(of_lineage(frame, box.lineage))
    for number, line in enumerate(box.lines):
        height = centre[1] + (number - (len(box.lines) - 1) / 2) * _LINE_HEIGHT + 3.2
        weight = "bold" if box.heading and number == 0 else "normal"
        text = axes.text(centre[0], height, line, ha="center", va="baseline", fontsize=_FONT_SIZE, fontweight=weight)
        of_lineage(text, box.lineage)


def _draw_arrow(axes: Axes, arrow: Arrow, route: np.ndarray, label_at: np.ndarray) -> None:
    """A Catmull-Rom spline along the route."""
    tip, along = route[-1], (route[-1] - route[-2]) / np.hypot(*(route[-1] - route[-2]))
    route = np.vstack([route[:-1], tip - _ARROWHEAD * along])
    tangents, curve = np.gradient(route, axis=0), [route[0]]
    for (start, leaving), (end, arriving) in pairwise(zip(route, tangents, strict=True)):
        reach = np.hypot(*(end - start)) / 3
        curve += [start + leaving * reach / np.hypot(*leaving), end - arriving * reach / np.hypot(*arriving), end]
    path = Path(curve, [Path.MOVETO, *[Path.CURVE4] * (len(curve) - 1)])
    shade = blend(INK, "white", 0.25)
    axes.add_artist(PathPatch(path, fill=False, ec=shade, lw=arrow.width, linestyle="--" if arrow.dashed else "-"))
    across = np.array([along[1], -along[0]]) * (2 + 0.7 * arrow.width)
    axes.add_artist(Polygon([tip, route[-1] + across, route[-1] - across], fc=shade, lw=0))
    if arrow.label:
        backing = {"fc": "white", "lw": 0, "pad": 1}
        x, y = label_at
        axes.text(x, y, arrow.label, ha="center", va="center", fontsize=_FONT_SIZE - 1, color=INK, bbox=backing)

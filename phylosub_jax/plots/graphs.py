"""Drawings of boxes and arrows, in rows."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path

from phylosub_jax.plots.canvas import LINE_HEIGHT, Canvas, room_in, text_width, wrapped
from phylosub_jax.plots.colours import INK, blend
from phylosub_jax.plots.layers import Layout, Link, lay_out
from phylosub_jax.posterior.key import Key

_ARROWHEAD, _PADDING, _MARGIN, _NARROWEST_TITLE = 7, 5, 8, 130


class Box(NamedTuple):
    lines: Sequence[str]
    colour: str
    heading: bool = False  # whether the first line is bold
    node: int | None = None  # of the best tree


class Arrow(NamedTuple):
    source: int
    target: int
    width: float = 1.2
    label: str = ""
    dashed: bool = False
    colours: Sequence[str] = ()  # which take turns along it; grey without any


class Drawing(NamedTuple):
    boxes: Sequence[Box]
    arrows: Sequence[Arrow]
    title: str = ""


class _LaidOut:
    """From the top down or, if only that fits the room, from left to right."""

    def __init__(self, drawing: Drawing, room: float) -> None:
        self._drawing, self._sizes = drawing, [_box_size(box) for box in drawing.boxes]
        labels = [text_width(arrow.label) for arrow in drawing.arrows]
        self._layout = lay_out(
            self._sizes, [Link(*arrow[:3], label) for arrow, label in zip(drawing.arrows, labels, strict=True)]
        )
        if self._layout.extent[0] + 2 * _MARGIN > room:
            links = [Link(*arrow[:3], LINE_HEIGHT * bool(arrow.label)) for arrow in drawing.arrows]
            centres, routes, places, extent = lay_out(
                [size[::-1] for size in self._sizes], links, max(labels, default=0) + 22
            )
            turned = Layout(
                centres[:, ::-1], [route[:, ::-1] for route in routes], [at[::-1] for at in places], extent[::-1]
            )
            self._layout = min(self._layout, turned, key=lambda layout: layout.extent[0])
        for_title = max(
            self._layout.extent[0], min(room - 2 * _MARGIN, max(_NARROWEST_TITLE, text_width(drawing.title) / 2 + 30))
        )
        self._title = wrapped(drawing.title, for_title)
        self.width = max(self._layout.extent[0], *map(text_width, self._title or [""])) + 2 * _MARGIN
        self._top = _MARGIN + 8 * bool(self._title) + LINE_HEIGHT * len(self._title)
        self.height = self._top + self._layout.extent[1] + _MARGIN

    def draw(self, canvas: Canvas, left: float, top: float) -> None:
        for number, line in enumerate(self._title):
            canvas.text(left + self.width / 2, top + _MARGIN + 3 + LINE_HEIGHT * number, line, ha="center")
        centres, routes, labels, extent = self._layout
        corner = np.array([left + (self.width - extent[0]) / 2, top + self._top])
        for arrow, route, label in zip(self._drawing.arrows, routes, labels, strict=True):
            _draw_arrow(canvas, arrow, corner + route, corner + label)
        for box, centre, size in zip(self._drawing.boxes, centres, self._sizes, strict=True):
            _draw_box(canvas, box, corner + centre, size)


def side_by_side(drawings: Sequence[Drawing], key: Key, ax: Axes | None) -> Figure:
    """In as many rows as it takes."""
    rows: list[list[_LaidOut]] = [[]]
    for drawing in (_LaidOut(drawing, room_in(ax)) for drawing in drawings):
        if rows[-1] and sum(other.width for other in rows[-1]) + drawing.width > room_in(ax):
            rows.append([])
        rows[-1].append(drawing)
    widths = [sum(item.width for item in row) for row in rows]
    heights = [max(item.height for item in row) for row in rows]
    canvas = Canvas(max(widths), sum(heights), ax, key)
    for number, row in enumerate(rows):
        left = (max(widths) - widths[number]) / 2
        for drawing in row:
            drawing.draw(canvas, left, sum(heights[:number]))
            left += drawing.width
    return canvas.figure


def _box_size(box: Box) -> tuple[float, float]:
    width = max(text_width(line, box.heading and number == 0) for number, line in enumerate(box.lines))
    return width + 2 * _PADDING, len(box.lines) * LINE_HEIGHT + 1.5 * _PADDING


def _draw_box(canvas: Canvas, box: Box, centre: np.ndarray, size: tuple[float, float]) -> None:
    corner, fill = (centre[0] - size[0] / 2, centre[1] - size[1] / 2), blend(box.colour, "white", 0.85)
    canvas.add(
        FancyBboxPatch(corner, *size, boxstyle="round,pad=0,rounding_size=5", fc=fill, ec=box.colour, lw=1.7), box.node
    )
    for number, line in enumerate(box.lines):
        height = centre[1] + (number - (len(box.lines) - 1) / 2) * LINE_HEIGHT
        canvas.text(
            centre[0], height, line, box.node, ha="center", weight="bold" if box.heading and not number else "normal"
        )


def _draw_arrow(canvas: Canvas, arrow: Arrow, route: np.ndarray, label_at: np.ndarray) -> None:
    """A Catmull-Rom spline along the route."""
    tip, along = route[-1], (route[-1] - route[-2]) / np.hypot(*(route[-1] - route[-2]))
    route = np.vstack([route[:-1], tip - _ARROWHEAD * along])
    tangents, curve = np.gradient(route, axis=0), [route[0]]
    for (start, leaving), (end, arriving) in pairwise(zip(route, tangents, strict=True)):
        reach = np.hypot(*(end - start)) / 3
        curve += [start + leaving * reach / np.hypot(*leaving), end - arriving * reach / np.hypot(*arriving), end]
    path = Path(curve, [Path.MOVETO, *[Path.CURVE4] * (len(curve) - 1)])
    shades = list(arrow.colours[:3]) or [blend(INK, "white", 0.25)]
    dash, gap = 7 / max(arrow.width, 1), 3 / max(arrow.width, 1) * arrow.dashed  # in line widths
    for turn, shade in enumerate(shades):
        rest = (len(shades) - 1) * (dash + gap) + gap
        style = (turn * (dash + gap), (dash, rest)) if rest else "-"
        canvas.add(PathPatch(path, fill=False, ec=shade, lw=0.85 * arrow.width, linestyle=style))
    across = np.array([along[1], -along[0]]) * (2 + 0.7 * arrow.width)
    canvas.add(Polygon([tip, route[-1] + across, route[-1] - across], fc=shades[0], lw=0))
    canvas.text(label_at[0], label_at[1], arrow.label, ha="center", bbox={"fc": "white", "lw": 0, "pad": 0.8})

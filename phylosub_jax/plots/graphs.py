"""Layered drawings: Graphviz places boxes of given sizes, and Matplotlib draws them. Graphviz never sees a name."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pygraphviz
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from phylosub_jax.plots.canvas import POINTS_PER_INCH, Canvas, text_width
from phylosub_jax.plots.colours import INK, blend
from phylosub_jax.plots.style import of_lineage

_BLANK_LABEL = '<<table border="0" fixedsize="true" width="{width}" height="12"><tr><td></td></tr></table>>'
_WIDEST_ROW = 1000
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
        self._graph = pygraphviz.AGraph(
            directed=True, ranksep=0.25 if any(arrow.label for arrow in arrows) else 0.45, nodesep=0.2
        )
        for number, (width, height) in enumerate(self._sizes):
            self._graph.add_node(
                number,
                label="",
                shape="box",
                fixedsize=True,
                width=width / POINTS_PER_INCH,
                height=height / POINTS_PER_INCH,
            )
        for arrow in arrows:
            room = _BLANK_LABEL.format(width=int(text_width(arrow.label)) + 8) if arrow.label else ""
            self._graph.add_edge(arrow.source, arrow.target, weight=max(1, round(arrow.width)), label=room)
        self._graph.layout("dot")
        self._extent = _points(self._graph.graph_attr["bb"].replace(",", " ", 2).replace(" ", ",", 1))[1]
        self.width = max(self._extent[0], max(map(text_width, title.split("\n"))) * 1.12) + 2 * _MARGIN
        self.height = self._extent[1] + 2 * _MARGIN + _TITLE_HEIGHT * bool(title)

    def draw(self, canvas: Canvas, left: float, top: float) -> None:
        canvas.text(left + self.width / 2, top + _MARGIN - 4, self._title, _FONT_SIZE + 1, ha="center", va="top")
        # Graphviz counts upwards, from the bottom left corner.
        corner = left + (self.width - self._extent[0]) / 2, top + self.height - _MARGIN
        axes, earlier = canvas.axes, set(canvas.axes.get_children())
        for arrow in self._arrows:
            _draw_arrow(axes, arrow, self._graph.get_edge(arrow.source, arrow.target).attr)
        for number, (box, size) in enumerate(zip(self._boxes, self._sizes, strict=True)):
            _draw_box(axes, box, _points(self._graph.get_node(number).attr["pos"])[0], size)
        for artist in set(axes.get_children()) - earlier:
            artist.set_transform(Affine2D().scale(1, -1).translate(*corner) + axes.transData)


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


def _points(text: str) -> np.ndarray:
    return np.array([point.split(",")[-2:] for point in text.replace("\\\n", "").split()], dtype=float)


def _draw_box(axes: Axes, box: Box, centre: np.ndarray, size: tuple[float, float]) -> None:
    corner = centre[0] - size[0] / 2, centre[1] - size[1] / 2
    fill = blend(box.colour, "white", 0.85)
    frame = FancyBboxPatch(corner, *size, boxstyle="round,pad=0,rounding_size=5", fc=fill, ec=box.colour, lw=2.2)
    axes.add_artist(of_lineage(frame, box.lineage))
    for number, line in enumerate(box.lines):
        height = centre[1] + ((len(box.lines) - 1) / 2 - number) * _LINE_HEIGHT - 3.2
        weight = "bold" if box.heading and number == 0 else "normal"
        text = axes.text(centre[0], height, line, ha="center", va="baseline", fontsize=_FONT_SIZE, fontweight=weight)
        of_lineage(text, box.lineage)


def _draw_arrow(axes: Axes, arrow: Arrow, layout: dict[str, str]) -> None:
    tip, *curve = _points(layout["pos"])
    path = Path(curve, [Path.MOVETO, *[Path.CURVE4] * (len(curve) - 1)])
    shade = blend(INK, "white", 0.25)
    axes.add_artist(PathPatch(path, fill=False, ec=shade, lw=arrow.width, linestyle="--" if arrow.dashed else "-"))
    along = tip - curve[-1]
    across = np.array([along[1], -along[0]]) / max(np.hypot(*along), 1e-9) * (2 + 0.7 * arrow.width)
    axes.add_artist(Polygon([tip, curve[-1] + across, curve[-1] - across], fc=shade, lw=0))
    if arrow.label:
        x, y = _points(layout["lp"])[0]
        axes.text(x, y, arrow.label, ha="center", va="center", fontsize=_FONT_SIZE - 1, color=INK)

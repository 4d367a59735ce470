"""A figure that is laid out by hand, in points from its top left corner."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.textpath import text_to_path

from phylosub_jax.plots.colours import INK, colour, ink_on
from phylosub_jax.plots.style import NotebookFigure, figure_of, of_lineage

POINTS_PER_INCH = 72

_TEXT: dict[str, Any] = {"va": "center_baseline", "color": INK, "rotation_mode": "anchor", "zorder": 4}
_LINE: dict[str, Any] = {"color": INK, "lw": 0.8, "solid_capstyle": "butt"}
_AREA: dict[str, Any] = {"lw": 0}

Rectangle = tuple[float, float, float, float]  # left, top, width, height


def text_width(text: str, size: float = 9, bold: bool = False) -> float:
    """With room to spare, for a viewer that draws the text in another font."""
    font = FontProperties(size=size, weight="bold" if bold else "normal")
    wide = sum(ord(letter) > 0x2E7F for letter in text)  # such as Chinese, which our font lacks
    measured = text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] if text else 0
    return 1.03 * measured + 0.45 * size * wide


def fitting_names(names: Sequence[str], room: float, size: float, bold: bool = False) -> str:
    """As many as fit, and the number of the rest."""
    for count in range(min(len(names), 12), 0, -1):
        text = ", ".join(names[:count]) + f" +{len(names) - count:,}" * (count < len(names))
        if count == 1 or text_width(text, size, bold) <= room:
            return text
    return ""


class Canvas:
    """What is drawn with a `lineage` can be marked in the report's page."""

    def __init__(self, width: float, height: float, ax: Axes | None = None) -> None:
        """In a given `ax` the drawing is scaled to fit, with its text."""
        size = width / POINTS_PER_INCH, height / POINTS_PER_INCH
        self.axes = NotebookFigure(figsize=size).add_axes((0, 0, 1, 1)) if ax is None else ax
        room = np.array(self.axes.bbox.size) * POINTS_PER_INCH / self.axes.figure.dpi
        self._scale, self._earlier = float(min(room / (width, height))), set(self.axes.get_children())
        self.axes.set(xlim=(0, room[0] / self._scale), ylim=(room[1] / self._scale, 0), autoscale_on=False)
        self.axes.set_axis_off()

    def finish(self) -> Figure:
        for artist in set(self.axes.get_children()) - self._earlier if not np.isclose(self._scale, 1) else ():
            for name in ("fontsize", "linewidth", "markersize"):
                if hasattr(artist, f"get_{name}"):
                    artist.set(**{name: getattr(artist, f"get_{name}")() * self._scale})
        return figure_of(self.axes)

    def text(self, x: float, y: float, text: str, size: float = 9, lineage: int | None = None, **style: Any) -> None:
        if text:
            of_lineage(self.axes.text(x, y, text, fontsize=size, **_TEXT | style), lineage)

    def line(self, xs: Sequence[float], ys: Sequence[float], lineage: int | None = None, **style: Any) -> None:
        self._add(Line2D(xs, ys, **_LINE | style), lineage)

    def rectangles(self, rectangles: Sequence[Rectangle], lineage: int | None = None, **style: Any) -> None:
        if len(rectangles):
            boxes = np.array(rectangles)[:, None]
            corners = boxes[..., :2] + boxes[..., 2:] * [(0, 0), (1, 0), (1, 1), (0, 1)]
            self._add(PolyCollection(list(corners), transform=self.axes.transData, **_AREA | style), lineage)

    def badge(self, x: float, y: float, lineage: int, label: str = "") -> None:
        """A lineage's number, or another label, on its colour."""
        self._add(Circle((x, y), 7.5, fc=colour(lineage), ec="white", lw=0.8, zorder=3), lineage)
        self.text(x, y, label or str(lineage), 8, lineage, ha="center", color=ink_on(colour(lineage)), weight="bold")

    def _add(self, artist: Artist, lineage: int | None) -> None:
        artist.set_clip_on(False)
        self.axes.add_artist(of_lineage(artist, lineage))

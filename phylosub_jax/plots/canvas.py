"""A figure that is laid out by hand, from its top left corner. All its text has one size."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from phylosub_jax.plots.colours import FAINT, INK, colour_of, ink_on
from phylosub_jax.plots.style import PAGE_WIDTH, TEXT_SIZE, NotebookFigure, figure_of, of_lineage
from phylosub_jax.posterior.key import Key

UNIT = 0.85  # of all lengths here, in points
LINE_HEIGHT = 11
_UNITS_PER_INCH = 72 / UNIT

_TEXT: dict[str, Any] = {"va": "center_baseline", "color": INK, "rotation_mode": "anchor", "zorder": 4}
_LINE: dict[str, Any] = {"color": INK, "lw": 0.8, "solid_capstyle": "butt"}
_AREA: dict[str, Any] = {"lw": 0}

Rectangle = tuple[float, float, float, float]  # left, top, width, height


def room_in(ax: Axes | None) -> float:
    """The width that a drawing should keep within."""
    return _UNITS_PER_INCH * (PAGE_WIDTH if ax is None else float(ax.bbox.width / ax.figure.dpi))


def height_of(ax: Axes | None) -> float:
    return np.inf if ax is None else _UNITS_PER_INCH * float(ax.bbox.height / ax.figure.dpi)


def text_width(text: str, bold: bool = False) -> float:
    """With room to spare, for a viewer that draws the text in another font."""
    font = FontProperties(size=TEXT_SIZE / UNIT, weight="bold" if bold else "normal")
    wide = sum(ord(letter) > 0x2E7F for letter in text)  # such as Chinese, which our font lacks
    measured = text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] if text else 0
    return 1.03 * measured + 0.45 * TEXT_SIZE / UNIT * wide


def fitting_names(names: Sequence[str], room: float, bold: bool = False) -> str:
    """As many as fit, and the number of the rest."""
    for count in range(min(len(names), 12), 0, -1):
        text = ", ".join(names[:count]) + f" +{len(names) - count:,}" * (count < len(names))
        if count == 1 or text_width(text, bold) <= room:
            return text
    return ""


def wrapped(text: str, room: float) -> list[str]:
    lines: list[str] = []
    for word in text.split():
        if lines and text_width(f"{lines[-1]} {word}") <= room:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


class Canvas:
    """What is drawn with a `node` of the key's tree can be marked in the report's page."""

    def __init__(self, width: float, height: float, ax: Axes | None, key: Key | None = None) -> None:
        """In an `ax` that is too small, the drawing is squeezed, but its text keeps its size."""
        size = width / _UNITS_PER_INCH, height / _UNITS_PER_INCH
        self.axes, self.key = (
            NotebookFigure(figsize=size).add_axes((0, 0, 1, 1)) if ax is None else ax,
            key or Key.plain(1),
        )
        room = np.maximum(np.array(self.axes.bbox.size) * _UNITS_PER_INCH / self.axes.figure.dpi, (width, height))
        self.axes.set(xlim=(0, room[0]), ylim=(room[1], 0), autoscale_on=False)
        self.axes.set_axis_off()

    @property
    def figure(self) -> Figure:
        return figure_of(self.axes)

    def colour(self, node: int) -> str:
        return colour_of(self.key, node)

    def text(self, x: float, y: float, text: str, node: int | None = None, **style: Any) -> None:
        if text:
            self._mark(self.axes.text(x, y, text, fontsize=TEXT_SIZE, **_TEXT | style), node)

    def line(self, xs: Sequence[float], ys: Sequence[float], node: int | None = None, **style: Any) -> None:
        self.add(Line2D(xs, ys, **_LINE | style), node)

    def rectangles(self, rectangles: Sequence[Rectangle], node: int | None = None, **style: Any) -> None:
        if len(rectangles):
            boxes = np.array(rectangles)[:, None]
            corners = boxes[..., :2] + boxes[..., 2:] * [(0, 0), (1, 0), (1, 1), (0, 1)]
            self.add(PolyCollection(list(corners), transform=self.axes.transData, **_AREA | style), node)

    def image(self, pixels: np.ndarray, box: Rectangle, node: int | None = None) -> None:
        """Of bytes, because NumPy warns when a float image is drawn after its figure was sent to a worker."""
        left, top, width, height = box
        extent = left, left + width, top + height, top
        self._mark(self.axes.imshow(pixels, extent=extent, aspect="auto", interpolation="none"), node)

    def badge(self, x: float, y: float, node: int, label: str = "") -> None:
        """A lineage's id, or another label, on its colour."""
        self.line([x], [y], node, marker="o", ms=15.5 * UNIT, mfc=self.colour(node), mec="white", mew=0.6, zorder=3)
        ink = ink_on(self.colour(node))
        self.text(x, y, label or str(self.key.ids[node]), node, ha="center", color=ink, weight="bold")

    def add(self, artist: Artist, node: int | None = None) -> None:
        artist.set_clip_on(False)
        self.axes.add_artist(self._mark(artist, node))

    def _mark(self, artist: Artist, node: int | None) -> Artist:
        return of_lineage(artist, None if node is None else self.key.ids[node])


class Entry(NamedTuple):
    """Of a caption."""

    text: str
    draw: Callable[[Canvas, float, float], None] | None = None  # its symbol, from this left edge and middle height
    width: float = 0  # of the symbol
    colour: str = INK


def swatch(text: str, shade: str, height: float = 9) -> Entry:
    return Entry(text, lambda canvas, x, y: canvas.rectangles([(x, y - height / 2, 12, height)], fc=shade), 12)


class Caption:
    """The symbols of a figure and then its notes, in as many lines as the room demands."""

    def __init__(self, room: float, entries: Sequence[Entry] = (), notes: Sequence[str] = ()) -> None:
        self._placed, x, y, self.width = list[tuple[Entry, float, float]](), 0.0, 0.0, 0.0
        lines = [Entry(line, colour=FAINT) for line in wrapped(" ".join(notes), room)]
        for number, entry in enumerate([*entries, *lines]):
            width = entry.width + 4 * bool(entry.width) + text_width(entry.text)
            if x and (x + width > room or number >= len(entries)):
                x, y = 0.0, y + (LINE_HEIGHT if number > len(entries) else 17)
            self._placed.append((entry, x, y))
            self.width, x = max(self.width, x + width), x + width + 12
        self.height = y + 17 * bool(self._placed)

    def draw(self, canvas: Canvas, left: float, top: float) -> None:
        for entry, x, y in self._placed:
            if entry.draw:
                entry.draw(canvas, left + x, top + y + 8)
            canvas.text(left + x + entry.width + 4 * bool(entry.width), top + y + 8, entry.text, color=entry.colour)

"""What all figures share: their style, and text that stays text."""

import functools
import io
import itertools
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.progress import printable

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
Drawn = TypeVar("Drawn", bound=Artist)

TEXT_SIZE, PAGE_WIDTH = 7, 7.2  # of all text, in points; and a journal's 183 mm, in inches

_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": TEXT_SIZE,
    "axes.titlesize": TEXT_SIZE,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.use_mathtext": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "phylosub",
}
_PRINT_DPI, _SCREEN_DPI, _MOST_PIXELS = 300, 130, 6e7  # only a figure of over 600 square inches gets fewer dots
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_LINEAGE_ID = re.compile(rb'(<(?:g|image)\b[^<>]*? id="lineage-\d+-)"')


class NotebookFigure(Figure):
    """Shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", _SCREEN_DPI)


def of_lineage(artist: Drawn, lineage: int | None) -> Drawn:
    """Gives it an id in an SVG, by which the report's page can mark the lineage. `render` makes those unique."""
    if lineage is not None:
        artist.set_gid(f"lineage-{lineage}-")
    return artist


def shorten(name: str, most: int = 28) -> str:
    name = printable(name).replace("\n", " ")
    return name if len(name) <= most else f"{name[: most // 2]}…{name[-(most // 2 - 1) :]}"


@contextmanager
def _style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def styled(plot: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    @functools.wraps(plot)
    def plot_in_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        with _style():
            return plot(*args, **kwargs)

    return plot_in_style


def render(figure: Figure, file_format: str, dots_per_inch: float = _PRINT_DPI) -> bytes:
    buffer = io.BytesIO()
    dots_per_inch = min(dots_per_inch, (_MOST_PIXELS / figure.get_size_inches().prod()) ** 0.5)
    options: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if file_format == "png" else {}
    with _style():
        figure.savefig(buffer, format=file_format, dpi=dots_per_inch, metadata=_UNDATED.get(file_format), **options)
    if figure.get_layout_engine() is not None:
        figure.set_layout_engine("none")  # the layout is done, and costs more than drawing
    numbers = itertools.count()
    if file_format != "svg":
        return buffer.getvalue()
    return _LINEAGE_ID.sub(lambda match: b'%s%d"' % (match[1], next(numbers)), buffer.getvalue())


def png_and_pdf(figure: Figure) -> dict[str, bytes]:
    """Workers call this, and so import this module, which must stay light."""
    return {extension: render(figure, extension) for extension in ("png", "pdf")}


def sample_axis_width(samples: Sequence[str]) -> float:
    """In inches, with a legend."""
    return float(np.clip(3.6 + 0.11 * len(samples), 5, PAGE_WIDTH))


def label_samples(axes: Axes, samples: Sequence[str]) -> None:
    lines = axes.bbox.width * 72 / axes.figure.dpi / (1.25 * TEXT_SIZE)  # that fit side by side
    step = int(np.ceil(len(samples) / lines))
    names = [shorten(name, 24) for name in samples[::step]]
    upright = (max(map(len, names)) + 2) * len(names) > 1.8 * lines
    axes.set_xticks(range(0, len(samples), step), names, rotation=90 * upright, parse_math=False)


def axes_or_new(ax: Axes | None, width: float, height: float) -> tuple[Figure, Axes]:
    """The size, in inches, is that of a new figure."""
    axes = NotebookFigure(figsize=(width, height), layout="constrained").subplots() if ax is None else ax
    return figure_of(axes := with_our_text(axes)), axes


def with_our_text(axes: Axes) -> Axes:
    """The user's own axes were made under other sizes."""
    axes.tick_params(which="both", labelsize=TEXT_SIZE)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(TEXT_SIZE)
        axis.offsetText.set_fontsize(TEXT_SIZE)
    return axes


def figure_of(axes: Axes) -> Figure:
    figure: Any = axes.figure
    return figure.figure  # also from within a subfigure


def add_legend(axes: Axes, handles: Sequence[Artist], owns_figure: bool, title: str | None = None) -> None:
    style: dict[str, Any] = {"title": title, "ncols": -(-len(handles) // 18), "columnspacing": 1, "handlelength": 1}
    if owns_figure:
        axes.figure.legend(handles=handles, loc="outside right upper", **style)
    else:
        axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), **style)

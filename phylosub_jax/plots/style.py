"""What all figures share: colours, and text that stays text."""

import functools
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ParamSpec

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from phylosub_jax.progress import printable

Arguments = ParamSpec("Arguments")

NORMAL, INK = "#d9d9d9", "#333333"

# Okabe and Ito's palette, then Tol's muted one: both are made for colour-blind readers.
_PALETTE = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#f0e442",
    "#332288",
    "#999933",
    "#882255",
    "#44aa99",
    "#664422",
)
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.use_mathtext": False,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "phylosub",
}


class NotebookFigure(Figure):
    """Shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def colour(lineage: int) -> str:
    """Past the palette its colours return, lighter and then darker; figures also number their lineages."""
    if lineage == 0:
        return NORMAL
    turn, index = divmod(lineage - 1, len(_PALETTE))
    return (_PALETTE[index], blend(_PALETTE[index], "white", 0.5), blend(_PALETTE[index], "black", 0.4))[turn % 3]


def blend(first: str, second: str, share: float) -> str:
    red, green, blue = np.array(to_rgb(first)) * (1 - share) + np.array(to_rgb(second)) * share
    return to_hex((red, green, blue))


def ink_on(background: str) -> str:
    return "black" if np.dot(to_rgb(background), (0.299, 0.587, 0.114)) > 0.5 else "white"


def shorten(name: str, most: int = 28) -> str:
    name = printable(name).replace("\n", " ")
    return name if len(name) <= most else f"{name[: most // 2]}…{name[-(most // 2 - 1) :]}"


@contextmanager
def _style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def styled(plot: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    @functools.wraps(plot)
    def plot_in_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with _style():
            return plot(*args, **kwargs)

    return plot_in_style


def render(figure: Figure, file_format: str) -> bytes:
    buffer = io.BytesIO()
    dots_per_inch = min(130, 4000 / max(figure.get_size_inches()))
    with _style():
        figure.savefig(
            buffer, format=file_format, dpi=dots_per_inch, metadata={"Date": None} if file_format == "svg" else None
        )
    if figure.get_layout_engine() is not None:
        figure.set_layout_engine("none")  # the layout is done, and costs more than drawing
    return buffer.getvalue()


def sample_axis_width(samples: Sequence[str]) -> float:
    """In inches."""
    return float(np.clip(3 + 0.13 * len(samples), 6, 15))


def label_samples(axes: Axes, samples: Sequence[str]) -> None:
    step = -(-len(samples) // 100)
    names = [shorten(name, 24) for name in samples[::step]]
    upright = sum(map(len, names)) + 3 * len(names) > 60
    axes.set_xticks(
        range(0, len(samples), step),
        names,
        rotation=90 * upright,
        fontsize=9 if len(names) <= 30 else 7,
        parse_math=False,
    )


def lineage_legend(figure: Figure, nodes: Sequence[int]) -> None:
    handles = [Patch(color=colour(node), label=str(node) if node else "none") for node in nodes]
    figure.legend(
        handles=handles,
        title="lineage",
        loc="outside right upper",
        ncols=-(-len(nodes) // 14),
        columnspacing=1,
        handlelength=1,
    )

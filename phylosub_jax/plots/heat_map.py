"""Each SNV's observed cancer cell fraction in each sample, in the order of the tree."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from phylosub_jax.plots.canvas import Canvas, text_width
from phylosub_jax.plots.colours import FAINT, UNKNOWN, colour, ink_on
from phylosub_jax.plots.style import of_lineage, shorten, styled
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.thresholds import PROBABLY_LOST
from phylosub_jax.posterior.trees.sampled import evenly_spaced
from phylosub_jax.posterior.views import observed_cell_fractions

_MARGIN, _WIDTH, _WIDEST_COLUMN, _GAP, _NARROWEST_BLOCK = 12, 640, 16, 3, 13
_NAME_SIZE, _NAME_SPACING, _MOST_NAMED = 7.5, 10, 50
_MOST_COLUMNS, _MOST_MARKS = 2000, 1500  # more could not be told apart
_SHADES, _UNKNOWN, _LOST = colormaps["Blues"], (to_rgba_array(UNKNOWN)[0] * 255).astype(np.uint8), "#d55e00"


class Layout(NamedTuple):
    """In points."""

    blocks: dict[int, np.ndarray]  # each lineage's SNVs in order, then the outliers
    lefts: np.ndarray  # of each SNV's column
    widths: np.ndarray


def lay_out(summaries: Summaries) -> Layout:
    """A small lineage is wider than its share, so that it can be seen. Lost SNVs come last in theirs."""
    nodes = [node for node in (*summaries.lineages, 0) if len(summaries.members[node])]
    levels, snvs = np.nan_to_num(observed_cell_fractions(summaries)).sum(axis=1), len(summaries.data.snvs)
    kinds = (summaries.losses > PROBABLY_LOST).any(axis=1).astype(int)
    for number, group in enumerate(summaries.outlier_groups, start=2):
        kinds[group] = number
    kinds[summaries.tail] = -1
    layout, left = Layout({}, np.empty(snvs), np.empty(snvs)), _MARGIN + _room_for_samples(summaries) + 5
    for node in nodes:
        members = summaries.members[node]
        layout.blocks[node] = members = members[np.lexsort((-levels[members], kinds[members]))]
        width = max(min(_WIDTH / snvs, _WIDEST_COLUMN) * len(members), _NARROWEST_BLOCK if node else 38)
        layout.lefts[members] = left + width * np.arange(len(members)) / len(members)
        layout.widths[members], left = width / len(members), left + width + _GAP
    return layout


@styled
def plot_heat_map(summaries: Summaries, ax: Axes | None = None) -> Figure:
    data, layout, fractions = summaries.data, lay_out(summaries), observed_cell_fractions(summaries)
    row = _row_height(summaries)
    order, left, right = (
        np.concatenate(list(layout.blocks.values())),
        layout.lefts.min(),
        (layout.lefts + layout.widths).max(),
    )
    named = order if len(order) <= _MOST_NAMED else order[data.drivers[order]]
    named = named[evenly_spaced(len(named), _MOST_NAMED)]
    names = [shorten(data.labels[snv], 24) for snv in named]
    top = _MARGIN + 16 + (max((text_width(name, _NAME_SIZE, True) for name in names), default=-14) + 14)
    bottom = top + row * len(data.samples)

    canvas = Canvas(max(right, left + 400, left + _NAME_SPACING * len(named)) + _MARGIN, bottom + 48, ax)
    for number, sample in enumerate(data.samples):
        canvas.text(left - 5, top + row * (number + 0.5), shorten(sample, 24), min(9, row - 1.5), ha="right")
    for node, members in layout.blocks.items():
        start, end = layout.lefts[members[0]], layout.lefts[members[-1]] + layout.widths[members[-1]]
        shown = fractions[members[evenly_spaced(len(members), _MOST_COLUMNS)]].T
        # Bytes, because NumPy warns when a float image is drawn after its figure was sent to a worker.
        image = np.where(np.isnan(shown)[..., None], _UNKNOWN, _SHADES(np.nan_to_num(shown).clip(0, 1), bytes=True))
        of_lineage(
            canvas.axes.imshow(image, extent=(start, end, bottom, top), aspect="auto", interpolation="none"), node
        )
        canvas.rectangles([(start, top - 15, end - start, 13)], node, fc=colour(node))
        title, ink = str(node or ("set aside" if len(summaries.tail) else "outliers")), ink_on(colour(node))
        canvas.text(
            (start + end) / 2, top - 8.5, title, 8, node, ha="center", color=ink, weight="bold" if node else "normal"
        )
        snvs, samples = np.nonzero(summaries.losses[members] > PROBABLY_LOST)
        marks = evenly_spaced(len(snvs), max(_MOST_MARKS // len(layout.blocks), 1)) if len(snvs) else snvs
        columns = zip(members[snvs[marks]], top + row * (samples[marks] + 0.5) - 1.5, strict=True)
        canvas.rectangles([(layout.lefts[snv], y, max(layout.widths[snv], 1), 3) for snv, y in columns], node, fc=_LOST)
    centres = layout.lefts[named] + layout.widths[named] / 2
    for snv, name, centre, x in zip(named, names, centres, _spread(centres, left, right), strict=True):
        node, weight = int(summaries.tree.assignments[snv]), "bold" if data.drivers[snv] else "normal"
        canvas.line([centre, centre, x, x], [top - 15, top - 18, top - 25, top - 27], node, color=FAINT, lw=0.5)
        canvas.text(x, top - 29, name, _NAME_SIZE, node, rotation=90, weight=weight)
    _draw_key(canvas, left, bottom + 14)
    return canvas.finish()


def _row_height(summaries: Summaries) -> float:
    return float(np.clip(420 / len(summaries.data.samples), 8.5, 24))


@styled
def _room_for_samples(summaries: Summaries) -> float:
    size = min(9, _row_height(summaries) - 1.5)
    return max(text_width(shorten(sample, 24), size) for sample in summaries.data.samples)


def _spread(places: np.ndarray, left: float, right: float) -> np.ndarray:
    """Rising places, moved apart so that names do not overlap."""
    steps = _NAME_SPACING * np.arange(len(places))
    room = max(right - _NAME_SPACING * len(places), left) + _NAME_SPACING / 2
    pushed_right, pushed_left = (
        np.maximum.accumulate(places - steps),
        np.minimum.accumulate((places - steps)[::-1])[::-1],
    )
    return ((pushed_right + pushed_left) / 2).clip(left, room) + steps


def _draw_key(canvas: Canvas, left: float, top: float) -> None:
    shades = _SHADES(np.linspace(0, 1, 20))
    canvas.rectangles([(left + 5 * step, top, 5.2, 9) for step in range(len(shades))], fc=shades)
    for x, text in ((0, "0"), (50, "0.5"), (100, "≥ 1")):
        canvas.text(left + x, top + 17, text, 7.5, ha="center")
    canvas.text(left + 108, top + 4.5, "observed cancer cell fraction", 8)
    canvas.rectangles([(left + 250, top + 3, 12, 3)], fc=_LOST)
    canvas.text(left + 266, top + 4.5, "lost there", 8)
    canvas.rectangles([(left + 325, top, 12, 9)], fc=_UNKNOWN / 255)
    canvas.text(left + 341, top + 4.5, "unknown", 8)

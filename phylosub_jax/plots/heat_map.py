"""Each SNV's observed cancer cell fraction in each sample, in the order of the tree."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from phylosub_jax.plots.canvas import LINE_HEIGHT, Canvas, Caption, Entry, room_in, swatch, text_width
from phylosub_jax.plots.colours import FAINT, UNKNOWN, ink_on
from phylosub_jax.plots.style import shorten, styled
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.thresholds import PROBABLY_LOST
from phylosub_jax.posterior.trees.sampled import evenly_spaced
from phylosub_jax.posterior.views import observed_cell_fractions

_MARGIN, _WIDEST_COLUMN, _GAP, _NARROWEST_BLOCK, _NARROWEST_ASIDE = 10, 16, 2, 13, 40
_NAME_SPACING = 10
_MOST_COLUMNS, _MOST_MARKS = 2000, 1500  # more could not be told apart
_SHADES, _UNKNOWN, _LOST = colormaps["Blues"], (to_rgba_array(UNKNOWN)[0] * 255).astype(np.uint8), "#d55e00"


class Layout(NamedTuple):
    """In the canvas's units."""

    blocks: dict[int, np.ndarray]  # each lineage's SNVs in order, then the outliers
    lefts: np.ndarray  # of each SNV's column
    widths: np.ndarray


def lay_out(summaries: Summaries, ax: Axes | None = None) -> Layout:
    """A small lineage is wider than its share, so that it can be seen. Lost SNVs come last in theirs."""
    nodes = [node for node in (*summaries.lineages, 0) if len(summaries.members[node])]
    levels, snvs = np.nan_to_num(observed_cell_fractions(summaries)).sum(axis=1), len(summaries.data.snvs)
    kinds = (summaries.losses > PROBABLY_LOST).any(axis=1).astype(int)
    for number, group in enumerate(summaries.outlier_groups, start=2):
        kinds[group] = number
    kinds[summaries.tail] = -1
    layout, left = Layout({}, np.empty(snvs), np.empty(snvs)), _MARGIN + _room_for_samples(summaries) + 5
    room, sizes = (
        room_in(ax) - left - _MARGIN - _GAP * (len(nodes) - 1),
        [len(summaries.members[node]) for node in nodes],
    )
    least = np.minimum(np.where(nodes, _NARROWEST_BLOCK, _NARROWEST_ASIDE), room / len(nodes))
    widths = least + np.multiply(sizes, min((room - least.sum()) / snvs, _WIDEST_COLUMN - _NAME_SPACING / 2))
    for node, width in zip(nodes, widths, strict=True):
        members = summaries.members[node]
        layout.blocks[node] = members = members[np.lexsort((-levels[members], kinds[members]))]
        layout.lefts[members] = left + width * np.arange(len(members)) / len(members)
        layout.widths[members], left = width / len(members), left + width + _GAP
    return layout


@styled
def plot_heat_map(summaries: Summaries, ax: Axes | None = None) -> Figure:
    data, layout, samples = summaries.data, lay_out(summaries, ax), summaries.data.sample_order
    fractions, row = observed_cell_fractions(summaries)[:, samples], float(np.clip(420 / len(samples), 4, 24))
    order, left = np.concatenate(list(layout.blocks.values())), layout.lefts.min()
    right, most_named = (layout.lefts + layout.widths).max(), int((room_in(ax) - left - _MARGIN) / _NAME_SPACING)
    named = order if len(order) <= most_named else order[data.drivers[order]]
    named = named[evenly_spaced(len(named), most_named)]
    names = [shorten(data.labels[snv], 24) for snv in named]
    top = _MARGIN + 16 + (max((text_width(name, True) for name in names), default=-14) + 14)
    entries = [
        Entry("observed cancer cell fraction", _draw_scale, 105),
        swatch("lost there", _LOST, 3),
        swatch("unknown", UNKNOWN),
    ]
    bottom, caption = top + row * len(samples), Caption(room_in(ax) - left - _MARGIN, entries)

    width = max(right, left + caption.width, left + _NAME_SPACING * len(named)) + _MARGIN
    canvas = Canvas(width, bottom + 12 + caption.height, ax, summaries.key)
    for number in range(0, len(samples), int(np.ceil(0.85 * LINE_HEIGHT / row))):
        canvas.text(left - 5, top + row * (number + 0.5), shorten(data.samples[samples[number]], 24), ha="right")
    for node, members in layout.blocks.items():
        start, end = layout.lefts[members[0]], layout.lefts[members[-1]] + layout.widths[members[-1]]
        shown = fractions[members[evenly_spaced(len(members), _MOST_COLUMNS)]].T
        image = np.where(np.isnan(shown)[..., None], _UNKNOWN, _SHADES(np.nan_to_num(shown).clip(0, 1), bytes=True))
        canvas.image(image, (start, top, end - start, bottom - top), node)
        canvas.rectangles([(start, top - 15, end - start, 13)], node, fc=canvas.colour(node))
        titles = (
            (summaries.key.title(node), str(summaries.key.ids[node]))
            if node
            else ("set aside" if len(summaries.tail) else "outliers",)
        )
        title = next((title for title in titles if text_width(shorten(title), bool(node)) < end - start + _GAP), "")
        style = {"color": ink_on(canvas.colour(node)), "weight": "bold" if node else "normal"}
        canvas.text((start + end) / 2, top - 8.5, shorten(title), node, ha="center", **style)
        snvs, rows = np.nonzero(summaries.losses[members][:, samples] > PROBABLY_LOST)
        marks = evenly_spaced(len(snvs), max(_MOST_MARKS // len(layout.blocks), 1)) if len(snvs) else snvs
        columns = zip(members[snvs[marks]], top + row * (rows[marks] + 0.5) - 1.5, strict=True)
        canvas.rectangles([(layout.lefts[snv], y, max(layout.widths[snv], 1), 3) for snv, y in columns], node, fc=_LOST)
    centres = layout.lefts[named] + layout.widths[named] / 2
    for snv, name, centre, x in zip(named, names, centres, _spread(centres, left, right), strict=True):
        node, weight = int(summaries.tree.assignments[snv]), "bold" if data.drivers[snv] else "normal"
        canvas.line([centre, centre, x, x], [top - 15, top - 18, top - 25, top - 27], node, color=FAINT, lw=0.5)
        canvas.text(x, top - 29, name, node, rotation=90, weight=weight)
    caption.draw(canvas, left, bottom + 8)
    return canvas.figure


@styled
def _room_for_samples(summaries: Summaries) -> float:
    return max(text_width(shorten(sample, 24)) for sample in summaries.data.samples)


def _spread(places: np.ndarray, left: float, right: float) -> np.ndarray:
    """Rising places, moved apart so that names do not overlap."""
    steps = _NAME_SPACING * np.arange(len(places))
    room = max(right - _NAME_SPACING * len(places), left) + _NAME_SPACING / 2
    pushed_right, pushed_left = (
        np.maximum.accumulate(places - steps),
        np.minimum.accumulate((places - steps)[::-1])[::-1],
    )
    return ((pushed_right + pushed_left) / 2).clip(left, room) + steps


def _draw_scale(canvas: Canvas, left: float, row: float) -> None:
    shades = _SHADES(np.linspace(0, 1, 20))
    canvas.rectangles([(left + 8 + 3.7 * step, row - 4.5, 3.9, 9) for step in range(len(shades))], fc=shades)
    canvas.text(left, row, "0")
    canvas.text(left + 85, row, "≥ 1")

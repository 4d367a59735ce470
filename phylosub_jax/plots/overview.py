"""The best tree with branch lengths, and beside each lineage the samples that hold it."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.plots.branches import MARGIN, Branches
from phylosub_jax.plots.canvas import LINE_HEIGHT, Canvas, Caption, Entry, height_of, room_in, text_width
from phylosub_jax.plots.colours import blend
from phylosub_jax.plots.event_marks import key_of_events
from phylosub_jax.plots.style import shorten, styled
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.views import whereabouts

_CELL_HEIGHT, _COLUMN_WITH_NUMBER, _PLAIN_COLUMN = 15, 38, 14
_KEY = {"absent": 0.0, "perhaps present": 0.15, "subclonal": 0.5, "clonal": 1.0}
_WEAK = "* Too little tumour for a cancer cell fraction: these are shares of all cells."


@styled
def plot_overview(summaries: Summaries, ax: Axes | None = None) -> Figure:
    order, room = summaries.data.sample_order, room_in(ax) - MARGIN
    is_weak = summaries.weak_samples[order]
    samples = [
        shorten(name, 24) + "*" * weak
        for name, weak in zip(summaries.data.ordered_samples, is_weak.tolist(), strict=True)
    ]
    has_numbers = _COLUMN_WITH_NUMBER * len(samples) <= 0.52 * room
    column = _COLUMN_WITH_NUMBER if has_numbers else min(_PLAIN_COLUMN, 0.6 * room / len(samples))
    title = "Cancer cell fraction" + ", %" * has_numbers
    longest, tree_room = max(map(text_width, samples)), room - 12 - column * len(samples)
    upright, tree = longest > column - 3, Branches(summaries, tree_room)
    top = MARGIN + 28 + (longest - 6) * upright
    if is_compact := top + tree.row_height * len(summaries.children) > height_of(ax):
        tree, top = Branches(summaries, tree_room, is_compact=True), top - 20
    grid_left = tree.right + 12
    rows = top + tree.row_height * (np.arange(len(summaries.children)) - 0.35)
    states = [Entry(state, partial(_draw_symbol, state), 12) for state in _KEY]
    caption = Caption(
        room - MARGIN,
        [*states, *tree.key(), *key_of_events(summaries.events)],
        [f"Boxes: {title.lower()}."] * is_compact + [_WEAK] * bool(is_weak.any()),
    )
    bottom, right = rows[-1] + tree.row_height / 2, grid_left + column * len(samples)
    title_left = max(min(grid_left, room - text_width(title, bold=True)), MARGIN)
    width = max(right, title_left + text_width(title, bold=True), MARGIN + caption.width) + MARGIN

    canvas = Canvas(width, bottom + 12 + caption.height, ax, summaries.key)
    canvas.text(title_left, MARGIN, "" if is_compact else title, weight="bold")
    for number in range(0, len(samples), int(np.ceil(0.85 * LINE_HEIGHT / column))):
        x, style = grid_left + column * (number + 0.5) - 1.5, {"rotation": 90} if upright else {"ha": "center"}
        canvas.text(x, top - (4 if upright else 9), samples[number], None, **style)
    shift = tree.row_height * (0.5 if tree.names_events else 0.6)
    canvas.rectangles([(0, row - shift, width, tree.row_height) for row in rows[1::2]], fc="#f6f6f6", zorder=0)
    tree.draw(canvas, rows)
    frequencies, lefts = summaries.lineage_frequencies, grid_left + column * np.arange(len(samples))
    fractions = np.where(summaries.weak_samples, frequencies["phi"].mean, frequencies["ccf"].mean)[:, order]
    for node, own in list(enumerate(whereabouts(summaries, summaries.weak_samples)[:, order]))[1:]:
        _draw_cells(canvas, lefts, rows[node], min(0.85 * column, 12), own, fractions[node], node)
        for left, state, fraction in zip(lefts, own, fractions[node], strict=True):
            if has_numbers and state != "absent":
                percent = f"{100 * fraction:.0f}" if fraction >= 0.005 else "<1"
                canvas.text(left + 14.5, rows[node], percent + "?" * (state == "perhaps present"), node)
    caption.draw(canvas, MARGIN, bottom + 8)
    return canvas.figure


def _draw_symbol(state: str, canvas: Canvas, left: float, row: float) -> None:
    _draw_cells(canvas, np.array([left]), row, 12, np.array([state]), np.array([_KEY[state]]), None)


def _draw_cells(
    canvas: Canvas, lefts: np.ndarray, row: float, width: float, states: np.ndarray, fractions: np.ndarray,
    node: int | None,
) -> None:  # fmt: skip
    """A box that is filled as far as the fraction, or a dash."""
    shade, top = "#777777" if node is None else canvas.colour(node), row - _CELL_HEIGHT / 2

    def boxes(*kinds: str) -> list:
        return [(left, top, width, _CELL_HEIGHT) for left in lefts[np.isin(states, kinds)]]

    dashes = [(left + width / 4, row - 0.5, width / 2, 1) for left in lefts[states == "absent"]]
    canvas.rectangles(dashes, node, fc="#b0b0b0")
    canvas.rectangles(boxes("subclonal", "trace"), node, fc="white", ec=shade, lw=0.8)
    canvas.rectangles(boxes("perhaps present"), node, fc="white", ec=shade, lw=0.7, linestyle=(0, (1.2, 1.6)))
    for state, fill in (("subclonal", shade), ("perhaps present", blend(shade, "white", 0.55))):
        cells = zip(lefts[states == state], _CELL_HEIGHT * fractions[states == state], strict=True)
        canvas.rectangles([(left, top + _CELL_HEIGHT - height, width, height) for left, height in cells], node, fc=fill)
    canvas.rectangles(boxes("clonal"), node, fc=shade, ec="black", lw=min(0.9, width / 10))

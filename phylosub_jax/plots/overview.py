"""The best tree with branch lengths, and beside each lineage the samples that hold it."""

from itertools import accumulate

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.data.faults import counted
from phylosub_jax.plots.canvas import Canvas, fitting_names, text_width
from phylosub_jax.plots.colours import DOUBT, FAINT, blend, colour
from phylosub_jax.plots.event_marks import EventMarks, draw_key_of_events
from phylosub_jax.plots.style import shorten, styled
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.thresholds import SETTLED
from phylosub_jax.posterior.views import whereabouts

_MARGIN, _STUB, _LONGEST_PATH = 14, 11, 230  # every branch has a stub beyond its length, to show its colour
_NAME_SIZE, _NAME_ROOM, _NOTE_SIZE = 8.5, 250, 7.5
_CELL_HEIGHT, _MOST_SAMPLES_WITH_NUMBERS = 15, 12
_KEY = {"absent": 0.0, "perhaps present": 0.15, "subclonal": 0.5, "clonal": 1.0}
_KEY_WIDTH = 480


@styled
def plot_overview(summaries: Summaries, ax: Axes | None = None) -> Figure:
    is_weak, tree = summaries.weak_samples, _Branches(summaries)
    samples = [
        shorten(name, 24) + "*" * weak for name, weak in zip(summaries.data.samples, is_weak.tolist(), strict=True)
    ]
    column = 42.0 if len(samples) <= _MOST_SAMPLES_WITH_NUMBERS else 15 if len(samples) <= 40 else 9.5
    size = 9 if column > 15 else 8 if column > 10 else 7
    longest = max(text_width(name, size) for name in samples)
    upright = longest > column - 3
    grid_left, top = tree.right + 16, _MARGIN + 30 + (longest - 6) * upright
    rows = top + tree.row_height * (np.arange(len(summaries.children)) - 0.35)
    bottom = rows[-1] + tree.row_height / 2
    title = "Cancer cell fraction" + ", %" * (column > 15)
    width = max(grid_left + max(column * len(samples), text_width(title, bold=True)), _KEY_WIDTH) + _MARGIN

    canvas = Canvas(width, bottom + 52 + 16 * is_weak.any(), ax)
    canvas.text(grid_left, _MARGIN, title, weight="bold")
    for number, name in enumerate(samples):
        x = grid_left + column * number + (column / 2 - 2 if column > 15 else column / 2 - 1)
        canvas.text(x, top - (4 if upright else 9), name, size, **{"rotation": 90} if upright else {"ha": "center"})
    stripes = [
        (0, row - tree.row_height * (0.5 if tree.names_events else 0.6), width, tree.row_height) for row in rows[1::2]
    ]
    canvas.rectangles(stripes, fc="#f6f6f6", zorder=0)
    tree.draw(canvas, rows)
    states, frequencies = whereabouts(summaries, is_weak), summaries.lineage_frequencies
    fractions = np.where(is_weak, frequencies["phi"].mean, frequencies["ccf"].mean)
    for node in summaries.lineages:
        lefts = grid_left + column * np.arange(len(samples)) + 3 * (column > 15)
        _draw_cells(canvas, lefts, rows[node], min(column - 2, 12), states[node], fractions[node], node)
        for left, state, fraction in zip(lefts, states[node], fractions[node], strict=True):
            if column > 15 and state != "absent":
                percent = f"{100 * fraction:.0f}" if fraction >= 0.005 else "<1"
                canvas.text(left + 15, rows[node], percent + "?" * (state == "perhaps present"), 8, node)
    _draw_key(canvas, summaries, tree.points_per_snv, bottom + 16)
    if is_weak.any():
        note = "* Too little tumour for a cancer cell fraction: these are shares of all cells."
        canvas.text(_MARGIN, bottom + 54, note, 8, color=DOUBT)
    return canvas.finish()


class _Branches:
    """A row for each lineage. Only its ancestors' lines cross a row, so all to the right of its branch is free."""

    def __init__(self, summaries: Summaries) -> None:
        self._summaries, parents = summaries, summaries.tree.parents
        sizes, paths, depths = [len(members) for members in summaries.members], *np.zeros((2, len(parents)))
        for node in summaries.lineages:
            paths[node], depths[node] = paths[parents[node]] + sizes[node], depths[parents[node]] + 1
        self.points_per_snv = min(_LONGEST_PATH / paths.max(), 30)
        self._ends = _MARGIN + self.points_per_snv * paths + _STUB * depths
        names, self._are_drivers = summaries.branch_names
        self._names = [
            fitting_names(list(map(shorten, some)), _NAME_ROOM, _NAME_SIZE, self._are_drivers) for some in names
        ]
        self._notes = [("", ""), *((counted(sizes[node], "SNV"), self._doubt(node)) for node in summaries.lineages)]
        self._marks = [EventMarks(summaries.events, node) for node in range(len(parents))]
        self.names_events = any(marks.width for marks in self._marks)
        self.row_height = 20.0 + 9 * any(self._names) + 11 * self.names_events
        self.right = max(
            max(
                self._ends[parents[node]] + 6 + text_width(self._names[node], _NAME_SIZE, self._are_drivers),
                self._ends[node] + 11 + self._marks[node].width,
                self._ends[node] + 16 + text_width("".join(self._notes[node]), _NOTE_SIZE),
            )
            for node in summaries.lineages
        )

    def draw(self, canvas: Canvas, rows: np.ndarray) -> None:
        canvas.text(_MARGIN - 3, rows[0] - 5, "normal", _NOTE_SIZE, color=FAINT)
        for node in self._summaries.lineages:
            parent, (count, doubt) = self._summaries.tree.parents[node], self._notes[node]
            start, end, row = self._ends[parent], self._ends[node], rows[node]
            above = max(rows[other] for other in (parent, *self._summaries.children[parent]) if other < node)
            dashes = {"dashes": (2, 1.5)} if doubt else {}
            canvas.line([start, start], [above, row], node, color="#888888", lw=1, **dashes)
            canvas.line([start, end], [row, row], node, color=colour(node), lw=2.2 if doubt else 4, **dashes)
            canvas.badge(end, row, node)
            canvas.text(end + 11, row, count, _NOTE_SIZE, node, color=FAINT)
            canvas.text(end + 16 + text_width(count, _NOTE_SIZE), row, doubt, _NOTE_SIZE, node, color=DOUBT)
            weight = "bold" if self._are_drivers else "normal"
            canvas.text(start + 6, row - 12.5, self._names[node], _NAME_SIZE, node, weight=weight)
            self._marks[node].draw_names(canvas, end + 11, row + 12.5)
            self._marks[node].draw_doublings(canvas, start + 2, end - _STUB, row)

    def _doubt(self, node: int) -> str:
        support = self._summaries.support.parents[node, self._summaries.tree.parents[node]]
        return f"support {support:.2f}" if support < SETTLED else ""


def _draw_cells(
    canvas: Canvas, lefts: np.ndarray, row: float, width: float, states: np.ndarray, fractions: np.ndarray,
    node: int | None,
) -> None:  # fmt: skip
    """A box that is filled as far as the fraction, or a dash."""
    shade, top = "#777777" if node is None else colour(node), row - _CELL_HEIGHT / 2

    def boxes(*kinds: str) -> list:
        return [(left, top, width, _CELL_HEIGHT) for left in lefts[np.isin(states, kinds)]]

    dashes = [(left + width / 4, row - 0.5, width / 2, 1) for left in lefts[states == "absent"]]
    canvas.rectangles(dashes, node, fc="#b0b0b0")
    canvas.rectangles(boxes("subclonal", "trace"), node, fc="white", ec=shade, lw=0.8)
    canvas.rectangles(boxes("perhaps present"), node, fc="white", ec=shade, lw=0.7, linestyle=(0, (1.2, 1.6)))
    for state, fill in (("subclonal", shade), ("perhaps present", blend(shade, "white", 0.55))):
        cells = zip(lefts[states == state], _CELL_HEIGHT * fractions[states == state], strict=True)
        canvas.rectangles([(left, top + _CELL_HEIGHT - height, width, height) for left, height in cells], node, fc=fill)
    canvas.rectangles(boxes("clonal"), node, fc=shade, ec="black", lw=1.1)


def _draw_key(canvas: Canvas, summaries: Summaries, points_per_snv: float, row: float) -> None:
    lefts = list(accumulate((32 + text_width(state, 8) for state in _KEY), initial=float(_MARGIN)))
    _draw_cells(canvas, np.array(lefts[:-1]), row, 12, np.array(list(_KEY)), np.array(list(_KEY.values())), None)
    for left, state in zip(lefts, _KEY, strict=False):
        canvas.text(left + 16, row, state, 8)
    canvas.line([lefts[-1], lefts[-1] + 22], [row, row], color="#777777", lw=2.2, dashes=(2, 1.5))
    canvas.text(lefts[-1] + 27, row, "doubtful edge", 8)
    snvs = max(step * 10**power for power in range(7) for step in (1, 2, 5) if step * 10**power * points_per_snv <= 60)
    canvas.line([_MARGIN, _MARGIN + snvs * points_per_snv], [row + 21] * 2, color="#777777", lw=4)
    caption = counted(snvs, "SNV") + f"; {summaries.set_aside_in_words} set aside" * bool(len(summaries.members[0]))
    canvas.text(_MARGIN + snvs * points_per_snv + 5, row + 21, caption, 8)
    draw_key_of_events(canvas, summaries.events, _KEY_WIDTH - 200, row + 21)

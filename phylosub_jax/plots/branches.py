"""The best tree as rows: a branch is as long as its number of SNVs, and carries its names and events."""

from collections.abc import Callable

import numpy as np

from phylosub_jax.data.faults import counted
from phylosub_jax.plots.canvas import Canvas, Entry, fitting_names, text_width
from phylosub_jax.plots.colours import DOUBT, FAINT, INK
from phylosub_jax.plots.event_marks import EventMarks
from phylosub_jax.plots.style import shorten
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.thresholds import SETTLED

MARGIN = 10
_STUB, _LONGEST_PATH, _SHORTEST_PATH = 11, 230, 25  # every branch has a stub beyond its length, to show its colour


class Branches:
    """A row for each lineage. Only its ancestors' lines cross a row, so all to the right of its branch is free."""

    def __init__(self, summaries: Summaries, room: float, with_events: bool = True, is_compact: bool = False) -> None:
        """In a compact tree, the genes stand after their branch and not above it."""
        self._summaries, parents, nodes = summaries, summaries.tree.parents, range(len(summaries.children))
        sizes, paths, depths = [len(members) for members in summaries.members], *np.zeros((2, len(parents)))
        for node in summaries.lineages:
            paths[node], depths[node] = paths[parents[node]] + sizes[node], depths[parents[node]] + 1
        names, self._are_drivers = summaries.branch_names
        self._notes = [[], *(self._notes_on(node, names[node] * is_compact) for node in summaries.lineages)]
        after = [11 + sum(text_width(text, is_name) + 5 for text, _, is_name in notes) for notes in self._notes]
        free = (room - MARGIN - _STUB * depths - after)[1:] * paths.max() / paths[1:]
        longest = np.clip(min(free.min(), 0.55 * room), _SHORTEST_PATH, _LONGEST_PATH)
        self._per_snv = min(longest / paths.max(), 30)
        self._ends = MARGIN + self._per_snv * paths + _STUB * depths
        starts = self._ends[parents.clip(0)] + 6
        self._names = [
            fitting_names(
                [shorten(name, 22) for name in some if not is_compact], min(room - start, 250), self._are_drivers
            )
            for some, start in zip(names, starts, strict=True)
        ]
        events = summaries.events * with_events
        self._marks = [EventMarks(events, node, room - self._ends[node] - 11) for node in nodes]
        self.names_events = any(marks.width for marks in self._marks)
        self.row_height = 19.0 + 9 * any(self._names) + 11 * self.names_events
        self.right = max(
            max(
                starts[node] + text_width(self._names[node], self._are_drivers),
                self._ends[node] + max(11 + self._marks[node].width, after[node]),
            )
            for node in summaries.lineages
        )

    def draw(
        self, canvas: Canvas, rows: np.ndarray, draw_branch: Callable[[int, float, float], None] | None = None
    ) -> None:
        """`draw_branch` takes a node and its branch's ends, in place of a line in the lineage's colour."""
        canvas.text(MARGIN - 3, rows[0] - 6, "normal", color=FAINT)
        for node in self._summaries.lineages:
            parent, is_doubtful = self._summaries.tree.parents[node], self._support(node) < SETTLED
            start, end, row = self._ends[parent], self._ends[node], rows[node]
            above = max(rows[other] for other in (parent, *self._summaries.children[parent]) if other < node)
            dashes = {"dashes": (2, 1.5)} if is_doubtful else {}
            canvas.line([start, start], [above, row], node, color="#888888", **dashes)
            if draw_branch:
                draw_branch(node, start, end)
            else:
                canvas.line(
                    [start, end], [row, row], node, color=canvas.colour(node), lw=1.9 if is_doubtful else 3.4, **dashes
                )
            canvas.badge(end, row, node)
            x = end + 11
            for text, shade, is_name in self._notes[node]:
                canvas.text(x, row, text, node, color=shade, weight="bold" if is_name else "normal")
                x += text_width(text, is_name) + 5
            canvas.text(
                start + 6, row - 12.5, self._names[node], node, weight="bold" if self._are_drivers else "normal"
            )
            self._marks[node].draw_names(canvas, end + 11, row + 12.5)
            self._marks[node].draw_doublings(canvas, start + 2, end - _STUB, row)

    def key(self) -> list[Entry]:
        snvs = max(
            step * 10**power for power in range(7) for step in (1, 2, 5) if step * 10**power * self._per_snv <= 60
        )
        aside = f"; {self._summaries.set_aside_in_words} set aside" * bool(len(self._summaries.members[0]))
        length, grey = snvs * self._per_snv, "#777777"
        return [
            Entry(
                "doubtful edge",
                lambda canvas, x, y: canvas.line([x, x + 22], [y, y], color=grey, lw=1.9, dashes=(2, 1.5)),
                22,
            ),
            Entry(
                counted(snvs, "SNV") + aside,
                lambda canvas, x, y: canvas.line([x, x + length], [y, y], color=grey, lw=3.4),
                length,
            ),
        ]

    def _notes_on(self, node: int, genes: list[str]) -> list[tuple[str, str, bool]]:
        """Each with its colour, and whether it is the lineage's name."""
        notes = [
            (shorten(self._summaries.key.names[node], 24), "black", True),
            (fitting_names([shorten(gene, 16) for gene in genes], 70), INK, False)
            if genes
            else (counted(len(self._summaries.members[node]), "SNV"), FAINT, False),
            (f"support {self._support(node):.2f}" * (self._support(node) < SETTLED), DOUBT, False),
        ]
        return [note for note in notes if note[0]]

    def _support(self, node: int) -> float:
        return float(self._summaries.support.parents[node, self._summaries.tree.parents[node]])

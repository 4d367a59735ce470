"""What the tree figure says of each branch's gains, losses and doublings."""

from phylosub_jax.plots.canvas import Canvas, Entry, fitting_names, text_width
from phylosub_jax.plots.colours import GAIN, LOSS
from phylosub_jax.plots.style import shorten
from phylosub_jax.posterior.events.listing import Event
from phylosub_jax.posterior.thresholds import SETTLED

_MARKS = {"gain": ("▲", GAIN, "gains"), "loss": ("▼", LOSS, "losses")}
_MOST_ROOM, _GAP = 150, 8
_LIKELY = 0.5


class EventMarks:
    """Of one branch. The likely gains and losses are named: first those of drivers, then the longest."""

    def __init__(self, events: list[Event], node: int, room: float) -> None:
        own = [event for event in events if event.node == node]
        likely = [(event.kind, event.place) for event in own if event.place and event.support >= _LIKELY]
        likely.sort(key=lambda change: (not change[1].drivers, change[1].start - change[1].end))
        self._node, self._doublings, self._texts = node, [event for event in own if not event.place], {}
        room = min(room / max(len({kind for kind, _ in likely}), 1) - 20, _MOST_ROOM)
        for kind, (sign, shade, _) in _MARKS.items():
            names = [
                place.name + f" ({shorten(', '.join(place.drivers), 18)})" * bool(place.drivers)
                for of_kind, place in likely
                if of_kind == kind
            ]
            if names and text_width(names[0]) > room:
                self._texts[shade] = f"{sign} {len(names)}"
            elif names:
                self._texts[shade] = f"{sign} {fitting_names(list(dict.fromkeys(names)), room)}"
        self.width = sum(text_width(text) + _GAP for text in self._texts.values())

    def draw_names(self, canvas: Canvas, left: float, row: float) -> None:
        for shade, text in self._texts.items():
            canvas.text(left, row, text, self._node, color=shade)
            left += text_width(text) + _GAP

    def draw_doublings(self, canvas: Canvas, start: float, end: float, row: float) -> None:
        for number, event in enumerate(self._doublings):
            along = start + (end - start) * (event.timing.mean if event.timing else 0.5)
            _draw_doubling(canvas, along - _GAP * number, row, self._node, event.support >= SETTLED)


def key_of_events(events: list[Event]) -> list[Entry]:
    kinds = {event.kind for event in events}
    doubling = Entry("genome doubling", lambda canvas, x, y: _draw_doubling(canvas, x + 4, y, None, is_settled=True), 8)
    marks = [Entry(f"{sign} {name}", colour=shade) for kind, (sign, shade, name) in _MARKS.items() if kind in kinds]
    return marks + [doubling] * ("doubling" in kinds)


def _draw_doubling(canvas: Canvas, x: float, y: float, node: int | None, is_settled: bool) -> None:
    face, edge = ("black", "white") if is_settled else ("white", "black")
    canvas.line([x], [y], node, marker="D", ms=6, mfc=face, mec=edge, mew=0.8, zorder=3.5)

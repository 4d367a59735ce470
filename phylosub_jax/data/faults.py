"""Faults in the input, gathered so that they can be reported together."""

import re
from collections import Counter

from phylosub_jax.errors import InputError

_MOST_KINDS, _EXAMPLES_OF_A_KIND = 15, 3
_PARTICULARS = re.compile(r"""'[^']*'|"[^"]*"|-?\d[\d.,e+-]*""")


class Faults:
    """Faults whose messages differ only in their numbers and quoted text are of one kind."""

    def __init__(self) -> None:
        self._examples: dict[str, list[str]] = {}
        self._counts: Counter[str] = Counter()
        self.count = 0

    def add(self, where: str, message: str) -> None:
        self.count += 1
        kind = _PARTICULARS.sub("", message)
        if kind in self._examples or len(self._examples) < _MOST_KINDS:
            self._counts[kind] += 1
            if len(examples := self._examples.setdefault(kind, [])) < _EXAMPLES_OF_A_KIND:
                examples.append(f"{where}: {message}" if where else message)

    def raise_if_any(self) -> None:
        lines = []
        for kind, examples in self._examples.items():
            more = self._counts[kind] - len(examples)
            lines += examples + [f"… and {more:,} more like this"] * bool(more)
        if others := self.count - self._counts.total():
            lines.append(f"… and {counted(others, 'fault')} of other kinds")
        if lines:
            raise InputError("\n".join(lines))


def listing(names: list[str] | tuple[str, ...], most: int = 5) -> str:
    """The first few names, for a message."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

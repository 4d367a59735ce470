"""Finds the SNV that another file means."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property

_PLACE = re.compile(
    r"(?:.*[:_\s])??(?:chr)?(\d{1,2}|X|Y)[:_.-](\d+)(?:[:_.\s-]+([ACGTN]+|-)(?:[>:_./-]([ACGTN]+|-))?)?", re.IGNORECASE
)


class SnvLookup:
    """By name or, where that is unambiguous, by label or by place, however it is punctuated."""

    def __init__(self, names: Sequence[str], labels: Sequence[str]) -> None:
        self.names, self._labels = list(names), labels
        self._by_name = {name: number for number, name in enumerate(names)}

    def find(self, name: str) -> int | None:
        if name in self._by_name:
            return self._by_name[name]
        if name[:1] == "'" and name[1:] in self._by_name:  # as our own tables write a name like a formula
            return self._by_name[name[1:]]
        if (number := self._by_label.get(name)) is not None or not (place := _place(name)):
            return number
        if (number := self._by_place.get(place)) is not None:
            return number
        number = self._by_site.get(place[:2])
        return number if number is not None and not (place[3] and _place(self.names[number])[3]) else None

    @cached_property
    def _by_label(self) -> dict:
        return _unique(self._labels, lambda label: label)

    @cached_property
    def _by_place(self) -> dict:
        return _unique(self.names, _place)

    @cached_property
    def _by_site(self) -> dict:
        return _unique(self.names, lambda name: _place(name)[:2])


def _place(name: str) -> tuple:
    """Chromosome, position, and any reference and variant allele."""
    match = _PLACE.fullmatch(name.upper()) if len(name) < 500 else None
    return match.groups() if match else ()


def _unique(texts: Sequence[str], key_of: Callable[[str], object]) -> dict:
    numbers: dict = {}
    for number, text in enumerate(texts):
        if key := key_of(text):
            numbers[key] = None if key in numbers else number
    return numbers

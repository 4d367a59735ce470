"""Finds the SNV that another file means."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import counted
from phylosub_jax.errors import InputError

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


def matching_snvs(data: ReadCounts, other: ReadCounts) -> tuple[list[int], list[int]]:
    """The numbers, in `other` and in `data`, of the SNVs that both have: by place, or where that is unknown by name."""
    by_name, by_place = SnvLookup(data.snvs, data.labels), SnvLookup(places := _places(data), places)
    matches, elsewhere = dict[int, int](), list[str]()
    for row, (name, place) in enumerate(zip(other.snvs, _places(other), strict=True)):
        snv = by_name.find(name)
        if place and (snv is None or places[snv] != place) and (located := by_place.find(place)) is not None:
            snv = located
        elif snv is not None and place and places[snv] and not _may_be_one(place, places[snv]):
            elsewhere += [f"{name} is at {places[snv]} and at {place}"] * (name == data.snvs[snv])
            snv = None  # only a name is the same, or a label such as the gene
        if snv is not None and matches.setdefault(snv, row) != row:
            raise InputError(f"both {other.snvs[matches[snv]]!r} and {name!r} match the SNV {data.snvs[snv]!r}")
    if len(elsewhere) > len(matches):
        raise InputError(
            f"{counted(len(elsewhere), 'SNV')} of the same name lie at other places on the two sides: {elsewhere[0]}. "
            "Is this another patient, or another reference genome?"
        )
    return list(matches.values()), list(matches)


def _may_be_one(first: str, second: str) -> bool:
    """Two places, of which either may lack the alleles."""
    one, other = (place.upper().removeprefix("CHR").split(":") for place in (first, second))
    return all(mine == theirs for mine, theirs in zip(one, other, strict=False))


def _places(data: ReadCounts) -> list[str]:
    if (sites := data.sites) is None:
        return [""] * len(data.snvs)
    return [
        f"{chromosome}:{position}" + f":{before}>{after}" * bool(before and after) if is_placed else ""
        for is_placed, chromosome, position, before, after in zip(sites.is_placed(), *sites[:4], strict=True)
    ]

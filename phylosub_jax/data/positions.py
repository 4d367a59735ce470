"""Where an SNV lies and what it changes, from columns or from its name."""

import re
from collections.abc import Iterable

import numpy as np

from phylosub_jax.data.annotations import Annotation
from phylosub_jax.data.counts import Sites
from phylosub_jax.data.observations import Snv, SnvMarks

_IN_NAME = re.compile(
    r"(?:^|[:_\s])(?:(?:chr)?(\d{1,2}|X|Y):(\d+)|chr(\d{1,2}|X|Y)[_-](\d+)|(\d{1,2}|X|Y)[_.-](\d{4,}))(?!\d)",
    re.IGNORECASE,
)
_MITOCHONDRIAL = re.compile(r"(?:^|[:_\s])(?:chrMT?[:_-]|MT:)\d")
_BASES = r"[ACGTN]+|-"
_ALLELES_IN_NAME = re.compile(rf"\d[:_.\s-]?r?({_BASES})[>:/_-]a?({_BASES})$")
_ALLELE = re.compile(_BASES, re.IGNORECASE)


def plain_chromosome(name: str) -> str:
    name = name.upper().removeprefix("CHR").removesuffix(".0")
    return "MT" if name == "M" else name


def numbered_sex_chromosomes(*files: Iterable[str]) -> dict[str, str]:
    """Some callers write a human X and Y as 23 and 24. From each file's plain names, what those stand for.

    They are autosomes if any file has a higher number, or has one of them beside X or Y.
    """
    for names in map(set, files):
        has_both = not names.isdisjoint(("23", "24")) and not names.isdisjoint(("X", "Y"))
        if has_both or any(name.isdecimal() and int(name[:9]) > 24 for name in names):
            return {}
    return {"23": "X", "24": "Y"}


def plain_chromosomes(names: Iterable[str], of_segments: Iterable[str]) -> list[str]:
    """The SNVs' chromosomes, as the segments name them."""
    meant = numbered_sex_chromosomes(plain := list(map(plain_chromosome, names)), of_segments)
    return [meant.get(name, name) for name in plain]


def is_mitochondrial(snv: Snv) -> bool:
    return plain_chromosome(snv.chromosome) == "MT" if snv.chromosome else bool(_MITOCHONDRIAL.search(snv.name))


def chromosome_rank(name: str) -> tuple[float, str]:
    """Sorts plain names: the numbered ones first."""
    return int(name) if name.isdecimal() else np.inf, name


def snv_at(
    chromosome: str,
    position: int,
    reference: str,
    alternate: str,
    label: str = "",
    annotation: Annotation | None = None,
    marks: SnvMarks | None = None,
) -> Snv:
    """An SNV named after its place."""
    alleles = f":{reference}>{alternate}" if reference or alternate else ""
    name = f"{chromosome}:{position}{alleles}"
    return Snv(
        name, label, chromosome, position, annotation or Annotation(), (reference, alternate), marks or SnvMarks()
    )


def place_of(snv: Snv) -> tuple[str, int | None]:
    """The chromosome without `chr`, or an empty one if it is unknown, and the position."""
    if snv.chromosome and snv.position is not None:
        return plain_chromosome(snv.chromosome), snv.position
    if match := _IN_NAME.search(snv.name) or _IN_NAME.search(snv.label):
        chromosome, position = filter(None, match.groups())
        return plain_chromosome(snv.chromosome or chromosome), int(position[:18])
    return plain_chromosome(snv.chromosome), None


def sites_of(snvs: list[Snv], segments: np.ndarray | None) -> Sites | None:
    """`segments` is each SNV's start and end."""
    places, alleles = [place_of(snv) for snv in snvs], [alleles_of(snv) for snv in snvs]
    if not any(chromosome for chromosome, _ in places) and not any(map(any, alleles)):
        return None
    chromosomes = tuple(snv.chromosome or chromosome for snv, (chromosome, _) in zip(snvs, places, strict=True))
    positions = np.array([-1 if position is None else position for _, position in places], dtype=np.int64)
    starts, ends = np.full((2, len(snvs)), -1, dtype=np.int64) if segments is None else segments.T
    references, alternatives = zip(*alleles, strict=True)
    return Sites(chromosomes, positions, references, alternatives, starts, ends)


def alleles_of(snv: Snv) -> tuple[str, str]:
    """Only bases count, since a column named `ref` or `alt` can hold anything."""
    if any(snv.alleles) and all(_ALLELE.fullmatch(allele or "-") for allele in snv.alleles):
        return snv.alleles
    match = _ALLELES_IN_NAME.search(snv.name) or _ALLELES_IN_NAME.search(snv.label)
    return (match[1], match[2]) if match else ("", "")

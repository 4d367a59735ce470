"""The ways in which a sample's fields give an allele's reads. Each raises ValueError on a malformed field."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from phylosub_jax.data.text.numbers import parse_count

Fields = Mapping[str, Any]
Counts = tuple[int, int] | None  # variant and total reads; None where the sample has none
_BASES = ("A", "C", "G", "T")


class Allele(NamedTuple):
    reference: str
    alternates: list[str]
    number: int  # among those

    @property
    def alternate(self) -> str:
        return self.alternates[self.number]


Counter = Callable[[Fields, Allele], Counts]


def _some_values(fields: Fields, key: str, expected: int | None = None) -> list[int | None]:
    """Empty if all are missing."""
    value = fields.get(key)
    texts = ["." if item is None else str(item) for item in (value if isinstance(value, list) else [value])]
    try:
        counts = [parse_count(part) for text in texts for part in text.split(",")]
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
    if counts.count(None) == len(counts):
        return []
    if expected is not None and len(counts) != expected:
        raise ValueError(f"{key} has {len(counts)} values instead of {expected}")
    return counts


def _values(fields: Fields, key: str, expected: int | None = None) -> list[int]:
    """Empty if any is missing."""
    counts = _some_values(fields, key, expected)
    return [] if None in counts else [count or 0 for count in counts]


def _of_alleles(depths: list[int], allele: Allele) -> Counts:
    """Reads of a site's other alternate alleles are reads without this one."""
    return (depths[1 + allele.number], sum(depths)) if depths else None


def by_allelic_depths(fields: Fields, allele: Allele) -> Counts:
    """A missing value is what the depth leaves, where that can be no other allele's."""
    depths = _some_values(fields, "AD", 1 + len(allele.alternates))
    if None in depths and (total := _values(fields, "DP", 1)):
        rest = total[0] - sum(filter(None, depths))
        if rest == 0 or (rest > 0 and depths.count(None) == 1 and (depths[0] is None or len(depths) == 2)):
            depths = [rest if depth is None else depth for depth in depths]
    if not depths or depths[0] is None or depths[1 + allele.number] is None:
        return None
    return _of_alleles([depth or 0 for depth in depths], allele)


def by_share_of_depth(fields: Fields, allele: Allele) -> Counts:
    """SAGE's AD leaves out the reads that match neither allele's context, which at a repeat can be most of them."""
    counts, depth = by_allelic_depths(fields, allele), _values(fields, "DP", 1)
    return counts and (counts[0], max([counts[1], *depth]))


def by_local_alleles(fields: Fields, allele: Allele) -> Counts:
    """An allele that the sample does not list has no reads in it."""
    listed = _values(fields, "LAA")
    listed = listed[1:] if listed[:1] == [0] else listed  # before VCF 4.5, some tools listed the reference too
    if not (depths := _values(fields, "LAD", 1 + len(listed))):
        return None
    return depths[1 + listed.index(allele.number + 1)] if allele.number + 1 in listed else 0, sum(depths)


def by_pair(reference_key: str, variant_key: str) -> Counter:
    def read(fields: Fields, allele: Allele) -> Counts:
        reference, variants = _values(fields, reference_key, 1), _values(fields, variant_key)
        if len(variants) != len(allele.alternates):
            return None  # one count for several alleles cannot be shared out
        return _of_alleles(reference and reference + variants, allele)

    return read


def by_tiers(fields: Fields, allele: Allele) -> Counts:
    keys = ("TAR", "TIR") if "TIR" in fields else (f"{allele.reference}U", f"{allele.alternate}U")
    reference, variant = (_values(fields, key) for key in keys)
    return (variant[0], reference[0] + variant[0]) if reference and variant else None


def by_bases_or_depths(fields: Fields, allele: Allele) -> Counts:
    """ClairS can write 0 reference reads in AD where there are some, and its base counts say nothing of an indel."""
    if allele.reference in _BASES and allele.alternate in _BASES:
        return by_tiers(fields, allele)
    counts, depth = by_allelic_depths(fields, allele), _values(fields, "DP", 1)
    return (counts[0], max(counts[1], *depth)) if counts and depth and counts[0] == counts[1] else counts


def by_variant_depth(fields: Fields, allele: Allele) -> Counts:
    variant, total = _values(fields, "VD", len(allele.alternates)), _values(fields, "DP", 1)
    return (variant[allele.number], total[0]) if variant and total else None


def by_strands(fields: Fields, allele: Allele) -> Counts:
    """DP4: reference reads forward and reverse, then those of all other alleles."""
    counts = _values(fields, "DP4", 4)
    return (sum(counts[2:]), sum(counts)) if counts and len(allele.alternates) == 1 else None


def by_sums(variant_keys: tuple[str, ...], total_keys: tuple[str, ...]) -> Counter:
    def read(fields: Fields, allele: Allele) -> Counts:
        variant, total = (_sum(fields, keys) for keys in (variant_keys, total_keys))
        return None if variant is None or total is None else (variant, max(variant, total))

    return read


def by_base_and_strand(fields: Fields, allele: Allele) -> Counts:
    return _of_bases([_sum(fields, (f"F{base}Z", f"R{base}Z")) for base in _BASES], allele)


def by_base_list(fields: Fields, allele: Allele) -> Counts:
    return _of_bases([*_values(fields, "BCOUNT", 4)] or [None] * 4, allele)


def _sum(fields: Fields, keys: tuple[str, ...]) -> int | None:
    values = [_values(fields, key, 1) for key in keys]
    return sum(value[0] for value in values) if all(values) else None


def _of_bases(counts: list[int | None], allele: Allele) -> Counts:
    depths = [dict(zip(_BASES, counts, strict=True)).get(base) for base in (allele.reference, *allele.alternates)]
    return None if None in depths else _of_alleles([depth or 0 for depth in depths], allele)


def orientation_of(fields: Fields, allele: Allele) -> tuple[int, int] | None:
    """The variant reads that are F1R2 and F2R1. A fit does not need them, so a malformed field counts as missing."""
    if "F1R2" not in fields and "ALT_F1R2" not in fields:
        return None
    prefix, skipped = ("", 1) if "F1R2" in fields else ("ALT_", 0)  # only the first has the reference's reads too
    with suppress(ValueError, IndexError):
        first, second = (_values(fields, prefix + key, skipped + len(allele.alternates)) for key in ("F1R2", "F2R1"))
        return first[skipped + allele.number], second[skipped + allele.number]
    return None

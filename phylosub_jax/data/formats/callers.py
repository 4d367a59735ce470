"""How each variant caller writes read counts and somatic status into a VCF record."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from phylosub_jax.data.text.numbers import parse_count

Counts = tuple[int, int] | None  # variant and total reads; None where the sample has none


class Allele(NamedTuple):
    reference: str
    alternate: str
    number: int  # among the record's alternate alleles
    alternates: int


def _values(fields: Mapping[str, Any], key: str, expected: int | None = None) -> list[int] | None:
    value = fields.get(key)
    texts = ["." if item is None else str(item) for item in (value if isinstance(value, list) else [value])]
    try:
        counts = [parse_count(part) for text in texts for part in text.split(",")]
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
    if not counts or None in counts:
        return None
    if expected is not None and len(counts) != expected:
        raise ValueError(f"{key} has {len(counts)} values instead of {expected}")
    return [count or 0 for count in counts]


def _of_alleles(depths: list[int] | None, allele: Allele) -> Counts:
    """Reads of a site's other alternate alleles are reads without this one."""
    return None if depths is None else (depths[1 + allele.number], sum(depths))


def _by_allelic_depths(fields: Mapping[str, Any], allele: Allele) -> Counts:
    return _of_alleles(_values(fields, "AD", 1 + allele.alternates), allele)


def _by_pair(reference_key: str, variant_key: str) -> Callable[[Mapping[str, Any], Allele], Counts]:
    def read(fields: Mapping[str, Any], allele: Allele) -> Counts:
        reference, variants = _values(fields, reference_key, 1), _values(fields, variant_key)
        if variants and len(variants) != allele.alternates:
            return None  # one count for several alleles cannot be shared out
        return _of_alleles(reference and variants and reference + variants, allele)

    return read


def _by_tiers(fields: Mapping[str, Any], allele: Allele) -> Counts:
    keys = ("TAR", "TIR") if "TIR" in fields else (f"{allele.reference}U", f"{allele.alternate}U")
    reference, variant = (_values(fields, key) for key in keys)
    return None if reference is None or variant is None else (variant[0], reference[0] + variant[0])


def _by_variant_depth(fields: Mapping[str, Any], allele: Allele) -> Counts:
    variant, total = _values(fields, "VD", allele.alternates), _values(fields, "DP", 1)
    return None if variant is None or total is None else (variant[allele.number], total[0])


class Layout(NamedTuple):
    caller: str
    keys: frozenset[str]  # of FORMAT, that give it away
    read: Callable[[Mapping[str, Any], Allele], Counts]


LAYOUTS = (  # several callers also write an AD, so it comes last
    Layout("Strelka2", frozenset({"AU", "CU", "GU", "TU"}), _by_tiers),
    Layout("Strelka2", frozenset({"TAR", "TIR"}), _by_tiers),
    Layout("VarDict", frozenset({"VD", "DP"}), _by_variant_depth),
    Layout("FreeBayes", frozenset({"RO", "AO"}), _by_pair("RO", "AO")),
    Layout("VarScan2", frozenset({"RD", "AD"}), _by_pair("RD", "AD")),
    Layout("AD", frozenset({"AD"}), _by_allelic_depths),
)


def why_not_somatic(caller: str, info: Mapping[str, Any]) -> str | None:
    """VarScan2 and VarDict let germline calls pass their filters."""

    def text(key: str) -> str | None:
        value = info.get(key)
        return None if value is None else str(value[0] if isinstance(value, list) and value else value)

    if caller == "VarScan2" and (status := text("SS")) not in (None, "2"):
        return "germline" if status in ("1", "3") else f"not somatic (SS={status})"
    if caller == "VarDict" and (status := text("STATUS")) not in (None, "StrongSomatic", "LikelySomatic"):
        return (
            "germline"
            if status in ("Germline", "StrongLOH", "LikelyLOH", "AFDiff")
            else f"not somatic (STATUS={status})"
        )
    return None

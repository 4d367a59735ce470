"""The reads in a row of a table."""

import re
from functools import partial

from phylosub_jax.data.observations import Observations
from phylosub_jax.data.text import columns
from phylosub_jax.data.text.numbers import MISSING, parse_count, parse_probability
from phylosub_jax.data.text.sheet import Sheet
from phylosub_jax.errors import InputError

COUNTS = (
    (*columns.REFERENCE_READS, *columns.REFERENCE_ALLELE[2:]),
    (*columns.VARIANT_READS, *columns.VARIANT_ALLELE[2:]),
    columns.TOTAL_READS,
    columns.ALLELE_FRACTION,
)
_ALLELE = re.compile(r"[ACGTN]+|-", re.IGNORECASE)
_SHORT_OF_DEPTH = "Where reference and variant reads sum to less than the depth, their sum is used."


def kinds_of_count(keys: set[str]) -> int:
    """Two are enough to give the reads."""
    return sum(not keys.isdisjoint(names) for names in COUNTS) + 2 * (not keys.isdisjoint(columns.ALLELIC_DEPTHS))


class CountColumns:
    def __init__(self, sheet: Sheet, found: Observations) -> None:
        self._sheet, self._notes = sheet, found.notes
        first_row = sheet.peek()

        def holds_counts(key: str) -> bool:
            """Columns named ref, alt or variant may hold alleles or names instead."""
            if key not in sheet.keys or key not in (*columns.REFERENCE_ALLELE, *columns.VARIANT_ALLELE):
                return True
            text = first_row[sheet.keys.index(key)] if len(first_row) >= len(sheet.keys) else ""
            return not _ALLELE.fullmatch(text) and (text.lower() in MISSING or not re.search(r"[^\W\deE]", text))

        self.numbers = [sheet.column(*filter(holds_counts, keys)) for keys in COUNTS]
        has_counts = self.numbers[:3].count(None) < 2
        self._both = None if has_counts else sheet.column(*columns.ALLELIC_DEPTHS)
        if has_counts or self._both is not None:
            self.numbers[3] = None
        elif None in self.numbers[2:]:
            has = (
                "allele fractions but no depths"
                if self.numbers[3] is not None
                else f"only {', '.join(sheet.header[:30])}"
            )
            raise InputError(
                f"{sheet.where(None)}: the table has {has}, and the model needs counts: two of reference reads "
                "(ref_counts), variant reads (alt_counts) and total reads (depth)"
            )
        else:
            found.notes.append("Variant reads are the allele fraction times the depth, rounded.")
        self._parse = partial(parse_count, decimal_commas=sheet.decimal_commas)

    def read(self, cells: list[str]) -> tuple[int | None, int | None]:
        """Variant and total reads."""
        sheet, numbers = self._sheet, self.numbers
        reference, variant, total = [sheet.parse(cells, column, self._parse) for column in numbers[:3]]
        if self._both is not None:
            reference, variant = sheet.parse(cells, self._both, _parse_allelic_depths) or (None, None)
            total = total if reference is None else None  # a caller's depth and its AD count different reads
        if total is not None and (reference or 0) + (variant or 0) > total:
            parts = " and ".join(
                f"{count} {name}"
                for count, name in ((reference, "reference"), (variant, "variant"))
                if count is not None
            )
            sheet.fault(
                numbers[1] if reference is None else numbers[0], f"{parts} reads exceed the {total} total reads"
            )
            return 0, 0
        if reference is not None and variant is not None:
            if total not in (None, reference + variant) and _SHORT_OF_DEPTH not in self._notes:
                self._notes.append(_SHORT_OF_DEPTH)
            return variant, reference + variant
        if total is not None and (fraction := sheet.parse(cells, numbers[3], parse_probability)) is not None:
            return round(fraction * total), total
        return (variant if reference is None or total is None else total - reference), total


def _parse_allelic_depths(text: str) -> tuple[int | None, int | None]:
    """Reference and variant reads. A single number is the variant's, as VarScan writes it."""
    *reference, variant = (parse_count(part.strip()) for part in text.split(","))
    if len(reference) > 1:
        raise ValueError(f"{text[:40]!r} has several alternate alleles; split the VCF with `bcftools norm -m -` first")
    return reference[0] if reference else None, variant

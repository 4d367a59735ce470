"""Reads a table of segments, by its caller's declaration."""

import re
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from phylosub_jax.data.copy_number.callers import Caller, caller_of
from phylosub_jax.data.copy_number.columns import StateColumns, parse_normal_copies
from phylosub_jax.data.copy_number.layouts import HINT, open_segments
from phylosub_jax.data.copy_states import Copies, State, mean_copies, with_normal_rest
from phylosub_jax.data.positions import plain_chromosome
from phylosub_jax.data.text import columns
from phylosub_jax.data.text.numbers import MISSING, parse_count, parse_number, parse_probability, required
from phylosub_jax.errors import InputError

_LOG_RATIO = re.compile(r"log2|logr|seg(ment)?mean")


class Span(NamedTuple):
    """Includes both its ends."""

    chromosome: str
    start: int
    end: int


class Listing(NamedTuple):
    """A segment as its rows give it."""

    span: Span
    line: int
    states: list[State]
    normal: int | None
    is_flagged_subclonal: bool


class Segment(NamedTuple):
    span: Span
    line: int
    copies: Copies | None  # None if missing or incomplete
    normal: int | None


class SegmentTable:
    def __init__(self, path: Path) -> None:
        self.path, self.sheet = path, open_segments(path)
        caller = caller_of(self.sheet.header)
        assert caller is not None
        self.caller: Caller = caller
        self._find_columns()
        self.listings: dict[str | None, list[Listing]] = defaultdict(list)  # by sample, or under None
        self.purity: dict[str | None, float] = {}
        self._read_rows()
        self.sheet.faults.raise_if_any()

    @property
    def headings(self) -> list[str]:
        """Of the columns that give the copy number."""
        return [self.sheet.header[number] for number in self._states.numbers]

    @property
    def chromosomes(self) -> set[str]:
        return {one.span.chromosome for some in self.listings.values() for one in some}

    def numbered_x(self, of_snvs: set[str]) -> dict[str, str]:
        """FACETS numbers X after the last autosome, so a mouse's is 20. A table that ends at 22 is human."""
        last = max((int(name[:9]) for name in self.chromosomes if name.isdecimal()), default=0)
        is_x = self.caller.numbers_x and last >= 20 and last != 22 and "X" not in self.chromosomes
        return {str(last): "X"} if is_x and str(last - 1) in self.chromosomes and str(last) not in of_snvs else {}

    def rename_chromosomes(self, names: dict[str, str]) -> None:
        for some in self.listings.values():
            for number, one in enumerate(some):
                if one.span.chromosome in names:
                    some[number] = one._replace(span=one.span._replace(chromosome=names[one.span.chromosome]))

    @property
    def has_own_purity_file(self) -> bool:
        """A table of several samples was joined from several files, unless its caller takes them all at once."""
        return len(self.listings) == 1 or self.caller.takes_all_samples

    def purity_file(self) -> Path | None:
        """The one that the caller writes beside its segments."""
        for ending, other in self.caller.purity_files:
            name, is_like = re.subn(rf"{ending}(\.gz)?$", other, self.path.name)
            if is_like and self.path.with_name(name).is_file():
                return self.path.with_name(name)
        return None

    def largest_share(self, listings: list[Listing]) -> float | None:
        """Where shares are of all cells, that of a clonal segment is the purity."""
        skips_normal = self.caller.normal_state_has_share_one

        def tells(state: State, chromosome: str) -> bool:
            is_altered = state.copies is not None and state.copies.minor >= 0 and state.copies[1:] != (1, 1)
            return not skips_normal or (is_altered and chromosome not in ("X", "Y") and state.share != 1)

        sums = (sum(state.share or 0 for state in states if tells(state, span[0])) for span, _, states, *_ in listings)
        return min(max(sums, default=0), 1) or None

    def segments(self, listings: list[Listing], purity: float | None, sex: str | None) -> list[Segment]:
        """One sample's, in order of place, each with its mean copies in the tumour cells."""
        sheet, caller, segments = self.sheet, self.caller, []
        for span, line, states, normal, _ in sorted(listings, key=lambda listing: listing[:2]):
            sheet.line = line
            if caller.rest_is_normal and all(state.copies for state in states):
                usual = normal or (1 if sex == "male" and span.chromosome in ("X", "Y") else 2)
                states = with_normal_rest(states, purity or 1 if caller.shares_of_all_cells else 1, usual)
            try:
                segments.append(Segment(span, line, mean_copies(states), normal))
            except ValueError as error:
                sheet.fault(self._states.share, str(error))
        for before, after in pairwise(segment for segment in segments if segment.copies):
            if before.span.chromosome == after.span.chromosome and after.span.start < before.span.end:
                sheet.line = after.line
                sheet.fault(
                    self._start,
                    f"the segment overlaps that of line {before.line}; several samples need a sample column, and "
                    "subclonal states need rows with the same start and end, and their shares of the tumour cells in "
                    "a column named fraction",
                )
        sheet.faults.raise_if_any()
        return segments

    def _find_columns(self) -> None:
        sheet, caller = self.sheet, self.caller
        self._chromosome, self._start, self._end = (
            sheet.require(*keys) for keys in (caller.chromosome, caller.start, caller.end)
        )
        self._sample, self._normal, self._purity = (
            sheet.column(*keys) for keys in (caller.sample, columns.NORMAL_COPIES, columns.PURITY)
        )
        self._flags = [sheet.require(key) for key in caller.subclonal_flags if key in sheet.keys]
        self._masks = [(sheet.require(key), value) for key, value in caller.masks if key in sheet.keys]
        self._states = StateColumns(sheet, caller.states)
        if not self._states.first.numbers:
            hint = (
                "Log ratios are no copy numbers, since those depend on the purity and the ploidy. Give the output of a "
                "caller that estimates both, such as PureCN, ABSOLUTE or CNVkit's `call`."
                if any(map(_LOG_RATIO.search, sheet.keys))
                else HINT
            )
            raise InputError(f"{sheet.where(None)}: no copy number among {', '.join(sheet.header[:30])}. {hint}")

    def _read_rows(self) -> None:
        sheet, joins_rows = self.sheet, self.caller.row_per_state and self._states.share is not None
        earlier: dict[tuple[str | None, Span], Listing] = {}
        for cells in sheet:
            span, states = self._span(cells), self._states.read(cells)
            if any(sheet.parse(cells, column, parse_number) == value for column, value in self._masks):
                states = [State(None, None)]
            sample = None if self._sample is None else cells[self._sample]
            normal = sheet.parse(cells, self._normal, lambda text: None if text == "0" else parse_normal_copies(text))
            purity = sheet.parse(cells, self._purity, parse_probability)
            if purity is not None and self.purity.setdefault(sample, purity) != purity:
                sheet.fault(self._purity, f"the sample had the purity {self.purity[sample]:g} before")
            if span is None:
                continue
            if joins_rows and (first := earlier.get((sample, span))):
                first.states.extend(states)
                if normal not in (None, first.normal):
                    sheet.fault(self._normal, "the segment's rows differ in their normal copy number")
                continue
            is_flagged = any(cells[flag].lower() in ("1", "true") for flag in self._flags)
            earlier[sample, span] = Listing(span, sheet.line, states, normal, is_flagged)
            self.listings[sample].append(earlier[sample, span])

    def _span(self, cells: list[str]) -> Span | None:
        sheet = self.sheet
        chromosome = sheet.parse(cells, self._chromosome, required(_parse_chromosome, "the segment has no chromosome"))
        start, end = (sheet.parse(cells, column, required(parse_count)) for column in (self._start, self._end))
        if chromosome is None or start is None or end is None:
            return None
        if start > end:
            sheet.fault(self._end, f"the segment ends at {end}, before it starts")
        return Span(chromosome, start + self.caller.starts_at_zero, end)


def _parse_chromosome(text: str) -> str | None:
    return None if text.lower() in MISSING else plain_chromosome(text)

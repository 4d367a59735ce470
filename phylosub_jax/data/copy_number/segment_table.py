"""Reads a table of segments, by its caller's declaration."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from phylosub_jax.data import columns
from phylosub_jax.data.copy_number.callers import Caller, caller_of
from phylosub_jax.data.copy_number.columns import CopyColumns, parse_normal_copies
from phylosub_jax.data.copy_number.states import Copies, State, mean_copies
from phylosub_jax.data.faults import Faults
from phylosub_jax.data.positions import plain_chromosome
from phylosub_jax.data.text.numbers import MISSING, parse_count, parse_probability, required
from phylosub_jax.data.text.opening import open_sheet
from phylosub_jax.data.text.sheet import Sheet
from phylosub_jax.errors import InputError

_HINT = "A segment table needs the columns chromosome, start and end, with major and minor, total_cn, or Battenberg's."


class Span(NamedTuple):
    """Includes both its ends."""

    sample: str | None  # None if it holds for every sample
    chromosome: str
    start: int
    end: int


class Segment(NamedTuple):
    span: Span
    line: int
    copies: Copies
    normal: int | None


class SegmentTable(NamedTuple):
    segments: list[Segment]  # in order of place
    unknown_lines: list[int]  # of segments whose copy number is missing
    headings: list[str]  # of the columns that gave the copy number


class _Row(NamedTuple):
    line: int
    states: list[State]
    normal: int | None


def read_segments(path: Path) -> SegmentTable:
    sheet = open_sheet(path, [lambda header: caller_of(header) is not None], Faults(), _HINT)
    sheet.drop_row_numbers()
    caller = caller_of(sheet.header)
    assert caller is not None
    reader, segments, unknown_lines = _SegmentColumns(sheet, caller), [], []
    for span, rows in reader.rows_by_segment():
        sheet.line, normals = rows[0].line, {row.normal for row in rows if row.normal}
        if len(normals) > 1:
            sheet.fault(reader.normal, "the segment's rows differ in their normal copy number")
        try:
            copies = mean_copies([state for row in rows for state in row.states])
        except ValueError as error:
            sheet.fault(reader.share, str(error))
            continue
        if copies is None:
            unknown_lines.append(sheet.line)
        else:
            segments.append(Segment(span, sheet.line, copies, min(normals, default=None)))
    segments.sort(key=lambda segment: (segment.span, segment.line))
    _check_overlaps(segments, sheet, reader.start)
    sheet.faults.raise_if_any()
    return SegmentTable(segments, unknown_lines, reader.headings)


def _check_overlaps(segments: list[Segment], sheet: Sheet, column: int) -> None:
    for before, after in pairwise(segments):
        if before.span[:2] == after.span[:2] and after.span.start < before.span.end:
            sheet.line = after.line
            sheet.fault(
                column,
                f"the segment overlaps that of line {before.line}; subclonal states need rows with the same start "
                "and end, and their shares of the tumour cells in a column named fraction",
            )


class _SegmentColumns:
    def __init__(self, sheet: Sheet, caller: Caller) -> None:
        self._sheet = sheet
        self._chromosome, self.start, self._end = (
            sheet.require(*keys) for keys in (caller.chromosome, caller.start, caller.end)
        )
        self._sample, self.normal = sheet.column(*caller.sample), sheet.column(*columns.NORMAL_COPIES)
        self._states = [(CopyColumns(sheet, keys), sheet.column(*keys.share)) for keys in caller.states]
        first, self.share = self._states[0]
        if not first.numbers:
            raise InputError(f"{sheet.where(None)}: no copy number among {', '.join(sheet.header[:30])}. {_HINT}")
        self._joins_rows = caller.row_per_state and self.share is not None
        used = {number for copies, share in self._states for number in (*copies.numbers, share) if number is not None}
        self.headings = [sheet.header[number] for number in sorted(used)]

    def rows_by_segment(self) -> list[tuple[Span, list[_Row]]]:
        """Without the segments that have a row at fault, whose shares would only seem wrong too."""
        sheet, faulty = self._sheet, set()
        groups: dict[tuple[Span, int | None], list[_Row]] = defaultdict(list)
        for cells in sheet:
            faults, span = sheet.faults.count, self._span(cells)
            states = [
                State(copies.read(cells), sheet.parse(cells, share, parse_probability))
                for copies, share in self._states
            ]
            row = _Row(sheet.line, states, sheet.parse(cells, self.normal, parse_normal_copies))
            if span is not None:
                groups[span, None if self._joins_rows else sheet.line].append(row)
            if sheet.faults.count > faults:
                faulty.add(span)
        return [(span, rows) for (span, _), rows in groups.items() if span not in faulty]

    def _span(self, cells: list[str]) -> Span | None:
        sheet = self._sheet
        chromosome = sheet.parse(cells, self._chromosome, required(_parse_chromosome, "the segment has no chromosome"))
        start, end = (sheet.parse(cells, column, required(parse_count)) for column in (self.start, self._end))
        if chromosome is None or start is None or end is None:
            return None
        if start > end:
            sheet.fault(self._end, f"the segment ends at {end}, before it starts")
        return Span(None if self._sample is None else cells[self._sample], chromosome, start, end)


def _parse_chromosome(text: str) -> str | None:
    return None if text.lower() in MISSING else plain_chromosome(text)

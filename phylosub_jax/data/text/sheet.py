"""Rows of text under a header."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

from phylosub_jax.data.faults import Faults
from phylosub_jax.errors import InputError

Value = TypeVar("Value")
Rows = Iterator[tuple[int, list[str]]]  # each with its line number

_ROW_NAME = re.compile(r"\d+|ASCAT|FRAC_GENOME|REF_SEG")  # the last three are Battenberg's
_BLANKS = frozenset({"", ".", "NA", "nan", "NaN", "__UNKNOWN__"})
_MOST_REMEMBERED = 20_000  # bounds the memory where rows never repeat


def column_key(heading: str) -> str:
    """Headings match whatever their case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold())


def without_blank_end(cells: list[str]) -> list[str]:
    return cells[: max((number + 1 for number, cell in enumerate(cells) if cell), default=0)]


class Sheet:
    """The header is known; iterating yields the cells of each data row and keeps `line` up to date."""

    def __init__(self, source: str, line: int, header: list[str], rows: Rows, faults: Faults) -> None:
        header = without_blank_end(header)
        self.source, self.line, self.header, self.faults = source, line, header, faults
        self.keys = [column_key(heading) for heading in header]
        self.path: Path | None = None
        self.code_page: str | None = None  # if it had to be guessed
        self.decimal_commas = self.has_long_rows = self.has_short_rows = False
        self._rows = rows
        self._passed_over: dict[int, list[int]] = {}  # by the column that was taken instead
        self._unread, self._blank = set(range(len(header))), set(range(len(header)))

    @property
    def name(self) -> str:
        return self.path.name if self.path else self.source

    def under(self, header: list[str], first_row_is_data: bool = True) -> "Sheet":
        """For a table whose own first row is no header, or not one that we know."""
        rows = chain([(self.line, self.header)] * first_row_is_data, self._rows)
        sheet = Sheet(self.source, self.line, header, rows, self.faults)
        sheet.path, sheet.decimal_commas, sheet.code_page = self.path, self.decimal_commas, self.code_page
        return sheet

    def read_all_columns(self) -> None:
        self._unread.clear()

    def unread_headings(self) -> list[str]:
        """Of the columns that hold something and were never asked for. A first one without a heading numbers rows."""
        unread = sorted(self._unread - self._blank)
        return [self.header[column] or f"column {column + 1}" for column in unread if column or self.header[0]]

    def __iter__(self) -> Iterator[list[str]]:
        width, self._blank = len(self.header), self._blank & self._unread
        for line, cells in self._rows:
            self.line = line
            if not self._is_data(cells):
                continue
            if self.has_short_rows:
                cells += [""] * (width - len(cells))
            if len(cells) < width:
                self.fault(len(cells), f"the row ends after {len(cells)} of {width} columns")
            elif len(cells) > width and not self.has_long_rows and any(cells[width:]):
                self.fault(
                    width,
                    f"the row has {len(cells)} cells, but the header has {width}; quote cells that hold the separator",
                )
            else:
                if self._blank:
                    self._blank = {column for column in self._blank if cells[column] in _BLANKS}
                yield cells

    def _is_data(self, cells: list[str]) -> bool:
        """Neither a header repeated by joining files, nor a comment."""
        return cells[: len(self.header)] != self.header and not (cells[0].startswith("#") and not any(cells[1:]))

    def drop_row_names(self) -> None:
        """R starts each row with its name or number and gives that column no heading, so rows are one cell too long."""
        if len(self.peek()) <= (width := len(self.header)):
            return
        rows = [row for row in self._rows if self._is_data(row[1])]
        named = all(len(cells) > width and _ROW_NAME.fullmatch(cells[0]) for _, cells in rows)
        if named and any(cells[width] for _, cells in rows):
            rows = [(line, cells[1:]) for line, cells in rows]
        self._rows = iter(rows)

    def peek(self) -> list[str]:
        """The first data row, which iterating still yields."""
        first = list(islice((row for row in self._rows if self._is_data(row[1])), 1))
        self._rows = chain(first, self._rows)
        return first[0][1] if first else []

    def column(self, *keys: str) -> int | None:
        """The column with the first of these keys that is present."""
        for key in keys:
            if self.keys.count(key) > 1:
                raise InputError(f"{self.where(self.keys.index(key))}: the header has this column more than once")
            if key in self.keys:
                self._unread.discard(column := self.keys.index(key))
                self._passed_over[column] = [other for other, own in enumerate(self.keys) if own in keys]
                return column
        return None

    def first_column(self, *keys: str) -> int | None:
        """For what is optional, and often given in several columns that say much the same."""
        if (key := next((key for key in keys if key in self.keys), None)) is None:
            return None
        self._unread.discard(column := self.keys.index(key))
        return column

    def choices(self) -> list[str]:
        """Says which column was used, wherever an unused one could have served."""
        return [
            f"In {self.name}, the column {self.header[taken]!r} is used, and not {' or '.join(rivals)}."
            for taken, others in self._passed_over.items()
            if (rivals := [repr(self.header[other]) for other in others if other in self._unread])
        ]

    def require(self, *keys: str) -> int:
        if (column := self.column(*keys)) is None:
            raise InputError(f"{self.where(None)}: no column {keys[0]!r} among {', '.join(self.header)}")
        return column

    def where(self, column: int | None) -> str:
        place = f"{self.source}, {'line' if self.path else 'row'} {self.line}"
        if column is None:
            return place
        return f"{place}, column {column + 1}" + (f" ({self.header[column]})" if column < len(self.header) else "")

    def fault(self, column: int | None, message: str) -> None:
        self.faults.add(self.where(column), message)

    def parse(self, cells: list[str], column: int | None, parse: Callable[[str], Value]) -> Value | None:
        """None if there is no such column, or if the cell is at fault."""
        try:
            return None if column is None else parse(cells[column])
        except ValueError as error:
            self.fault(column, str(error))
            return None

    def remembering(self, columns: Iterable[int | None], read: Callable[..., Value]) -> Callable[..., Value]:
        """`read(cells, *more)`, skipped if these columns and `more` repeat those of an earlier row without faults."""
        used = [column for column in columns if column is not None]
        seen: dict[tuple[str, ...], Value] = {}

        def read_once(cells: list[str], *more: str) -> Value:
            key = *more, *[cells[column] for column in used]
            if key in seen:
                return seen[key]
            faults, value = self.faults.count, read(cells, *more)
            if self.faults.count == faults and len(seen) < _MOST_REMEMBERED:
                seen[key] = value
            return value

        return read_once

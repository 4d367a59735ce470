"""Rows of text under a header, from a delimited file or a DataFrame."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

from phylosub_jax.data.faults import Faults
from phylosub_jax.data.files import Text
from phylosub_jax.errors import InputError

Value = TypeVar("Value")
Rows = Iterator[tuple[int, list[str]]]  # each with its line number
IsHeader = Callable[[list[str]], bool]

_DELIMITERS = "\t,;| "
_MOST_TITLE_ROWS = 30


def column_key(heading: str) -> str:
    """Headings match whatever their case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", heading.casefold())


def without_blank_end(cells: list[str]) -> list[str]:
    return cells[: max((number + 1 for number, cell in enumerate(cells) if cell), default=0)]


class Sheet:
    """The header is known; iterating yields the cells of each data row and keeps `line` up to date."""

    def __init__(self, source: str, line: int, header: list[str], rows: Rows, faults: Faults) -> None:
        header = without_blank_end(header)
        self.source, self.line, self.header, self.faults = source, line, header, faults
        self.keys = [column_key(heading) for heading in header]
        self.path: Path | None = None
        self.decimal_commas = False
        self._rows = rows

    def __iter__(self) -> Iterator[list[str]]:
        width = len(self.header)
        for line, cells in self._rows:
            self.line = line
            if cells[:width] == self.header or (cells[0].startswith("#") and not any(cells[1:])):
                continue  # a header repeated by joining files, or a comment
            if len(cells) < width:
                self.fault(len(cells), f"the row ends after {len(cells)} of {width} columns")
            elif len(cells) > width and any(cells[width:]):
                self.fault(
                    width,
                    f"the row has {len(cells)} cells, but the header has {width}; quote cells that hold the separator",
                )
            else:
                yield cells

    def column(self, *keys: str) -> int | None:
        """The column with the first of these keys that is present."""
        for key in keys:
            if self.keys.count(key) > 1:
                raise InputError(f"{self.where(self.keys.index(key))}: the header has this column more than once")
            if key in self.keys:
                return self.keys.index(key)
        return None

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


def sheet_from_text(text: Text, path: Path, is_header: IsHeader, faults: Faults) -> Sheet:
    """Tries each separator, and passes over comments and titles, until `is_header` knows a row."""
    lines = enumerate(text.lines(), start=1)
    titles: list[str] = []
    for number, line in lines:
        for delimiter in _DELIMITERS:
            if delimiter in line and is_header(header := _split_header(line, delimiter)):
                sheet = Sheet(str(path), number, header, _rows(lines, number, delimiter, str(path)), faults)
                sheet.path, sheet.decimal_commas = path, delimiter == ";"
                return sheet
        if line.strip(_DELIMITERS + "\n") and not line.startswith("#"):
            titles.append(line)
        if len(titles) > _MOST_TITLE_ROWS:
            break
    raise unknown_header(str(path), titles[0].strip() if titles else "")


def sheet_from_rows(
    rows: Iterable[Iterable[Any]], source: str, is_header: IsHeader, faults: Faults, start: int = 1
) -> Sheet:
    texts = ((number, [_cell_text(value) for value in row]) for number, row in enumerate(rows, start))
    filled = ((number, cells) for number, cells in texts if any(cells))
    first = next(filled, (start, []))
    for number, header in chain([first], islice(filled, _MOST_TITLE_ROWS)):
        if is_header(header):
            padded = ((line, cells + [""] * (len(header) - len(cells))) for line, cells in filled)
            return Sheet(source, number, header, padded, faults)
    raise unknown_header(source, ", ".join(first[1]))


def sheet_from_frame(frame: Any, is_header: IsHeader, faults: Faults) -> Sheet:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None)
    return sheet_from_rows(chain([frame.columns], cells.itertuples(index=False)), "DataFrame", is_header, faults, 0)


def unknown_header(source: str, first_row: str) -> InputError:
    return InputError(
        f"{source}: no header of a known format; the first row is {first_row[:200]!r}. A plain table needs a column "
        "for the SNV (snv) and two of reference reads (ref_counts), variant reads (alt_counts) and total reads (depth)."
    )


def _split_header(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line.lstrip("#\ufeff")], delimiter=delimiter, skipinitialspace=delimiter != "\t"))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _rows(lines: Iterator[tuple[int, str]], header_line: int, delimiter: str, source: str) -> Rows:
    texts = (line.strip() + "\n" if delimiter == " " else line for _, line in lines)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    start = header_line + 1
    try:
        for row in reader:
            cells = [cell.strip(" \t\n\u00a0\ufeff\x1a") for cell in row]
            if any(cells):
                yield start, cells
            start = header_line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{source}, line {start}: cannot split the row; is a quotation mark left open? ({error})"
        ) from None


def _cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip()

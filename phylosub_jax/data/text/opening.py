"""Finds the header of a table in a delimited file, a workbook or a DataFrame."""

import csv
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

from phylosub_jax.data.faults import Faults
from phylosub_jax.data.text.files import read_bytes
from phylosub_jax.data.text.sheet import Rows, Sheet, without_blank_end
from phylosub_jax.data.text.workbooks import workbook_rows
from phylosub_jax.decoding import Text, decode
from phylosub_jax.errors import InputError

HeaderTests = Sequence[Callable[[list[str]], bool]]  # each is tried on all the first rows before the next is

_DELIMITERS = "\t,;|"
_MOST_TITLE_ROWS = 30
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def open_sheet(source: Any, tests: HeaderTests, faults: Faults, hint: str, content: bytes | None = None) -> Sheet:
    """`source` is a DataFrame or a path. `hint` says what the header should be, if none is found."""
    if hasattr(source, "itertuples"):
        name, (sheet, first_row) = "DataFrame", _from_frame(source, tests, faults)
    else:
        name, content = str(source), read_bytes(source) if content is None else content
        if is_binary_table(content):
            sheet, first_row = _from_workbook(content, name, tests, faults)
        else:
            sheet, first_row = _from_text(decode(content, name), source, tests, faults)
    if sheet is None:
        raise InputError(f"{name}: no known header; the first row is {first_row[:200]!r}. {hint}")
    return sheet


def is_binary_table(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def _from_text(text: Text, path: Path, tests: HeaderTests, faults: Faults) -> tuple[Sheet | None, str]:
    """Spaces are the last separator tried, since a title has them too, and serve for a single column."""
    titles: list[str] = []
    for is_header in tests:
        for delimiters in (_DELIMITERS, " "):
            lines, titles = enumerate(text.lines(), start=1), []
            for number, line in lines:
                for delimiter in delimiters:
                    if delimiter in f"{line} " and is_header(
                        without_blank_end(header := _split_header(line, delimiter))
                    ):
                        sheet = Sheet(str(path), number, header, _rows(lines, number, delimiter, str(path)), faults)
                        sheet.path, sheet.decimal_commas, sheet.code_page = path, delimiter == ";", text.code_page
                        return sheet, ""
                if line.strip(_DELIMITERS + ' "\n') and not line.startswith(("#", "@")):  # GATK has @
                    titles.append(line.strip())
                if len(titles) > _MOST_TITLE_ROWS:
                    break
    return None, titles[0] if titles else ""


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
            cells = [cell.strip(" \t\n\u00a0\ufeff\u200b\x1a") for cell in row]
            if reader.line_num > start - header_line and any(
                cell.count(delimiter) > 1 and "\n" in cell for cell in row
            ):
                raise csv.Error("it runs on over the next rows")
            if any(cells):
                yield start, cells
            start = header_line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{source}, line {start}: cannot split the row; is a quotation mark left open? ({error})"
        ) from None


def _from_frame(frame: Any, tests: HeaderTests, faults: Faults) -> tuple[Sheet | None, str]:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None)
    return _from_rows(chain([frame.columns], cells.itertuples(index=False)), "DataFrame", tests, faults, 0)


def _from_workbook(content: bytes, source: str, tests: HeaderTests, faults: Faults) -> tuple[Sheet | None, str]:
    pages = workbook_rows(content, source)
    found = {title: _from_rows(rows, f"{source}, sheet {title}", tests, faults, 1) for title, rows in pages.items()}
    for count in range(1, len(tests) + 1):
        titles = [
            title for title, (sheet, _) in found.items() if sheet and any(test(sheet.header) for test in tests[:count])
        ]
        if len(titles) > 1:
            raise InputError(
                f"{source}: several sheets hold such a table ({', '.join(titles)}); keep one, or join them"
            )
        if titles:
            return found[titles[0]]
    return next(iter(found.values()), (None, ""))


def _from_rows(
    rows: Iterable[Iterable[Any]], source: str, tests: HeaderTests, faults: Faults, start: int
) -> tuple[Sheet | None, str]:
    texts = ((number, [_cell_text(value) for value in row]) for number, row in enumerate(rows, start))
    filled = ((number, cells) for number, cells in texts if any(cells))
    top = list(islice(filled, _MOST_TITLE_ROWS + 1))
    for is_header in tests:
        for index, (number, header) in enumerate(top):
            if is_header(without_blank_end(header)):
                padded = (
                    (line, cells + [""] * (len(header) - len(cells))) for line, cells in chain(top[index + 1 :], filled)
                )
                return Sheet(source, number, header, padded, faults), ""
    return None, ", ".join(top[0][1]) if top else ""


def _cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip()

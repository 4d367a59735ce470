"""The rows of each sheet of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from phylosub_jax.data.limits import check_limit, check_unpacked
from phylosub_jax.errors import InputError

_CHUNK = 2**22
# Only those that state their place can go, since the others' order is their place.
_EMPTY_CELL, _EMPTY_ROW = (
    re.compile(rb"<%s (?=[^>]*\br=)[^>]*(?:/>|></%s>)" % (tag, tag)) for tag in (rb"(?:\w+:)?c", rb"(?:\w+:)?row")
)


def workbook_rows(content: bytes, source: str) -> dict[str, list[tuple[Any, ...]]]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book, pages = openpyxl.load_workbook(_without_empty_cells(content, source), True, data_only=True), {}
            for page in book.worksheets:
                page.reset_dimensions()  # the stored ones are often wrong
                pages[page.title] = list(page.iter_rows(values_only=True))
            return pages
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zip, zlib and XML through as they come
        raise InputError(f"{source}: not a readable .xlsx workbook ({error})") from None


def _without_empty_cells(content: bytes, source: str) -> io.BytesIO:
    """Formatting whole rows or columns can store millions of them, and openpyxl would make an object of each."""
    slim = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(slim, "w") as copy:
        check_limit("bytes in a file, unpacked", sum(member.file_size for member in archive.infolist()), source)
        for name in archive.namelist():
            with archive.open(name) as original, copy.open(name, "w", force_zip64=True) as kept:
                for chunk in _whole_rows(original):
                    kept.write(_EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", chunk)) if "worksheets/" in name else chunk)
                    check_unpacked(slim.tell(), len(content), source)
    return slim


def _whole_rows(stream: IO[bytes]) -> Iterator[bytes]:
    """Chunks that end with a row, where they hold one."""
    rest = b""
    while chunk := stream.read(_CHUNK):
        head, end, rest = (rest + chunk).rpartition(b"row>")
        if not end:
            head, rest = rest, b""
        yield head + end
    yield rest

"""The rows of each sheet of a workbook."""

import io
import zipfile
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from phylosub_jax.data.limits import check_limit, check_unpacked
from phylosub_jax.errors import InputError

_BYTES_OF_A_CELL = 8


def workbook_rows(content: bytes, source: str) -> dict[str, list[list[Any]]]:
    try:
        if zipfile.is_zipfile(io.BytesIO(content)):
            _check_size(content, source)
        book, pages = CalamineWorkbook.from_filelike(io.BytesIO(content)), {}
        for title in book.sheet_names:
            page = book.get_sheet_by_name(title, load_merged_cells=False)
            rows, columns = page.end or (0, 0)
            check_unpacked(rows * columns * _BYTES_OF_A_CELL, len(content), source)
            pages[title] = page.to_python(skip_empty_area=False)
        return pages
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{source}: not a readable workbook ({error})") from None


def _check_size(content: bytes, source: str) -> None:
    """A sheet may be mostly formatted empty cells, which take no memory, so it is measured once it is read."""
    members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    check_limit("bytes in a file, unpacked", sum(member.file_size for member in members), source)
    check_unpacked(sum(one.file_size for one in members if "worksheets/" not in one.filename), len(content), source)

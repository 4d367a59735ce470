"""Reads the genotypes of single cells or colonies: a matrix with names, either way round, or SCITE's without."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import Faults, counted, listing
from phylosub_jax.data.given.snv_lookup import SnvLookup
from phylosub_jax.data.guidance import UNKNOWN, CellCalls
from phylosub_jax.data.limits import check_limit
from phylosub_jax.data.text.files import read_text
from phylosub_jax.data.text.numbers import MISSING
from phylosub_jax.data.text.opening import open_sheet
from phylosub_jax.data.text.sheet import Sheet, column_key
from phylosub_jax.errors import InputError

_HINT = "Cells are a table with a row for each cell and a column for each SNV, or the other way round."
_CELL = re.compile(r"|(cell|colony|barcode)(id|name|barcode)?")
# SCITE and Tapestri write 2 for a homozygous call, and 3 for none.
_NUMBERS = {"0": 0, "1": 1, "2": 1, "3": UNKNOWN, "-1": UNKNOWN}
_CALLS = {number + ending: call for number, call in _NUMBERS.items() for ending in ("", ".0", ",0", ".00")}
_CALLS |= {"false": 0, "true": 1} | dict.fromkeys(MISSING | {"?"}, UNKNOWN)


def read_cells(data: ReadCounts, source: Any, notes: list[str], warnings: list[str]) -> CellCalls:
    """From a file or a DataFrame."""
    lookup = SnvLookup(data.snvs, data.labels)

    def names_snvs(cells: list[str]) -> bool:
        """A row that begins with an SNV is no header, unless a later column is that of the cells' names."""
        has_names_later = any(key and _CELL.fullmatch(key) for key in map(column_key, cells[1:]))
        return any(
            cell.lower() not in _CALLS and lookup.find(cell) is not None for cell in cells[not has_names_later :]
        )

    def has_only_calls(cells: list[str]) -> bool:
        return len(cells) > 1 and all(cell.lower() in _CALLS for cell in cells) and bool(cells[0])

    if hasattr(source, "index") and not isinstance(source.index[0] if len(source) else "", int | np.integer):
        source = source.reset_index()
    tests = names_snvs, has_only_calls, lambda cells: len(cells) > 2, lambda cells: len(cells) > 1
    sheet = open_sheet(source, tests, Faults(), _HINT)
    if is_bare := has_only_calls(header := sheet.header):
        sheet = sheet.under([f"cell{number + 1}" for number in range(len(header))])
    elif len(sheet.peek()) == len(header) + 1 and sheet.peek()[-1]:  # as R writes the names of rows
        sheet = sheet.under(["", *header], first_row_is_data=False)
    if names_snvs(header):  # then any other column is the cells' names, or a note on them
        wanted = [column for column, name in enumerate(sheet.header) if lookup.find(name) is not None]
        others = [column for column in range(len(sheet.header)) if column not in wanted]
        names = min(others, key=lambda column: not _CELL.fullmatch(sheet.keys[column]), default=None)
    else:
        wanted, others, names = list(range(not is_bare, len(sheet.header))), [], None if is_bare else 0
    rows, calls = _read_matrix(sheet, names, wanted)
    columns = [sheet.header[column] for column in wanted]
    if names_snvs(header):
        snvs, cells, calls = columns, rows, calls.T
    else:
        snvs, cells = _names_for_scite(source, len(calls), data, warnings) if is_bare else rows, columns

    found = [lookup.find(name) for name in snvs]
    if repeated := [data.snvs[snv] for snv, count in Counter(found).items() if count > 1 and snv is not None]:
        raise InputError(f"{sheet.source} has these SNVs more than once: {listing(repeated)}")
    kept = sorted((snv, row) for row, snv in enumerate(found) if snv is not None and (calls[row] != UNKNOWN).any())
    if not kept:
        raise InputError(
            f"{sheet.source} has no call at an SNV of the input. Its rows are named like {listing(rows, 2)}, its "
            f"columns like {listing(columns, 2)}, and the input's SNVs like {listing(data.snvs, 2)}."
        )
    strangers = [name for name, snv in zip(snvs, found, strict=True) if snv is None]
    if strangers := strangers + [sheet.header[column] for column in others if column != names]:
        warnings.append(
            f"These names of {sheet.name} are no SNVs of the input, and are not used: {listing(strangers)}."
        )
    panel, numbers = np.array(kept).T
    notes.append(f"{sheet.name} has {counted(len(cells), 'cell')}, with calls at {counted(len(panel), 'SNV')}.")
    return CellCalls(tuple(cells), panel, calls[numbers])


def _read_matrix(sheet: Sheet, name_column: int | None, columns: list[int]) -> tuple[list[str], np.ndarray]:
    names, rows = list[str](), list[bytes]()
    sheet.has_short_rows = True
    for cells in sheet:
        if name_column is not None and column_key(cells[name_column]) in ("total", "totals", "sum"):
            continue
        if name_column is not None and not column_key(cells[name_column]) and not any(cells[at] for at in columns):
            continue
        names.append(f"cell{len(names) + 1}" if name_column is None else cells[name_column])
        calls = [_CALLS.get(cells[column].lower()) for column in columns]
        if None in calls:
            column = columns[calls.index(None)]
            sheet.fault(column, f"{cells[column][:40]!r} is no call; write 1, 0, or nothing where it is unknown")
        else:
            rows.append(np.array(calls, dtype=np.int8).tobytes())
        check_limit("calls of single cells", len(names) * len(calls), sheet.source)
    sheet.faults.raise_if_any()
    if not rows:
        raise InputError(f"{sheet.source} has no rows under its header. {_HINT}")
    return names, np.frombuffer(b"".join(rows), dtype=np.int8).reshape(len(rows), -1)


def _names_for_scite(source: Any, rows: int, data: ReadCounts, warnings: list[str]) -> list[str]:
    """Its matrix has a row for each mutation, and their names stand in a file beside it."""
    beside = source.with_suffix(".geneNames") if isinstance(source, Path) else None
    if beside and beside.is_file():
        if len(names := [name for name in map(str.strip, read_text(beside).splitlines()) if name]) != rows:
            raise InputError(f"{beside} has {counted(len(names), 'name')}, but its matrix has {counted(rows, 'row')}")
        return names
    if rows != len(data.snvs):
        raise InputError(
            f"the matrix of cells has no names, so it is read as SCITE's, with a row for each SNV. But it has {rows:,} "
            f"rows for {len(data.snvs):,} SNVs. Add names, or list the rows' SNVs in {beside or 'a .geneNames file'}."
        )
    warnings.append("The matrix of cells has no names, so its rows are taken for the input's SNVs, in their order.")
    return list(data.snvs)

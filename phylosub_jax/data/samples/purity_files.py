"""Reads the files in which copy-number callers give their purity."""

import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from phylosub_jax.data.faults import Faults
from phylosub_jax.data.text import columns
from phylosub_jax.data.text.files import read_bytes
from phylosub_jax.data.text.numbers import parse_number, parse_probability
from phylosub_jax.data.text.opening import is_binary_table, open_sheet
from phylosub_jax.data.text.sheet import Sheet, column_key
from phylosub_jax.decoding import decode
from phylosub_jax.errors import InputError

_HINT = "A purity file is a caller's own, a table with a purity column, or rows of a sample and its purity."
_NUMBER = r"(\d*[.,]?\d+(?:e-?\d+)?|NA)"
# TitanCNA and ascatNgs give the share of normal cells; FACETS' wrappers give the purity.
_STATEMENT = re.compile(rf"[#\s]*(normal ?contamination(?: estimate)?|purity)\s*[:=\s]\s*{_NUMBER}\s*", re.IGNORECASE)
_MOST_LINES_OF_STATEMENTS = 200
_PURITY = (*columns.PURITY, "aberrantcellfraction", "rho", "cellpurity")
_SEXES = {"male": "male", "female": "female", "m": "male", "f": "female", "xy": "male", "xx": "female"}


class Purities(NamedTuple):
    values: dict[str | None, float]  # by sample, or under None if the file names none; without those that are NA
    sex: str | None = None
    choices: tuple[str, ...] = ()  # among its columns


def read_purities(path: Path) -> Purities:
    if not is_binary_table(content := read_bytes(path)):
        lines = list(islice(decode(content, str(path)).lines(), _MOST_LINES_OF_STATEMENTS))
        if number := re.fullmatch(_NUMBER, "".join(lines).strip()):  # as CliPP has it
            return _stated(path, "purity", number[1])
        for line in lines:
            if statement := _STATEMENT.fullmatch(line):
                return _stated(path, *statement.groups())
    sheet = open_sheet(path, [_has_purity, _is_name_and_purity], Faults(), _HINT, content)
    if not _has_purity(sheet.header):
        sheet = sheet.under(["sample", "purity"])
    sheet.drop_row_names()
    purities = _from_table(sheet)
    sheet.faults.raise_if_any()
    return purities


def parse_sex(text: str) -> str | None:
    return _SEXES.get(text.lower())


def _stated(path: Path, what: str, number: str) -> Purities:
    try:
        share = parse_probability(number)
    except ValueError as error:
        raise InputError(f"{path}: {what} {error}") from None
    return Purities({} if share is None else {None: share if what.lower() == "purity" else round(1 - share, 9)})


def _has_purity(header: list[str]) -> bool:
    return not set(map(column_key, header)).isdisjoint(_PURITY)


def _is_name_and_purity(cells: list[str]) -> bool:
    return len(cells) == 2 and bool(re.fullmatch(_NUMBER + "%?", cells[1]))


def _from_table(sheet: Sheet) -> Purities:
    purity, sex = sheet.require(*_PURITY), sheet.column("gender", "sex")
    sample = sheet.column("subsample", *columns.SAMPLE, "barcode", "array", "id")
    rows = [
        (None if sample is None else cells[sample], sheet.parse(cells, purity, parse_probability), cells, sheet.line)
        for cells in sheet
    ]
    if sample is None and len(rows) > 1:
        if {"rho", "psi"} <= set(sheet.keys) or ("ploidyestimate" in sheet.keys and len(rows) == 3):
            rows = rows[1:2]  # Battenberg's FRAC_GENOME solution; Sequenza's estimate, between its two bounds
        elif "slpp" in sheet.keys:
            rows = rows[:1]  # Sequenza lists its best solution first
        elif (rank := sheet.column("rank", "solutionrank")) is not None:  # SAVANA's and Wakhan's
            rows = [row for row in rows if sheet.parse(row[2], rank, parse_number) == 1]
    values: dict[str | None, float] = {}
    for name, share, _, line in rows:
        sheet.line = line
        if share is not None and values.setdefault(name, share) != share:
            whose = "the table has no sample column, and" if name is None else f"sample {name!r}"
            sheet.fault(purity, f"{whose} had the purity {values[name]:g} before")
    sexes = {parse_sex(cells[sex]) for _, _, cells, _ in rows} if sex is not None else set()
    return Purities(values, sexes.pop() if len(sexes) == 1 else None, tuple(sheet.choices()))

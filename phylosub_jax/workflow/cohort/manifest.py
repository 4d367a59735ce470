"""The table that lists a cohort's patients."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from phylosub_jax.data.faults import Faults, listing
from phylosub_jax.data.text.leftovers import code_page_warnings
from phylosub_jax.data.text.numbers import MISSING
from phylosub_jax.data.text.opening import open_sheet
from phylosub_jax.data.text.sheet import column_key
from phylosub_jax.errors import InputError
from phylosub_jax.read_options import PATH_OPTIONS, ReadOptions, SampleFile, with_paths_under
from phylosub_jax.report.cohort import DRIVERS, INDEX, ORDERS, TABLE
from phylosub_jax.settings import Settings

_OPTIONS = {
    column_key(name): name
    for name in Settings.model_fields | ReadOptions.model_fields
    if name not in ("patient", "jobs", "format_version")
} | {"from": "start_from"}
_TOTALS = re.compile(r"((grand |sub ?)?totals?|sum|count|mean|average)\b[^_-]*|n ?= ?\d+", re.IGNORECASE)
_NOT_A_FOLDER_NAME = re.compile(r"^$|^\.|[/\\\x00-\x1f]|^.{200}")


class Patient(NamedTuple):
    name: str
    inputs: list[Path]
    options: dict[str, Any]


def _files_in(option: str, cell: str, folder: Path) -> list[SampleFile]:
    parts = with_paths_under(folder, {option: [part.strip() for part in cell.split(";") if part.strip()]})[option]
    return [part for part in parts if isinstance(part, SampleFile)]


def read_manifest(path: Path) -> tuple[list[Patient], list[str]]:
    """The patients, and warnings. A patient's files are on several rows, or joined by semicolons in one cell."""

    def is_header(cells: list[str]) -> bool:
        return {"patient", "input"} <= set(map(column_key, cells))

    sheet = open_sheet(path, [is_header], Faults(), "A manifest needs the columns patient and input.")
    name_column, input_column = sheet.require("patient"), sheet.require("input")
    option_columns = {_OPTIONS[key]: sheet.require(key) for key in sheet.keys if key in _OPTIONS}
    folder, patients = path.absolute().parent, dict[str, Patient]()
    warnings = []
    for cells in sheet:
        name = cells[name_column]
        if _TOTALS.fullmatch(name) and not os.path.isfile(folder / cells[input_column]):
            warnings.append(f"The manifest's row {name!r} names no input file, and is taken for a row of totals.")
            continue
        patient = patients.setdefault(name.casefold(), Patient(name, [], {}))
        if _NOT_A_FOLDER_NAME.search(name) or name.casefold() in (TABLE, DRIVERS, ORDERS, INDEX):
            sheet.fault(name_column, f"{name!r} cannot name a folder")
        elif patient.name != name:
            sheet.fault(name_column, f"{name!r} and {patient.name!r} would share a folder on some disks")
        patient.inputs.extend(
            folder / Path(part.strip()).expanduser() for part in cells[input_column].split(";") if part.strip()
        )
        for option, column in option_columns.items():
            value: Any = cells[column]
            if value.lower() in MISSING and (option, value.lower()) != ("normal", "none"):
                continue
            if option in ("segments", "purity") and (files := _files_in(option, value, folder)):
                patient.options[option] = list(dict.fromkeys([*patient.options.get(option, []), *files]))
                continue
            if option in PATH_OPTIONS:
                value = with_paths_under(folder, {option: value})[option]
            elif (
                option in ("purity", "error_rate")
                and sheet.decimal_commas
                and "." not in value
                and re.fullmatch(r"0,\d+", value)
            ):
                value = value.replace(",", ".")
            if patient.options.setdefault(option, value) != value:
                sheet.fault(column, f"patient {name!r} had another value before; give one list for all its samples")
    sheet.faults.raise_if_any()
    if not patients:
        raise InputError(f"{path}: the manifest lists no patients")
    warnings += code_page_warnings(sheet.name, sheet.code_page, patients)
    if unused := sheet.unread_headings():
        warnings.append(f"These columns of the manifest name no option, and are not used: {listing(unused, 20)}.")
    return list(patients.values()), warnings

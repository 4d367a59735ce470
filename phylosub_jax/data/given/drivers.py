"""Marks the SNVs that a user's list of drivers names."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path

from phylosub_jax.data.additions import Additions
from phylosub_jax.data.annotations import first_word, says_driver, short_protein
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import Faults, counted, listing
from phylosub_jax.data.given.snv_lookup import SnvLookup
from phylosub_jax.data.text import columns
from phylosub_jax.data.text.files import read_bytes
from phylosub_jax.data.text.opening import is_binary_table, open_sheet
from phylosub_jax.data.text.sheet import column_key
from phylosub_jax.decoding import decode
from phylosub_jax.errors import SeveralPatientsError

_HINT = "Drivers are a gene or SNV on each line, or a table with a column gene or snv."
_NAMES = (*columns.SNV[:5], *columns.GENE, "symbol", "driver", "drivers", "name")
_FEW = 20  # a longer list is a catalogue, of which a tumour has little


def read_drivers(data: ReadCounts, drivers: Path | tuple[str, ...], patient: Collection[str] = ()) -> Additions:
    """A gene's name marks all its SNVs. `patient` holds the names by which the patient is known, if any."""
    notes: list[str] = []
    names = _read_names(drivers, notes, patient, data.samples) if isinstance(drivers, Path) else list(drivers)
    proteins = data.annotations.protein if data.annotations else ("",) * len(data.snvs)
    by_key, lookup = defaultdict(set), SnvLookup(data.snvs, data.labels)
    for snv, (label, gene, protein) in enumerate(zip(data.labels, data.genes, proteins, strict=True)):
        for text in (label, gene or first_word(label), f"{gene} {protein}"):
            by_key[_key(text)].add(snv)
    matches = {name: (by_key.get(_key(name), set()) | {lookup.find(name)}) - {None} for name in names}
    marked = set().union(*matches.values())
    missing = [name for name, snvs in matches.items() if not snvs]
    note = f"The list of drivers marks {counted(len(marked), 'SNV')}."
    warning = f"No SNV matches these drivers: {listing(missing, 10)}."
    warnings = [warning] * bool(missing and (len(names) <= _FEW or not marked))
    return Additions.of(
        "drivers", [name for snv, name in enumerate(data.snvs) if snv in marked], [*notes, note], warnings
    )


def _key(text: str) -> str:
    return " ".join(re.sub(r"^p\.", "", short_protein(word)).casefold() for word in re.split(r"[\s:]+", text.strip()))


def _read_names(path: Path, notes: list[str], patient: Collection[str], samples: Sequence[str]) -> list[str]:
    def is_header(cells: list[str]) -> bool:
        return not set(map(column_key, cells)).isdisjoint(_NAMES)

    if not is_binary_table(content := read_bytes(path)):
        lines = [line.strip() for line in decode(content, str(path)).lines() if not line.startswith("#")]
        rows = [[cell.strip(' "') for cell in re.split(r"[\t,;]", line.strip("\t,;"))] for line in lines if line]
        if not any(len(cells) > 1 and is_header(cells) for cells in rows[:30]):
            return [cell for cells in rows for cell in cells if cell and not is_header([cell])]
    sheet = open_sheet(path, [is_header], Faults(), _HINT, content)
    name, protein = sheet.require(*_NAMES), sheet.column(*columns.PROTEIN)
    is_gene = protein is not None and sheet.keys[name] not in columns.SNV
    verdict = sheet.column(*(key for key in columns.DRIVER if key != sheet.keys[name]))
    owner = sheet.first_column(*columns.PATIENT, *columns.SAMPLE[:6])
    rows = list(sheet)
    sheet.faults.raise_if_any()
    notes += sheet.choices()
    if owner is not None:
        is_of_samples = sheet.keys[owner] in columns.SAMPLE
        ours = _our_names({cells[owner] for cells in rows} - {""}, patient, samples, is_of_samples, path)
        if others := sum(cells[owner] not in (*ours, "") for cells in rows):
            notes.append(f"Left out {counted(others, 'row')} of {path.name}: of other patients.")
        rows = [cells for cells in rows if cells[owner] in (*ours, "")]
    if verdict is not None and any(cells[verdict] for cells in rows):
        rows = [cells for cells in rows if says_driver(cells[verdict])]
    names = [f"{cells[name]} {cells[protein or 0]}".strip() if is_gene else cells[name] for cells in rows]
    return list(dict.fromkeys(filter(None, names)))


def _our_names(
    listed: set[str], patient: Collection[str], samples: Sequence[str], is_of_samples: bool, path: Path
) -> set[str]:
    """Of the patients or samples that a list has, those that are this run's. Sample P1_R2 is patient P1's."""

    def begins(name: str, start: str) -> bool:
        return bool(re.match(rf"{re.escape(start)}(?!\d)", name, re.IGNORECASE)) and (
            len(name) == len(start) or not (name[len(start)].isalpha() and start[-1].isalpha())
        )

    ours = {name for name in listed if name in patient or any(begins(sample, name) for sample in samples)}
    if is_of_samples:
        ours |= {name for name in listed if any(begins(name, own) for own in patient)}
    if ours or (patient and not is_of_samples):
        return ours
    if len(listed) > 1:
        raise SeveralPatientsError(
            f"{path}: a run covers one patient, but this list has the drivers of {listing(sorted(listed), 10)}. "
            "Name the patient with --patient, or keep only that patient's rows."
        )
    return listed

"""Marks the SNVs that a user's list of drivers names."""

import re
from collections import defaultdict
from pathlib import Path

from phylosub_jax.data.additions import Additions
from phylosub_jax.data.annotations import first_word, short_protein
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import Faults, counted, listing
from phylosub_jax.data.given.snv_lookup import SnvLookup
from phylosub_jax.data.text import columns
from phylosub_jax.data.text.files import decode, read_bytes
from phylosub_jax.data.text.opening import is_binary_table, open_sheet
from phylosub_jax.data.text.sheet import column_key

_HINT = "Drivers are a gene or SNV on each line, or a table with a column gene or snv."
_NAMES = (*columns.SNV[:5], *columns.GENE, "symbol", "driver", "drivers", "name")
_FEW = 20  # a longer list is a catalogue, of which a tumour has little


def read_drivers(data: ReadCounts, drivers: Path | tuple[str, ...]) -> Additions:
    """A gene's name marks all its SNVs."""
    notes: list[str] = []
    names = _read_names(drivers, notes) if isinstance(drivers, Path) else list(drivers)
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


def _read_names(path: Path, notes: list[str]) -> list[str]:
    def is_header(cells: list[str]) -> bool:
        return not set(map(column_key, cells)).isdisjoint(_NAMES)

    if not is_binary_table(content := read_bytes(path)):
        lines = [line.strip() for line in decode(content, str(path)).lines() if not line.startswith("#")]
        rows = [[cell.strip(' "') for cell in re.split(r"[\t,;]", line.strip("\t,;"))] for line in lines if line]
        if not any(len(cells) > 1 and is_header(cells) for cells in rows[:30]):
            return [cell for cells in rows for cell in cells if cell and not is_header([cell])]
    sheet = open_sheet(path, [is_header], Faults(), _HINT, content)
    name, protein = sheet.require(*_NAMES), sheet.column(*columns.PROTEIN)
    notes += sheet.choices()
    is_gene = protein is not None and sheet.keys[name] not in columns.SNV
    names = [f"{cells[name]} {cells[protein or 0]}".strip() if is_gene else cells[name] for cells in sheet]
    sheet.faults.raise_if_any()
    return list(filter(None, names))

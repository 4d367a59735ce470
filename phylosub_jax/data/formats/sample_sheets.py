"""The tables in which DPClust and PhylogicNDT list a patient's files."""

from pathlib import Path

from phylosub_jax.data.observations import Observations
from phylosub_jax.data.samples.purity_files import parse_sex
from phylosub_jax.data.text import columns
from phylosub_jax.data.text.numbers import parse_probability
from phylosub_jax.data.text.sheet import Sheet, column_key
from phylosub_jax.read_options import SampleFile

_FILE = ("datafile", "maffn")


def is_sample_sheet(header: list[str]) -> bool:
    return not set(map(column_key, header)).isdisjoint(_FILE)


def read_sample_sheet(sheet: Sheet, found: Observations) -> list[SampleFile]:
    """In DPClust's, `sample` is the patient and `subsample` the sample."""
    file, sample = sheet.require(*_FILE), sheet.require("subsample", *columns.SAMPLE)
    patient = sheet.column("sample") if "subsample" in sheet.keys else None
    purity, sex, files = sheet.column(*columns.PURITY), sheet.column("sex"), []
    folder = sheet.path.parent if sheet.path else Path()
    for cells in sheet:
        if found.wants(cells[sample], "" if patient is None else cells[patient]):
            files.append(SampleFile(_locate(Path(cells[file]), folder), cells[sample]))
            if (share := sheet.parse(cells, purity, parse_probability)) is not None:
                found.purity[cells[sample]] = share
            found.learn_sex(sheet.parse(cells, sex, parse_sex), sheet.name)
    return files


def _locate(path: Path, folder: Path) -> Path:
    """DPClust's paths start at the sheet, and PhylogicNDT's at the working directory, or wherever that once was."""
    places = folder / path, path, *(above / path for above in folder.resolve().parents[:2])
    return next((place for place in places if place.is_file()), places[0])

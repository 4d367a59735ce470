"""A row per SNV and sample: plain, or PyClone-VI's, CONIPHER's, DPClust's, MACHINA's and tumourevo's."""

from collections.abc import Callable
from functools import partial

from phylosub_jax.data.copy_number.columns import KARYOTYPE
from phylosub_jax.data.formats.count_columns import COUNTS, CountColumns, kinds_of_count
from phylosub_jax.data.formats.date_columns import DateColumns
from phylosub_jax.data.formats.locus_columns import LocusColumns
from phylosub_jax.data.formats.mark_columns import OrientationColumns
from phylosub_jax.data.formats.snv_columns import NAMES, SnvColumns
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.text import columns
from phylosub_jax.data.text.sheet import Sheet, column_key

_MACHINA = {"samplelabel": "sample", "characterlabel": "snv", "ref": "refcounts", "var": "altcounts"}
_TUMOUREVO = {"from": "position", "indiv": "sample", "nr": "refcounts", "nv": "altcounts", "symbol": "gene"}
_TUMOUREVO["karyotype"] = KARYOTYPE


def is_plain(header: list[str]) -> bool:
    keys = set(map(column_key, header))
    return not keys.isdisjoint(NAMES) and kinds_of_count(keys) >= 2


def is_nearly_plain(header: list[str]) -> bool:
    """Near enough for `read_plain` to say what is missing."""
    keys = set(map(column_key, header))
    return sum(not keys.isdisjoint(names) for names in (NAMES, columns.SAMPLE, *COUNTS)) >= 2


def read_plain(sheet: Sheet, found: Observations, read_more: Callable[[list[str]], object] | None = None) -> None:
    """`read_more` sees each row that is taken."""
    sheet.drop_row_names()
    counts, loci, orientations = CountColumns(sheet, found), LocusColumns(sheet, found), OrientationColumns(sheet)
    sample_column, patient = sheet.column(*columns.SAMPLE), sheet.column(*columns.PATIENT)
    names, found.lacks_sample_column = SnvColumns(sheet, counts.numbers), sample_column is None
    if sample_column is not None and sheet.keys[sample_column] == "timepoint":
        found.times = True
    where, dates = partial(sheet.where, names.column), DateColumns(sheet, found)
    for cells in sheet:
        sample = found.unnamed_sample("sample1") if sample_column is None else cells[sample_column]
        if found.wants(sample, "" if patient is None else cells[patient]) and (snv := names.read(cells)):
            reads, (locus, copies) = counts.read(cells), loci.read(cells, sample)
            found.add(snv, sample, *reads, locus, where, copies, orientations.read(cells))
            dates.read(cells, sample)
            if read_more:
                read_more(cells)


_TUMOUREVO |= {key: key for key in ("chr", "ref", "alt", "dp", "purity", "isdriver", "hgvsp", "patientid")}


def read_machina(sheet: Sheet, found: Observations) -> None:
    sample, site = sheet.require("samplelabel"), sheet.require("anatomicalsitelabel")
    sheet.keys = [_MACHINA.get(key, "") for key in sheet.keys]
    read_plain(sheet, found, lambda cells: found.anatomical_sites.setdefault(cells[sample], cells[site]))
    if found.options.primary is None:
        found.notes.append(f"With --primary, the sites of {sheet.name} are used to infer which seeded which.")


def read_tumourevo(sheet: Sheet, found: Observations) -> None:
    """Its other columns are a VCF's, whose ID and gene ids would pass for names."""
    keys = _TUMOUREVO | {"driverlabel": "label"} if "symbol" not in sheet.keys else _TUMOUREVO
    sheet.keys = [keys.get(key, "") for key in sheet.keys]
    read_plain(sheet, found)

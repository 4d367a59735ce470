"""Tables with a row per SNV and sample: the plain one, and those of PyClone-VI, CONIPHER and DPClust."""

from collections.abc import Callable
from functools import partial

from phylosub_jax.data.formats.count_columns import COUNTS, CountColumns
from phylosub_jax.data.formats.locus_columns import LocusColumns
from phylosub_jax.data.formats.snv_columns import NAMES, SnvColumns
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.text import columns
from phylosub_jax.data.text.sheet import Sheet, column_key


def is_plain(header: list[str]) -> bool:
    keys = set(map(column_key, header))
    return not keys.isdisjoint(NAMES) and sum(not keys.isdisjoint(names) for names in COUNTS) >= 2


def is_nearly_plain(header: list[str]) -> bool:
    """Near enough for `read_plain` to say what is missing."""
    keys = set(map(column_key, header))
    return sum(not keys.isdisjoint(names) for names in (NAMES, columns.SAMPLE, *COUNTS)) >= 2


def read_plain(sheet: Sheet, found: Observations, read_more: Callable[[list[str]], object] | None = None) -> None:
    """`read_more` sees each row that is taken."""
    sheet.drop_row_names()
    counts, loci = CountColumns(sheet, found), LocusColumns(sheet, found)
    sample_column, patient = sheet.column(*columns.SAMPLE), sheet.column(*columns.PATIENT)
    names, found.lacks_sample_column = SnvColumns(sheet, counts.numbers), sample_column is None
    if sample_column is not None and sheet.keys[sample_column] == "timepoint":
        found.times = True
    where = partial(sheet.where, names.column)
    for cells in sheet:
        sample = found.unnamed_sample("sample1") if sample_column is None else cells[sample_column]
        if found.wants(sample, "" if patient is None else cells[patient]) and (snv := names.read(cells)):
            reads, (locus, copies) = counts.read(cells), loci.read(cells, sample)
            found.add(snv, sample, *reads, locus, where, copies)
            if read_more:
                read_more(cells)

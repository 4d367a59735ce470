"""Tables with a row per SNV and a set of columns per sample, such as `liver.ref.count` or `alt_liver`."""

import re
from functools import partial

from phylosub_jax.data.formats.count_columns import COUNTS, CountColumns, kinds_of_count
from phylosub_jax.data.formats.locus_columns import LocusColumns
from phylosub_jax.data.formats.snv_columns import NAMES, SnvColumns
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.samples.names import is_named_like_a_normal
from phylosub_jax.data.text import columns
from phylosub_jax.data.text.sheet import Sheet, column_key

_COUNT_KEYS = frozenset(key for keys in (*COUNTS, columns.ALLELIC_DEPTHS) for key in keys)
# In primary_tumor_ref_count, the word tumor belongs to the sample's name.
_ROLES = {key for key in _COUNT_KEYS if not key.startswith("tumo")}.union(
    columns.MAJOR, columns.MINOR, columns.TOTAL_COPIES, columns.NORMAL_COPIES, columns.PURITY
)
_ALLELES = {*columns.REFERENCE_ALLELE, *columns.VARIANT_ALLELE}
_SEPARATOR = re.compile(r"[\W_]+")
_LONGEST_HEADING = 200
_NORMAL = "normal", "germline"

Roles = dict[str, dict[int, str]]  # by sample, the key that each of its columns would have in a plain table


def is_wide(header: list[str]) -> bool:
    keys = set(map(column_key, header))
    if keys.isdisjoint(NAMES) or not keys.isdisjoint(columns.SAMPLE):
        return False
    samples = _samples_of(header)
    if kinds_of_count(keys - _ALLELES) > 1:  # a plain table's headings, unless they are those of one tumour of several
        tumours = [column_key(name) for name in samples if not is_named_like_a_normal(name)]
        return len(tumours) > 1 and not {"t", "tumor", "tumour"}.isdisjoint(tumours)
    # Columns named ref and alt may be the counts of a single sample.
    return len(samples) > (kinds_of_count(keys) > 1 and keys.isdisjoint(columns.POSITION))


def read_wide(sheet: Sheet, found: Observations) -> None:
    sheet.drop_row_names()
    samples, readers = _samples_of(sheet.header), {}
    shared = ["" if any(column in own for own in samples.values()) else key for column, key in enumerate(sheet.keys)]
    for sample, own in samples.items():
        hidden = _COUNT_KEYS | set(own.values())
        sheet.keys = [own.get(column, "" if key in hidden else key) for column, key in enumerate(shared)]
        if column_key(sample) in _NORMAL and not found.options.normal:
            found.normals.add(sample)
            found.notes.append(f"{sample} is taken for the normal sample, and not used; --normal none keeps it.")
        readers[sample] = CountColumns(sheet, found), LocusColumns(sheet, found)
    sheet.keys = shared
    names, patient = SnvColumns(sheet, []), sheet.column(*columns.PATIENT)
    where = partial(sheet.where, names.column)
    for cells in sheet:
        snv = names.read(cells)
        for sample, (counts, loci) in readers.items():
            if snv and found.wants(sample, "" if patient is None else cells[patient]):
                reads, (locus, copies) = counts.read(cells), loci.read(cells, sample)
                found.add(snv, sample, *reads, locus, where, copies)


def _samples_of(header: list[str]) -> Roles:
    """Those with two kinds of count. Names come first or last, whichever gives more samples."""
    ways: list[Roles] = []
    for name_is_first in (True, False):
        samples: Roles = {}
        for column, heading in enumerate(header):
            if split := _split(heading, name_is_first):
                samples.setdefault(split[0], {})[column] = split[1]
        ways.append({name: own for name, own in samples.items() if kinds_of_count(set(own.values())) > 1})
    return max(ways, key=len)


def _split(heading: str, name_is_first: bool) -> tuple[str, str] | None:
    """The sample's name and the role, taking the longest role."""
    cuts = _SEPARATOR.finditer(heading) if len(heading) <= _LONGEST_HEADING else ()
    parts = [(heading[: cut.start()], heading[cut.end() :]) for cut in cuts]
    for name, role in parts if name_is_first else [part[::-1] for part in reversed(parts)]:
        if name and column_key(role) in _ROLES:
            return name, column_key(role)
    return None

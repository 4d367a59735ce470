"""The plain table: a row per SNV and sample."""

from functools import partial

from phylosub_jax.data.loci import Locus
from phylosub_jax.data.numbers import parse_count
from phylosub_jax.data.observations import Observations, Snv
from phylosub_jax.data.sheet import Sheet, column_key
from phylosub_jax.errors import InputError
from phylosub_jax.settings import ReadOptions

SNV = ("snv", "snvid", "mutationid", "variantid", "mutid", "id", "mutation", "name", "variant", "gene")
SAMPLE = ("sample", "sampleid", "samplename", "timepoint", "region")
REFERENCE = ("referencereads", "refcounts", "refcount", "refreads", "ref")
VARIANT = ("variantreads", "altcounts", "altcount", "altreads", "varreads", "varcounts", "varcount", "alt")
TOTAL = ("totalreads", "depth", "total", "dp", "coverage")


def is_plain(header: list[str]) -> bool:
    keys = set(map(column_key, header))
    return sum(any(key in keys for key in names) for names in (SNV, REFERENCE, VARIANT, TOTAL)) >= 2


def read_plain(sheet: Sheet, found: Observations, options: ReadOptions) -> None:
    name, sample = sheet.require(*SNV), sheet.column(*SAMPLE)
    columns = [sheet.column(*keys) for keys in (REFERENCE, VARIANT, TOTAL)]
    if columns.count(None) > 1:
        raise InputError(f"{sheet.where(None)}: the model needs counts: two of ref_counts, alt_counts and depth")
    parse = partial(parse_count, decimal_commas=sheet.decimal_commas)
    for cells in sheet:
        reference, variant, total = (sheet.parse(cells, column, parse) for column in columns)
        if variant is None and reference is not None and total is not None:
            variant = total - reference
        elif variant is not None and reference is not None:
            total = variant + reference
        found.add(
            Snv(cells[name]),
            "sample1" if sample is None else cells[sample],
            variant,
            total,
            Locus(),
            partial(sheet.where, name),
        )

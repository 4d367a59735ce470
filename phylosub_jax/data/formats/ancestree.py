"""AncesTree's table: an id, then a reference and a variant column for each sample, both headed by its name."""

from functools import partial

from phylosub_jax.data.loci import Locus
from phylosub_jax.data.observations import Observations, Snv
from phylosub_jax.data.text.numbers import parse_count
from phylosub_jax.data.text.sheet import Sheet


def is_ancestree(header: list[str]) -> bool:
    names = header[1:]
    return len(names) >= 2 and all(names) and names[::2] == names[1::2]


def read_ancestree(sheet: Sheet, found: Observations) -> None:
    parse, where = partial(parse_count, decimal_commas=sheet.decimal_commas), partial(sheet.where, 0)
    sheet.read_all_columns()
    for cells in sheet:
        for column in range(1, len(sheet.header), 2):
            reference, variant = sheet.parse(cells, column, parse), sheet.parse(cells, column + 1, parse)
            total = None if reference is None or variant is None else reference + variant
            found.add(Snv(cells[0]), sheet.header[column], variant, total, Locus(), where)

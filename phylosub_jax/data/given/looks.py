"""The user's names and colours for the lineages, and their order of the samples."""

from typing import Any

from phylosub_jax.data.additions import Additions, Look
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import Faults, listing
from phylosub_jax.data.samples.names import spelled_as
from phylosub_jax.data.text.numbers import MISSING, parse_count, required
from phylosub_jax.data.text.opening import open_sheet
from phylosub_jax.data.text.sheet import column_key
from phylosub_jax.errors import InputError

_HINT = "The lineages' looks are a table with the column lineage, and name, colour or both."
_COLOUR = "colour", "color"


def read_looks(source: Any, ids: list[int]) -> Additions:
    """From a file or a DataFrame. `ids` are those of the run's lineages."""

    def is_header(cells: list[str]) -> bool:
        return "lineage" in (keys := set(map(column_key, cells))) and not keys.isdisjoint({"name", *_COLOUR})

    sheet = open_sheet(source, [is_header], Faults(), _HINT)
    sheet.has_short_rows = True
    lineage, name, colour = sheet.require("lineage"), sheet.column("name"), sheet.column(*_COLOUR)
    looks: dict[int, Look] = {}
    for cells in sheet:
        number = sheet.parse(cells, lineage, required(lambda text: parse_count(text.lower().removeprefix("lineage "))))
        if number in looks:
            sheet.fault(lineage, f"lineage {number} has a row already")
        elif number in ids:
            own = "" if name is None or cells[name].lower() in MISSING else cells[name]
            looks[number] = Look(own, sheet.parse(cells, colour, _parse_colour) or "")
        elif number is not None:
            sheet.fault(lineage, f"the run has no lineage {number}, only {listing(list(map(str, ids)), 40)}")
    sheet.faults.raise_if_any()
    return Additions.of("lineages", looks)


def _parse_colour(text: str) -> str:
    from matplotlib.colors import is_color_like, to_hex  # slow to import

    if text.lower() in MISSING:
        return ""
    if spelling := next(filter(is_color_like, (f"#{text}" * (len(text) == 6), text.lower().replace(" ", ""))), None):
        return to_hex(spelling)
    raise ValueError(f"{text[:40]!r} is no colour; write one like #0072b2 or steelblue")


def read_sample_order(data: ReadCounts, names: tuple[str, ...]) -> Additions:
    """Samples that are not named follow the others."""
    found = [spelled_as(name, list(data.samples)) for name in names]
    if unknown := [name for name, sample in zip(names, found, strict=True) if sample is None]:
        raise InputError(f"--samples names no sample: {listing(unknown)}; the samples are {listing(data.samples, 20)}")
    return Additions.of("sample_order", tuple(dict.fromkeys((*found, *data.samples))))

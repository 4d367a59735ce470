"""DeCiFer's input: counts, then triples of two haplotypes' copies and their share of all cells."""

from functools import partial
from typing import NamedTuple

from phylosub_jax.data.copy_number.columns import past_limit
from phylosub_jax.data.copy_states import Copies
from phylosub_jax.data.faults import counted
from phylosub_jax.data.loci import Locus
from phylosub_jax.data.observations import Observations, Snv
from phylosub_jax.data.samples.purity import purities_in_files, stated_purities
from phylosub_jax.data.text.numbers import parse_count, parse_number, required
from phylosub_jax.data.text.sheet import Sheet, without_blank_end
from phylosub_jax.read_options import SampleFile

DECIFER_KEYS = "sampleindex", "samplelabel", "characterindex", "characterlabel", "ref", "var"
_SHARE_ROUNDING = 0.021


class _Row(NamedTuple):
    line: int
    snv: Snv
    sample: str
    variant: int
    total: int
    unchanged: float  # the share of cells with one copy of each haplotype, normal ones included
    changed: list[tuple[float, ...]]


def read_decifer(sheet: Sheet, found: Observations) -> None:
    sheet.has_long_rows = True
    numbers = [sheet.require(key) for key in DECIFER_KEYS]
    rows = [row for cells in sheet if (row := _read_row(sheet, numbers, cells, found)) and found.wants(row.sample)]
    samples = list(dict.fromkeys(row.sample for row in rows))
    for sample in samples:
        found.sample_number(sample, sheet.source)
    if sheet.faults.count or not rows:
        return
    purities, short = _purities(sheet, found, rows, list(found.options.samples or samples)), 0
    for row in rows:
        sheet.line, normal_cells = row.line, 1 - purities[row.sample]
        short += row.unchanged < normal_cells - _SHARE_ROUNDING
        states = [*row.changed, (1, 1, max(row.unchanged - normal_cells, 1e-12))]
        means = (sum(state[side] * state[2] for state in states) / sum(state[2] for state in states) for side in (0, 1))
        minor, major = sorted(round(mean, 6) for mean in means)
        if reason := past_limit(major):
            sheet.fault(len(sheet.header), reason)
            continue
        copies = Copies(major + minor, major, minor)
        found.add(*row[1:5], Locus(None, None, *copies.whole()), partial(sheet.where, numbers[3]), copies)
    if short:
        found.warnings.append(
            f"In {counted(short, 'row')} of {sheet.name}, more cells have a changed copy number than the purity allows."
        )


def _read_row(sheet: Sheet, numbers: list[int], cells: list[str], found: Observations) -> _Row | None:
    """`numbers` are the columns of `DECIFER_KEYS`. The triples follow the last of them."""
    faults, first = sheet.faults.count, max(numbers) + 1
    cells = cells[:first] + without_blank_end(cells[first:])
    index, sample, _, name = (cells[column] for column in numbers[:4])
    reference, variant = (sheet.parse(cells, column, required(parse_count)) or 0 for column in numbers[4:])
    values = [sheet.parse(cells, column, required(parse_number)) or 0 for column in range(first, len(cells))]
    states = list(zip(values[::3], values[1::3], values[2::3], strict=False))
    if sheet.faults.count > faults:
        return None
    if len(values) % 3 or min(values, default=-1) < 0 or abs(sum(values[2::3]) - 1) > _SHARE_ROUNDING:
        sheet.fault(first, "expected triples of two copy numbers and a share of the cells, with shares that sum to 1")
        return None
    found.sample_aliases[index] = sample
    unchanged = sum(share for *copies, share in states if copies == [1, 1])
    changed = [state for state in states if state[:2] != (1, 1)]
    return _Row(sheet.line, Snv(name), sample, variant, reference + variant, unchanged, [*changed])


def _purities(sheet: Sheet, found: Observations, rows: list[_Row], samples: list[str]) -> dict[str, float]:
    """From the option or DeCiFer's own file. Without either, the most cells that any locus shows to be changed."""
    files, found.purity_files = found.purity_files, []
    if not files and found.options.purity is None and sheet.path and "input" in sheet.path.name:
        beside = sheet.path.with_name(sheet.path.name.replace("input", "purity"))
        files = [SampleFile(beside)] * beside.is_file()
    found.purity |= purities_in_files(files, found, samples)
    known = stated_purities(found, samples)
    guessed = dict.fromkeys((row.sample for row in rows if row.sample not in known), 0.0)
    for row in rows:
        if row.sample in guessed:
            guessed[row.sample] = max(guessed[row.sample], round(1 - row.unchanged, 6))
    if guessed:
        found.purity |= guessed if all(guessed.values()) else {}
        found.warnings.append(
            f"{sheet.name} gives shares of all cells, so it needs the purity. That is taken to be each sample's "
            "largest share of changed cells; give DeCiFer's purity file to --purity."
        )
    return known | {sample: share or 1 for sample, share in guessed.items()}

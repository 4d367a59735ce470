"""Copy number from a row's columns, from a segment table, and from the patient's sex."""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np

from phylosub_jax.data import columns
from phylosub_jax.data.faults import Faults, counted, listing
from phylosub_jax.data.limits import LIMITS
from phylosub_jax.data.loci import Locus
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.positions import place_of, plain_chromosome
from phylosub_jax.data.text.numbers import MISSING, parse_count, parse_number, required
from phylosub_jax.data.text.opening import open_sheet
from phylosub_jax.data.text.sheet import Sheet, column_key
from phylosub_jax.errors import InputError

Copies = tuple[int | None, int | None, int | None]  # major, minor, normal

_END_OF_PSEUDOAUTOSOMAL_REGION = 2_781_479  # the first of the two, in GRCh38


class CopyColumns:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self.numbers = [
            sheet.column(*keys) for keys in (columns.MAJOR, columns.MINOR, columns.TOTAL_COPIES, columns.NORMAL_COPIES)
        ]
        if sum(number is not None for number in self.numbers[:3]) == 1:
            raise InputError(f"{sheet.where(None)}: copy number needs two columns of major_cn, minor_cn and total_cn")

    def read(self, cells: list[str]) -> Copies:
        sheet, faults = self._sheet, self._sheet.faults.count
        major, minor, total, normal = (sheet.parse(cells, column, _parse_copies) for column in self.numbers)
        if total is not None:
            major, minor = (
                (total - minor, minor)
                if major is None and minor is not None
                else (major, total - (major or 0) if minor is None else minor)
            )
        column = next((number for number in (self.numbers[1], *self.numbers) if number is not None), None)
        if sheet.faults.count > faults:
            return None, None, None
        if (major is None) != (minor is None):
            sheet.fault(column, "only one of the major and minor copy numbers is given")
        elif major is not None and minor is not None and not 0 <= minor <= major:
            sheet.fault(column, f"the minor copy number, {minor}, must be between 0 and the major one, {major}")
        elif normal == 0:
            sheet.fault(self.numbers[3], "normal cells need at least one copy of the locus")
        else:
            return major, minor, normal
        return None, None, None


def _parse_copies(text: str) -> int | None:
    value = parse_number(text)
    if value is not None and (value < 0 or value != int(value)):
        raise ValueError(f"{text} is not a whole number of copies; subclonal copy number is not modelled")
    if value is not None and value >= LIMITS["genotypes of one SNV"]:
        raise ValueError(f"{text} copies are past the limit of {LIMITS['genotypes of one SNV']} genotypes of one SNV")
    return None if value is None else int(value)


def apply_segments(path: Path, found: Observations, samples: list[str], loci: np.ndarray) -> None:
    """Changes `loci`, which numbers each SNV and sample's entry in `found.loci`. Segments include both their ends."""
    if any(locus.mixture for locus in found.loci):
        raise InputError("a segment table cannot be used with this input, which gives each SNV's genotypes itself")
    segments, places = _read_segments(path), [place_of(snv) for snv in found.snvs]
    if lost := [snv.name for snv, (_, position) in zip(found.snvs, places, strict=True) if position is None]:
        raise InputError(
            f"segments need each SNV's chromosome and position, as columns or in a name "
            f"like 7:140453136; missing for {listing(lost)}"
        )
    named = {sample for sample, _ in segments}
    if None not in named and (missing := [sample for sample in samples if sample not in named]):
        raise InputError(
            f"{path} has no segments for {listing(missing)}; its samples are {listing(sorted(map(str, named)))}"
        )
    chromosomes, positions = (np.array(field) for field in zip(*places, strict=True))
    rows = {chromosome: np.flatnonzero(chromosomes == chromosome) for chromosome in np.unique(chromosomes).tolist()}
    uncovered = loci.size
    for column, sample in enumerate(samples):
        for chromosome, snvs in rows.items():
            if spans := segments.get((None if None in named else sample, chromosome)):
                starts, ends, copies = zip(*spans, strict=True)
                index = np.searchsorted(starts, positions[snvs], side="right") - 1
                inside = (index >= 0) & (positions[snvs] <= np.array(ends)[index])
                for segment in np.unique(index[inside]):
                    cells = snvs[inside & (index == segment)], column
                    loci[cells] = _changed(found, loci[cells], _with_copies(copies[segment]))
                uncovered -= int(inside.sum())
    found.notes.append(f"Copy number is from {path.name}, and taken as clonal.")
    if uncovered:
        found.warnings.append(
            f"{uncovered:,} of {loci.size:,} counts lie in no segment of {path.name}, "
            "and keep the input's copy number or the normal one."
        )


def _with_copies(copies: Copies) -> Callable[[Locus], Locus]:
    return lambda locus: locus._replace(major=copies[0], minor=copies[1], normal=copies[2] or locus.normal)


def _read_segments(path: Path) -> dict[tuple[str | None, str], list[tuple[int, int, Copies]]]:
    start_keys, end_keys = (
        ("start", "startpos", "startposition", "locstart"),
        ("end", "endpos", "endposition", "locend", "stop"),
    )

    def is_header(cells: list[str]) -> bool:
        return all(
            not set(keys).isdisjoint(map(column_key, cells)) for keys in (columns.CHROMOSOME, start_keys, end_keys)
        )

    sheet = open_sheet(
        path, [is_header], Faults(), "A segment table needs the columns chromosome, start, end, major and minor."
    )
    chromosome, start, end = (sheet.require(*keys) for keys in (columns.CHROMOSOME, start_keys, end_keys))
    sample, copy_columns = sheet.column(*columns.SAMPLE, "id"), CopyColumns(sheet)
    sheet.require(*columns.MAJOR, *columns.MINOR)
    segments = defaultdict(list)
    for cells in sheet:
        first, last = (sheet.parse(cells, column, required(parse_count)) for column in (start, end))
        copies = copy_columns.read(cells)
        if cells[chromosome].lower() in MISSING:
            sheet.fault(chromosome, "the segment has no chromosome")
        elif first is not None and last is not None and first > last:
            sheet.fault(end, f"the segment ends at {last}, before it starts")
        elif first is not None and last is not None and copies[0] is not None:
            segments[None if sample is None else cells[sample], plain_chromosome(cells[chromosome])].append(
                (first, last, sheet.line, copies)
            )
    for spans in segments.values():
        spans.sort()
        for before, after in pairwise(spans):
            if after[0] < before[1]:
                sheet.line = after[2]
                sheet.fault(
                    start, f"the segment overlaps that of line {before[2]}; subclonal copy number is not modelled"
                )
    sheet.faults.raise_if_any()
    return {key: [(first, last, copies) for first, last, _, copies in spans] for key, spans in segments.items()}


def apply_sex(sex: str | None, found: Observations, loci: np.ndarray) -> None:
    """Changes `loci` where the input leaves the normal copy number of X and Y open."""
    is_open = np.array([locus.normal is None and locus.mixture is None for locus in found.loci])
    places = {number: place_of(found.snvs[number]) for number in np.flatnonzero(is_open[loci].any(axis=1)).tolist()}
    snvs = [number for number, (chromosome, _) in places.items() if chromosome in ("X", "Y")]
    if sex == "male" and snvs:
        loci[snvs] = _changed(
            found, loci[snvs], lambda locus: locus if locus.mixture else locus._replace(normal=locus.normal or 1)
        )
        near_tip = sum((places[number][1] or np.inf) <= _END_OF_PSEUDOAUTOSOMAL_REGION for number in snvs)
        hint = f"; give normal_cn 2 to any of the {near_tip} that lie in the pseudoautosomal region" if near_tip else ""
        found.notes.append(f"Male: normal cells have one copy at {counted(len(snvs), 'SNV')} on X and Y{hint}.")
    elif sex is None and snvs:
        found.warnings.append(
            f"{counted(len(snvs), 'SNV')} on X or Y taken as diploid, which doubles their frequency in a male. "
            "Give --sex male or --sex female."
        )
    elif on_y := [found.snvs[number].name for number in snvs if places[number][0] == "Y"]:
        found.warnings.append(f"The patient is given as female, but has SNVs on Y: {listing(on_y)}.")
    elif sex == "male" and not any(chromosome for chromosome, _ in places.values()):
        found.warnings.append(
            "--sex changes nothing here: the input names no chromosomes, or gives the genotypes itself."
        )


def _changed(found: Observations, numbers: np.ndarray, change: Callable[[Locus], Locus]) -> np.ndarray:
    known, (distinct, inverse) = list(found.loci), np.unique(numbers, return_inverse=True)
    return np.array([found.locus_number(change(known[number])) for number in distinct])[inverse].reshape(numbers.shape)

"""Gives each SNV the copy number of the segment in which it lies."""

from itertools import groupby
from pathlib import Path

import numpy as np

from phylosub_jax.data.copy_number.columns import past_limit
from phylosub_jax.data.copy_number.segment_table import Segment, read_segments
from phylosub_jax.data.faults import Faults, counted, listing
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.positions import place_of
from phylosub_jax.errors import InputError


def apply_segments(path: Path, found: Observations, samples: list[str], loci: np.ndarray, copies: np.ndarray) -> None:
    """Changes `loci`, which numbers each SNV and sample's entry in `found.loci`, and their measured `copies`."""
    if any(locus.mixture for locus in found.loci):
        raise InputError("a segment table cannot be used with this input, which gives each SNV's genotypes itself")
    segments, unknown_lines, headings = read_segments(path)
    if not segments:
        raise InputError(f"{path} has no segment with a known copy number")
    named = {segment.span.sample for segment in segments}
    if None not in named and (missing := [sample for sample in samples if sample not in named]):
        raise InputError(
            f"{path} has no segments for {listing(missing)}; its samples are {listing(sorted(map(str, named)))}"
        )
    covering = _covering(segments, found, samples)
    inside = covering >= 0
    numbers, inverse = np.unique(covering[inside], return_inverse=True)
    used = [segments[number] for number in numbers]
    _check_copies(used, path)
    if used:
        copies[inside] = np.array([segment.copies for segment in used])[inverse]
        loci[inside] = _loci_under(used, inverse, loci[inside], found)

    found.notes.append(f"Copy number is from {path.name}, columns {', '.join(headings)}.")
    if unknown_lines:
        found.warnings.append(
            f"Left out {counted(len(unknown_lines), 'segment')} of {path.name} whose copy number is missing or "
            f"incomplete: line {listing([str(line) for line in unknown_lines])}."
        )
    if uncovered := np.count_nonzero(~inside):
        found.warnings.append(
            f"{uncovered:,} of {loci.size:,} counts lie in no segment of {path.name}, "
            "and keep the input's copy number or the normal one."
        )


def _covering(segments: list[Segment], found: Observations, samples: list[str]) -> np.ndarray:
    """The number of each SNV and sample's segment, or -1. Of two that share an end, the later one is taken."""
    places = [place_of(snv) for snv in found.snvs]
    if lost := [snv.name for snv, (_, position) in zip(found.snvs, places, strict=True) if position is None]:
        raise InputError(
            f"segments need each SNV's chromosome and position, as columns or in a name "
            f"like 7:140453136; missing for {listing(lost)}"
        )
    positions = np.array([position for _, position in places])
    order = sorted(range(len(places)), key=lambda snv: places[snv][0])
    rows = {name: np.array(list(snvs)) for name, snvs in groupby(order, key=lambda snv: places[snv][0])}
    columns: dict[str | None, slice] = {name: slice(number, number + 1) for number, name in enumerate(samples)}
    columns[None] = slice(None)
    starts, ends = np.array([segment.span[2:] for segment in segments]).T
    covering = np.full((len(places), len(samples)), -1)
    for (sample, chromosome), group in groupby(range(len(segments)), key=lambda number: segments[number].span[:2]):
        if sample in columns and chromosome in rows:
            numbers, snvs = np.array(list(group)), rows[chromosome]
            index = np.searchsorted(starts[numbers], positions[snvs], side="right") - 1
            inside = (index >= 0) & (positions[snvs] <= ends[numbers[index]])
            covering[snvs[inside], columns[sample]] = numbers[index[inside], None]
    return covering


def _check_copies(used: list[Segment], path: Path) -> None:
    """An extreme amplification matters only if an SNV lies in it."""
    faults = Faults()
    for segment in used:
        if reason := past_limit(segment.copies.whole()[0]):
            faults.add(f"{path}, line {segment.line}", reason)
    faults.raise_if_any()


def _loci_under(segments: list[Segment], numbers: np.ndarray, loci: np.ndarray, found: Observations) -> np.ndarray:
    """`loci` with the whole copies of the segments that `numbers` gives. Many segments share theirs."""
    known, changed = list(found.loci), []
    kinds, kind = np.unique([(*s.copies.whole(), s.normal or 0) for s in segments], axis=0, return_inverse=True)
    pairs, inverse = np.unique(kind.ravel()[numbers] * len(known) + loci, return_inverse=True)
    for pair in pairs:
        (major, minor, normal), locus = kinds[pair // len(known)].tolist(), known[pair % len(known)]
        changed.append(found.locus_number(locus._replace(major=major, minor=minor, normal=normal or locus.normal)))
    return np.array(changed)[inverse]

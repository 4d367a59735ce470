"""The segments that all samples have in common, from their tables or from the SNVs' own copy numbers."""

from collections.abc import Sequence

import numpy as np

from phylosub_jax.data.copy_number.segment_table import Segment
from phylosub_jax.data.counts import CopyNumber, ReadCounts, Segments
from phylosub_jax.data.positions import chromosome_rank, plain_chromosomes

UNKNOWN_NORMAL = -1  # on X and Y, if the sex is not given


def common_segments(by_sample: Sequence[list[Segment]], sex: str | None) -> Segments:
    """Cut at every sample's ends. Each sample's segments are in order of place."""
    chromosomes = sorted({segment.span.chromosome for some in by_sample for segment in some}, key=chromosome_rank)
    names, parts = [], []
    for chromosome in chromosomes:
        own = [[segment for segment in some if segment.span.chromosome == chromosome] for some in by_sample]
        parts.append(part := _cut(own, _usual_copies(chromosome, sex)))
        names += [chromosome] * len(part[0])
    starts, ends, copies, normal = map(np.concatenate, zip(*parts, strict=True))
    return Segments(tuple(names), starts, ends, CopyNumber(*np.moveaxis(copies, 2, 0).copy()), normal)


def _cut(by_sample: list[list[Segment]], usual: int) -> list[np.ndarray]:
    """One chromosome's starts, ends, copies and normal copies. Of two segments that share an end, the later has it."""
    spans = [np.array([segment.span[1:] for segment in some], dtype=np.int64).reshape(-1, 2) for some in by_sample]
    for span in spans:
        span[:-1, 1] = np.minimum(span[:-1, 1], span[1:, 0] - 1)
    cuts = np.unique(np.concatenate(spans) + np.array([0, 1]))
    copies, normal = np.full((len(cuts) - 1, len(by_sample), 3), np.nan), np.full(len(cuts) - 1, usual)
    for sample, (segments, span) in enumerate(zip(by_sample, spans, strict=True)):
        for segment, (first, last) in zip(segments, cuts.searchsorted(span + np.array([0, 1])), strict=True):
            copies[first:last, sample] = segment.copies
            normal[first:last] = segment.normal or normal[first:last]
    is_known = ~np.isnan(copies).all(axis=(1, 2))
    return [field[is_known] for field in (cuts[:-1], cuts[1:] - 1, copies, normal)]


def _usual_copies(chromosome: str, sex: str | None) -> int:
    if chromosome not in ("X", "Y"):
        return 2
    return {"male": 1, "female": 2 * (chromosome == "X")}.get(sex or "", UNKNOWN_NORMAL)


def segments_of(data: ReadCounts) -> Segments | None:
    """The input's own or, without any, each run of neighbouring SNVs that have the same copy numbers.

    None if those are normal throughout: formats that need the columns get them filled so when nothing was measured.
    """
    if data.segments is not None or data.copy_number is None or (sites := data.sites) is None:
        return data.segments
    total, major, _ = data.copy_number
    if not ((np.abs(total - data.genotypes.copies_normal[..., 0]) > 0) | (major > 1)).any():
        return None
    names = plain_chromosomes(sites.chromosome, ())
    known = np.flatnonzero(sites.is_placed() & ~np.isnan(data.copy_number.total).all(axis=1)).tolist()
    if not (order := sorted(known, key=lambda snv: (chromosome_rank(names[snv]), sites.position[snv]))):
        return None
    copies = np.nan_to_num(np.hstack(data.copy_number), nan=-1)[order]
    changes = (np.diff(copies, axis=0).any(axis=1) & (np.diff(sites.position[order]) != 0)) | np.not_equal(
        np.take(names, order[1:]), np.take(names, order[:-1])
    )
    firsts, lasts = (np.array(order)[ends] for ends in (np.r_[True, changes], np.r_[changes, True]))
    return Segments(
        tuple(names[snv] for snv in firsts),
        sites.position[firsts],
        sites.position[lasts],
        CopyNumber(*(field[firsts] for field in data.copy_number)),
        data.genotypes.copies_normal[firsts, 0, 0].round().astype(int),
    )


def segments_holding(segments: Segments, data: ReadCounts) -> np.ndarray:
    """Each SNV's segment, or -1."""
    numbers = np.full(len(data.snvs), -1)
    if (sites := data.sites) is None:
        return numbers
    of_snvs, of_segments = (
        np.array(plain_chromosomes(sites.chromosome, segments.chromosome)),
        np.array(segments.chromosome),
    )
    for chromosome in set(segments.chromosome):
        snvs, own = np.flatnonzero(of_snvs == chromosome), np.flatnonzero(of_segments == chromosome)
        index = segments.start[own].searchsorted(sites.position[snvs], side="right") - 1
        inside = (index >= 0) & (sites.position[snvs] <= segments.end[own[index]])
        numbers[snvs[inside]] = own[index[inside]]
    return numbers

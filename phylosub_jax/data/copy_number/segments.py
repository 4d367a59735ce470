"""Gives each SNV the copy number of the segment in which it lies."""

from itertools import groupby

import numpy as np

from phylosub_jax.data.copy_number.columns import past_limit
from phylosub_jax.data.copy_number.genome import common_segments
from phylosub_jax.data.copy_number.segment_table import Listing, Segment, SegmentTable
from phylosub_jax.data.counts import Segments
from phylosub_jax.data.faults import Faults, counted, listing
from phylosub_jax.data.observations import Observations, Snv
from phylosub_jax.data.positions import numbered_sex_chromosomes, place_of
from phylosub_jax.data.samples.matching import Source, pair_with_samples
from phylosub_jax.data.samples.purity import offer_purity, purities_in_files, stated_purities
from phylosub_jax.data.text.leftovers import code_page_warnings, tell_leftovers
from phylosub_jax.errors import InputError
from phylosub_jax.read_options import SampleFile


def apply_segments(
    files: list[SampleFile], found: Observations, samples: list[str], loci: np.ndarray, copies: np.ndarray
) -> tuple[np.ndarray, Segments]:
    """Changes `loci`, which numbers each SNV and sample's entry in `found.loci`, and their measured `copies`.

    Returns the start and end that each SNV's segments have in common, or -1 for an SNV in none; and all segments.
    """
    tables, of_snvs = [SegmentTable(file.path) for file in files], {place_of(snv)[0] for snv in found.snvs}
    meant = numbered_sex_chromosomes(of_snvs, *(table.chromosomes for table in tables))
    for table in tables:
        table.rename_chromosomes(meant)
        table.rename_chromosomes(table.numbered_x(of_snvs))
    places = _Places(found.snvs, meant)
    sources = _sources(files, tables, samples, found)
    for sample, (number, names) in sources.items():
        _learn_purity(tables[number], names, sample, found, is_shared=not names and len(files) == 1 < len(samples))
    purities, uncovered = stated_purities(found, samples), np.zeros(loci.shape, dtype=bool)
    spans, by_sample = np.tile([-1, np.iinfo(np.int64).max], (len(loci), 1)), []
    if any(locus.mixture for locus in found.loci):
        found.warnings.append("The segments replace the genotypes that the input gives, wherever they cover an SNV.")
    for column, sample in enumerate(samples):
        table, names = tables[sources[sample].number], sources[sample].names
        listings = [one for name in names for one in table.listings[name]] if names else table.listings[None]
        purity = purities.get(sample)
        if purity is None and table.caller.shares_of_all_cells:
            purity = _purity_from_shares(table, listings, sample, found)
        segments = _usable(table, listings, table.segments(listings, purity, found.sex), found)
        by_sample.append(segments)
        covering = places.covering(segments)
        inside, uncovered[:, column] = covering >= 0, covering < 0
        numbers, inverse = np.unique(covering[inside], return_inverse=True)
        if used := [segments[number] for number in numbers]:
            copies[inside, column] = np.array([segment.copies for segment in used])[inverse]
            loci[inside, column] = _loci_under(table, used, inverse, loci[inside, column], found)
            starts, ends = np.array([segment.span[1:] for segment in used])[inverse].T
            spans[inside] = np.column_stack([np.maximum(spans[inside, 0], starts), np.minimum(spans[inside, 1], ends)])
    if uncovered.any():
        found.warnings.append(
            f"{uncovered.sum():,} of {loci.size:,} counts lie in no segment of "
            f"{listing([file.path.name for file in files])}, and keep the input's copy number or the normal one: "
            f"{listing([found.snvs[snv].name for snv in np.flatnonzero(uncovered.any(axis=1))])}."
        )
    return np.where(uncovered.all(axis=1, keepdims=True), -1, spans), common_segments(by_sample, found.sex)


def _sources(
    files: list[SampleFile], tables: list[SegmentTable], samples: list[str], found: Observations
) -> dict[str, Source]:
    names = [[name for name in table.listings if name is not None] for table in tables]
    sources = pair_with_samples(files, names, samples, found, "segments")
    if missing := [sample for sample in samples if sample not in sources]:
        others = listing(sorted({name for some in names for name in some}), 20)
        raise InputError(
            f"{listing([str(file.path) for file in files])}: no segments for {listing(missing)}"
            + (f"; the samples there are {others}" if others else "; give --segments once for each sample")
        )
    for number, table in enumerate(tables):
        whose = f" for {listing([sample for sample in samples if sources[sample].number == number])}"
        kind = "" if table.caller.extras is None else f" ({table.caller.name})"
        if whose != " for ":
            found.notes.append(
                f"Copy number{whose * (len(samples) > 1)} is from {table.path.name}{kind}, "
                f"columns {', '.join(table.headings)}."
            )
        if len(tables) == 1 < len(samples) and not names[0] and kind:
            found.warnings.append(
                f"{table.path.name} is one sample's, but is used for all {len(samples)}. "
                "Give --segments once for each sample."
            )
        found.warnings += code_page_warnings(table.path.name, table.sheet.code_page, names[number])
        tell_leftovers(table.sheet, found, table.caller.extras)
    return sources


def _learn_purity(table: SegmentTable, names: list[str], sample: str, found: Observations, is_shared: bool) -> None:
    """From the table's column or the caller's file, unless the table is shared and so says nothing of this sample."""
    if is_shared:
        if table.purity:
            found.warnings.append(f"The purity in {table.path.name} is not used, since it names no sample.")
    elif (share := table.purity.get(names[0] if names else None)) is not None:
        offer_purity(found, sample, share, table.path.name)
        found.notes.append(f"{table.path.name} gives the purity.")
    elif found.options.purity is None and table.has_own_purity_file and (path := table.purity_file()):
        for share in purities_in_files([SampleFile(path, sample)], found, [sample]).values():
            offer_purity(found, sample, share, path.name)


def _purity_from_shares(table: SegmentTable, listings: list[Listing], sample: str, found: Observations) -> float | None:
    if (share := table.largest_share(listings)) is not None:
        found.purity[sample] = share
        found.warnings.append(
            f"{table.path.name} gives shares of all cells, so it needs the purity of {sample}. That is taken to be "
            f"its largest share, {share:.3g}; give --purity if you know it."
        )
    return share


def _usable(
    table: SegmentTable, listings: list[Listing], segments: list[Segment], found: Observations
) -> list[Segment]:
    name = table.path.name
    if not (known := [segment for segment in segments if segment.copies]):
        raise InputError(f"{table.path} has no segment with a known copy number")
    if lines := [str(segment.line) for segment in segments if not segment.copies]:
        found.warnings.append(
            f"Left out {counted(len(lines), 'segment')} of {name} whose copy number is missing or incomplete: "
            f"line {listing(lines)}."
        )
    if lines := [str(one.line) for one in listings if one.is_flagged_subclonal]:
        found.warnings.append(
            f"{name} marks {counted(len(lines), 'segment')} as subclonal without giving both states, so the modal copy "
            f"number is used: line {listing(lines)}. A table with rescaled.cn.a1 and rescaled.cn.a2 has the means."
        )
    return known


class _Places:
    def __init__(self, snvs: list[Snv], meant: dict[str, str]) -> None:
        places = [(meant.get(name, name), position) for name, position in map(place_of, snvs)]
        if lost := [snv.name for snv, (_, position) in zip(snvs, places, strict=True) if position is None]:
            raise InputError(
                f"segments need each SNV's chromosome and position, as columns or in a name "
                f"like 7:140453136; missing for {listing(lost)}"
            )
        self._positions = np.array([position for _, position in places])
        order = sorted(range(len(places)), key=lambda snv: places[snv][0])
        self._rows = {name: np.array(list(some)) for name, some in groupby(order, key=lambda snv: places[snv][0])}

    def covering(self, segments: list[Segment]) -> np.ndarray:
        """The number of each SNV's segment, or -1. Of two that share an end, the later one is taken."""
        starts, ends = np.array([segment.span[1:] for segment in segments]).T
        covering = np.full(len(self._positions), -1)
        for chromosome, group in groupby(range(len(segments)), key=lambda number: segments[number].span.chromosome):
            if (snvs := self._rows.get(chromosome)) is not None:
                numbers, positions = np.array(list(group)), self._positions[snvs]
                index = np.searchsorted(starts[numbers], positions, side="right") - 1
                inside = (index >= 0) & (positions <= ends[numbers[index]])
                covering[snvs[inside]] = numbers[index[inside]]
        return covering


def _loci_under(
    table: SegmentTable, segments: list[Segment], numbers: np.ndarray, loci: np.ndarray, found: Observations
) -> np.ndarray:
    """`loci` with the whole copies of the segments that `numbers` gives. Many segments share theirs."""
    wholes, faults = (
        [(*segment.copies.whole(), segment.normal or 0) for segment in segments if segment.copies],
        Faults(),
    )
    for segment, (major, _, _) in zip(segments, wholes, strict=True):
        if reason := past_limit(major):  # an extreme amplification matters only if an SNV lies in it
            faults.add(f"{table.path}, line {segment.line}", reason)
    faults.raise_if_any()
    known, changed = list(found.loci), []
    kinds, kind = np.unique(wholes, axis=0, return_inverse=True)
    pairs, inverse = np.unique(kind.ravel()[numbers] * len(known) + loci, return_inverse=True)
    for pair in pairs:
        (major, minor, normal), locus = kinds[pair // len(known)].tolist(), known[pair % len(known)]
        changed.append(
            found.locus_number(locus._replace(mixture=None, major=major, minor=minor, normal=normal or locus.normal))
        )
    return np.array(changed)[inverse]

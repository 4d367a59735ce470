"""From each segment's changes to events: neighbours that change together are joined, named and timed."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from phylosub_jax.data.copy_number.arms import arms_of, name_of_stretch
from phylosub_jax.posterior.convergence.monte_carlo_error import error_of_mean
from phylosub_jax.posterior.events.called_reads import CalledReads
from phylosub_jax.posterior.events.genomes import Genomes
from phylosub_jax.posterior.events.removal import lineages_that_lost
from phylosub_jax.posterior.events.support import GenomeSupport
from phylosub_jax.posterior.events.timing import Timing, timing_of
from phylosub_jax.posterior.thresholds import PROBABLY_LOST

_LONGEST_BRIDGE = 1_000_000  # bases that differ within one event; callers disagree on breakpoints by about as much
_LEAST_RIVAL = 0.05
_DOUBLING = "genome doubling"


class Place(NamedTuple):
    segments: np.ndarray
    chromosome: str
    start: int
    end: int
    name: str
    arms: list[str]
    drivers: list[str]  # genes


class Event(NamedTuple):
    node: int
    kind: str  # gain, loss or doubling
    support: float
    error: float  # of the support, from Monte Carlo
    rivals: list[tuple[int, float]]  # other lineages that may have it, likeliest first
    timing: Timing | None = None
    place: Place | None = None  # a doubling has none
    copies: int | None = None  # gained, or negative if lost
    lost_snvs: tuple[int, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.kind} of {self.place.name}" if self.place else _DOUBLING


class Unplaced(NamedTuple):
    """Calls that no branch explains."""

    place: Place | None  # None for a doubling
    samples: list[int]

    @property
    def name(self) -> str:
        return self.place.name if self.place else _DOUBLING


def events_of(genomes: Genomes, support: GenomeSupport) -> list[Event]:
    """Lineage by lineage, with doublings first and then along the genome."""
    events = []
    for node in genomes.fit.lineages:
        reads = CalledReads(genomes, node)
        changes = sorted(
            _gains_and_losses(genomes, support.changes, node, reads),
            key=lambda event: event.place.segments[0] if event.place else 0,
        )
        events += [*_doublings(genomes, support.doublings, node, reads), *changes]
    return _with_lost_snvs(genomes, events)


def unplaced_of(genomes: Genomes) -> list[Unplaced]:
    found = []
    if (doubling := genomes.fit.doubling) and doubling.rescaled_sample is None and not genomes.fit.doubles.any():
        found.append(Unplaced(None, np.flatnonzero(doubling.share).tolist()))
    patterns = np.unique(genomes.misfits, axis=0, return_inverse=True)[1].ravel() + 1
    runs = _runs(genomes, patterns * genomes.misfits.any(axis=1))
    return found + [Unplaced(_place(genomes, run), np.flatnonzero(genomes.misfits[run[0]]).tolist()) for run in runs]


def _doublings(genomes: Genomes, support: np.ndarray, node: int, reads: CalledReads) -> Iterator[Event]:
    count = genomes.doublings[node]
    timing = timing_of(reads, np.arange(len(genomes.arms))) if count == 1 else None
    if (chances := genomes.founder_doubling_chances.get(node)) is not None:
        yield from (
            Event(node, "doubling", float(chances[number + 1 :].sum()), 0.0, [], timing) for number in range(count)
        )
    elif count:
        yield Event(node, "doubling", *_measured(genomes, support, node, genomes.branches.doubles), timing)


def _gains_and_losses(genomes: Genomes, by_kind: np.ndarray, node: int, reads: CalledReads) -> Iterator[Event]:
    """Callers do not phase neighbouring segments, so the larger change of each is joined, and then the smaller."""
    is_founder = genomes.fit.tree.parents[node] == 0
    is_told = genomes.is_explained & ((genomes.segments.normal > 0) | ~is_founder)
    for (side, sign), rank in product(enumerate((1, -1)), range(2)):
        sizes = -np.sort(-sign * genomes.changes, axis=2)[..., rank].clip(max=0)  # (segment, node)
        for run in _runs(genomes, sizes[:, node] * is_told):
            support = np.average(by_kind[..., side, rank][:, genomes.kinds[run]], 1, genomes.arms[run])
            timing = timing_of(reads, run) if sign > 0 and not genomes.doublings[node] else None
            measured, copies = (
                _measured(genomes, support, node, sizes[run].any(axis=0)),
                sign * int(sizes[run[0], node]),
            )
            kind = "gain" if sign > 0 else "loss"
            yield Event(node, kind, *measured, timing, _place(genomes, run), copies)


def _measured(
    genomes: Genomes, chances: np.ndarray, node: int, has_own: np.ndarray
) -> tuple[float, float, list[tuple[int, float]]]:
    """The support, its error and the rivals, from the event's chance as (draw, node)."""
    support, error = chances.mean(axis=0), error_of_mean(chances[:, node], len(genomes.fit.draws.parents))
    others = [other for other in np.argsort(-support, kind="stable").tolist() if other and not has_own[other]]
    rivals = [(other, float(support[other])) for other in others if support[other] >= _LEAST_RIVAL]
    return float(support[node]), float(error), rivals


def _runs(genomes: Genomes, labels: np.ndarray) -> list[np.ndarray]:
    """Neighbouring segments with one label above 0."""
    segments, runs, latest = genomes.segments, [], dict[tuple[str, int], list[int]]()
    # Runs of SNVs say nothing of the bases between them, so only true segments are bridged.
    lengths = segments.lengths if genomes.fit.data.segments else np.full(len(labels), _LONGEST_BRIDGE + 1)
    passed = lengths.cumsum()
    for segment in np.flatnonzero(labels).tolist():
        run = latest.get(key := (segments.chromosome[segment], labels[segment]))
        if run is None or passed[segment - 1] - passed[run[-1]] > _LONGEST_BRIDGE:
            run = latest[key] = []
            runs.append(run)
        run.append(segment)
    return [np.array(run) for run in runs]


def _place(genomes: Genomes, run: np.ndarray) -> Place:
    segments, data = genomes.segments, genomes.fit.data
    chromosome, start, end = segments.chromosome[run[0]], int(segments.start[run[0]]), int(segments.end[run[-1]])
    snvs = np.flatnonzero(data.drivers & np.isin(genomes.segment_of_snv, run))
    genes = [data.genes[snv] or data.labels[snv] for snv in snvs]
    arms = arms_of(chromosome, start, end) if genomes.is_human else {}
    return Place(
        run,
        chromosome,
        start,
        end,
        name_of_stretch(chromosome, start, end, arms),
        list(arms),
        list(dict.fromkeys(genes)),
    )


def _with_lost_snvs(genomes: Genomes, events: list[Event]) -> list[Event]:
    fit, removed = genomes.fit, [list[int]() for _ in events]
    losses = [(number, event.place) for number, event in enumerate(events) if event.kind == "loss" and event.place]
    for snv in np.flatnonzero((fit.losses > PROBABLY_LOST).any(axis=1)).tolist():
        covering = [number for number, place in losses if genomes.segment_of_snv[snv] in place.segments]
        nodes = lineages_that_lost(genomes, snv, {events[number].node for number in covering})
        for node in nodes:  # a branch that lost copies of both haplotypes has an event for each
            removed[next(number for number in covering if events[number].node == node)].append(snv)
    return [event._replace(lost_snvs=tuple(snvs)) for event, snvs in zip(events, removed, strict=True)]

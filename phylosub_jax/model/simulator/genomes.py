"""Each lineage's genome as explicit copies of segments, changed along the branches of the tree."""

from typing import Literal, NamedTuple

import numpy as np

from phylosub_jax.model.simulator.options import SimulationOptions
from phylosub_jax.model.tree import top_down

SEGMENTS_PER_CHROMOSOME, SEGMENT_LENGTH = 2, 50_000_000
SEGMENTS = 22 * SEGMENTS_PER_CHROMOSOME

Event = Literal["gain", "deletion", "doubling"]


class Copy(NamedTuple):
    segment: int
    haplotype: int
    snvs: np.ndarray


Genome = list[Copy]


def normal_genome() -> Genome:
    return [Copy(segment, haplotype, np.empty(0, dtype=int)) for segment in range(SEGMENTS) for haplotype in (0, 1)]


def evolve(rng: np.random.Generator, parents: list[int], sizes: list[int], options: SimulationOptions) -> list[Genome]:
    """Each node's genome. SNVs are numbered node by node."""
    genomes, ends = {0: normal_genome()}, np.cumsum(sizes)
    for node in top_down(parents)[1:]:
        events = _draw_events(rng, options, on_trunk=parents[node] == 0)
        genomes[node] = descend(rng, genomes[parents[node]], events, np.arange(ends[node] - sizes[node], ends[node]))
    return [genomes[node] for node in range(len(parents))]


def descend(rng: np.random.Generator, genome: Genome, events: list[Event], snvs: np.ndarray) -> Genome:
    """The genome after a branch on which these events happen in order, and these SNVs at random times between them.

    A target is one copy during one wait between events. SNVs land only on targets that reach the end of the branch:
    any other would be in no cell, and so never called.
    """
    copies: list[tuple[Copy, tuple[int, ...]]] = [(copy, ()) for copy in genome]  # each with the targets it stems from
    waits: list[float] = []
    for event in (*events, None):
        copies = [(copy, (*targets, len(waits) + number)) for number, (copy, targets) in enumerate(copies)]
        waits += [rng.standard_exponential()] * len(copies)
        if event == "doubling":
            copies *= 2
        elif event == "gain":
            copies.append(copies[rng.integers(len(copies))])
        elif event == "deletion":
            segments = np.array([copy.segment for copy, _ in copies])
            spare = np.flatnonzero(np.bincount(segments)[segments] > 1)  # a cell dies without its last copy
            if spare.size:
                del copies[rng.choice(spare)]
    surviving = np.unique(np.concatenate([targets for _, targets in copies]))
    weights = np.array(waits)[surviving]
    hits = rng.choice(surviving, len(snvs), p=weights / weights.sum())
    return [
        copy._replace(snvs=np.append(copy.snvs, new)) if (new := snvs[np.isin(hits, targets)]).size else copy
        for copy, targets in copies
    ]


def _draw_events(rng: np.random.Generator, options: SimulationOptions, on_trunk: bool) -> list[Event]:
    means = (options.trunk_gains, options.trunk_deletions) if on_trunk else (options.gains, options.deletions)
    kinds: tuple[Event, ...] = ("gain", "deletion", "doubling")
    counts = [*rng.poisson(means), int(on_trunk and options.doubling)]
    return [kinds[kind] for kind in rng.permutation(np.repeat(range(len(kinds)), counts))]


def haplotype_copies(genome: Genome) -> np.ndarray:
    """As (segment, haplotype)."""
    return np.bincount([2 * copy.segment + copy.haplotype for copy in genome], minlength=2 * SEGMENTS).reshape(-1, 2)


def mutated_copies(genome: Genome, snvs: int) -> np.ndarray:
    return np.bincount(np.concatenate([copy.snvs for copy in genome]), minlength=snvs)

"""Each lineage's genome as explicit copies of segments, and what the cells of a sample carry once they are mixed."""

from typing import Literal, NamedTuple

import numpy as np

from phylosub_jax.errors import InputError
from phylosub_jax.maths.tree import subtree_matrix, top_down
from phylosub_jax.simulator.lineages import Lineages
from phylosub_jax.simulator.options import SimulationOptions

SEGMENTS_PER_CHROMOSOME, SEGMENT_LENGTH = 2, 50_000_000
SEGMENTS = 22 * SEGMENTS_PER_CHROMOSOME
_VISIBLE_FRACTION = 0.25  # of the tumour cells of some sample

Event = Literal["gain", "deletion", "doubling"]


class Copy(NamedTuple):
    segment: int
    haplotype: int
    snvs: np.ndarray


Genome = list[Copy]


def normal_genome() -> Genome:
    return [Copy(segment, haplotype, np.empty(0, dtype=int)) for segment in range(SEGMENTS) for haplotype in (0, 1)]


class Branch(NamedTuple):
    genome: Genome  # at its end
    copyings: list[tuple[int | None, float]]  # each gain's segment, or None for a doubling; and when, from 0 to 1


def evolve(rng: np.random.Generator, lineages: Lineages, options: SimulationOptions) -> list[Branch]:
    """For each node. SNVs are numbered node by node."""
    parents, sizes = lineages.parents, lineages.sizes
    branches, ends = {0: Branch(normal_genome(), [])}, np.cumsum(sizes)
    doubled = _draw_doubled_subclone(rng, lineages) if options.subclonal_doubling else None
    for node in top_down(parents)[1:]:
        events = _draw_events(rng, options, on_trunk=parents[node] == 0, doubles=node == doubled)
        snvs = np.arange(ends[node] - sizes[node], ends[node])
        branches[node] = descend(rng, branches[parents[node]].genome, events, snvs)
    return [branches[node] for node in range(len(parents))]


def _draw_doubled_subclone(rng: np.random.Generator, lineages: Lineages) -> int:
    """One that a caller could see, or else the largest."""
    fractions = (lineages.phi / np.maximum(1 - lineages.eta[0], 1e-9)).max(axis=1)
    if not len(subclones := np.flatnonzero(np.array(lineages.parents) > 0)):
        raise InputError("a subclonal doubling needs a lineage below a founder, and the tree has none")
    return int(rng.choice(subclones[fractions[subclones] >= min(_VISIBLE_FRACTION, fractions[subclones].max())]))


def descend(rng: np.random.Generator, genome: Genome, events: list[Event], snvs: np.ndarray) -> Branch:
    """A branch on which these events happen in order, and these SNVs at random times between them.

    A target is one copy during one wait between events. SNVs land only on targets that reach the end of the branch:
    any other would be in no cell, and so never called.
    """
    copies: list[tuple[Copy, tuple[int, ...]]] = [(copy, ()) for copy in genome]  # each with the targets it stems from
    waits: list[float] = []
    elapsed, copyings = 0.0, list[tuple[int | None, float]]()
    for event in (*events, None):
        copies = [(copy, (*targets, len(waits) + number)) for number, (copy, targets) in enumerate(copies)]
        waits += [rng.standard_exponential()] * len(copies)
        elapsed += waits[-1]
        if event == "doubling":
            copies *= 2
            copyings.append((None, elapsed))
        elif event == "gain":
            copies.append(copies[rng.integers(len(copies))])
            copyings.append((copies[-1][0].segment, elapsed))
        elif event == "deletion":
            segments = np.array([copy.segment for copy, _ in copies])
            spare = np.flatnonzero(np.bincount(segments)[segments] > 1)  # a cell dies without its last copy
            if spare.size:
                del copies[rng.choice(spare)]
    surviving = np.unique(np.concatenate([targets for _, targets in copies]))
    weights = np.array(waits)[surviving]
    hits = rng.choice(surviving, len(snvs), p=weights / weights.sum())
    genome = [
        copy._replace(snvs=np.append(copy.snvs, new)) if (new := snvs[np.isin(hits, targets)]).size else copy
        for copy, targets in copies
    ]
    return Branch(genome, [(segment, time / elapsed) for segment, time in copyings])


def _draw_events(rng: np.random.Generator, options: SimulationOptions, on_trunk: bool, doubles: bool) -> list[Event]:
    means = (options.trunk_gains, options.trunk_deletions) if on_trunk else (options.gains, options.deletions)
    kinds: tuple[Event, ...] = ("gain", "deletion", "doubling")
    counts = [*rng.poisson(means), int(doubles or (on_trunk and options.doubling))]
    events = [kinds[kind] for kind in rng.permutation(np.repeat(range(len(kinds)), counts))]
    return events + [kinds[1]] * rng.poisson(options.trunk_deletions) if doubles else events  # losses follow it


def haplotype_copies(genome: Genome) -> np.ndarray:
    """As (segment, haplotype)."""
    return np.bincount([2 * copy.segment + copy.haplotype for copy in genome], minlength=2 * SEGMENTS).reshape(-1, 2)


def mutated_copies(genome: Genome, snvs: int) -> np.ndarray:
    return np.bincount(np.concatenate([copy.snvs for copy in genome]), minlength=snvs)


class Cells(NamedTuple):
    eta: np.ndarray  # (node, sample)
    haplotypes: np.ndarray  # (node, segment, haplotype): copies in a cell of that node
    segments: np.ndarray  # (SNV,)
    multiplicity: np.ndarray  # (SNV,): copies in a cell of its own lineage
    mutated: np.ndarray  # (SNV, sample): mutated copies per cell, normal cells included
    lost: np.ndarray  # (SNV, sample): some cells of its lineage's subtree have no copy of it

    @property
    def purity(self) -> np.ndarray:
        return self.eta[1:].sum(axis=0)

    @property
    def haplotypes_per_cell(self) -> np.ndarray:
        """As (segment, haplotype, sample), normal cells included."""
        return np.tensordot(self.haplotypes, self.eta, (0, 0))


def mix(parents: list[int], sizes: list[int], genomes: list[Genome], eta: np.ndarray) -> Cells:
    lineages, subtrees = np.repeat(np.arange(len(sizes)), sizes), subtree_matrix(parents) > 0
    segments, multiplicity = np.zeros((2, len(lineages)), dtype=int)
    mutated, lost = np.zeros((len(lineages), eta.shape[1])), np.zeros((len(lineages), eta.shape[1]), dtype=bool)
    for node, genome in enumerate(genomes):
        for copy in genome:
            segments[copy.snvs] = copy.segment
        carried, inherited = mutated_copies(genome, len(lineages)), np.flatnonzero(subtrees[lineages, node])
        multiplicity[lineages == node] = carried[lineages == node]
        mutated[inherited] += np.outer(carried[inherited], eta[node])
        lost[inherited[carried[inherited] == 0]] |= eta[node] > 0
    return Cells(eta, np.array([haplotype_copies(genome) for genome in genomes]), segments, multiplicity, mutated, lost)

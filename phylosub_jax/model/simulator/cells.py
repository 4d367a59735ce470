"""What the cells of each sample carry, once their genomes are mixed."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.model.simulator.genomes import Genome, haplotype_copies, mutated_copies
from phylosub_jax.model.tree import subtree_matrix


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

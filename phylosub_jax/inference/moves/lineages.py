"""Sets of SNVs with their pooled evidence, and trees of such sets: what the tree moves work on."""

from typing import Any, NamedTuple

import numpy as np

from phylosub_jax.inference.moves.caching import cached_property
from phylosub_jax.inference.moves.pseudo_counts import (
    as_pseudo_counts,
    cube_root_moments,
    log_allele_shares,
    truncated_posterior,
    weighted_by_precision,
)
from phylosub_jax.model.estimates import Evidence, overdispersion_discount
from phylosub_jax.model.reads import Curves, Reads, log_read_kernel
from phylosub_jax.model.tree import Shape, renumber, shape_of

VACANT = -2  # the parent of a slot whose node was removed; other nodes keep their numbers until the move is accepted

SUBTRACT_MEANS = np.array([-1.0, 1.0])[:, None, None]  # in a difference, means subtract and variances add

_MOST_KINDS_POOLED, _FEWEST_TO_BATCH = 4, 40
_EVIDENCE, _PSEUDO_COUNTS, _POOLED_COUNTS = slice(0, 3), slice(3, 5), slice(5, None)


def can_pool(reads: Reads, precision: float | None) -> bool:
    """Whether a lineage's likelihood needs only its summed counts of each kind."""
    genotypes, kinds, _ = reads.curves.slope.shape
    return precision is None and genotypes == 1 and kinds <= _MOST_KINDS_POOLED


class SnvTable:
    """Per SNV and sample, the figures that add up over a lineage."""

    def __init__(self, reads: Reads, evidence: Evidence, precision: float | None) -> None:
        self.reads, self.precision, self.pooled = reads, precision, can_pool(reads, precision)
        evidence = weighted_by_precision(evidence.scaled(overdispersion_discount(reads, precision)))
        columns = [*evidence, *as_pseudo_counts(evidence)]
        if self.pooled:
            kinds = range(reads.curves.slope.shape[1])
            columns += [counts * (reads.kind == kind)[:, None] for counts in reads[:2] for kind in kinds]
        self.features = np.stack(columns, axis=1)
        self.pseudo_counts = np.ascontiguousarray(self.features[:, _PSEUDO_COUNTS])  # (SNV, allele, sample)
        self.best_scores = (self.pseudo_counts * log_allele_shares(self.pseudo_counts)).sum(axis=(1, 2))
        self.flat_counts = self.pseudo_counts.reshape(len(self.features), -1)
        self.exposures = np.round(evidence.exposure.sum(axis=1))  # whole numbers add up alike in any order
        self.samples = reads.variant.shape[1]
        self.kind_curves = Curves(*(field[:, :, None] for field in reads.curves))
        is_possible = np.isfinite(reads.curves.log_weight).any(axis=2)  # padding has no weight
        self.genotype_counts = (len(is_possible) - is_possible[::-1].argmax(axis=0))[reads.kind]

    def batch(self, snvs: np.ndarray, genotypes: int) -> tuple[np.ndarray, np.ndarray, Curves]:
        """The reads and the first few genotypes' curves, with an axis for particles."""
        kinds = self.reads.kind[snvs]
        rows = kinds[:1] if (kinds == kinds[0]).all() else kinds
        curves = Curves(*(field[:genotypes, rows] for field in self.kind_curves))
        return self.reads.variant[snvs, None], self.reads.reference[snvs, None], curves

    def lineage(self, members: np.ndarray) -> "Lineage":
        return Lineage(self, members, self.features.take(members, axis=0).sum(axis=0))

    def tree(self, parents: tuple[int, ...], assignments: np.ndarray) -> "LineageTree":
        order = np.argsort(assignments.astype(np.int16), kind="stable")
        bounds = np.searchsorted(assignments[order], np.arange(len(parents) + 1)).tolist()
        sums = np.add.reduceat(self.features.take(order, axis=0), bounds[1:-1])
        lineages = [
            Lineage(self, order[bounds[node] : bounds[node + 1]], sums[node - 1]) for node in range(1, len(parents))
        ]
        moments, log_marginals = truncated_posterior(sums[:, _PSEUDO_COUNTS].swapaxes(0, 1))  # cheaper all at once
        for number, lineage in enumerate(lineages):
            lineage.rough_posterior = moments[:, number], log_marginals[number]
        return LineageTree(parents, (self.normal_cells, *lineages))

    @cached_property
    def normal_cells(self) -> "Lineage":
        lineage = self.lineage(np.empty(0, dtype=int))
        lineage.moments = np.array([[1.0], [0.0]]).repeat(self.samples, axis=1)
        return lineage


class Lineage:
    """An immutable set of SNVs."""

    def __init__(self, table: SnvTable, members: np.ndarray, sums: np.ndarray) -> None:
        self.table, self.members, self.sums, self.size = table, members, sums, len(members)
        self.messages: dict[frozenset, Any] = {}  # a cache for `rough_log_marginal`

    def joined(self, other: "Lineage") -> "Lineage":
        return Lineage(self.table, np.concatenate([self.members, other.members]), self.sums + other.sums)

    def without(self, single: "Lineage") -> "Lineage":
        sums = self.sums - single.sums
        np.maximum(sums[1:], 0, out=sums[1:])  # rounding must not make a count negative
        return Lineage(self.table, self.members[self.members != single.members[0]], sums)

    @property
    def pseudo_counts(self) -> np.ndarray:
        return self.sums[_PSEUDO_COUNTS]

    @property
    def pooled_counts(self) -> np.ndarray:
        """As (allele, kind, sample)."""
        return self.sums[_POOLED_COUNTS].reshape(2, -1, self.table.samples)

    @cached_property
    def estimate(self) -> tuple[np.ndarray, np.ndarray]:
        """Where the likelihood of φ peaks, which may be outside [0, 1], and its width."""
        evidence = Evidence(*self.sums[_EVIDENCE])
        return evidence.mean, evidence.deviation

    @cached_property
    def rough_posterior(self) -> tuple[np.ndarray, np.ndarray]:
        return truncated_posterior(self.pseudo_counts)

    @cached_property
    def moments(self) -> np.ndarray:
        """The rough mean and variance of φ, knowing only that it is positive."""
        return self.rough_posterior[0]

    @cached_property
    def cube_root(self) -> tuple[np.ndarray, np.ndarray]:
        return cube_root_moments(self.moments)

    @cached_property
    def log_shares(self) -> np.ndarray:
        return log_allele_shares(self.pseudo_counts).ravel()

    @cached_property
    def log_marginal(self) -> float:
        """The rough log likelihood with φ integrated out, up to a constant per SNV."""
        return float(self.rough_posterior[1].sum())

    @cached_property
    def rank(self) -> tuple[float, int]:
        """Orders lineages by how well they are measured, whatever their numbers in a tree."""
        return float(self.table.exposures[self.members].sum()), int(self.members.min())

    @cached_property
    def misfits(self) -> np.ndarray:
        """Half the deviance of each member from the pooled reads."""
        return (
            self.table.best_scores[self.members] - self.table.flat_counts.take(self.members, axis=0) @ self.log_shares
        )

    @cached_property
    def _batches(self) -> list[tuple[np.ndarray, np.ndarray, Curves]]:
        """A large lineage is batched by number of genotypes, so that few SNVs with many do not slow all the rest."""
        table = self.table
        if table.pooled:
            variant, reference = self.pooled_counts[:, :, None]
            return [(variant, reference, table.kind_curves)]
        if len(table.kind_curves.slope) == 1:
            return [table.batch(self.members, 1)]
        counts = table.genotype_counts[self.members]
        if self.size < _FEWEST_TO_BATCH:
            return [table.batch(self.members, counts.max())]
        return [table.batch(self.members[counts == count], count) for count in np.unique(counts)]

    def log_likelihood(self, phi: np.ndarray) -> np.ndarray:
        """Exact up to a constant per SNV, for φ shaped (particle, sample)."""
        sums = []
        for variant, reference, curves in self._batches:
            terms = log_read_kernel(
                variant, reference, curves.probability(phi), curves.log_weight, self.table.precision
            )
            sums.append(terms[0] if len(terms) == 1 else terms.sum(axis=0))
        return sum(sums[1:], sums[0])


class LineageTree:
    """An immutable tree of lineages, without frequencies."""

    def __init__(self, parents: tuple[int, ...], lineages: tuple[Lineage, ...]) -> None:
        self.parents, self.lineages = parents, lineages
        self.shape: Shape = shape_of(parents)

    def has(self, node: int) -> bool:
        return node < len(self.parents) and self.parents[node] != VACANT

    @cached_property
    def sizes(self) -> list[int]:
        return [lineage.size for lineage in self.lineages]

    @cached_property
    def moments(self) -> np.ndarray:
        """As (mean or variance, node, sample)."""
        return np.array([lineage.moments for lineage in self.lineages]).swapaxes(0, 1)

    @cached_property
    def slack(self) -> np.ndarray:
        """The rough mean and variance of each node's η, shaped like `moments`."""
        return self.moments + SUBTRACT_MEANS * (self.shape.child_matrix @ self.moments)

    def assignments(self) -> np.ndarray:
        assignments = np.empty(sum(self.sizes), dtype=np.int32)
        for node, lineage in enumerate(self.lineages):
            assignments[lineage.members] = node
        return assignments

    def with_lineages(self, replacements: dict[int, Lineage]) -> "LineageTree":
        return LineageTree(self.parents, tuple(replacements.get(node, old) for node, old in enumerate(self.lineages)))

    def without(self, node: int) -> "LineageTree":
        """The node's slot becomes vacant, and its children go to its parent."""
        parents = list(self.parents)
        for child in self.shape.children[node]:
            parents[child] = parents[node]
        parents[node] = VACANT
        return LineageTree(tuple(parents), self.lineages)

    def with_node(self, node: int, lineage: Lineage, place: "Place") -> "LineageTree":
        """`node` is a vacant slot, or one past the end."""
        parents = [*self.parents[:node], place.parent, *self.parents[node + 1 :]]
        for child in place.adopted:
            parents[child] = node
        return LineageTree(tuple(parents), (*self.lineages[:node], lineage, *self.lineages[node + 1 :]))

    def place_of(self, node: int) -> "Place":
        return Place(self.parents[node], tuple(self.shape.children[node]))

    def renumbered(self, order: list[int]) -> "LineageTree":
        parents, _ = renumber(self.parents, order)
        return LineageTree(tuple(parents.tolist()), tuple(self.lineages[node] for node in order))


class Place(NamedTuple):
    parent: int
    adopted: tuple[int, ...]  # children of `parent` that the node takes over, in rising order

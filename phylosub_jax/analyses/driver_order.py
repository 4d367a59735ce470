"""Which of two driver genes was hit first, and whether before or after a genome doubling.

A gene with several driver SNVs counts by those that have none of its others above them.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from phylosub_jax.maths.tree import RELATIONS
from phylosub_jax.posterior.face import DrawnTree, Summaries

DOUBLING = "genome doubling"
_TREES, _PAIRS_OVER_ALL_TREES = (50, 500), 2e7


_SURE = 0.9
_REVERSED = [0, 2, 1, 3]


class DriverOrder(NamedTuple):
    names: list[str]
    probabilities: np.ndarray  # (relation, a, b); the rest is for trees that lack one of the two

    @property
    def has_pairs(self) -> bool:
        return bool(np.triu(self.probabilities.any(axis=0), 1).any())


def order_drivers(summaries: Summaries) -> DriverOrder:
    genes, rng = summaries.data.driver_genes(), np.random.default_rng(0)
    has_doubling = summaries.genomes is not None and summaries.genomes.doublings.any()
    names = [*genes, *[DOUBLING] * bool(has_doubling or summaries.doubles.any())]
    totals = np.zeros((4, len(names), len(names)))
    most = int(np.clip(_PAIRS_OVER_ALL_TREES / max(len(names), 1) ** 2, *_TREES))
    shows_timing = _shows_timing(summaries)
    trees = list(summaries.sampled(most)) if len(names) > 1 else []
    for tree in trees:
        hits = [first_hits(tree, tree.assignments[snvs]) for snvs in genes.values()]
        if len(names) > len(genes):
            hits.append(first_hits(tree, _doubled_nodes(rng, summaries, tree)))
        relations = _relations(tree, np.array(hits, dtype=float))
        if len(names) > len(genes):
            _time_within_branches(relations, tree, list(genes.values()), hits[-1], shows_timing)
        totals += relations
    return DriverOrder(names, totals / max(len(trees), 1))


def first_hits(tree: DrawnTree, nodes: np.ndarray) -> np.ndarray:
    is_hit = np.isin(np.arange(len(tree.parents)), nodes[nodes > 0])
    return is_hit & (is_hit @ tree.shape.subtrees == 1)


def _relations(tree: DrawnTree, hits: np.ndarray) -> np.ndarray:
    """An order in any branch outranks being together, and that being apart. Opposite orders count half each."""
    before = hits @ (tree.shape.subtrees - np.eye(len(tree.parents))) @ hits.T > 0
    is_ordered, both = before | before.T, np.outer(hits.any(axis=1), hits.any(axis=1))
    same, ancestor = (hits @ hits.T > 0) & ~is_ordered, before / (1 + (before & before.T))
    return np.array([same, ancestor, ancestor.T, both & ~same & ~is_ordered], dtype=float)


def _doubled_nodes(rng: np.random.Generator, summaries: Summaries, tree: DrawnTree) -> np.ndarray:
    """In a founder, by its probability there, and below."""
    chances = summaries.genomes.founder_doubling_chances if summaries.genomes else {}
    founders = [node for node, of_counts in chances.items() if rng.random() >= of_counts[0]]
    is_doubled_founder = (tree.parents == 0) & np.isin(tree.lineage_of_node, founders)
    return np.r_[np.flatnonzero(is_doubled_founder), tree.subclonal_doublings(rng)]


def _shows_timing(summaries: Summaries) -> np.ndarray:
    """Whether each SNV would be on several copies, had it come before a doubling on its branch."""
    if (genomes := summaries.genomes) is None:
        return np.zeros(len(summaries.data.snvs), dtype=bool)
    segments = genomes.segment_of_snv
    copies = genomes.copies[segments, summaries.tree.assignments]
    return (segments >= 0) & (genomes.is_explained & genomes.has_alleles)[segments] & (copies != 1).all(axis=1)


def _time_within_branches(
    relations: np.ndarray, tree: DrawnTree, genes: list[np.ndarray], is_doubled: np.ndarray, shows_timing: np.ndarray
) -> None:
    """On the doubling's own branch, an SNV on several copies came first. The doubling is the last of the names."""
    for gene in np.flatnonzero(relations[0, :-1, -1]):
        snvs = genes[gene][is_doubled[tree.assignments[genes[gene]]]]
        is_before = (tree.multiplicities[snvs] > 1).any()
        if is_before or shows_timing[snvs].all():
            relations[:, gene, -1], relations[:, -1, gene] = (
                (0, is_before, not is_before, 0),
                (0, not is_before, is_before, 0),
            )


class RecurringOrder(NamedTuple):
    """The four relations are expected numbers of patients. Gene a is the one that more often comes first."""

    gene_a: str
    gene_b: str
    patients: int
    same: float
    ancestor: float
    descendant: float
    branched: float
    sure_ancestor: int
    sure_descendant: int


def recurring_orders(patients: list[list[dict[str, Any]]]) -> list[RecurringOrder]:
    """From each patient's rows of `driver_order.tsv`. The commonest orders come first."""
    pairs = defaultdict(list)
    for row in (row for rows in patients for row in rows):
        genes, chances = (row["gene_a"], row["gene_b"]), np.array([row[name] for name in RELATIONS])
        pairs[min(genes), max(genes)].append(chances if genes[0] < genes[1] else chances[_REVERSED])
    orders = []
    for genes, rows in sorted(pairs.items()):
        if (table := np.array(rows))[:, 2].sum() > table[:, 1].sum():
            genes, table = genes[::-1], table[:, _REVERSED]
        counts = *table.sum(axis=0).round(4).tolist(), *(table[:, 1:3] >= _SURE).sum(axis=0).tolist()
        orders.append(RecurringOrder(*genes, len(table), *counts))
    return sorted(orders, key=lambda order: (-order.ancestor, -order.patients))

"""How often the sampled trees bear out each part of the best tree.

A node of a draw is *made of* the lineage that gives it more than half of its SNVs. A draw has a lineage *whole* if one
such node holds more than half of all the lineage's SNVs, and no second one more than a fifth. Its parent there is the
nearest lineage above it that has more than half of all its own SNVs above it. SNVs that the draw sets aside count
against each of these shares.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phylosub_jax.maths.estimates import Evidence
from phylosub_jax.maths.tree import CloneTree, subtree_matrix
from phylosub_jax.posterior.trees.best import breach
from phylosub_jax.posterior.trees.sampled import Trees, overlaps

_SHARE_OF_A_PART = 0.2  # a smaller node that leaves a lineage does not split it
_LEAST_GAP = 0.05  # about the Monte Carlo error of a support


class Fates(NamedTuple):
    """What each draw makes of each lineage, as (draw, node). It is whole, split, part of another, or set aside."""

    host: np.ndarray  # itself if it is whole or split; else the lineage that takes most of it, or 0 for the outliers
    split_off: np.ndarray  # if it is split, how many of its SNVs are in its second node; else 0
    above: np.ndarray  # the parent of the node that has most of its SNVs

    @property
    def parent(self) -> np.ndarray:
        """-1 unless it is whole."""
        nodes = np.arange(self.host.shape[-1])
        return np.where((self.host == nodes) & (self.split_off == 0) & (nodes > 0), self.above, -1)

    def commonest(self) -> list[tuple["Fates", float]]:
        """The arrangements of the lineages that the draws have, with their probabilities."""
        has_place = (self.host == np.arange(self.host.shape[1])) | (
            np.take_along_axis(self.host, self.host, 1) != self.host
        )
        rows = np.stack([self.host, self.split_off > 0, self.above * has_place], axis=1).astype(np.int16)
        return [
            (Fates(*np.frombuffer(key, np.int16).reshape(3, -1)), count / len(rows))
            for key, count in Counter(row.tobytes() for row in rows).most_common()
        ]


class Support(NamedTuple):
    snvs: np.ndarray  # (SNV,): that it is in the main node of its lineage, or an outlier if it is one
    lineages: np.ndarray  # (node,): that the lineage is whole
    parents: np.ndarray  # (node, node): that the row's lineage is whole, with the column's as its parent
    fates: Fates


def measure_support(tree: CloneTree, trees: Trees) -> Support:
    nodes, (count, width) = len(tree.parents), trees.parents.shape
    of_snvs, found = np.zeros(len(tree.assignments)), []
    for parents, assignments in zip(trees.parents.tolist(), trees.assignments, strict=True):
        fates, shares = _fates_in(parents, overlaps(tree.assignments, assignments, (nodes, width)))
        of_snvs += shares[tree.assignments, assignments]
        found.append(fates)
    fates = Fates._make(map(np.array, zip(*found, strict=True)))
    of_parents = (fates.parent[..., None] == np.arange(nodes)).mean(axis=0)
    return Support(of_snvs / count, (fates.parent >= 0).mean(axis=0), of_parents, fates)


def _fates_in(parents: list[int], shared: np.ndarray) -> tuple[Fates, np.ndarray]:
    """Also how far each node is each lineage's main one. `shared` has the SNVs of each (lineage, node)."""
    lineages, sizes, in_both = np.arange(len(shared)), shared.sum(axis=1), shared.copy()
    in_both[0] = in_both[:, 0] = 0
    own = in_both * (2 * in_both > in_both.sum(axis=0))
    second, first = np.sort(own, axis=1)[:, -2:].T
    is_there = 2 * own.sum(axis=1) > sizes
    is_split = is_there & ((2 * first <= sizes) | (second > _SHARE_OF_A_PART * sizes))

    destinations = (shared - own).argmax(axis=1)
    hosts = np.where(lineages[:, None] == lineages, 0, in_both[:, destinations]).argmax(axis=0)
    above, stands_for = np.zeros(len(shared), dtype=int), in_both.argmax(axis=0)
    for lineage, node in enumerate(np.where(is_there, own.argmax(axis=1), destinations).tolist()):
        path = []
        while (node := parents[node]) > 0:
            path.append(node)
        is_above = 2 * in_both[:, path].sum(axis=1) > sizes
        above[lineage] = next((other for other in stands_for[path] if other != lineage and is_above[other]), 0)

    is_main = (own == first[:, None]) & (own > 0)
    is_main[0, 0] = True
    fates = Fates(np.where(is_there, lineages, hosts), second * is_split, above)
    return fates, is_main / np.maximum(is_main.sum(axis=1, keepdims=True), 1)


def edge_support(tree: CloneTree, trees: Trees) -> np.ndarray:
    """Of the edge above each node."""
    return measure_support(tree, trees).parents[np.arange(len(tree.parents)), tree.parents]


def edge_support_in(tree: CloneTree, other: CloneTree) -> np.ndarray:
    """1 for each edge that the other tree has too, and otherwise 0."""
    return edge_support(tree, Trees(other.parents[None], other.assignments[None]))


def overruled_parents(tree: CloneTree, support: Support, evidence: Evidence, ids: Sequence[int]) -> dict[int, str]:
    """A sentence for each such lineage."""
    found = {}
    for node, chances in enumerate(support.parents[1:], start=1):
        taken, likeliest = int(tree.parents[node]), int(chances.argmax())
        if chances[likeliest] - chances[taken] >= _LEAST_GAP:
            found[node] = (
                f"Lineage {ids[node]} is drawn under {ids[taken] or 'the normal cells'} ({chances[taken]:.2f}), though "
                f"{ids[likeliest] or 'no other lineage'} is more often its parent ({chances[likeliest]:.2f}), because "
                f"{_reason(tree, node, likeliest, evidence, ids)}."
            )
    return found


def _reason(tree: CloneTree, node: int, parent: int, evidence: Evidence, ids: Sequence[int]) -> str:
    if subtree_matrix(tree.parents)[node, parent]:
        return f"the best tree has {ids[parent]} among its descendants"
    moved = CloneTree(np.where(np.arange(len(tree.parents)) == node, parent, tree.parents), tree.assignments)
    if breach(moved, evidence) > breach(tree, evidence):
        return "beside the best tree's other edges that would break the sum rule"
    return "given the other edges, this place agrees with the sampled trees on more pairs of SNVs"

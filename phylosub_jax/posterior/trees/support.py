"""How often the sampled trees bear out each part of the best tree."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.maths.estimates import Evidence
from phylosub_jax.maths.tree import CloneTree, subtree_matrix
from phylosub_jax.posterior.trees.best import breach
from phylosub_jax.posterior.trees.sampled import Trees, overlaps

_LEAST_SHARE_KEPT = 1 / 3  # of its SNVs, by the nodes that stand for a lineage; with fewer it is no node of its own
_SHARE_OF_A_PART = 0.15  # of a lineage's SNVs, and at least two; a smaller node that leaves it does not split it


_LEAST_GAP = 0.05  # about the Monte Carlo error of a support


class Fates(NamedTuple):
    """What each draw makes of each lineage, as (draw, node)."""

    parent: np.ndarray  # -1 unless it is a node of its own
    host: np.ndarray  # the lineage that stands for the node with most of its SNVs; 0 if most are outliers
    split_off: np.ndarray  # how many of its SNVs are in a second node of its own, if they are many


class Support(NamedTuple):
    snvs: np.ndarray  # (SNV,): that it is in its lineage, or an outlier if it is one
    lineages: np.ndarray  # (node,): that the lineage is a node of its own
    parents: np.ndarray  # (node, node): that the row's lineage is a node of its own, with the column's as its parent
    fates: Fates


def measure_support(tree: CloneTree, trees: Trees) -> Support:
    """In each draw, a node stands for the lineage of the best tree that gives it the most SNVs."""
    nodes, (count, width) = len(tree.parents), trees.parents.shape
    of_snvs, fates = np.zeros(len(tree.assignments)), Fates(*np.full((3, count, nodes), -1))
    tie_breaker, least_part = (
        np.random.default_rng(0),
        np.maximum(_SHARE_OF_A_PART * np.bincount(tree.assignments, minlength=nodes), 2),
    )
    for draw, (parents, assignments) in enumerate(zip(trees.parents.tolist(), trees.assignments, strict=True)):
        shared = overlaps(tree.assignments, assignments, (nodes, width))
        main_nodes = shared.argmax(axis=1)
        shared[0] = shared[:, 0] = 0  # outliers stand for nothing
        stands_for = (shared + 0.5 * tie_breaker.random(shared.shape)).argmax(axis=0)
        stands_for[~shared.any(axis=0)], stands_for[0] = -1, 0
        of_snvs += stands_for[assignments] == tree.assignments
        own = np.where(stands_for == np.arange(nodes)[:, None], shared, 0)
        for lineage in np.flatnonzero(own.sum(axis=1) >= np.maximum(_LEAST_SHARE_KEPT * shared.sum(axis=1), 1)):
            above = int(own[lineage].argmax())
            while stands_for[above] in (lineage, -1):
                above = parents[above]
            fates.parent[draw, lineage] = stands_for[above]
        second = np.sort(own, axis=1)[:, -2]
        fates.host[draw], fates.split_off[draw] = stands_for[main_nodes], second * (second >= least_part)
    of_parents = (fates.parent[..., None] == np.arange(nodes)).mean(axis=0)
    return Support(of_snvs / count, (fates.parent >= 0).mean(axis=0), of_parents, fates)


def edge_support(tree: CloneTree, trees: Trees) -> np.ndarray:
    """Of the edge above each node."""
    return measure_support(tree, trees).parents[np.arange(len(tree.parents)), tree.parents]


def edge_support_in(tree: CloneTree, other: CloneTree) -> np.ndarray:
    """1 for each edge that the other tree has too, and otherwise 0."""
    return edge_support(tree, Trees(other.parents[None], other.assignments[None]))


def overruled_parents(tree: CloneTree, support: Support, evidence: Evidence) -> dict[int, str]:
    """A sentence for each such lineage."""
    found = {}
    for node, chances in enumerate(support.parents[1:], start=1):
        taken, likeliest = int(tree.parents[node]), int(chances.argmax())
        if chances[likeliest] - chances[taken] >= _LEAST_GAP:
            found[node] = (
                f"Lineage {node} is drawn under {taken or 'the normal cells'} ({chances[taken]:.2f}), though "
                f"{likeliest or 'no other lineage'} is more often its parent ({chances[likeliest]:.2f}), because "
                f"{_reason(tree, node, likeliest, evidence)}."
            )
    return found


def _reason(tree: CloneTree, node: int, parent: int, evidence: Evidence) -> str:
    if subtree_matrix(tree.parents)[node, parent]:
        return f"the best tree has {parent} among its descendants"
    moved = CloneTree(np.where(np.arange(len(tree.parents)) == node, parent, tree.parents), tree.assignments)
    if breach(moved, evidence) > breach(tree, evidence):
        return "beside the best tree's other edges that would break the sum rule"
    return "with the other edges as drawn, this place relates more pairs of SNVs as the sampled trees do"

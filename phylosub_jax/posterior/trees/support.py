"""How often the sampled trees bear out each part of the best tree."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.model.tree import CloneTree
from phylosub_jax.posterior.trees.sampled import Trees, overlaps


class Support(NamedTuple):
    snvs: np.ndarray  # (SNV,): that it is in its lineage, or an outlier if it is one
    lineages: np.ndarray  # (node,): that the lineage is a node of its own
    parents: np.ndarray  # (node, node): that the row's lineage is a node of its own, with the column's as its parent


def measure_support(tree: CloneTree, trees: Trees) -> Support:
    """In each draw, a node stands for the lineage of the best tree that gives it the most SNVs."""
    nodes, width = len(tree.parents), trees.parents.shape[1]
    support = Support(np.zeros(len(tree.assignments)), np.zeros(nodes), np.zeros((nodes, nodes)))
    tie_breaker = np.random.default_rng(0)
    for parents, assignments in zip(trees.parents.tolist(), trees.assignments, strict=True):
        shared = overlaps(tree.assignments, assignments, (nodes, width))
        shared[0] = shared[:, 0] = 0  # outliers stand for nothing
        stands_for = (shared + 0.5 * tie_breaker.random(shared.shape)).argmax(axis=0)
        stands_for[~shared.any(axis=0)], stands_for[0] = -1, 0
        support.snvs[:] += stands_for[assignments] == tree.assignments
        own = np.where(stands_for == np.arange(nodes)[:, None], shared, 0)
        for lineage in np.flatnonzero(own.any(axis=1)):
            above = int(own[lineage].argmax())
            while stands_for[above] in (lineage, -1):
                above = parents[above]
            support.lineages[lineage] += 1
            support.parents[lineage, stands_for[above]] += 1
    return Support(*(counts / len(trees.parents) for counts in support))

"""Posterior probabilities of whole trees and of lineage genotypes, among chosen SNVs."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from phylosub_jax.maths.tree import CloneTree, subtree_matrix, without_empty_nodes
from phylosub_jax.posterior.trees.sampled import Trees


class Rankings(NamedTuple):
    trees: list[tuple[CloneTree, float]]  # most probable first
    genotypes: list[tuple[np.ndarray, float]]  # the SNVs that some lineage carries, its ancestors' included


def rank(trees: Trees, most: int | None) -> Rankings:
    """A tree is fixed by its set of genotypes, and a genotype is told by a 64-bit sum over its SNVs."""
    count, width = trees.parents.shape
    keys = np.random.default_rng(0).integers(2**64, size=(trees.assignments.shape[1],), dtype=np.uint64)
    sums, draws = np.zeros((count, width), dtype=np.uint64), np.arange(count)
    for key, nodes in zip(keys, trees.assignments.T, strict=True):
        sums[draws, nodes] += key
    sums[:, 0] = 0  # outliers
    holds_snvs = sums != 0
    for node in range(1, width):
        sums[:, node] += sums[draws, np.maximum(trees.parents[:, node], 0)]
    sums[~holds_snvs] = 0

    tree_keys = [row.tobytes() for row in np.sort(sums, axis=1)]
    tree_example = {key: draw for draw, key in enumerate(tree_keys)}
    _, first, counts = np.unique(sums[holds_snvs], return_index=True, return_counts=True)
    places = np.argwhere(holds_snvs)

    def genotype(draw: int, node: int) -> np.ndarray:
        nodes = trees.assignments[draw]
        return np.flatnonzero(subtree_matrix(trees.parents[draw])[nodes, node] * (nodes > 0))

    return Rankings(
        [
            (without_empty_nodes(trees.parents[tree_example[key]], trees.assignments[tree_example[key]]), times / count)
            for key, times in Counter(tree_keys).most_common(most)
        ],
        [(genotype(*places[first[index]]), counts[index] / count) for index in np.lexsort((first, -counts))[:most]],
    )

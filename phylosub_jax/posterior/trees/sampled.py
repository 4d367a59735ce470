"""Sampled trees as flat batches, and the pair relations in them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.draws import Draws
from phylosub_jax.maths.tree import evenly_spaced

_CELLS_PER_CHUNK = 2**22
_BATCHES_PER_CHAIN = 4  # more would steady the error, but understate it where an SNV seldom changes sides


class Trees(NamedTuple):
    parents: np.ndarray  # (tree, node), numbered top-down and padded with -1
    assignments: np.ndarray  # (tree, SNV); 0 for an outlier

    def ancestry(self) -> np.ndarray:
        """Entry [tree, v, u] is True where u is strictly above v."""
        count, nodes = self.parents.shape
        above = np.zeros((count, nodes, nodes), dtype=bool)
        for node in range(1, nodes):
            trees = np.flatnonzero(self.parents[:, node] >= 0)
            parents = self.parents[trees, node]
            above[trees, node] = above[trees, parents]
            above[trees, node, parents] = True
        return above

    def chunks(self) -> Iterator["Trees"]:
        size = max(
            1, _CELLS_PER_CHUNK // (self.parents.shape[1] * max(self.assignments.shape[1], self.parents.shape[1]))
        )
        for start in range(0, len(self.parents), size):
            yield Trees(self.parents[start : start + size], self.assignments[start : start + size])


def full_positions(draws: Draws, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The chain and the place among `full_draws` of at most `most` draws, spread evenly."""
    return np.divmod(evenly_spaced(len(draws.parents) * len(draws.full_draws), most), len(draws.full_draws))


def sampled_trees(draws: Draws, snvs: np.ndarray | None = None, most: int = 20_000) -> Trees:
    """At most `most` evenly spaced draws of these SNVs, or of all."""
    if snvs is not None and np.isin(snvs, draws.tracked_snvs).all():
        chains, count = draws.parents.shape[:2]
        chain, draw = np.divmod(evenly_spaced(chains * count, most), count)
        columns = np.searchsorted(draws.tracked_snvs, snvs)
        return Trees(draws.parents[chain, draw], draws.tracked_assignments[chain[:, None], draw[:, None], columns])
    chain, place = full_positions(draws, most)
    assignments = (
        draws.full_assignments[chain, place]
        if snvs is None
        else draws.full_assignments[chain[:, None], place[:, None], snvs]
    )
    return Trees(draws.parents[chain, draws.full_draws[place]], assignments)


def relation_probabilities(trees: Trees) -> np.ndarray:
    """As (relation, SNV a, SNV b), in the order of RELATIONS, given that neither is an outlier; else all 0."""
    joint = joint_relation_probabilities(trees)
    return joint / np.maximum(joint.sum(axis=0), 1e-300)


def joint_relation_probabilities(trees: Trees) -> np.ndarray:
    """That both SNVs are in the tree, and so related."""
    same = descendant = both = np.zeros((trees.assignments.shape[1],) * 2)
    for chunk in trees.chunks():
        members, in_tree = (
            _one_hot(chunk.assignments, chunk.parents.shape[1]),
            (chunk.assignments > 0).astype(np.float32),
        )
        above = chunk.ancestry()[np.arange(len(chunk.parents)), chunk.assignments.T].reshape(len(members), -1)
        same, descendant = same + members @ members.T, descendant + above.astype(np.float32) @ members.T
        both = both + in_tree.T @ in_tree
    return np.array([same, descendant.T, descendant, both - same - descendant - descendant.T]) / len(trees.parents)


def parent_probabilities(trees: Trees, groups: np.ndarray) -> np.ndarray:
    """Entry [a, b] is the probability that the lineage of an SNV of group a is the direct parent of one of group b."""
    sizes = np.bincount(groups)
    total = np.zeros((len(sizes), len(sizes)))
    for parents, assignments in zip(*trees, strict=True):
        shares = overlaps(assignments, groups, (len(parents), len(sizes))) / sizes
        shares[0] = 0
        total += shares[np.maximum(parents, 0)].T @ shares
    return total / len(trees.parents)


def overlaps(first: np.ndarray, second: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """How many SNVs each node of one tree shares with each node of another."""
    return np.bincount(first.astype(np.intp) * shape[1] + second, minlength=shape[0] * shape[1]).reshape(shape)


def _one_hot(nodes: np.ndarray, width: int) -> np.ndarray:
    """Outliers are in no node."""
    return np.diag(np.arange(width) > 0).astype(np.float32)[nodes.T].reshape(nodes.shape[1], -1)


def outlier_probabilities(draws: Draws) -> np.ndarray:
    return (draws.full_assignments == 0).mean(axis=(0, 1))


def likely_outliers(draws: Draws) -> np.ndarray:
    """Whether each SNV's probability is above a half by more than its Monte Carlo error, from batch means."""
    outlying = draws.full_assignments == 0
    batches = np.array_split(outlying, min(_BATCHES_PER_CHAIN, outlying.shape[1]), axis=1)
    means = np.concatenate([batch.mean(axis=1) for batch in batches])
    return outlying.mean(axis=(0, 1)) - np.sqrt(means.var(axis=0) / max(len(means) - 1, 1)) > 0.5

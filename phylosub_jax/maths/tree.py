"""Rooted trees as parent vectors. Node 0 is the normal cells, with parent -1."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

RELATIONS = ("same", "ancestor", "descendant", "branched")

VACANT = -2  # the parent of a slot whose node was removed, so that the other nodes keep their numbers
OUTSIDE = -3  # the parent of a group of outliers, which is a node but not in the tree

Parents = Sequence[int] | np.ndarray


class CloneTree(NamedTuple):
    """A tree, and the node of each SNV. Outliers have node 0."""

    parents: np.ndarray
    assignments: np.ndarray


def children_of(parents: Parents) -> list[list[int]]:
    children: list[list[int]] = [[] for _ in parents]
    for node, parent in enumerate(parents):
        if parent >= 0:
            children[parent].append(node)
    return children


def top_down(parents: Parents) -> list[int]:
    """The nodes that hang from node 0, parents before their children."""
    children = children_of(parents)
    order = [0]
    for node in order:
        order.extend(children[node])
    return order


def subtree_matrix(parents: Parents) -> np.ndarray:
    """Entry [u, v] is 1 where v is u or below it, so that φ = matrix @ η."""
    lines = np.eye(len(parents))
    for node in top_down(parents)[1:]:
        lines[node] += lines[parents[node]]
    return lines.T


def parents_from_subtrees(subtrees: np.ndarray) -> tuple[int, ...]:
    depth_of_ancestors = (subtrees - np.eye(len(subtrees))) * subtrees.sum(axis=0)[:, None]
    return (-1, *depth_of_ancestors.argmax(axis=0)[1:].tolist())


class Shape:
    """What follows from a parent vector. Nodes that do not hang from node 0 are left out of `order`."""

    def __init__(self, parents: tuple[int, ...]) -> None:
        self.parents = parents
        self.children = children_of(parents)
        self.depths = [-1] * len(parents)  # a founder has depth 0
        self.order = [0]
        self.groups = [node for node, parent in enumerate(parents) if parent == OUTSIDE]
        for node in self.order:
            for child in self.children[node]:
                self.order.append(child)
                self.depths[child] = self.depths[node] + 1

    @cached_property
    def subtrees(self) -> np.ndarray:
        return subtree_matrix(self.parents)

    @cached_property
    def child_matrix(self) -> np.ndarray:
        """Entry [u, v] is 1 where v is a child of u."""
        return (np.arange(len(self.parents))[:, None] == np.array(self.parents)).astype(float)


@lru_cache(maxsize=2048)
def shape_of(parents: tuple[int, ...]) -> Shape:
    return Shape(parents)


def relation_matrix(parents: Parents) -> np.ndarray:
    """Entry [u, v] indexes RELATIONS; "ancestor" means that u is above v."""
    above = subtree_matrix(parents) > 0
    return np.where(above & above.T, 0, np.where(above, 1, np.where(above.T, 2, 3))).astype(np.int8)


def renumber(parents: Parents, order: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """The parent vector with nodes numbered as in `order`, and each old node's new number (-1 if left out)."""
    number, ordered = np.full(len(parents), -1), np.asarray(parents)[list(order)]
    number[list(order)] = np.arange(len(order))
    return np.where(ordered < 0, ordered, number[np.maximum(ordered, 0)]), number


def without_empty_nodes(parents: np.ndarray, assignments: np.ndarray) -> CloneTree:
    """Their children go to their parents. The result is numbered top-down."""
    parents = parents.copy()
    for node in np.setdiff1d(np.arange(1, len(parents)), assignments):
        parents[parents == node], parents[node] = parents[node], -1
    parents, numbers = renumber(parents, top_down(parents))
    return CloneTree(parents, numbers[assignments])


def sum_subtrees(parents: np.ndarray, eta: np.ndarray) -> np.ndarray:
    """φ from η (..., node, sample), for trees whose parents (..., node) are numbered top-down and padded with -1."""
    flat_parents = parents.reshape(-1, parents.shape[-1])
    phi = eta.reshape(-1, *eta.shape[-2:]).copy()
    for node in range(flat_parents.shape[1] - 1, 0, -1):
        trees = np.flatnonzero(flat_parents[:, node] >= 0)
        phi[trees, flat_parents[trees, node]] += phi[trees, node]
    return np.minimum(phi, 1, out=phi).reshape(eta.shape)


def pairs_that_differ(*trees: CloneTree) -> float:
    """The share of SNV pairs that two trees relate differently. That either SNV is an outlier counts as a relation."""
    cells, sizes = np.unique([tree.assignments for tree in trees], axis=1, return_counts=True)
    first, second = (
        np.where(np.outer(nodes, nodes) > 0, relation_matrix(tree.parents)[np.ix_(nodes, nodes)], -1)
        for tree, nodes in zip(trees, cells, strict=True)
    )
    differs = first != second
    return float(sizes @ differs @ sizes - sizes @ differs.diagonal()) / max(int(sizes.sum() * (sizes.sum() - 1)), 1)


def evenly_spaced(count: int, most: int) -> np.ndarray:
    return np.arange(count) if count <= most else np.linspace(0, count - 1, most).round().astype(int)

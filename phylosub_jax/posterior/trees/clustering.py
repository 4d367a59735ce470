"""Correlation clustering (Bansal, Blum and Chawla 2004) of the paper's co-clustering matrix."""

from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from phylosub_jax.errors import InputError
from phylosub_jax.inference.draws import Draws
from phylosub_jax.posterior.trees.sampled import overlaps, relation_probabilities, sampled_trees

MOST_SOLVED_EXACTLY = 20  # the integer program grows with the cube of this

_RESTARTS = 5  # of the local search: quality against time


def correlation_clustering(weights: np.ndarray) -> np.ndarray:
    """The partition with the largest summed weight within its clusters, as labels 1, 2, … in order of appearance.

    `weights` is symmetric; in the paper, the draws in which two SNVs are together minus those in which they are not.
    Items joined by no path of positive weights are never worth joining, so each such group is solved alone: exactly, as
    an integer program, up to 20 items; beyond, by moving items and merging clusters from several pivot clusterings.

    Example:
        correlation_clustering([[0, 2, -1], [2, 0, -1], [-1, -1, 0]])  # array([1, 1, 2])
    """
    weights = np.array(weights, dtype=float)
    if (
        weights.ndim != 2
        or weights.shape != weights.T.shape
        or not np.isfinite(weights).all()
        or not np.allclose(weights, weights.T)
    ):
        raise InputError("the weights must be a finite, symmetric, square matrix")
    np.fill_diagonal(weights, 0)
    count, groups = connected_components(sparse.csr_array(weights > 0), directed=False)
    labels = groups * len(weights)
    for group in range(count):
        items = np.flatnonzero(groups == group)
        block = weights[np.ix_(items, items)]
        if block.min() < 0:
            labels[items] += _solve_exactly(block) if len(items) <= MOST_SOLVED_EXACTLY else _search(block)
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return first.argsort().argsort()[inverse] + 1


def cluster_snvs(draws: Draws) -> np.ndarray:
    """In a large input the tracked SNVs are clustered, and each other SNV joins the cluster it is most often with."""
    tracked = draws.tracked_snvs
    same = relation_probabilities(sampled_trees(draws, tracked, 4000 if len(tracked) <= 100 else 400))[0]
    labels = correlation_clustering(2 * same - 1)
    if len(tracked) == draws.full_assignments.shape[2]:
        return labels
    trees, count = sampled_trees(draws, most=48), labels.max() + 1
    company = np.zeros((trees.assignments.shape[1], count), dtype=np.float32)
    for assignments in trees.assignments:
        shared = overlaps(assignments[tracked], labels, (trees.parents.shape[1], count))
        shared[0] = 0  # outliers keep no company
        company += (shared / np.maximum(shared.sum(axis=0), 1)).astype(np.float32)[assignments]
    extended = company[:, 1:].argmax(axis=1) + 1
    extended[tracked] = labels
    return extended


def _solve_exactly(weights: np.ndarray) -> np.ndarray:
    from scipy.optimize import Bounds, LinearConstraint, milp

    first, second = np.triu_indices(len(weights), 1)
    pair = np.zeros(weights.shape, dtype=int)
    pair[first, second] = np.arange(len(first))
    triangles = np.array([(pair[a, b], pair[b, c], pair[a, c]) for a, b, c in combinations(range(len(weights)), 3)])
    columns = np.concatenate([np.roll(triangles, turn, axis=1) for turn in range(3)])
    rows = np.repeat(np.arange(len(columns)), 3)
    transitivity = sparse.csr_array((np.tile([1.0, 1.0, -1.0], len(columns)), (rows, columns.ravel())))
    costs = -weights[first, second] / np.abs(weights).max()
    solution = milp(
        costs,
        constraints=LinearConstraint(transitivity, ub=1),
        integrality=1,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    together = np.zeros(weights.shape, dtype=bool)
    together[first, second] = solution.x > 0.5
    return connected_components(sparse.csr_array(together), directed=False)[1]


def _search(weights: np.ndarray) -> np.ndarray:
    rng = np.random.default_rng(0)
    results = [_improve(weights, _pivot(rng, weights)) for _ in range(_RESTARTS)]
    return max(results, key=lambda labels: weights[labels[:, None] == labels].sum())


def _pivot(rng: np.random.Generator, weights: np.ndarray) -> np.ndarray:
    labels = np.full(len(weights), -1)
    for pivot in rng.permutation(len(weights)):
        if labels[pivot] < 0:
            labels[(labels < 0) & (weights[pivot] > 0)] = pivot
            labels[pivot] = pivot
    return labels


def _improve(weights: np.ndarray, labels: np.ndarray) -> np.ndarray:
    improved = True
    while improved:
        labels, improved = np.unique(labels, return_inverse=True)[1], False
        members = np.eye(labels.max() + 2)[labels]  # with one empty cluster to move to
        between = np.triu(members.T @ weights @ members, 1)
        if between.max() > 1e-9:
            kept, dropped = np.unravel_index(between.argmax(), between.shape)
            labels[labels == dropped], improved = kept, True
        for item, row in enumerate(weights):
            pulls = np.bincount(labels, row, members.shape[1])
            if pulls.max() > pulls[labels[item]] + 1e-9:
                labels[item], improved = pulls.argmax(), True
    return np.unique(labels, return_inverse=True)[1]

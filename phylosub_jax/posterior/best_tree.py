"""The tree with the least expected pair error: the best of the sampled ones, improved by local changes."""

from collections.abc import Iterator

import numpy as np

from phylosub_jax.inference.draws import Draws
from phylosub_jax.inference.moves.lineages import SnvTable
from phylosub_jax.inference.moves.rough import log_feasibility
from phylosub_jax.model.tree import (
    CloneTree,
    children_of,
    relation_matrix,
    renumber,
    subtree_matrix,
    without_empty_nodes,
)
from phylosub_jax.posterior.trees import (
    Trees,
    evenly_spaced,
    full_positions,
    overlaps,
    relation_probabilities,
    sampled_trees,
)

_MOST_CANDIDATES, _MOST_SNVS_COMPARED = 300, 300
_MOST_SNVS_IN_MATRIX = 500
_MOST_ROUNDS = 30
_LEAST_COMPANY = 0.02  # an SNV may only join a lineage whose members it sometimes shares a node with
_FEASIBILITY_TOLERANCE = 3.0  # a change may not make the sum rule this much less likely, in log units


class PairMasses:
    """Sums of pair probabilities, without an SNV × SNV matrix when there are many SNVs."""

    def __init__(self, draws: Draws, snvs: np.ndarray) -> None:
        self._matrix = None
        if len(snvs) <= _MOST_SNVS_IN_MATRIX:
            self._matrix = relation_probabilities(sampled_trees(draws, snvs, 4000))
        else:
            self._trees = sampled_trees(draws, most=int(np.clip(2e6 // len(snvs), 48, 400)))

    def masses(self, tree: CloneTree) -> np.ndarray:
        """Entry [relation, i, node]: to how many of the node's other SNVs SNV i is expected to be so related."""
        nodes, snvs = len(tree.parents), np.arange(len(tree.assignments))
        masses = (
            self._matrix @ np.eye(nodes)[tree.assignments]
            if self._matrix is not None
            else _masses_by_draw(self._trees, tree)
        )
        masses[0, snvs, tree.assignments] -= 1
        return masses


def _masses_by_draw(trees: Trees, tree: CloneTree) -> np.ndarray:
    nodes = len(tree.parents)
    total = np.zeros((len(tree.assignments), 3 * nodes), dtype=np.float32)
    for assignments, above in zip(trees.assignments, trees.ancestry(), strict=True):
        shared = overlaps(assignments, tree.assignments, (len(above), nodes)).astype(np.float32)
        total += np.hstack([shared, above.T @ shared, above @ shared])[assignments]
    related = total.astype(float).reshape(-1, 3, nodes).swapaxes(0, 1) / len(trees.parents)
    return np.concatenate([related, [np.bincount(tree.assignments, minlength=nodes) - related.sum(axis=0)]])


def least_error_tree(draws: Draws, table: SnvTable, many_founders: bool) -> CloneTree:
    snvs = np.arange(draws.full_assignments.shape[2])
    pairs = PairMasses(draws, snvs)
    compared = draws.tracked_snvs[evenly_spaced(len(draws.tracked_snvs), _MOST_SNVS_COMPARED)]
    judge = pairs if len(compared) == len(snvs) else PairMasses(draws, compared)
    candidates = [draws.full_tree(*position) for position in zip(*full_positions(draws, _MOST_CANDIDATES), strict=True)]
    parts = (CloneTree(candidate.parents, candidate.assignments[compared]) for candidate in candidates)
    tree = candidates[int(np.argmax([_score(part, judge.masses(part)) for part in parts]))]

    masses = pairs.masses(tree)
    for _ in range(_MOST_ROUNDS):
        # A gain within the Monte Carlo error of a large input is not worth another pass over it.
        needed = _score(tree, masses) + max(1e-9, 2e-5 * len(snvs) ** 2 * (len(snvs) > _MOST_SNVS_IN_MATRIX))
        for changed in _promising_changes(tree, masses, table, many_founders):
            if many_founders or np.count_nonzero(changed.parents == 0) == 1:
                changed_masses = pairs.masses(changed)
                if _score(changed, changed_masses) > needed:
                    tree, masses = changed, changed_masses
                    break
        else:
            break
    return in_display_order(tree, table)


def in_display_order(tree: CloneTree, table: SnvTable) -> CloneTree:
    """Numbered depth first, with the more frequent of two siblings first."""
    sizes = table.tree(tuple(tree.parents.tolist()), tree.assignments).moments[0].sum(axis=1)
    children, order, stack = children_of(tree.parents), [], [0]
    while stack:
        order.append(stack.pop())
        stack += sorted(children[order[-1]], key=lambda child: sizes[child])
    parents, numbers = renumber(tree.parents, order)
    return CloneTree(parents, numbers[tree.assignments])


def _gains(tree: CloneTree, masses: np.ndarray) -> np.ndarray:
    """Entry [i, node]: the expected number of SNV i's pairs that are right if it is in that node."""
    relations = relation_matrix(tree.parents)
    return sum(
        (mass @ (relations == relation).T for relation, mass in enumerate(masses)), start=np.zeros(masses.shape[1:])
    )


def _score(tree: CloneTree, masses: np.ndarray) -> float:
    return float(_gains(tree, masses)[np.arange(len(tree.assignments)), tree.assignments].sum())


def _promising_changes(
    tree: CloneTree, masses: np.ndarray, table: SnvTable, many_founders: bool
) -> Iterator[CloneTree]:
    yield from _moved_snvs(tree, masses)
    blocks = np.eye(len(tree.parents))[tree.assignments].T @ masses
    nodes = np.arange(len(tree.parents))

    def block_score(change: tuple[np.ndarray, np.ndarray]) -> float:
        parents, homes = change
        return float(blocks[relation_matrix(parents)[np.ix_(homes, homes)], nodes[:, None], nodes].sum())

    current, feasibility = block_score((tree.parents, nodes)), _feasibility(tree, table)
    scored = [(block_score(change), change) for change in _rearrangements(tree.parents, blocks[0], many_founders)]
    for score, (parents, homes) in sorted(scored, key=lambda item: -item[0]):
        if score <= current + 1e-9:
            break
        changed = without_empty_nodes(parents, homes[tree.assignments])
        if _feasibility(changed, table) > feasibility - _FEASIBILITY_TOLERANCE:
            yield changed


def _moved_snvs(tree: CloneTree, masses: np.ndarray) -> Iterator[CloneTree]:
    """All SNVs that would gain by moving; then fewer and fewer of them, since moves interact."""
    snvs, gains = np.arange(len(tree.assignments)), _gains(tree, masses)
    sizes = np.bincount(tree.assignments, minlength=len(tree.parents))
    gains = np.where(masses[0] > _LEAST_COMPANY * np.maximum(sizes, 1), gains - gains[snvs, tree.assignments, None], 0)
    movers = np.argsort(-gains.max(axis=1), kind="stable")[: np.count_nonzero(gains.max(axis=1) > 1e-9)]
    while len(movers):
        assignments = tree.assignments.copy()
        assignments[movers] = gains[movers].argmax(axis=1)
        yield without_empty_nodes(tree.parents, assignments)
        movers = movers[: len(movers) // 4 or len(movers) > 1]


def _rearrangements(
    parents: np.ndarray, together: np.ndarray, many_founders: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """New parents, and the node that takes each node's SNVs: regrafts, moves of a single node, and merges."""
    nodes, subtrees = np.arange(len(parents)), subtree_matrix(parents)
    for node in range(1, len(parents)):
        lifted = np.where(parents == node, parents[node], parents)
        for target in range(0 if many_founders else 1, len(parents)):
            if target == node:
                continue
            if not subtrees[node, target] and target != parents[node]:
                yield np.where(nodes == node, target, parents), nodes
            if (lifted != parents).any():
                yield np.where(nodes == node, target, lifted), nodes
            if together[node, target] > 0.1 * together[node, node] ** 0.5:
                yield parents, np.where(nodes == node, target, nodes)


def _feasibility(tree: CloneTree, table: SnvTable) -> float:
    return float(log_feasibility(table.tree(tuple(tree.parents.tolist()), tree.assignments).slack).sum())

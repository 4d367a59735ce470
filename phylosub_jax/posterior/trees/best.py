"""The tree with the least expected pair error: the best sampled one, improved by changes that the reads allow."""

from collections.abc import Iterator
from itertools import chain, repeat

import numpy as np

from phylosub_jax.inference.draws import Draws
from phylosub_jax.maths.estimates import Evidence, breach_of_sum_rule
from phylosub_jax.maths.tree import (
    CloneTree,
    children_of,
    evenly_spaced,
    relation_matrix,
    renumber,
    subtree_matrix,
    without_empty_nodes,
)
from phylosub_jax.posterior.trees.sampled import (
    Trees,
    full_positions,
    joint_relation_probabilities,
    likely_outliers,
    outlier_probabilities,
    overlaps,
    sampled_trees,
)

_MOST_CANDIDATES, _MOST_SNVS_COMPARED = 300, 300  # more start the search nearer the best tree, and take longer
_MOST_SNVS_IN_MATRIX = 500  # past it, pair probabilities are summed from the draws: slower, but not quadratic
_MOST_ROUNDS = 30  # of improvement; it ends sooner once a round gains nothing
_LEAST_COMPANY = 0.02  # an SNV may only join a lineage whose members it sometimes shares a node with
_OFTEN_AN_OUTLIER = 0.25  # rivals for one place are outliers about half the time each, or a third if two of three fit
_USUAL_BREACH = 0.9  # the best tree may break the sum rule as much as this quantile of the sampled ones
_HARMLESS_EXCESS = 2.0  # in standard errors


class PairMasses:
    """Sums of pair probabilities, without an SNV × SNV matrix when there are many SNVs."""

    def __init__(self, draws: Draws, snvs: np.ndarray) -> None:
        is_small = len(snvs) <= _MOST_SNVS_IN_MATRIX
        self._trees = sampled_trees(draws, snvs, 4000 if is_small else int(np.clip(2e6 // len(snvs), 48, 400)))
        self._matrix = joint_relation_probabilities(self._trees) if is_small else None
        self._in_tree = (self._trees.assignments > 0).mean(axis=0)

    def masses(self, tree: CloneTree) -> np.ndarray:
        """Entry [relation, i, node]: to how many of the node's other SNVs SNV i is expected to be so related."""
        nodes, snvs = len(tree.parents), np.arange(len(tree.assignments))
        masses = (
            self._matrix @ np.eye(nodes)[tree.assignments]
            if self._matrix is not None
            else _masses_by_draw(self._trees, tree)
        )
        masses[0, snvs, tree.assignments] -= self._in_tree
        masses[:, :, 0] = 0
        return masses


def _masses_by_draw(trees: Trees, tree: CloneTree) -> np.ndarray:
    nodes = len(tree.parents)
    total = np.zeros((len(tree.assignments), 4 * nodes), dtype=np.float32)
    for assignments, above in zip(trees.assignments, trees.ancestry(), strict=True):
        shared = overlaps(assignments, tree.assignments, (len(above), nodes)).astype(np.float32)
        shared[0] = 0
        related = [shared, above.T @ shared, above @ shared]
        by_node = np.hstack([*related, shared.sum(axis=0) - sum(related)])
        by_node[0] = 0
        total += by_node[assignments]
    return total.astype(float).reshape(-1, 4, nodes).swapaxes(0, 1) / len(trees.parents)


def least_error_tree(
    draws: Draws, evidence: Evidence, many_founders: bool, keeps_clusters: bool = False, start: CloneTree | None = None
) -> CloneTree:
    """An SNV is set aside if it is an outlier in clearly most draws, or in many and has no place in this tree."""
    positions = zip(*full_positions(draws, _MOST_CANDIDATES), strict=True)
    drawn = [draws.full_tree(*position) for position in positions] if start is None else [start]
    kept = np.flatnonzero(~likely_outliers(draws))
    candidates = [without_empty_nodes(tree.parents, tree.assignments[kept]) for tree in drawn]
    if not (candidates := [tree for tree in candidates if _is_allowed(tree, many_founders)]):
        return in_display_order(drawn[-1], evidence)
    pairs, own_evidence = PairMasses(draws, kept), Evidence(*(field[kept] for field in evidence))
    scores = pair_scores(draws, candidates, kept, pairs)
    breaches = np.array([breach(tree, own_evidence) for tree in candidates])
    limit = np.quantile(breaches, _USUAL_BREACH)
    tree = candidates[int(np.where(breaches <= limit, scores, -np.inf).argmax())]
    if not keeps_clusters:  # the changes below join only SNVs that were sampled together
        tree = _with_outliers_placed(tree, pairs.masses(tree), outlier_probabilities(draws)[kept])
    tree = _improve(tree, pairs, own_evidence, limit, many_founders)
    assignments = np.zeros(len(evidence.signal), dtype=int)
    assignments[kept] = tree.assignments
    return in_display_order(CloneTree(tree.parents, assignments), evidence)


def pair_scores(draws: Draws, trees: list[CloneTree], snvs: np.ndarray, pairs: PairMasses | None = None) -> np.ndarray:
    """How many pairs each tree of these SNVs is expected to have right, among some of them if they are many."""
    compared = np.flatnonzero(np.isin(snvs, draws.tracked_snvs))
    compared = compared[evenly_spaced(len(compared), _MOST_SNVS_COMPARED)]
    judge = pairs if pairs and len(compared) == len(snvs) else PairMasses(draws, snvs[compared])
    parts = (CloneTree(tree.parents, tree.assignments[compared]) for tree in trees)
    return np.array([_score(part, judge.masses(part)) for part in parts])


def _with_outliers_placed(tree: CloneTree, masses: np.ndarray, outlying: np.ndarray) -> CloneTree:
    """Places this draw's outliers. Where one of two clones must be set aside, that would blend them, so it stays so."""
    destinations = _gains(tree, masses)[:, 1:].argmax(axis=1) + 1
    destinations[(outlying >= _OFTEN_AN_OUTLIER) & ~_has_company(tree, masses).any(axis=1)] = 0
    return CloneTree(tree.parents, np.where(tree.assignments, tree.assignments, destinations))


def _has_company(tree: CloneTree, masses: np.ndarray) -> np.ndarray:
    return masses[0] > _LEAST_COMPANY * np.maximum(np.bincount(tree.assignments, minlength=len(tree.parents)), 1)


def _improve(tree: CloneTree, pairs: PairMasses, evidence: Evidence, limit: float, many_founders: bool) -> CloneTree:
    masses, snvs = pairs.masses(tree), len(tree.assignments)
    limit = max(limit, breach(tree, evidence))
    # Moving SNVs for a gain within the Monte Carlo error of a large input is not worth another pass over it.
    # Any gain counts for a lineage, since users read its edge however few pairs it holds.
    worth_moving = max(1e-9, 2e-5 * snvs**2 * (snvs > _MOST_SNVS_IN_MATRIX))
    for _ in range(_MOST_ROUNDS):
        score = _score(tree, masses)
        for changed, least_gain in chain(
            zip(_moved_snvs(tree, masses), repeat(worth_moving)),
            zip(_moved_lineages(tree, masses, many_founders), repeat(1e-9)),
        ):
            if _is_allowed(changed, many_founders) and breach(changed, evidence) <= limit:
                changed_masses = pairs.masses(changed)
                if _score(changed, changed_masses) > score + least_gain:
                    tree, masses = changed, changed_masses
                    break
        else:
            break
    return tree


def _is_allowed(tree: CloneTree, many_founders: bool) -> bool:
    founders = int(np.count_nonzero(tree.parents == 0))
    return founders == 1 or (many_founders and founders > 1)


def breach(tree: CloneTree, evidence: Evidence) -> float:
    """How far the lineages' pooled reads break the sum rule, beyond what noise explains."""
    return breach_of_sum_rule(tree, evidence, _HARMLESS_EXCESS)


def in_display_order(tree: CloneTree, evidence: Evidence) -> CloneTree:
    """Numbered depth first, with the more frequent of two siblings first."""
    members = np.eye(len(tree.parents))[tree.assignments].T
    sizes = Evidence(*(members @ field for field in evidence)).mean.sum(axis=1)
    children, order, stack = children_of(tree.parents), [], [0]
    while stack:
        order.append(stack.pop())
        stack += sorted(children[order[-1]], key=lambda child: sizes[child])
    parents, numbers = renumber(tree.parents, order)
    return CloneTree(parents, numbers[tree.assignments])


def _gains(tree: CloneTree, masses: np.ndarray) -> np.ndarray:
    """Entry [i, node]: the expected number of SNV i's pairs that are right if it is in that node."""
    relations = relation_matrix(tree.parents)
    relations[0] = -1  # an outlier has no pair right
    return sum(
        (mass @ (relations == relation).T for relation, mass in enumerate(masses)), start=np.zeros(masses.shape[1:])
    )


def _score(tree: CloneTree, masses: np.ndarray) -> float:
    return float(_gains(tree, masses)[np.arange(len(tree.assignments)), tree.assignments].sum())


def _moved_lineages(tree: CloneTree, masses: np.ndarray, many_founders: bool) -> Iterator[CloneTree]:
    blocks = np.eye(len(tree.parents))[tree.assignments].T @ masses
    nodes = np.arange(len(tree.parents))

    def block_score(change: tuple[np.ndarray, np.ndarray]) -> float:
        parents, destinations = change
        return float(blocks[relation_matrix(parents)[np.ix_(destinations, destinations)], nodes[:, None], nodes].sum())

    current = block_score((tree.parents, nodes))
    scored = [(block_score(change), change) for change in _rearrangements(tree.parents, blocks[0], many_founders)]
    for score, (parents, destinations) in sorted(scored, key=lambda item: -item[0]):
        if score <= current + 1e-9:
            break
        yield without_empty_nodes(parents, destinations[tree.assignments])


def _moved_snvs(tree: CloneTree, masses: np.ndarray) -> Iterator[CloneTree]:
    """All SNVs that would gain by moving; then fewer and fewer of them, since moves interact."""
    snvs, gains = np.arange(len(tree.assignments)), _gains(tree, masses)
    gains = np.where(_has_company(tree, masses), gains - gains[snvs, tree.assignments, None], 0)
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

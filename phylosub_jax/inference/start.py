"""A chain's own starting tree: a mixture fitted from random seeds, then a search under the rough posterior."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.moves.lineages import LineageTree, SnvTable
from phylosub_jax.inference.moves.pseudo_counts import log_allele_shares
from phylosub_jax.inference.moves.rough import Choice, places_in, score_places
from phylosub_jax.inference.moves.tree_moves import ScoredTree, Target, draw_moves, draw_setting, score_tree

_MOST_SNVS_CLUSTERED = 3000
_MOST_SEEDS = 60
_FAILED_MERGES_BEFORE_STOPPING = 6


class _Mixture(NamedTuple):
    memberships: np.ndarray  # (SNV, cluster)
    log_shares: np.ndarray
    log_sizes: np.ndarray
    score: float


def starting_tree(rng: np.random.Generator, target: Target) -> LineageTree:
    clusters = _cluster(rng, target.table)
    lineages = [target.table.lineage(np.flatnonzero(clusters == label)) for label in np.unique(clusters)]
    tree = LineageTree((-1,), (target.table.normal_cells,))
    for lineage in sorted(lineages, key=lambda lineage: -lineage.moments[0].sum()):
        places = places_in(tree.parents, target.prior.many_founders)
        place = places.places[Choice(score_places(tree, lineage, places, target.kappa)).draw(rng)]
        tree = tree.with_node(len(tree.parents), lineage, place)
    return _anneal(rng, score_tree(tree, target), target, 40 * len(lineages)).tree


def _anneal(rng: np.random.Generator, state: ScoredTree, target: Target, steps: int) -> ScoredTree:
    temperatures = np.geomspace(1 + target.table.samples / 4, 1, steps)
    for propose, temperature in zip(draw_moves(rng, steps), temperatures, strict=True):
        if proposal := propose(rng, state.tree, draw_setting(rng, target)):
            scored = score_tree(proposal.tree, target)
            log_ratio = scored.rough_log_posterior - state.rough_log_posterior + proposal.log_hastings
            # Only rearrangements are heated: in the heat, lineages would crumble into single SNVs.
            heat = temperature if len(scored.tree.shape.order) == len(state.tree.parents) else 1
            if -rng.standard_exponential() * heat < log_ratio:
                state = scored._replace(tree=scored.tree.renumbered(scored.tree.shape.order))
    return state


def _cluster(rng: np.random.Generator, table: SnvTable) -> np.ndarray:
    """Over-split from spread-out seeds, then merge neighbours for as long as the penalised likelihood rises."""
    chosen = rng.permutation(len(table.flat_counts))[:_MOST_SNVS_CLUSTERED]
    counts = table.flat_counts[chosen]
    mixture = _fit(counts, _seed(rng, counts, table.best_scores[chosen]), 10)
    merging = True
    while merging:
        merging = False
        for first, second in _closest_pairs(counts, mixture)[:_FAILED_MERGES_BEFORE_STOPPING]:
            memberships = mixture.memberships.copy()
            memberships[:, first] += memberships[:, second]
            merged = _fit(counts, np.delete(memberships, second, axis=1), 4)
            if merged.score > mixture.score:
                mixture, merging = merged, True
                break
    scores = table.flat_counts @ mixture.log_shares.T + mixture.log_sizes
    return (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)


def _log_shares(sums: np.ndarray) -> np.ndarray:
    return log_allele_shares(sums.reshape(len(sums), 2, -1)).reshape(len(sums), -1)


def _seed(rng: np.random.Generator, counts: np.ndarray, best_scores: np.ndarray) -> np.ndarray:
    """As k-means++, but SNVs within noise of a seed are passed over."""
    samples = counts.shape[1] / 2
    misfits: list[np.ndarray] = []
    weights = np.ones(len(counts))
    while len(misfits) < _MOST_SEEDS and weights.sum() > 0:
        seed = rng.choice(len(counts), p=weights / weights.sum())
        misfits.append(best_scores - counts @ _log_shares(counts[seed, None])[0])
        distant = np.maximum(misfits[-1] - samples - 2 * samples**0.5, 0)
        weights = distant if len(misfits) == 1 else np.minimum(weights, distant)
    return np.eye(len(misfits))[np.argmin(misfits, axis=0)]


def _fit(counts: np.ndarray, memberships: np.ndarray, iterations: int) -> _Mixture:
    """Expectation-maximisation. The score charges each cluster for the frequencies that it adds."""
    for _ in range(iterations):
        memberships = memberships[:, memberships.sum(axis=0) > 1e-3]
        sums, sizes = memberships.T @ counts, memberships.sum(axis=0)
        log_shares, log_sizes = _log_shares(sums), np.log(sizes / len(counts))
        scores = counts @ log_shares.T + log_sizes
        peaks = scores.max(axis=1, keepdims=True)
        memberships = np.exp(np.maximum(scores - peaks, -60))
        totals = memberships.sum(axis=1, keepdims=True)
        memberships /= totals
    variant, reference = sums.reshape(len(sums), 2, -1).swapaxes(0, 1) + 1
    widths = 5 * np.sqrt(variant * reference / (variant + reference) ** 3)
    penalty = np.log(np.minimum(widths * 2, 1)).sum() + 0.5 * log_sizes.sum()
    return _Mixture(memberships, log_shares, log_sizes, float((peaks + np.log(totals)).sum() + penalty))


def _closest_pairs(counts: np.ndarray, mixture: _Mixture) -> list[tuple[int, int]]:
    sums, sizes = mixture.memberships.T @ counts, mixture.memberships.sum(axis=0)
    cross = sums @ mixture.log_shares.T
    losses = np.diag(cross)[:, None] - cross
    first, second = np.triu_indices(len(sums), 1)
    cost = np.minimum(losses[first, second], losses[second, first]) / np.minimum(sizes[first], sizes[second]) ** 0.8
    order = cost.argsort(kind="stable")
    return list(zip(first[order].tolist(), second[order].tolist(), strict=True))

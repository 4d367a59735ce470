"""Moves one SNV to another node or history, with both nodes' frequencies free to follow."""

from math import log

import numpy as np

from phylosub_jax.inference.curves.lineages import LineageTree
from phylosub_jax.inference.curves.target import Choice
from phylosub_jax.inference.moves.destinations import Snvs
from phylosub_jax.inference.moves.proposal import Move, Proposal, Setting, another

_LARGEST_SOURCE = 30  # one SNV hardly moves a larger lineage's frequencies, so the assignment block does as well


def _rates(tree: LineageTree) -> np.ndarray:
    return np.array([0.0, *map(_rate, tree.sizes[1:])])


def _rate(size: int) -> float:
    return (size > 1) / (1 + size / _LARGEST_SOURCE) ** 2


def _propose(rng: np.random.Generator, tree: LineageTree, source: int, setting: Setting) -> Proposal | None:
    sums, leavers = setting.target.sums, _leavers(tree, source)
    pick = leavers.draw(rng)
    row = tree.lineages[source].members[pick : pick + 1]
    rest, snv = tree.with_rows_removed({source: row}), Snvs(sums, sums.rows.snv[row])
    scores = snv.scores(rest) * (0.3 + 0.7 * setting.sharpness)
    scores[0] = -np.inf
    if not (other := another(rng, scores.ravel(), source * len(snv.rows) + int(row[0] - snv.rows[0]))):
        return None
    destination, history = divmod(other[0], len(snv.rows))
    moved = rest.with_rows_added({destination: snv.rows[history : history + 1]})
    log_back = log(_rate(moved.sizes[destination])) + _leavers(moved, destination).log_probability(-1)
    log_there = log(_rate(tree.sizes[source])) + leavers.log_probability(pick)
    gain = setting.target.approximation.log_marginal(moved) - setting.target.approximation.log_marginal(tree)
    return Proposal(moved, other[1] + log_back - log_there, gain, (source, destination))


def _leavers(tree: LineageTree, node: int) -> Choice:
    return Choice(np.log(tree.lineages[node].seed_rates.rates))


transfer = Move("transfer", _rates, _propose)

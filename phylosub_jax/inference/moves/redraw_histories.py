"""Gives all of a node's SNVs new histories at once, and inserts the node anywhere.

SNVs that share a gain or a loss fit about as well at another φ without it. One by one they cannot get there.
"""

from math import log

import numpy as np

from phylosub_jax.inference.curves.lineages import LineageTree, prepare
from phylosub_jax.inference.curves.peaks import log_allele_shares
from phylosub_jax.inference.curves.target import Choice
from phylosub_jax.inference.moves.destinations import Snvs
from phylosub_jax.inference.moves.proposal import Move, Proposal, Setting, insert, remove
from phylosub_jax.maths.tree import OUTSIDE
from phylosub_jax.model.priors.histories import log_rates_in_subclone

_REFITS = 3  # of the node's frequency; more propose better histories, at a proportional cost
_LEAST_SHARE_WITH_A_CHOICE = 0.5  # of a node's SNVs; those with only one history hold its φ in place
_LEAST_SHARE_CHANGED = 0.25  # smaller changes are left to the assignment block
_LARGEST_NODE = 300  # larger ones cost much, and seldom change at once
_RATE_OF_GROUPS = 6.0  # a lineage under wrong histories fits nowhere, and so is often a group
_RATE_WITHOUT_COPY_NUMBER = 25.0  # with open genotypes or biases another φ fits as well, and such moves mix slowest


def _rates(tree: LineageTree) -> np.ndarray:
    return np.array([0.0, *(_rate(tree, node) for node in range(1, len(tree.parents)))])


def _rate(tree: LineageTree, node: int) -> float:
    lineage = tree.lineages[node]
    if lineage.size > _LARGEST_NODE or lineage.share_with_a_choice < _LEAST_SHARE_WITH_A_CHOICE:
        return 0.0
    if not lineage.choices.any():
        return lineage.pace(redraw_histories.name) * _RATE_WITHOUT_COPY_NUMBER
    return lineage.pace(redraw_histories.name) * (_RATE_OF_GROUPS if tree.parents[node] == OUTSIDE else 1.0)


def _propose(rng: np.random.Generator, tree: LineageTree, node: int, setting: Setting) -> Proposal | None:
    sums, old = setting.target.sums, tree.lineages[node]
    snvs, pick = Snvs(sums, sums.rows.snv[old.members]), int(rng.integers(old.size))
    own = np.flatnonzero(snvs.owner == pick)
    old_places = snvs.first + old.members - snvs.rows[snvs.first]
    if len(own) == 1:
        return None
    seed = own[_other_histories(snvs, own, old_places[pick]).draw(rng)]
    there = _chances(snvs, seed)
    keys = there + rng.gumbel(size=len(there))
    places = np.lexsort((-keys, snvs.owner))[snvs.first]
    if np.mean(places != old_places) < _LEAST_SHARE_CHANGED or not (out := remove(tree, node, setting)):
        return None
    prepare([new := sums.lineage(snvs.rows[places])])
    entry = insert(rng, out.tree, new, setting, node)

    def log_chance(start: LineageTree, before: np.ndarray, after: np.ndarray, chances: np.ndarray) -> float:
        log_seed = _other_histories(snvs, own, before[pick]).log_probability(after[pick] - own[0])
        return log(_rate(start, node)) + log_seed + float(chances[after].sum())

    log_back = log_chance(entry.tree, places, old_places, _chances(snvs, old_places[pick])) + out.log_probability
    log_there = log_chance(tree, old_places, places, there) + entry.log_probability
    return Proposal(entry.tree, log_back - log_there, entry.gain - out.gain, (node,))


def _other_histories(snvs: Snvs, own: np.ndarray, current: int) -> Choice:
    return Choice(np.where(own == current, -np.inf, 0.3 * snvs.sums.near.rows_alone[snvs.rows[own]]))


def _chances(snvs: Snvs, seed: int) -> np.ndarray:
    """The log probability of each row, in a node fitted from the row at place `seed`, which its SNV keeps."""
    rung, barred = snvs.sums.near, (snvs.owner == snvs.owner[seed]) & (np.arange(len(snvs.rows)) != seed)
    counts, best_scores = rung.counts.take(snvs.rows, axis=0), rung.best_scores[snvs.rows]
    pooled, choices, size = counts[seed], 3 * snvs.choices[seed], 1.0
    for _ in range(_REFITS + 1):
        shortfalls = counts @ log_allele_shares(pooled.reshape(2, -1)).ravel() - best_scores
        scores = snvs.predicted(shortfalls, size) + snvs.choices @ log_rates_in_subclone(choices, snvs.sums.constants)
        scores[barred] = -np.inf
        scores -= np.maximum.reduceat(scores, snvs.first)[snvs.owner]
        weights = np.exp(np.maximum(scores, -8)) * ~barred  # so no history is ever ruled out
        chances = weights / np.add.reduceat(weights, snvs.first)[snvs.owner]
        pooled, choices, size = chances @ counts, chances @ snvs.choices, len(snvs.snvs)
    return np.log(chances)


redraw_histories = Move("redraw histories", _rates, _propose)


def _propose_in_place(rng: np.random.Generator, tree: LineageTree, node: int, setting: Setting) -> Proposal | None:
    """For the posterior given the tree, under which every other place has no mass."""
    proposal = _propose(rng, tree, node, setting)
    return proposal if proposal and proposal.tree.parents == tree.parents else None


redraw_histories_in_place = redraw_histories._replace(propose=_propose_in_place)

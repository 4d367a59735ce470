"""Gathers a common parent for two siblings from the SNVs near their summed frequency, or dissolves such a parent.

A short branch between two forks has few SNVs, and they pass for members of larger lineages. Seeds drawn by their own
misfit find it seldom, but the tree says where to look.
"""

from math import log

import numpy as np

from phylosub_jax.inference.curves.lineages import LineageTree
from phylosub_jax.inference.curves.peaks import log_allele_shares_at, phi_of_counts
from phylosub_jax.inference.moves.destinations import Destinations, Snvs
from phylosub_jax.inference.moves.proposal import Move, Proposal, Setting, own_lineage
from phylosub_jax.inference.moves.recruitment import (
    Recruitment,
    are_among,
    by_node,
    log_chance_to_dissolve,
    most_neighbours,
    snvs_near,
    would_empty_a_node,
)
from phylosub_jax.inference.paces import Subject
from phylosub_jax.maths.places import Place

_MOST_PAIRS_AT_FULL_RATE = 6  # of one node's children; more share that rate, which bounds the cost of a bush
_RATE_WITHOUT_A_THIRD = 0.2  # for a node's only two children, where splitting that node does much the same
_RATE_OF_DISSOLVING, _SIZE_THAT_HALVES_IT = 1.5, 20  # beside 1 for gathering; large nodes are nearly always needed


def _rates(tree: LineageTree) -> np.ndarray:
    nodes = range(len(tree.parents))
    return np.array([[_gathering_rate(tree, node) for node in nodes], [_dissolving_rate(tree, node) for node in nodes]])


def _pairs(tree: LineageTree, parent: int) -> int:
    return (children := len(tree.shape.children[parent])) * (children - 1) // 2


def _gathering_rate(tree: LineageTree, parent: int) -> float:
    pairs = _pairs(tree, parent)
    usual = _RATE_WITHOUT_A_THIRD if pairs == 1 else min(pairs, _MOST_PAIRS_AT_FULL_RATE)
    return usual * tree.lineages[parent].pace(join_or_part_siblings.name)


def _dissolving_rate(tree: LineageTree, node: int) -> float:
    parent, size = tree.parents[node], tree.sizes[node]
    if parent < 0 or _pairs(tree, node) != 1 or size > most_neighbours(tree.lineages[0].sums):
        return 0.0
    rate = 1 if len(tree.shape.children[parent]) > 1 else _RATE_WITHOUT_A_THIRD
    return _RATE_OF_DISSOLVING * rate / (1 + (size / _SIZE_THAT_HALVES_IT) ** 2)


def _propose(rng: np.random.Generator, tree: LineageTree, index: int, setting: Setting) -> Proposal | None:
    dissolves, node = divmod(index, len(tree.parents))
    return (_dissolve if dissolves else _gather)(rng, tree, node, setting)


def _gather(rng: np.random.Generator, tree: LineageTree, parent: int, setting: Setting) -> Proposal | None:
    sums, approximation, guest = setting.target.sums, setting.target.approximation, len(tree.parents)
    place = Place(parent, tuple(sorted(rng.permutation(tree.shape.children[parent])[:2].tolist())))
    possible = _PossibleParent(tree, place)
    if not len(possible.snvs) or not len(members := (recruitment := possible.recruitment()).draw(rng)):
        return None
    nodes, rows = (field[sums.rows.snv[members]] for field in tree.assignments)
    if would_empty_a_node(tree, donors := by_node(nodes, rows)):
        return None
    rest = tree.with_rows_removed(donors, gathered := sums.lineage(members))
    grown, destinations = rest.with_node(guest, gathered, place), Destinations(rest, sums.rows.snv[members])
    log_back = _log_rate_to_dissolve(grown, guest) + destinations.log_probability(nodes, rows)
    log_back += log_chance_to_dissolve(
        grown, guest, approximation.log_marginal(grown) - approximation.log_marginal(rest), destinations
    )
    log_there = _log_rate_of_a_pair(tree, parent) + recruitment.log_probability(members)
    return Proposal(
        grown,
        log_back - log_there,
        approximation.log_marginal(grown) - approximation.log_marginal(tree),
        (guest, *donors),
    )


def _dissolve(rng: np.random.Generator, tree: LineageTree, guest: int, setting: Setting) -> Proposal | None:
    sums, approximation, members = setting.target.sums, setting.target.approximation, tree.lineages[guest].members
    place = tree.place_of(guest)
    if place.parent == 0 and not setting.target.prior.many_founders:
        return None
    destinations = Destinations(rest := tree.without(guest), sums.rows.snv[members])
    log_going_on = log_chance_to_dissolve(
        tree, guest, approximation.log_marginal(tree) - approximation.log_marginal(rest), destinations
    )
    if -rng.standard_exponential() > log_going_on:
        return None
    nodes, rows = destinations.draw(rng)
    possible = _PossibleParent(merged := rest.with_rows_added(takers := by_node(nodes, rows)), place)
    if not are_among(destinations.snvs, possible.snvs):
        return None
    log_back = _log_rate_of_a_pair(merged, place.parent) + possible.recruitment().log_probability(members)
    log_there = _log_rate_to_dissolve(tree, guest) + log_going_on + destinations.log_probability(nodes, rows)
    gain = approximation.log_marginal(merged) - approximation.log_marginal(tree)
    return Proposal(merged, log_back - log_there, gain, (guest, *takers))


def _log_rate_of_a_pair(tree: LineageTree, parent: int) -> float:
    return log(_gathering_rate(tree, parent) / _pairs(tree, parent))


def _log_rate_to_dissolve(tree: LineageTree, guest: int) -> float:
    return log(_dissolving_rate(tree, guest))


class _PossibleParent:
    """The frequencies that a new node could have at a place, and the SNVs around the lowest of them."""

    def __init__(self, tree: LineageTree, place: Place) -> None:
        (means, variances), adopted = tree.moments, list(place.adopted)
        slack = means[place.parent] - means[tree.shape.children[place.parent]].sum(axis=0)
        least, deviation = means[adopted].sum(axis=0), np.sqrt(variances[adopted].sum(axis=0))
        self._tree, self._bounds = tree, (least + np.minimum(slack, 0) - deviation, least + slack.clip(0) + deviation)
        self._log_shares = log_allele_shares_at(np.minimum(least, means[place.parent]))
        self.snvs = snvs_near(tree.lineages[0].sums, self._log_shares)

    def recruitment(self) -> Recruitment:
        return Recruitment(Snvs(self._tree.lineages[0].sums, self.snvs), self._tree, self._log_shares, self._refit)

    def _refit(self, pooled: np.ndarray) -> np.ndarray:
        return log_allele_shares_at(np.clip(phi_of_counts(pooled), *self._bounds))


def _subject(tree: LineageTree, index: int, kind: str) -> Subject | None:
    """Only gathering has a pace."""
    return own_lineage(tree, index, kind) if index < len(tree.parents) else None


join_or_part_siblings = Move("join or part siblings", _rates, _propose, _subject)

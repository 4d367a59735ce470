"""Gathers a new node from a seed and the SNVs around it, wherever they are, or dissolves one into all the others.

A small lineage between larger ones draws on several of them, and its SNVs may have passed there under other
histories. No split of one lineage reaches it.
"""

from math import log

import numpy as np

from phylosub_jax.inference.curves.lineages import Lineage, LineageTree, RowSums, rate_if_odd
from phylosub_jax.inference.curves.peaks import log_allele_shares
from phylosub_jax.inference.curves.target import Choice
from phylosub_jax.inference.moves.destinations import Destinations, Snvs
from phylosub_jax.inference.moves.proposal import Move, Options, Proposal, Setting, insert, own_lineage, remove
from phylosub_jax.inference.moves.recruitment import (
    Recruitment,
    are_among,
    by_node,
    log_chance_to_dissolve,
    most_neighbours,
    snvs_near,
    would_empty_a_node,
)
from phylosub_jax.inference.moves.split_merge import merge_rates, merging_rates
from phylosub_jax.inference.paces import Subject

_CHANCE_ALONE = 1 / 3  # that the seed recruits none; alike SNVs nearly always follow it, and could hardly ever part
_WEIGHT_FOR_OTHER_SEEDS = 0.03  # of a try in their paces, since most SNVs of a large lineage are never tried
_RATE_IF_APART = 0.7  # of dissolving one SNV's node that is near no other; other histories may still house it


def _rates(tree: LineageTree) -> np.ndarray:
    """The rates of dissolving each node, and then those of each node's SNVs as seeds."""
    dissolving = np.append(0, _dissolving_rate(tree, np.array(tree.sizes[1:]), merging_rates(tree)[1:]))
    seeds = (lineage.seed_rates.rates * lineage.paces_of_snvs(gather_or_dissolve.name) for lineage in tree.lineages)
    return np.concatenate([dissolving * tree.paces(gather_or_dissolve.name), *seeds])


def _seed_of(tree: LineageTree, index: int) -> tuple[Lineage, int]:
    """The lineage of an option past the nodes, and the seed's place in it."""
    place = index - len(tree.parents)
    for lineage in tree.lineages:
        if place < lineage.size:
            break
        place -= lineage.size
    return lineage, place


def _subject(tree: LineageTree, index: int, kind: str) -> Subject | None:
    if index < len(tree.parents):
        return own_lineage(tree, index, kind)
    host, place = _seed_of(tree, index)
    weights = np.where(np.arange(host.size) == place, 1, _WEIGHT_FOR_OTHER_SEEDS)
    return Subject(host.snvs, float(host.paces_of_snvs(kind)[place]), weights)


def _dissolving_rate(tree: LineageTree, size: np.ndarray | int, merging_rate: np.ndarray | float) -> np.ndarray:
    could_be_gathered = size <= most_neighbours(tree.lineages[0].sums)
    return could_be_gathered * (_RATE_IF_APART / size**0.75 + merging_rate / np.sqrt(size))


def _log_dissolving_rate(tree: LineageTree, guest: int) -> float:
    pace = tree.lineages[guest].pace(gather_or_dissolve.name)
    return log(_dissolving_rate(tree, tree.sizes[guest], merge_rates(tree, [guest]).sum()) * pace)


def _propose(rng: np.random.Generator, tree: LineageTree, index: int, setting: Setting) -> Proposal | None:
    if index < len(tree.parents):
        return _dissolve(rng, tree, index, setting)
    host, place = _seed_of(tree, index)
    return _gather(rng, tree, int(host.snvs[place]), setting)


def _gather(rng: np.random.Generator, tree: LineageTree, snv: int, setting: Setting) -> Proposal | None:
    sums = setting.target.sums
    seed = int(sums.rows.first[snv]) + _histories_alone(sums, snv).draw(rng)
    log_seed_rate, chance = _seed_rate(tree, seed, setting)
    if rng.random() > chance:
        return None
    recruitment = _Neighbourhood(sums, seed).recruitment(tree)
    members = np.array([seed]) if rng.random() < _CHANCE_ALONE else recruitment.draw(rng)
    snvs = sums.rows.snv[members]
    nodes, rows = (field[snvs] for field in tree.assignments)
    if would_empty_a_node(tree, donors := by_node(nodes, rows)):
        return None
    rest = tree.with_rows_removed(donors, gathered := sums.lineage(members))
    step, guest, destinations = insert(rng, rest, gathered, setting), len(tree.parents), Destinations(rest, snvs)
    log_back = _log_dissolving_rate(step.tree, guest) + log_chance_to_dissolve(
        step.tree, guest, step.gain, destinations
    )
    log_back += _seeds_among(destinations).log_probability(int(snvs.searchsorted(snv))) + destinations.log_probability(
        nodes, rows
    )
    log_there = log_seed_rate + _log_chance_of(members, recruitment) + step.log_probability
    gain = step.fit - setting.target.approximation.log_marginal(tree)
    return Proposal(step.tree, log_back - log_there, gain, (guest, *donors))


def _dissolve(rng: np.random.Generator, tree: LineageTree, guest: int, setting: Setting) -> Proposal | None:
    sums, members = setting.target.sums, tree.lineages[guest].members
    if not (step := remove(tree, guest, setting)):
        return None
    destinations = Destinations(step.tree, sums.rows.snv[members])
    if -rng.standard_exponential() > (log_going_on := log_chance_to_dissolve(tree, guest, step.gain, destinations)):
        return None
    seeds = _seeds_among(destinations)
    around = _Neighbourhood(sums, seed := int(members[pick := seeds.draw(rng)]))
    if not are_among(destinations.snvs, around.snvs):
        return None
    nodes, rows = destinations.draw(rng)
    merged = step.tree.with_rows_added(takers := by_node(nodes, rows))
    log_back = _seed_rate(merged, seed, setting)[0] + _log_chance_of(members, around.recruitment(merged))
    log_there = _log_dissolving_rate(tree, guest) + log_going_on + seeds.log_probability(pick)
    log_hastings = log_back + step.log_probability - log_there - destinations.log_probability(nodes, rows)
    return Proposal(
        merged, log_hastings, setting.target.approximation.log_marginal(merged) - step.fit, (guest, *takers)
    )


def _seeds_among(destinations: Destinations) -> Choice:
    """Which SNV a node grew from: likely one that the other nodes explain badly."""
    return Choice(0.5 * np.minimum(destinations.sums.near.alone[destinations.snvs] - destinations.log_totals, 0))


def _histories_alone(sums: RowSums, snv: int) -> Choice:
    return Choice(0.7 * sums.near.rows_alone[slice(*sums.rows.first[snv : snv + 2])])


def _seed_rate(tree: LineageTree, seed: int, setting: Setting) -> tuple[float, float]:
    """The log rate at which a node is gathered around a row, and the chance of going on that it includes.

    Most odd SNVs have no place in the tree, and stop there.
    """
    sums = setting.target.sums
    snv = int(sums.rows.snv[seed])
    host, row = tree.lineages[tree.assignments[0][snv]], tree.assignments[1][snv]
    fields = *host.seed_rates, host.paces_of_snvs(gather_or_dissolve.name)
    rate, in_any_case, log_staying, pace = (field[(host.members == row).argmax()] for field in fields)
    log_history = _histories_alone(sums, snv).log_probability(seed - sums.rows.first[snv])
    chance = 1.0
    if in_any_case < rate / 2:
        log_alone = Choice(Options(tree, sums.alone(seed), setting).log_weights).log_total
        log_alone += sums.rows.log_weight[seed] + sums.rows.choices[seed] @ sums.tables.rates_alone - log_history
        chance = min(1.0, (in_any_case + float(rate_if_odd(log_alone - log_staying))) / rate)
    return log(rate * chance * pace) + log_history, chance


class _Neighbourhood:
    """The SNVs whose reads are like those of a seed row. Which they are does not depend on the tree."""

    def __init__(self, sums: RowSums, seed: int) -> None:
        self._sums, self._seed, self._log_shares = sums, seed, _log_shares(sums.near.counts[seed])
        if seed not in sums.near.neighbours:
            sums.near.neighbours[seed] = snvs_near(sums, self._log_shares, int(sums.rows.snv[seed]))
        self.snvs = sums.near.neighbours[seed]

    def recruitment(self, tree: LineageTree) -> Recruitment:
        return Recruitment(Snvs(self._sums, self.snvs), tree, self._log_shares, _log_shares, self._seed)


def _log_shares(pooled: np.ndarray) -> np.ndarray:
    return log_allele_shares(pooled.reshape(2, -1)).ravel()


def _log_chance_of(members: np.ndarray, recruitment: Recruitment) -> float:
    recruited = log(1 - _CHANCE_ALONE) + recruitment.log_probability(members)
    return recruited if len(members) > 1 else float(np.logaddexp(recruited, log(_CHANCE_ALONE)))


gather_or_dissolve = Move("gather or dissolve", _rates, _propose, _subject)

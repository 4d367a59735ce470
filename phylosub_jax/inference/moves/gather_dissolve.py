"""Gathers a new node from a seed and the SNVs around it, wherever they are, or dissolves one into all the others.

A small lineage between larger ones draws on several of them, and its SNVs may have passed there under other
histories. No split of one lineage reaches it.
"""

from math import lgamma, log

import numpy as np

from phylosub_jax.inference.curves.departures import rate_if_odd
from phylosub_jax.inference.curves.lineages import LineageTree, RowSums
from phylosub_jax.inference.curves.pseudo_counts import log_allele_shares
from phylosub_jax.inference.curves.rough import Choice
from phylosub_jax.inference.moves.homes import Homes, Snvs
from phylosub_jax.inference.moves.proposal import Move, Options, Proposal, Setting, insert, remove
from phylosub_jax.inference.moves.split_merge import merge_rates, merging_rates
from phylosub_jax.model.outliers import GROUP_COST, snv_cost
from phylosub_jax.model.priors.histories import LATE, RATES_ALONE, log_rates
from phylosub_jax.model.tree import OUTSIDE

_MOST_NEIGHBOURS = 160  # and so the largest node that is gathered; the cost of a proposal grows with it
_REFITS = 3  # of the new node's frequency and size, before its SNVs are drawn
_FIRST_SIZE = 4.0  # expected before the first refit; larger recruits more SNVs, wanted or not
_CHANCE_ALONE = 1 / 3  # that the seed recruits none; alike SNVs nearly always follow it, and could hardly ever part
_RATE_IF_APART = 0.7  # of dissolving one SNV's node that is near no other; other histories may still house it


def _rates(tree: LineageTree) -> np.ndarray:
    dissolving = _dissolving_rate(np.array(tree.sizes[1:]), merging_rates(tree)[1:])
    return np.array([[lineage.departures.total for lineage in tree.lineages], np.append(0, dissolving)])


def _dissolving_rate(size: np.ndarray | int, merging_rate: np.ndarray | float) -> np.ndarray:
    return (size <= _MOST_NEIGHBOURS) * (_RATE_IF_APART / size**0.75 + merging_rate / np.sqrt(size))


def _log_dissolving_rate(tree: LineageTree, guest: int) -> float:
    return log(_dissolving_rate(tree.sizes[guest], merge_rates(tree, [guest]).sum()))


def _propose(rng: np.random.Generator, tree: LineageTree, index: int, setting: Setting) -> Proposal | None:
    dissolves, node = divmod(index, len(tree.parents))
    return (_dissolve if dissolves else _gather)(rng, tree, node, setting)


def _gather(rng: np.random.Generator, tree: LineageTree, host: int, setting: Setting) -> Proposal | None:
    sums, lineage = setting.target.sums, tree.lineages[host]
    snv = int(sums.rows.snv[lineage.members[Choice(np.log(lineage.departures.rates)).draw(rng)]])
    seed = int(sums.rows.first[snv]) + _histories_alone(sums, snv).draw(rng)
    log_seed_rate, chance = _seed_rate(tree, seed, setting)
    if rng.random() > chance:
        return None
    around = _Neighbourhood(sums, seed)
    recruitment = _Recruitment(around, tree)
    places = recruitment.draw(rng)
    snvs = around.snvs[around.owner[places]]
    nodes, rows = (field[snvs] for field in tree.assignments)
    donors = _by_node(nodes, rows)
    if any(node and len(given) == tree.sizes[node] for node, given in donors.items()):
        return None
    rest = tree.with_rows_removed(donors, gathered := sums.lineage(around.rows[places]))
    step, guest, homes = insert(rng, rest, gathered, setting), len(tree.parents), Homes(rest, snvs)
    log_back = _log_dissolving_rate(step.tree, guest) + _log_chance_to_go_on(step.tree, guest, step.gain, homes)
    log_back += _seeds_among(homes).log_probability(int(snvs.searchsorted(snv))) + homes.log_probability(nodes, rows)
    log_there = log_seed_rate + recruitment.log_probability(places) + step.log_probability
    gain = step.fit - setting.target.rough.log_marginal(tree)
    return Proposal(step.tree, log_back - log_there, gain, (guest, *donors))


def _dissolve(rng: np.random.Generator, tree: LineageTree, guest: int, setting: Setting) -> Proposal | None:
    sums, members = setting.target.sums, tree.lineages[guest].members
    if not (step := remove(tree, guest, setting)):
        return None
    homes = Homes(step.tree, sums.rows.snv[members])
    if -rng.standard_exponential() > (log_going_on := _log_chance_to_go_on(tree, guest, step.gain, homes)):
        return None
    seeds = _seeds_among(homes)
    around = _Neighbourhood(sums, seed := int(members[pick := seeds.draw(rng)]))
    places = np.minimum(around.rows.searchsorted(members), len(around.rows) - 1)
    if (around.rows[places] != members).any():
        return None
    nodes, rows = homes.draw(rng)
    merged = step.tree.with_rows_added(takers := _by_node(nodes, rows))
    log_back = _seed_rate(merged, seed, setting)[0] + _Recruitment(around, merged).log_probability(places)
    log_there = _log_dissolving_rate(tree, guest) + log_going_on + seeds.log_probability(pick)
    log_hastings = log_back + step.log_probability - log_there - homes.log_probability(nodes, rows)
    return Proposal(merged, log_hastings, setting.target.rough.log_marginal(merged) - step.fit, (guest, *takers))


def _by_node(nodes: np.ndarray, rows: np.ndarray) -> dict[int, np.ndarray]:
    return {node: rows[nodes == node] for node in sorted(set(nodes.tolist()))}


def _log_chance_to_go_on(tree: LineageTree, guest: int, gain: float, homes: Homes) -> float:
    """Most nodes are plainly needed, and their dissolution stops here, before its costly part."""
    lineage, need = tree.lineages[guest], gain - float(homes.log_totals.sum())
    need += lgamma(lineage.size) + lineage.log_history_prior(tree.parents[guest])
    if tree.parents[guest] == OUTSIDE:
        need -= GROUP_COST + snv_cost(lineage.sums.noise.dosage_error) * lineage.size
    return -log(1 + (max(need - 2, 0) / (3 + lineage.sums.samples / 4)) ** 3)


def _seeds_among(homes: Homes) -> Choice:
    """Which SNV a node grew from: likely one that the other nodes explain badly."""
    return Choice(0.5 * np.minimum(homes.sums.near.alone[homes.snvs] - homes.log_totals, 0))


def _histories_alone(sums: RowSums, snv: int) -> Choice:
    return Choice(0.7 * sums.near.rows_alone[slice(*sums.rows.first[snv : snv + 2])])


def _seed_rate(tree: LineageTree, seed: int, setting: Setting) -> tuple[float, float]:
    """The log rate at which a node is gathered around a row, and the chance of going on that it includes.

    Most odd SNVs have no place in the tree, and stop there.
    """
    sums = setting.target.sums
    snv = int(sums.rows.snv[seed])
    host, row = tree.lineages[tree.assignments[0][snv]], tree.assignments[1][snv]
    rate, in_any_case, log_staying = (field[(host.members == row).argmax()] for field in host.departures[:3])
    log_history = _histories_alone(sums, snv).log_probability(seed - sums.rows.first[snv])
    chance = 1.0
    if in_any_case < rate / 2:
        log_alone = Choice(Options(tree, sums.alone(seed), setting).log_weights).log_total
        log_alone += sums.rows.log_weight[seed] + sums.rows.choices[seed] @ RATES_ALONE - log_history
        chance = min(1.0, (in_any_case + float(rate_if_odd(log_alone - log_staying))) / rate)
    return log(rate * chance) + log_history, chance


class _Recruitment:
    """Which rows of a neighbourhood form the new node."""

    def __init__(self, around: "_Neighbourhood", tree: LineageTree) -> None:
        self._around, (self._joining, self._staying) = around, around.chances_to_join(tree)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        around = self._around
        if rng.random() < _CHANCE_ALONE:
            return np.flatnonzero(around.rows == around.seed)
        keys = self._joining + rng.gumbel(size=len(self._joining))
        best = np.maximum.reduceat(keys, around.first)
        joins = best > self._staying + rng.gumbel(size=len(best))
        return np.flatnonzero((keys == best[around.owner]) & joins[around.owner])

    def log_probability(self, places: np.ndarray) -> float:
        stays = np.ones(len(self._staying), dtype=bool)
        stays[self._around.owner[places]] = False
        recruited = log(1 - _CHANCE_ALONE) + self._joining[places].sum() + self._staying[stays].sum()
        return float(recruited if len(places) > 1 else np.logaddexp(recruited, log(_CHANCE_ALONE)))


class _Neighbourhood(Snvs):
    """The SNVs whose reads are like those of a seed row. Which they are does not depend on the tree."""

    def __init__(self, sums: RowSums, seed: int) -> None:
        rung, snv = sums.near, sums.rows.snv[seed]
        if (snvs := rung.neighbours.get(seed)) is None:
            misfits = rung.best_scores - rung.counts @ log_allele_shares(rung.counts[seed].reshape(2, -1)).ravel()
            if sums.has_histories:
                misfits = np.minimum.reduceat(misfits + rung.handicaps, sums.rows.first[:-1])
            misfits[snv] = -np.inf
            snvs = np.flatnonzero(misfits < 2 * sums.samples + 12)
            if len(snvs) > _MOST_NEIGHBOURS:
                snvs = np.sort(snvs[np.argpartition(misfits[snvs], _MOST_NEIGHBOURS)[:_MOST_NEIGHBOURS]])
            rung.neighbours[seed] = snvs
        super().__init__(sums, snvs)
        self.seed, self._seed_snv = seed, int(snvs.searchsorted(snv))

    def chances_to_join(self, tree: LineageTree) -> tuple[np.ndarray, np.ndarray]:
        """The log probability that each row joins a new node, and that each SNV stays. The seed always joins."""
        rung, sizes, is_seed = self.sums.near, np.array(tree.sizes) + 1e-9, self.rows == self.seed
        if len(self.snvs) == 1:
            return np.log(is_seed * 1.0), np.array([-np.inf])
        peaks, elsewhere = self.masses(self.scores(tree))
        elsewhere[:, self._seed_snv], homes = 0, tree.assignments[0][self.snvs]
        offsets, choices = peaks[self.owner], self.choices[is_seed][0]
        counts, best_scores = rung.counts.take(self.rows, axis=0), rung.best_scores[self.rows]
        is_offered = is_seed | (self.owner != self._seed_snv)
        pooled, size, kept = rung.counts[self.seed], 1.0, np.ones(len(sizes))
        for refit in range(_REFITS + 1):
            shortfalls = counts @ log_allele_shares(pooled.reshape(2, -1)).ravel() - best_scores
            fits = self.predicted(shortfalls, size) + ((0 if refit else log(_FIRST_SIZE)) - offsets)
            if self.sums.has_histories:
                fits += self.choices @ log_rates(choices + LATE)[0]
            odds, rest = np.exp(np.minimum(np.maximum(fits, -40), 40)) * is_offered, kept @ elsewhere
            totals = rest + np.add.reduceat(odds, self.first)
            joining = odds / totals[self.owner]
            pooled, choices, size = joining @ counts, joining @ self.choices, joining.sum()
            if size < 1.1:
                break
            kept = np.maximum(1 - np.bincount(homes, 1 - rest / totals, len(sizes)) / sizes, 0.05)
        return np.log(joining), np.log(rest / totals)


gather_or_dissolve = Move(_rates, _propose)

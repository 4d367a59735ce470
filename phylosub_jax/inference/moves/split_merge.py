"""Divides a node and inserts one part anywhere, or the reverse."""

from collections.abc import Callable
from functools import lru_cache, partial
from math import exp, log
from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.curves.lineages import Lineage, LineageTree, prepare
from phylosub_jax.inference.curves.target import Choice
from phylosub_jax.inference.moves.allocation import Cuts, RandomCut
from phylosub_jax.inference.moves.proposal import Move, Proposal, Setting, insert, remove

_NAME = "split or merge"
_RATE_IF_TIGHT = 0.25  # of splitting a lineage whose reads scatter no more than they should
_RATE_OF_RANDOM_SPLITS, _LARGE = 0.12, 20  # beside 1 for such a merge; smaller lineages drift together by themselves


class _Way(NamedTuple):
    """Of cutting a lineage, and of deciding how often to try."""

    cuts: type[Cuts | RandomCut]
    split_rate: Callable[[Lineage], float]
    merge_factor: Callable[[Lineage], float]  # on the rate at which it is the guest


def _rates(way: _Way, tree: LineageTree) -> np.ndarray:
    splitting, merging = ([0, *map(rate, tree.lineages[1:])] for rate in way[1:])
    return np.array([splitting, merging_rates(tree) * merging])


def _split_rate(lineage: Lineage) -> float:
    if lineage.size < 3:
        return 0.0
    scatter = max(0.0, float(lineage.dispersions.max()))
    usual = _RATE_IF_TIGHT * min(1, lineage.size / 10) + exp(min(scatter * scatter / 2 - 2.5, 0))
    return usual * lineage.pace(_NAME)


def merge_rates(tree: LineageTree, guests: list[int]) -> np.ndarray:
    """Entry [guest, host], from approximate odds against their being one. No guest's rates sum to more than 1."""
    (means, variances), sizes = tree.moments, np.maximum(tree.sizes, 1)
    spreads = variances[guests, None] + variances
    gaps = 0.5 * (means[guests, None] - means) ** 2 / spreads
    prior_mass = 5 * np.sqrt(spreads) / tree.lineages[0].sums.tables.tumour_share
    apart = gaps + np.log(prior_mass + 0.6 * np.exp(-np.minimum(gaps, 50)))
    ratios = sizes[guests, None] / sizes
    entropy = sizes * (np.log1p(ratios) + ratios * np.log1p(1 / ratios))
    # Overlapping parts can be formed in many ways, which gives back most of the entropy.
    log_odds = apart.sum(axis=2) + entropy * np.expm1(-gaps.sum(axis=2) / entropy)
    rates = 0.5 / (1 + (np.maximum(log_odds, 0) / (2 + means.shape[1] / 4)) ** 3)
    rates[:, 0] = rates[range(len(guests)), guests] = 0
    return rates / np.maximum(rates.sum(axis=1, keepdims=True), 1)


@lru_cache(maxsize=1)
def merging_rates(tree: LineageTree) -> np.ndarray:
    """The rate at which each node is merged into any other."""
    return np.append(0, merge_rates(tree, list(range(1, len(tree.parents)))).sum(axis=1))


def _propose(way: _Way, rng: np.random.Generator, tree: LineageTree, index: int, setting: Setting) -> Proposal | None:
    merges, node = divmod(index, len(tree.parents))
    return (_merge if merges else _split)(way, rng, tree, node, setting)


def _split(way: _Way, rng: np.random.Generator, tree: LineageTree, host: int, setting: Setting) -> Proposal | None:
    cuts = way.cuts(rng, whole := tree.lineages[host])
    if rng.random() > cuts.promise:
        return None
    cut = cuts.choice().draw(rng)
    sides, log_allocation = cuts.allocate(rng, cut)
    if sides.all() or not sides.any():
        return None
    part = setting.target.sums.lineage(whole.members[cuts.order[sides]])
    kept = whole.without(part, cuts.order[~sides])
    prepare([part, kept])
    step, guest = insert(rng, tree.with_lineages({host: kept}), part, setting), len(tree.parents)
    log_there = log(way.split_rate(whole)) + _log_cut_odds(cuts, cut, sides) + log_allocation + step.log_probability
    gain = step.fit - setting.target.approximation.log_marginal(tree)
    log_back = log(merge_rates(step.tree, [guest])[0, host] * way.merge_factor(part))
    return Proposal(step.tree, log_back - log_there, gain, (host, guest))


def _merge(way: _Way, rng: np.random.Generator, tree: LineageTree, guest: int, setting: Setting) -> Proposal | None:
    rates = merge_rates(tree, [guest])[0]
    host = Choice(np.log(rates)).draw(rng)
    if tree.sizes[host] + tree.sizes[guest] < 3 or not (step := remove(tree, guest, setting)):
        return None
    prepare([whole := tree.lineages[host].joined(tree.lineages[guest])])
    cuts = way.cuts(rng, whole)
    sides = cuts.order >= tree.sizes[host]
    cut = cuts.choice(sides).draw(rng)
    log_back = log(way.split_rate(whole)) + _log_cut_odds(cuts, cut, sides) + cuts.allocate(rng, cut, sides)[1]
    merged = step.tree.with_lineages({host: whole})
    gain = setting.target.approximation.log_marginal(merged) - step.fit
    log_there = log(rates[host] * way.merge_factor(tree.lineages[guest]))
    return Proposal(merged, log_back + step.log_probability - log_there, gain, (host, guest))


def _log_cut_odds(cuts: Cuts | RandomCut, cut: int, sides: np.ndarray) -> float:
    """The log chance that a split goes on with this cut, less the log chance that the merge picks it."""
    return log(cuts.promise) + cuts.choice().log_probability(cut) - cuts.choice(sides).log_probability(cut)


_BY_READS = _Way(Cuts, _split_rate, lambda lineage: lineage.pace(_NAME))
# Only this joins two large lineages that the reads hardly tell apart. Warm-ups seldom see those, so it has no pace.
_AT_RANDOM = _Way(
    RandomCut,
    lambda lineage: (lineage.size >= 3) * min(1, lineage.size / _LARGE) * _RATE_OF_RANDOM_SPLITS,
    lambda lineage: min(1, lineage.size / _LARGE),
)

split_or_merge = Move(_NAME, partial(_rates, _BY_READS), partial(_propose, _BY_READS))
split_or_merge_at_random = Move(
    _NAME, partial(_rates, _AT_RANDOM), partial(_propose, _AT_RANDOM), lambda tree, index, kind: None
)

"""Exact Metropolis-Hastings moves on the tree: a proposal, a cheap screen, new frequencies, and the test."""

from math import copysign, sqrt
from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.moves import proposals
from phylosub_jax.inference.moves.lineages import LineageTree, SnvTable
from phylosub_jax.inference.moves.proposals import Proposal, Propose, Setting
from phylosub_jax.inference.moves.reproposal import Reproposal, repropose
from phylosub_jax.inference.moves.rough import rough_log_marginal
from phylosub_jax.model.prior import TreePrior, log_dirichlet_normaliser

MOVES: dict[Propose, float] = {  # each with its share of the attempts
    proposals.reinsert: 0.20,
    proposals.regraft: 0.08,
    proposals.swap: 0.04,
    proposals.transfer: 0.06,
    proposals.split_or_merge: 0.36,
    proposals.shed_or_absorb: 0.26,
}

_MANY_PARTICLES = 31
_UNSCREENED_SHARE = 0.1  # so that a tree which the rough score misjudges is still reached


class Target(NamedTuple):
    """What the tree moves hold fixed."""

    table: SnvTable
    prior: TreePrior
    kappa: float


class ScoredTree(NamedTuple):
    tree: LineageTree
    log_prior: float
    rough_log_posterior: float


def score_tree(tree: LineageTree, target: Target) -> ScoredTree:
    log_prior = target.prior.log_density(tree.parents, tree.sizes)
    return ScoredTree(tree, log_prior, log_prior + rough_log_marginal(tree, target.kappa))


def draw_moves(rng: np.random.Generator, count: int) -> list[Propose]:
    moves = list(MOVES)
    return [moves[index] for index in rng.choice(len(moves), count, p=list(MOVES.values()))]


def draw_setting(rng: np.random.Generator, target: Target) -> Setting:
    """The rough scores' error grows with the number of samples, and so does the range of their sharpness."""
    bluntest = 1 / (1 + target.table.samples / 4)
    return Setting(target.table, target.prior.many_founders, target.kappa, bluntest ** rng.random())


def move_tree(
    rng: np.random.Generator, propose: Propose, state: ScoredTree, eta: np.ndarray, target: Target
) -> tuple[ScoredTree, np.ndarray]:
    proposal = propose(rng, state.tree, draw_setting(rng, target))
    if proposal is None:
        return state, eta
    scored = score_tree(proposal.tree, target)
    samples = target.table.samples

    # Delayed acceptance: a first test on the rough ratio, which the second test divides out again.
    log_screen = 0.0
    if rng.random() >= _UNSCREENED_SHARE:
        log_screen = _soften(scored.rough_log_posterior - state.rough_log_posterior + proposal.log_hastings, samples)
    if -rng.standard_exponential() >= log_screen:
        return state, eta

    old, new = state.tree, proposal.tree
    log_odds = scored.log_prior - state.log_prior + proposal.log_hastings
    few = _MANY_PARTICLES if target.table.pooled and samples <= 8 else 7  # a small array costs the same at any size
    near = _between(old, proposal) | (_relatives(old, proposal, children=False) if rng.random() < 0.5 else set())

    def attempt(
        start: LineageTree, eta: np.ndarray, end: LineageTree, free: set[int], particles: int
    ) -> Reproposal | None:
        return _new_frequencies(rng, start, eta, end, free, proposal.regrouped, target.kappa, particles)

    # With many samples a quick attempt is too noisy to decide a close call, which then gets a thorough one. That is
    # reversible because a quick attempt back must be a close call too, and a clear call is clear in both directions.
    frequencies = attempt(old, eta, new, near, few)
    if thorough := rng.random() < _thorough_share(samples) and _is_close(frequencies, log_odds, samples):
        around = near | (_relatives(old, proposal, children=True) if rng.random() < 0.4 else set())
        frequencies = attempt(old, eta, new, around, _MANY_PARTICLES)
    if frequencies is None or not -rng.standard_exponential() < frequencies.log_ratio + log_odds - log_screen:
        return state, eta
    new_eta = frequencies.draw_eta(rng, eta, len(new.parents))
    if thorough and not _is_close(attempt(new, new_eta, old, near, few), -log_odds, samples):
        return state, eta

    if len(nodes := new.shape.order) < len(new.parents):
        return scored._replace(tree=new.renumbered(nodes)), new_eta[nodes]
    return scored, new_eta


def _new_frequencies(
    rng: np.random.Generator, old: LineageTree, eta: np.ndarray, new: LineageTree, free: set[int],
    regrouped: tuple[int, ...], kappa: float, particles: int,
) -> Reproposal | None:  # fmt: skip
    """With the whole ratio but for the tree prior and the odds of the discrete proposal."""
    frequencies = repropose(rng, old, eta, new, free, kappa, particles)
    if frequencies is None:
        return None
    before, after = (log_dirichlet_normaliser(len(tree.shape.order), kappa) for tree in (old, new))
    log_ratio = frequencies.log_ratio + eta.shape[1] * (after - before)
    for node in set(regrouped) - free:
        phi = old.shape.subtrees[node, None] @ eta
        log_ratio += (new.lineages[node].log_likelihood(phi) - old.lineages[node].log_likelihood(phi)).sum()
    return frequencies._replace(log_ratio=log_ratio)


def _is_close(frequencies: Reproposal | None, log_odds: float, samples: int) -> bool:
    return frequencies is not None and abs(frequencies.log_ratio + log_odds) < _margin(samples)


def _margin(samples: int) -> float:
    return 3 + samples / 3


def _thorough_share(samples: int) -> float:
    return 0.05 + 0.85 * samples**2 / (samples**2 + 30**2)


def _soften(log_ratio: float, samples: int) -> float:
    """Odd in `log_ratio`, as delayed acceptance needs, and zero within the rough score's usual error."""
    return copysign(max(abs(log_ratio) - 1 - samples / 4, 0), log_ratio) / (1 + sqrt(samples) / 4)


def _between(old: LineageTree, proposal: Proposal) -> set[int]:
    """The moved nodes and the paths that join their old and new places: all whose subtrees gain or lose by the move."""
    ancestors = [
        set(np.flatnonzero(tree.shape.subtrees[:, node]).tolist())
        for tree in (old, proposal.tree)
        for node in filter(tree.has, proposal.moved)
    ]
    return (set.union(*ancestors) - set.intersection(*ancestors)) | set(proposal.moved)


def _relatives(old: LineageTree, proposal: Proposal, children: bool) -> set[int]:
    """Like `_between`, this treats both trees alike, so that the reverse move frees the same nodes."""
    return {
        relative
        for tree in (old, proposal.tree)
        for node in filter(tree.has, proposal.moved)
        for relative in (tree.parents[node], *(tree.shape.children[node] if children else ()))
        if relative
    }

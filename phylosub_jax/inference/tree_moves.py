"""Exact Metropolis-Hastings moves on the tree: a proposal, a cheap screen, new frequencies, and the test."""

from math import copysign, sqrt
from typing import NamedTuple

import numpy as np

from phylosub_jax.inference import proposals
from phylosub_jax.inference.lineages import LineageTree, SnvTable
from phylosub_jax.inference.proposals import Proposal, Propose, Setting
from phylosub_jax.inference.reproposal import repropose
from phylosub_jax.inference.rough import rough_log_marginal
from phylosub_jax.model.prior import TreePrior, log_dirichlet_normaliser

MOVES: dict[Propose, float] = {  # each with its share of the attempts
    proposals.reinsert: 0.22,
    proposals.regraft: 0.10,
    proposals.swap: 0.05,
    proposals.transfer: 0.08,
    proposals.split_or_merge: 0.25,
    proposals.shed_or_absorb: 0.30,
}

_PARTICLES = 7
_UNSCREENED_SHARE = 0.1  # so that a tree which the rough score misjudges is still reached
_REACH_SHARES = (0.4, 0.85)  # cumulative, of freeing no neighbours and of freeing the parents; the rest free more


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
    return Setting(target.table, target.prior.many_founders, bluntest ** rng.random())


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
    free = _free_nodes(old, proposal, rng.random())
    frequencies = repropose(rng, old, eta, new, free, target.kappa, _PARTICLES)
    if frequencies is None:
        return state, eta
    nodes = new.shape.order
    log_ratio = (
        frequencies.log_ratio
        + samples
        * (log_dirichlet_normaliser(len(nodes), target.kappa) - log_dirichlet_normaliser(len(eta), target.kappa))
        + scored.log_prior
        - state.log_prior
        + proposal.log_hastings
    )
    for node in set(proposal.regrouped) - free:
        phi = old.shape.subtrees[node, None] @ eta
        log_ratio += (new.lineages[node].log_likelihood(phi) - old.lineages[node].log_likelihood(phi)).sum()
    if not -rng.standard_exponential() < log_ratio - log_screen:
        return state, eta
    new_eta = frequencies.draw_eta(rng, eta, len(new.parents))
    if len(nodes) < len(new.parents):
        return scored._replace(tree=new.renumbered(nodes)), new_eta[nodes]
    return scored, new_eta


def _soften(log_ratio: float, samples: int) -> float:
    """Odd in `log_ratio`, as delayed acceptance needs, and zero within the rough score's usual error."""
    return copysign(max(abs(log_ratio) - 1 - samples / 4, 0), log_ratio) / (1 + sqrt(samples) / 4)


def _free_nodes(old: LineageTree, proposal: Proposal, chance: float) -> set[int]:
    """The nodes whose φ is proposed anew. The reverse move, given the same `chance`, frees the same ones."""
    new, free = proposal.tree, set(proposal.moved)
    if chance < _REACH_SHARES[0]:
        return free
    free |= {tree.parents[node] for tree in (old, new) for node in proposal.moved if tree.has(node)}
    if chance >= _REACH_SHARES[1]:
        free |= {child for tree in (old, new) for node in free if tree.has(node) for child in tree.shape.children[node]}
    return free - {0}

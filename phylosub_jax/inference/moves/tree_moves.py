"""Metropolis-Hastings moves on the tree: a proposal, a cheap screen, new frequencies, and the test.

Each is reversible for the posterior that the tabulated curves define.
"""

from math import copysign, sqrt
from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.moves.free_nodes import repropose, with_ancestors
from phylosub_jax.inference.moves.gather_dissolve import gather_or_dissolve
from phylosub_jax.inference.moves.lineages import LineageTree
from phylosub_jax.inference.moves.proposal import Proposal, Propose, Setting
from phylosub_jax.inference.moves.rearrange import refresh, regraft, reinsert, reinsert_several, swap
from phylosub_jax.inference.moves.single_snvs import shed_or_absorb, transfer
from phylosub_jax.inference.moves.split_merge import split_or_merge
from phylosub_jax.inference.moves.target import Target
from phylosub_jax.model.frequency_prior import is_visible

MOVES: dict[Propose, float] = {  # each with its share of the attempts
    refresh: 0.08,
    reinsert: 0.16,
    reinsert_several: 0.07,
    regraft: 0.05,
    swap: 0.03,
    transfer: 0.03,
    split_or_merge: 0.24,
    gather_or_dissolve: 0.22,
    shed_or_absorb: 0.12,
}

_UNSCREENED_SHARE = 0.05  # so that a tree which the rough score misjudges is still reached


class Scored(NamedTuple):
    tree: LineageTree
    eta: np.ndarray  # a group's row is its φ
    log_prior: float  # with the single outliers' log likelihood
    rough_log_posterior: float


def score_tree(tree: LineageTree, eta: np.ndarray, target: Target) -> Scored:
    log_prior = target.log_prior(tree)
    rough = log_prior + target.rough.log_marginal(tree)
    return Scored(tree, eta, log_prior + tree.lineages[0].single_log_likelihood, rough)


def draw_moves(rng: np.random.Generator, count: int) -> list[Propose]:
    moves = list(MOVES)
    return [moves[index] for index in rng.choice(len(moves), count, p=list(MOVES.values()))]


def draw_setting(rng: np.random.Generator, target: Target) -> Setting:
    """The rough scores' error grows with the number of samples, and so does the range of their sharpness."""
    bluntest = 1 / (1 + target.curves.samples / 4)
    return Setting(target, bluntest ** rng.random())


def move_tree(rng: np.random.Generator, propose: Propose, state: Scored, target: Target) -> Scored:
    proposal = propose(rng, state.tree, draw_setting(rng, target))
    if proposal is None:
        return state
    old, new = state.tree, proposal.tree
    scored = state if new is old else score_tree(new, state.eta, target)

    # Delayed acceptance: a first test on the rough ratio, which the second test divides out again.
    log_screen = 0.0
    if rng.random() >= _UNSCREENED_SHARE:
        rough_ratio = scored.rough_log_posterior - state.rough_log_posterior + proposal.log_hastings
        log_screen = _soften(rough_ratio, target.curves.samples)
    if not -rng.standard_exponential() < log_screen:
        return state

    particles = repropose(rng, old, state.eta, None if new is old else new, _freed(rng, old, proposal), target)
    log_ratio = particles.log_ratio + scored.log_prior - state.log_prior + proposal.log_hastings
    if not -rng.standard_exponential() < log_ratio - log_screen:
        return state
    eta = particles.draw_eta(rng, state.eta, len(new.parents))
    if not is_visible(new.shape, eta):
        return state
    if len(new.nodes) + 1 < len(new.parents):
        return scored._replace(tree=new.renumbered(), eta=eta[[0, *new.nodes]])
    return scored._replace(eta=eta)


def _soften(log_ratio: float, samples: int) -> float:
    """Odd in `log_ratio`, as delayed acceptance needs, and zero within the rough score's usual error."""
    return copysign(max(abs(log_ratio) - 1 - samples / 4, 0), log_ratio) / (1 + sqrt(samples) / 4)


def _freed(rng: np.random.Generator, old: LineageTree, proposal: Proposal) -> set[int]:
    """The moved nodes, their ancestors, and at times their children or siblings.

    This treats both trees alike, so that the reverse move frees the same nodes.
    """
    nodes, with_children, with_siblings = set(proposal.moved), rng.random() < 0.5, rng.random() < 0.5
    for tree in (old, proposal.tree):
        for node in filter(tree.has, proposal.moved):
            if with_children and node:
                nodes.update(tree.shape.children[node])
            if with_siblings and tree.parents[node] >= 0:
                nodes.update(tree.shape.children[tree.parents[node]])
    return with_ancestors(nodes, old, proposal.tree)

"""Metropolis-Hastings moves on the tree: a proposal, a cheap screen, new frequencies, and the test.

Each is reversible for the posterior that the tabulated curves define.
"""

from math import copysign, exp, isnan, sqrt
from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.curves.lineages import LineageTree
from phylosub_jax.inference.curves.target import Target
from phylosub_jax.inference.moves.common_parent import join_or_part_siblings
from phylosub_jax.inference.moves.free_nodes import repropose, with_ancestors
from phylosub_jax.inference.moves.gather_dissolve import gather_or_dissolve
from phylosub_jax.inference.moves.guided import move_guided_snv
from phylosub_jax.inference.moves.proposal import Move, Proposal, Setting
from phylosub_jax.inference.moves.rearrange import exchange, refresh, regraft, reinsert, reinsert_several, swap
from phylosub_jax.inference.moves.redraw_histories import redraw_histories, redraw_histories_in_place
from phylosub_jax.inference.moves.split_merge import split_or_merge, split_or_merge_at_random
from phylosub_jax.inference.paces import COLUMNS, Effort
from phylosub_jax.model.priors.frequencies import is_visible

MOVES: dict[Move, float] = {  # each with the attempts in a round that a rate of 1 stands for
    refresh: 0.08,
    reinsert: 0.35,
    reinsert_several: 0.08,
    regraft: 0.15,
    swap: 0.05,
    exchange: 0.03,
    redraw_histories: 0.02,
    split_or_merge: 0.6,  # convergence mostly waits on the number of lineages, which these two change
    gather_or_dissolve: 0.8,
    join_or_part_siblings: 0.35,
    split_or_merge_at_random: 1.5,
}
# The warm-up has only to find a good mode, which the first two mostly do, and not to pass between equal ones.
WARMUP_MOVES = MOVES | {exchange: 0.08, redraw_histories: 0.08, split_or_merge: 0.3, gather_or_dissolve: 0.4}
_CHANGING_CLUSTERS = (
    split_or_merge,
    split_or_merge_at_random,
    gather_or_dissolve,
    join_or_part_siblings,
    move_guided_snv,
)
_MOST_GUIDED_MOVES = 12  # in a round
# Thousands of cells leave no doubt of an SNV's place, so they need this move mostly in the warm-up, to find it.
_CELLS_THAT_LEAVE_DOUBT, _LEAST_SHARE_IN_WARMUP, _LEAST_SHARE_LATER = 600, 0.6, 0.12

# With few samples the sequential block founds most small lineages. It holds all other φ, which many seldom allow.
_MANY_SAMPLES, _LEAST_SHARE_OF_GATHERING = 14, 0.35

# On a larger input the blocks take most of a sweep, so more of the moves that convergence waits on cost little.
_COUNTS_THAT_COST_AS_THE_MOVES, _MOST_EXTRA_PACE = 20_000, 10

_UNSCREENED_SHARE = 0.02  # so that a tree which the approximate score misjudges is still reached
_WEIGHT_OF_THE_SCREEN = 0.05  # in a proposal's chance: it is biased, but says something of those that it stops


class Scored(NamedTuple):
    tree: LineageTree
    eta: np.ndarray  # a group's row is its φ
    log_prior: float
    doubling_error: float


def moves_for(
    is_warmup: bool, keeps_clusters: bool, snvs: int, samples: int, guided: int, cells: int
) -> dict[Move, float]:
    """`guided` is the number of SNVs that known facts or single cells speak of."""
    moves = dict(WARMUP_MOVES if is_warmup else MOVES)
    least = _LEAST_SHARE_IN_WARMUP if is_warmup else _LEAST_SHARE_LATER
    share = np.clip(_CELLS_THAT_LEAVE_DOUBT / (cells or 1), least, 1)
    moves |= {move_guided_snv: share * min(guided, _MOST_GUIDED_MOVES)} if guided else {}
    for move in (split_or_merge, gather_or_dissolve):
        moves[move] *= np.clip(snvs * samples / _COUNTS_THAT_COST_AS_THE_MOVES, 1, _MOST_EXTRA_PACE)
    moves[gather_or_dissolve] *= np.clip((samples / _MANY_SAMPLES) ** 2, _LEAST_SHARE_OF_GATHERING, 1)
    return {move: pace for move, pace in moves.items() if not (keeps_clusters and move in _CHANGING_CLUSTERS)}


def moves_on_fixed_tree(nodes: int) -> dict[Move, float]:
    return {refresh: 0.2 + 1 / nodes, redraw_histories_in_place: 0.1}


def run_moves(
    rng: np.random.Generator, state: Scored, target: Target, moves: dict[Move, float], effort: Effort
) -> Scored:
    """Each option of each move is tried at its own rate, for one unit of time. That process is reversible."""
    time, tree = 0.0, None
    while True:
        if state.tree is not tree:
            tree = state.tree
            rates = [pace * move.rates(tree).ravel() for move, pace in moves.items()]
            ends, cumulative = np.cumsum([0, *map(len, rates)]), np.concatenate(rates).cumsum()
        if not cumulative[-1] > 0 or (time := time + rng.standard_exponential() / cumulative[-1]) > 1:
            return state
        option = int(cumulative.searchsorted(rng.random() * cumulative[-1], side="right"))
        number = int(ends.searchsorted(option, side="right")) - 1
        move, before = list(moves)[number], state
        proposal = move.propose(rng, tree, index := option - int(ends[number]), _draw_setting(rng, target))
        state, chance = (state, 0.0) if proposal is None else judge(rng, proposal, state, target)
        if effort.acceptances and move.name in COLUMNS and (subject := move.subject(tree, index, move.name)):
            effort.acceptances.add(move.name, subject, chance)
        effort.add(move.name, 1, state is not before)


def _draw_setting(rng: np.random.Generator, target: Target) -> Setting:
    """The approximate scores' error grows with the number of samples, and so does the range of their sharpness."""
    bluntest = 1 / (1.5 + target.curves.samples / 12)
    return Setting(target, bluntest ** (rng.random() ** 2))


def judge(rng: np.random.Generator, proposal: Proposal, state: Scored, target: Target) -> tuple[Scored, float]:
    """The next state, and roughly the chance that the proposal had of being accepted."""
    old, new = state.tree, proposal.tree
    log_prior = state.log_prior if new is old else target.log_prior(new)
    log_known = log_prior - state.log_prior + proposal.log_hastings

    # Delayed acceptance: a first test on the approximate ratio, which the second test divides out again.
    log_screen = _soften(log_known + proposal.approximate_ratio, target.curves.samples)
    chance = _WEIGHT_OF_THE_SCREEN * _chance(log_screen)
    if rng.random() < _UNSCREENED_SHARE:
        log_screen = 0.0
    if not -rng.standard_exponential() < log_screen:
        return state, chance

    particles = repropose(rng, old, state.eta, None if new is old else new, _freed(rng, old, proposal), target)
    log_ratio = log_known + particles.log_ratio
    log_ratio += new.lineages[0].single_log_likelihood - old.lineages[0].single_log_likelihood
    chance += (1 - _WEIGHT_OF_THE_SCREEN) * _chance(log_ratio - log_screen)
    if not -rng.standard_exponential() < log_ratio - log_screen:
        return state, chance
    eta = particles.draw_eta(rng, state.eta, len(new.parents))
    if not is_visible(new.shape, eta):
        return state, 0.0
    if len(new.nodes) + 1 < len(new.parents):
        new, eta = new.renumbered(), eta[[0, *new.nodes]]
    # A third test, of what depends on the η that were drawn.
    scored = Scored(new, eta, log_prior, target.doubling_error(new, eta))
    return scored if -rng.standard_exponential() < scored.doubling_error - state.doubling_error else state, chance


def _chance(log_ratio: float) -> float:
    return 0.0 if isnan(log_ratio) else exp(min(log_ratio, 0))


def _soften(log_ratio: float, samples: int) -> float:
    """Odd in `log_ratio`, as delayed acceptance needs, and zero within the approximate score's usual error."""
    return copysign(max(abs(log_ratio) - sqrt(samples) / 3, 0), log_ratio) / (1.1 + samples / 60)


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

"""Explanations of each segment's copy numbers on one tree: the founder's state, and a few later changes.

A beam search finds the likely ones. Their weights stand for the posterior over all, given the tree.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from phylosub_jax.maths.tree import shape_of
from phylosub_jax.posterior.events import constants
from phylosub_jax.posterior.events.calls import CallerError, Calls, Truths

_BEAM, _MOST_STEPS = 9, 5  # wider and deeper find more explanations, at a proportional cost
_NEGLIGIBLE = 5.0  # in log odds against the best explanation
_SCREENING_ERROR = CallerError(0.06, 0.1, 0.0, 0.0)  # lenient, since a call of two states can miss the mean
_VALUES_PER_CHUNK = 2**18  # small enough to stay in the processor's cache


ARMS = 40  # the parts of a genome that change about independently

_CALLER_ERRORS = {  # the values among which each field is chosen
    "deviation": (0.02, 0.035, 0.06, 0.1, 0.17),
    "miscalls": (0.003, 0.01, 0.03, 0.1),
    "false_subclones": (0.01, 0.1, 0.5, 0.9),
    "two_states": (0.1, 0.5, 0.9),
}
_FIRST_ERROR, _FIRST_EVENTS_PER_BRANCH = CallerError(0.06, 0.03, 0.1, 0.5), 2.0
_ROUNDS = 3


class Branches(NamedTuple):
    """A tree as the copy numbers see it."""

    parents: np.ndarray  # numbered top-down
    eta: np.ndarray  # (node, sample)
    doubles: np.ndarray  # (node,): whether it doubled the genome that it inherited
    costs: np.ndarray  # (node,): of one gain or loss there, in log odds

    @property
    def inheritance(self) -> np.ndarray:
        """Entry [u, v]: the copies that u's cells have for each copy at the end of v's branch."""
        subtrees = shape_of(tuple(self.parents.tolist())).subtrees
        doublings = self.doubles @ subtrees
        return (subtrees * 2.0 ** (doublings - doublings[:, None])).T

    @property
    def shifts(self) -> np.ndarray:
        """As (node, sample): what such a copy adds to the mean of the tumour cells."""
        return self.inheritance[1:].T @ self.eta[1:] / np.maximum(self.eta[1:].sum(axis=0), 1e-12)

    @property
    def founder(self) -> int:
        """The one with the most cells."""
        return int(np.where(self.parents == 0, self.shifts.sum(axis=1), -1).argmax())


class Explanations(NamedTuple):
    changes: np.ndarray  # int (kind, explanation, node, haplotype), beyond any doubling; node 0 has the normal copies
    log_weights: np.ndarray  # (kind, explanation); -inf for padding

    def copies(self, branches: Branches) -> np.ndarray:
        """In each node's cells, shaped like `changes`."""
        return (branches.inheritance.astype(np.float32) @ self.changes.astype(np.float32)).astype(np.int16)

    def means(self, branches: Branches) -> np.ndarray:
        return np.moveaxis(self.changes, 3, 0).astype(np.float32) @ branches.shifts.astype(np.float32)

    def truths(self, branches: Branches) -> Truths:
        states = np.sort(self.copies(branches)[:, :, 1:], axis=3).astype(np.float32)
        keys = states @ np.array([1, 4096], dtype=np.float32)
        shares = (keys[..., None] == keys[:, :, None]).astype(np.float32) @ branches.eta[1:].astype(np.float32)
        sums, total = np.zeros((2, *keys.shape[:2], shares.shape[3]), dtype=np.float32), np.float32(1e-12)
        commonest = shares.max(axis=2) / np.maximum(branches.eta[1:].sum(axis=0), 1e-12)
        for _ in range(2):
            node, share = shares.argmax(axis=2), shares.max(axis=2)
            sums += share * np.take_along_axis(np.moveaxis(states, 3, 0), node[None], axis=3)
            shares *= keys[..., None] != np.take_along_axis(keys, node, axis=2)[:, :, None]
            total = total + share
        return Truths(self.means(branches), sums / total, commonest)


class Search:
    def __init__(self, calls: Calls, normal: np.ndarray, usual: int, error: CallerError) -> None:
        """`normal` is (kind, haplotype). `usual` is a haplotype's commonest number of copies in the founder."""
        self.calls, self.normal, self.usual, self.error = calls, normal, usual, error

    def explain(self, branches: Branches) -> Explanations:
        size = max(1, _VALUES_PER_CHUNK // (_BEAM * 4 * branches.eta.size))
        kinds = np.arange(len(self.normal))
        parts = [self._explain(branches, kinds[start : start + size]) for start in range(0, len(kinds), size)]
        return Explanations(*map(np.concatenate, zip(*parts, strict=True)))

    def probabilities(self, found: Explanations) -> np.ndarray:
        """They leave out the chance that nothing explains the segment."""
        return softmax(np.column_stack([self.calls.log_unexplained(), found.log_weights]), axis=1)[:, 1:]

    def log_priors(self, branches: Branches, changes: np.ndarray) -> np.ndarray:
        """-inf where a lineage has fewer than no copies, or regains a haplotype that was gone."""
        copies, founder = Explanations(changes, changes).copies(branches), branches.founder
        own, inherited = copies[:, :, 1:], copies[:, :, branches.parents[1:]]
        is_possible = ((own >= 0) & ((inherited > 0) | (own == 0))).all(axis=(2, 3))
        is_emptied = ((own.sum(axis=3) == 0) & (inherited.sum(axis=3) > 0)).any(axis=2)
        later = self._costs(branches, np.arange(len(branches.parents))[:, None], changes)
        later[:, :, [0, founder]] = 0
        distance = np.abs(copies[:, :, founder] - self.usual * copies[:, :, 0]).clip(max=3).sum(axis=2)
        cost = later.sum(axis=(2, 3)) + constants.FOUNDER_COPY_COST * distance
        return np.where(is_possible, -cost - constants.HOMOZYGOUS_DELETION_COST * is_emptied, -np.inf)

    def _costs(self, branches: Branches, nodes: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """One change before a doubling counts twice after it."""
        sizes = np.abs(changes)
        events = np.where(branches.doubles[nodes], (sizes + 1) // 2, sizes)
        return (events > 0) * (branches.costs[nodes] + constants.FURTHER_COPY_COST * (events - 1))

    def _explain(self, branches: Branches, kinds: np.ndarray) -> Explanations:
        calls, starts = self.calls.take(kinds), self._founder_states(branches, kinds)
        changes = np.zeros((len(kinds), _MOST_STEPS + 1, *starts.shape[1:]), dtype=starts.dtype)
        log_weights, open_ = np.full(changes.shape[:3], -np.inf), np.arange(len(kinds))
        changes[:, 0], log_weights[:, 0] = self._scored(branches, calls, starts)
        ceilings, steps = calls.log_ceilings(self.error), _steps_on(branches)
        for depth in range(1, _MOST_STEPS + 1 if steps.size else 0):
            hope = ceilings[open_] - depth * branches.costs[steps[0]].min()
            if not len(open_ := open_[hope > log_weights[open_].max(axis=(1, 2)) - _NEGLIGIBLE]):
                break
            beam = Explanations(changes[open_, depth - 1], log_weights[open_, depth - 1])
            changes[open_, depth], log_weights[open_, depth] = self._extended(branches, calls.take(open_), beam, steps)
        found = Explanations(changes.reshape(len(kinds), -1, *starts.shape[2:]), log_weights.reshape(len(kinds), -1))
        return _best_distinct(found, 2 * _BEAM)

    def _founder_states(self, branches: Branches, kinds: np.ndarray) -> np.ndarray:
        """Within a copy of each haplotype's middle value."""
        calls, founder, normal = self.calls.take(kinds), branches.founder, self.normal[kinds]
        shift = branches.shifts[founder]
        weights = calls.is_known * shift**2 + 1e-9
        middles = np.array([calls.major, calls.minor]) / np.maximum(shift, 1e-9)
        middles = ((middles * weights).sum(axis=2) / weights.sum(axis=1)).T.round()
        middles = np.where(normal[:, 1:] > 0, middles, middles.sum(axis=1, keepdims=True) * [1, 0])
        changes = np.zeros((len(kinds), _BEAM, len(branches.parents), 2), dtype=np.int16)
        changes[:, :, 0] = normal[:, None]
        changes[:, :, founder] = (middles - normal * (1 + branches.doubles[founder]))[:, None] + (
            np.indices((3, 3)).reshape(2, -1).T - 1
        )
        return changes

    def _scored(self, branches: Branches, calls: Calls, changes: np.ndarray) -> Explanations:
        fits = calls.log_likelihoods(Explanations(changes, changes).truths(branches), self.error)
        return Explanations(changes, fits + self.log_priors(branches, changes))

    def _extended(self, branches: Branches, calls: Calls, beam: Explanations, steps: np.ndarray) -> Explanations:
        """By one step each. They are screened on their means, and without the checks of `log_priors`."""
        nodes, haplotypes, sizes = steps
        effects = (np.eye(2)[:, haplotypes, None] * sizes[:, None] * branches.shifts[nodes]).astype(np.float32)
        means = beam.means(branches)
        before = beam.changes[:, :, nodes, haplotypes]
        priors = np.where(np.isinf(beam.log_weights), -np.inf, self.log_priors(branches, beam.changes))
        scores = priors[..., None] + self._costs(branches, nodes, before) - self._costs(branches, nodes, before + sizes)
        scores = np.where(before * sizes < 0, -np.inf, scores).reshape(len(before), -1)
        extended = (means[:, :, :, None] + effects[:, None, None]).reshape(2, *scores.shape, -1)
        scores += calls.log_likelihoods(Truths(extended), _SCREENING_ERROR)

        promising = np.argpartition(-scores, 3 * _BEAM, axis=1)[:, : 3 * _BEAM]
        (old, step), kinds = np.divmod(promising, len(nodes)), np.arange(len(scores))[:, None]
        changes = beam.changes[kinds, old]
        changes[kinds, np.arange(promising.shape[1]), nodes[step], haplotypes[step]] += sizes[step]
        return _best_distinct(self._scored(branches, calls, changes), _BEAM)


def _steps_on(branches: Branches) -> np.ndarray:
    """Rows of nodes, haplotypes, and the copies that each gains."""
    nodes = np.setdiff1d(np.arange(1, len(branches.parents)), branches.founder)
    steps = [
        (node, haplotype, size)
        for node in nodes.tolist()
        for haplotype in (0, 1)
        for size in ((-2, -1, 1, 2) if branches.doubles[node] else (-1, 1))
    ]
    return np.array(steps, dtype=np.int16).T


def _best_distinct(found: Explanations, most: int) -> Explanations:
    """Best first. Two that differ only in the haplotypes' names are one."""
    kinds, multipliers = np.arange(len(found.changes))[:, None], np.random.default_rng(0).integers(2**40, size=1024)
    keys = np.sort(np.resize(multipliers, found.changes.shape[2]) @ found.changes, axis=2) @ [1, 2**19 + 1]
    order = np.lexsort((-found.log_weights, keys), axis=1)
    is_repeat = np.diff(keys[kinds, order], axis=1, prepend=keys[kinds, order[:, :1]] - 1) == 0
    log_weights = np.where(is_repeat, -np.inf, found.log_weights[kinds, order])
    best = np.argsort(-log_weights, axis=1, kind="stable")[:, :most]
    return Explanations(found.changes[kinds, order[kinds, best]], log_weights[kinds, best])


def learn(
    calls: Calls, normal: np.ndarray, segments: np.ndarray, arms: np.ndarray, branches: Branches
) -> tuple[Search, Branches]:
    """By expectation-maximisation, with the `segments` and the `arms` that each kind of segment stands for."""
    with_doubling, is_subclone = constants.EVENTS_WITH_A_DOUBLING * branches.doubles, branches.parents > 0
    branches = branches._replace(costs=_costs_of(_FIRST_EVENTS_PER_BRANCH + with_doubling))
    totals = (calls.major + calls.minor) / np.maximum(branches.shifts[0], 1) * calls.is_known
    ploidy = arms @ totals.sum(axis=1) / max(arms @ calls.is_known.sum(axis=1), 1e-9)
    search = Search(calls, normal, max(round(ploidy / 2), 1), _FIRST_ERROR)
    for _ in range(_ROUNDS):
        found = search.explain(branches)
        events = np.einsum("k,ke,ken->n", arms, search.probabilities(found), (found.changes != 0).sum(axis=3))
        typical = (events[is_subclone].mean() if is_subclone.any() else 0) + constants.LEAST_EVENTS_PER_BRANCH
        search.error = _likelier_error(search, branches, found, segments)
        branches = branches._replace(costs=_costs_of((events + typical + with_doubling) / 2))
    return search, branches


def _costs_of(events: np.ndarray) -> np.ndarray:
    """From the events that each branch is expected to have, on either haplotype and in either direction."""
    return np.log1p(4 * ARMS / events)


def _likelier_error(search: Search, branches: Branches, found: Explanations, segments: np.ndarray) -> CallerError:
    """One field after another."""
    calls, truths, error = search.calls, found.truths(branches), search.error
    priors = np.where(np.isinf(found.log_weights), -np.inf, search.log_priors(branches, found.changes))

    def log_evidence(error: CallerError) -> float:
        explained = logsumexp(priors + calls.log_likelihoods(truths, error), axis=1)
        return segments @ np.logaddexp(explained, calls.log_unexplained())

    for name, values in _CALLER_ERRORS.items():
        error = max((error._replace(**{name: value}) for value in values), key=log_evidence)
    return error

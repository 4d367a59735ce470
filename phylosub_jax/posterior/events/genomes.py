"""Each lineage's genome on the best tree, and how often the sampled trees bear out each change in it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from phylosub_jax.data.copy_number.arms import is_human
from phylosub_jax.data.copy_number.genome import segments_holding
from phylosub_jax.data.counts import Segments
from phylosub_jax.model.tree import CloneTree
from phylosub_jax.posterior.events.calls import CallerError, calls_of
from phylosub_jax.posterior.events.doublings import doubling_chances, founder_doublings
from phylosub_jax.posterior.events.search import Branches, Explanations, Search
from phylosub_jax.posterior.tree_fit import TreeFit
from phylosub_jax.posterior.trees.sampled import overlaps

ARMS = 40  # the parts of a genome that change about independently

_CALLER_ERRORS = {  # the values among which each field is chosen
    "deviation": (0.02, 0.035, 0.06, 0.1, 0.17),
    "miscalls": (0.003, 0.01, 0.03, 0.1),
    "false_subclones": (0.01, 0.1, 0.5, 0.9),
    "two_states": (0.1, 0.5, 0.9),
}
_FIRST_ERROR, _FIRST_EVENTS_PER_BRANCH = CallerError(0.06, 0.03, 0.1, 0.5), 2.0
_ROUNDS = 3  # of learning the caller's error and the branches' rates
_LEAST_TUMOUR = 0.02  # below it, a sample's calls say nothing
_CELLS_OVER_ALL_DRAWS, _DRAWS = 1_000_000, (24, 160)  # kinds × nodes × samples; more draws steady the support
_FEWEST_CELLS = 100  # a smaller tree costs no less


class Support(NamedTuple):
    changes: np.ndarray  # (segment, node, gain or loss, rank): that at least rank + 1 haplotypes changed so there
    copies: np.ndarray  # (segment, node): that the lineage has the best tree's copies
    doublings: np.ndarray  # (node,), below the founder


class Genomes:
    def __init__(self, fit: TreeFit, segments: Segments) -> None:
        self.fit, self.segments, self._constants = fit, segments, fit.posterior.constants
        self.segment_of_snv, self._eta = segments_holding(segments, fit.data), fit.posterior.best_tree_eta.mean(axis=0)
        self._doubles, self.is_human = fit.doubles, is_human(segments)
        # A doubling without a branch is divided out, so that the other changes can still be placed.
        scale = 1 + fit.doubling.share if fit.doubling and not self._doubles.any() else np.ones(self._eta.shape[1])
        has_tumour = self._eta[1:].sum(axis=0) * fit.posterior.scale >= _LEAST_TUMOUR
        self._calls, self._kinds = calls_of(
            segments, scale, self._doubted_by_reads(), has_tumour, fit.data.segments is not None, self._constants
        )
        whole = np.where(segments.normal > 0, segments.normal, 2)
        self._normal = np.zeros((len(self._calls.major), 2), dtype=np.int16)
        self._normal[self._kinds] = np.column_stack([(whole + 1) // 2, whole // 2])
        lengths = segments.lengths if fit.data.segments else np.bincount(self.segment_of_snv + 1)[1:]
        self.arms = lengths / lengths.sum() * min(ARMS, len(lengths))  # that each segment stands for
        self._search, self.branches, self._best = self._learn()

    @cached_property
    def is_explained(self) -> np.ndarray:
        """(segment,)"""
        unexplained = self._calls.log_unexplained(self._constants)
        return ((logsumexp(self._best.log_weights, axis=1) > unexplained) & self._calls.is_known.any(axis=1))[
            self._kinds
        ]

    @cached_property
    def copies(self) -> np.ndarray:
        """As (segment, node, haplotype), with the founder's major haplotype first."""
        copies = self._best.copies(self.branches)[:, 0]
        totals = copies[:, self.branches.founder] * 1e6 + copies.sum(axis=1)
        return np.where((totals[:, 1] > totals[:, 0])[:, None, None], copies[..., ::-1], copies)[self._kinds]

    @cached_property
    def has_alleles(self) -> np.ndarray:
        """Whether any sample gives more than a segment's total."""
        return (self._calls.has_alleles * self._calls.is_known).any(axis=1)[self._kinds]

    @cached_property
    def misfits(self) -> np.ndarray:
        """As (segment, sample): calls that the lineages' genomes do not explain."""
        right, wrong = self._calls.cases(self._best.truths(self.branches), self._search.error, self._constants)
        is_wrong = (wrong > right)[:, 0][self._kinds] | ~self.is_explained[:, None]
        return is_wrong & (self._calls.is_known[self._kinds] > 0)

    @cached_property
    def founder_doubling_chances(self) -> dict[int, np.ndarray]:
        """Of none, one and two, in each founder."""
        weights = self.arms * (self.is_explained & (self.segments.normal > 0))
        return {
            node: founder_doublings(self.copies[:, node], self.copies[:, 0], weights, self._constants)
            for node in self.fit.children[0]
            if not self._doubles[node]
        }

    @cached_property
    def doublings(self) -> np.ndarray:
        """How many each node has."""
        counts = self._doubles.astype(int)
        for founder, chances in self.founder_doubling_chances.items():
            counts[founder] = chances.argmax()
        return counts

    @cached_property
    def changes(self) -> np.ndarray:
        """Shaped like `copies`: each branch's net change, beyond its doublings."""
        return _net_changes(self.copies, self.fit.tree.parents, self.doublings)

    @cached_property
    def support(self) -> Support:
        """In each draw, a node stands for the lineage of the best tree that gives it the most SNVs."""
        nodes, rng = len(self._eta), np.random.default_rng(0)
        count = int(np.clip(_CELLS_OVER_ALL_DRAWS // (len(self._normal) * max(self._eta.size, _FEWEST_CELLS)), *_DRAWS))
        best_copies = np.sort(self._best.copies(self.branches)[:, :1], axis=3)
        found = []
        for tree, origins, eta in self.fit.draws.spaced_draws(count):
            rows = self.fit.model.rows.first[:-1] + (0 if origins is None else np.maximum(origins, 0))
            shared = overlaps(self.fit.tree.assignments, tree.assignments, (nodes, len(tree.parents)))
            shared[0] = shared[:, 0] = 0
            stands_for = np.eye(nodes)[shared.argmax(axis=0)].T * shared.any(axis=0)  # (lineage, node of the draw)
            doubles, chances = self._draw_doubles(rng, tree, rows, eta)
            rates = np.exp(-self.branches.costs) @ (shared / np.maximum(shared.sum(axis=1, keepdims=True), 1))
            branches = Branches(tree.parents, eta, doubles, -np.log(rates + 1e-4))
            explanations = self._search.explain(branches)
            weights, copies = self._posterior_weights(explanations), explanations.copies(branches)
            doublings = doubles + (tree.parents == 0) * ((self.doublings - self._doubles) @ stands_for)
            net = stands_for.astype(np.float32) @ _net_changes(copies, tree.parents, doublings).astype(np.float32)
            changed = np.stack([(net > 0).sum(axis=3), (net < 0).sum(axis=3)], axis=3)[..., None] > np.arange(2)
            is_same = (np.sort(copies[:, :, shared.argmax(axis=1)], axis=3) == best_copies).all(axis=3)
            of_kinds = (np.einsum("ke,ke...->k...", weights, flags) for flags in (changed, is_same))
            found.append((*of_kinds, np.minimum(stands_for @ chances, 1)))
        changes, same, doubled = (np.mean(field, axis=0) for field in zip(*found, strict=True))
        return Support(changes[self._kinds], same[self._kinds], doubled)

    def _posterior_weights(self, explanations: Explanations) -> np.ndarray:
        """They leave out the chance that nothing explains the segment."""
        unexplained = self._calls.log_unexplained(self._constants)
        return softmax(np.column_stack([unexplained, explanations.log_weights]), axis=1)[:, 1:]

    def _learn(self) -> tuple[Search, Branches, Explanations]:
        """By turns, the explanations on the best tree, and the caller's error and each branch's rate of change."""
        calls, constants = self._calls, self._constants
        arms, events = (
            np.bincount(self._kinds, self.arms),
            _FIRST_EVENTS_PER_BRANCH + constants.events_with_a_doubling * self._doubles,
        )
        branches = Branches(self.fit.tree.parents, self._eta, self._doubles, _costs_of(events))
        ploidy = arms @ ((calls.major + calls.minor) / np.maximum(branches.shifts[0], 1) * calls.is_known).sum(axis=1)
        usual = max(round(ploidy / max(arms @ calls.is_known.sum(axis=1), 1e-9) / 2), 1)
        search = Search(calls, self._normal, usual, _FIRST_ERROR, constants)
        for _ in range(_ROUNDS):
            found = search.explain(branches)
            events = np.einsum("k,ke,ken->n", arms, self._posterior_weights(found), (found.changes != 0).sum(axis=3))
            later = self.fit.tree.parents > 0
            typical = (events[later].mean() if later.any() else 0) + constants.least_events_per_branch
            events = (events + typical + constants.events_with_a_doubling * self._doubles) / 2
            search.error = self._likelier_error(search, branches, found)
            branches = branches._replace(costs=_costs_of(events))
        return search, branches, search.explain(branches)

    def _likelier_error(self, search: Search, branches: Branches, found: Explanations) -> CallerError:
        """One field after another."""
        calls, truths, error = self._calls, found.truths(branches), search.error
        priors = np.where(np.isinf(found.log_weights), -np.inf, search.log_priors(branches, found.changes))

        def log_evidence(error: CallerError) -> float:
            explained = logsumexp(priors + calls.log_likelihoods(truths, error, self._constants), axis=1)
            return np.logaddexp(explained, calls.log_unexplained(self._constants))[self._kinds].sum()

        for name, values in _CALLER_ERRORS.items():
            error = max((error._replace(**{name: value}) for value in values), key=log_evidence)
        return error

    def _doubted_by_reads(self) -> np.ndarray:
        """As (segment, sample): where the fit found the copy number of most of the SNVs unreliable."""
        regions, shape = self.fit.model.regions, self.segments.copies.total.shape
        if not self.fit.parameters.noise.unreliable:
            return np.zeros(shape, dtype=bool)
        votes = np.zeros((shape[0] + 1, shape[1]))
        np.add.at(votes, self.segment_of_snv, regions.spread(regions.mask(self.fit.parameters.noise.unreliable)) - 0.5)
        return votes[:-1] > 0

    def _draw_doubles(
        self, rng: np.random.Generator, tree: CloneTree, rows: np.ndarray, eta: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """One placement, and each node's chance of doubling."""
        if (prior := self.fit.doubling_prior) is None or not self._doubles.any():
            return np.zeros(len(eta), dtype=bool), np.zeros(len(eta))
        doubles, chances, matches = doubling_chances(prior, self.fit.model, tree, rows, eta)
        return doubles[rng.choice(len(chances), p=chances)], (chances * matches) @ doubles


def _costs_of(events: np.ndarray) -> np.ndarray:
    """From the events that each branch is expected to have, on either haplotype and in either direction."""
    return np.log1p(4 * ARMS / events)


def _net_changes(copies: np.ndarray, parents: np.ndarray, doublings: np.ndarray) -> np.ndarray:
    """Nodes and haplotypes are the last axes."""
    return copies - copies[..., np.maximum(parents, 0), :] * 2 ** doublings.astype(np.int16)[:, None]

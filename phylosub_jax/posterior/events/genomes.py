"""Each lineage's genome on the best tree: the likeliest explanation of every segment."""

from functools import cached_property

import numpy as np
from scipy.special import softmax

from phylosub_jax.data.copy_number.arms import is_human
from phylosub_jax.data.copy_number.genome import segments_holding
from phylosub_jax.data.counts import Segments
from phylosub_jax.posterior.events import constants
from phylosub_jax.posterior.events.calls import calls_of
from phylosub_jax.posterior.events.search import ARMS, Branches, learn
from phylosub_jax.posterior.thresholds import LEAST_TUMOUR
from phylosub_jax.posterior.tree_fit import TreeFit

_MOST_IN_A_FOUNDER = 2


class Genomes:
    def __init__(self, fit: TreeFit, segments: Segments) -> None:
        self.fit, self.segments, self.is_human = fit, segments, is_human(segments)
        self.segment_of_snv, eta = segments_holding(segments, fit.data), fit.posterior.best_tree_eta.mean(axis=0)
        is_table = fit.data.segments is not None
        # A doubling without a branch is divided out, so that the other changes can still be placed.
        scale = 1 + fit.doubling.share if fit.doubling and not fit.doubles.any() else np.ones(eta.shape[1])
        has_tumour = eta[1:].sum(axis=0) * fit.posterior.scale >= LEAST_TUMOUR
        self._calls, self.kinds = calls_of(segments, scale, self._doubted_by_reads(), has_tumour, is_table)
        whole, normal = (
            np.where(segments.normal > 0, segments.normal, 2),
            np.zeros((len(self._calls.major), 2), np.int16),
        )
        normal[self.kinds] = np.column_stack([(whole + 1) // 2, whole // 2])
        lengths = segments.lengths if is_table else np.bincount(self.segment_of_snv + 1, minlength=len(whole) + 1)[1:]
        self.arms = lengths / lengths.sum() * min(ARMS, len(lengths))  # that each segment stands for
        weights = np.bincount(self.kinds), np.bincount(self.kinds, self.arms)
        branches = Branches(fit.tree.parents, eta, fit.doubles, np.zeros(len(eta)))
        self.search, self.branches = learn(self._calls, normal, *weights, branches)
        self.explanations = self.search.explain(self.branches)

    @cached_property
    def is_explained(self) -> np.ndarray:
        """(segment,)"""
        is_likely = self.search.probabilities(self.explanations).sum(axis=1) > 0.5
        return (is_likely & self._calls.is_known.any(axis=1))[self.kinds]

    @cached_property
    def copies(self) -> np.ndarray:
        """As (segment, node, haplotype), with the founder's major haplotype first."""
        copies = self.explanations.copies(self.branches)[:, 0]
        totals = copies[:, self.branches.founder] * 1e6 + copies.sum(axis=1)
        return np.where((totals[:, 1] > totals[:, 0])[:, None, None], copies[..., ::-1], copies)[self.kinds]

    @cached_property
    def has_alleles(self) -> np.ndarray:
        """Whether any sample gives more than a segment's total."""
        return (self._calls.has_alleles * self._calls.is_known).any(axis=1)[self.kinds]

    @cached_property
    def misfits(self) -> np.ndarray:
        """As (segment, sample): calls that the lineages' genomes do not explain."""
        right, wrong = self._calls.cases(self.explanations.truths(self.branches), self.search.error)
        is_wrong = (wrong > right)[:, 0][self.kinds] | ~self.is_explained[:, None]
        return is_wrong & (self._calls.is_known[self.kinds] > 0)

    @cached_property
    def founder_doubling_chances(self) -> dict[int, np.ndarray]:
        """Of none, one and two, in each founder. If the given ploidy is twice the true one, there is one fewer."""
        doubt = self.fit.screening.ploidy.chance_of_half_the_copies if self.fit.screening.ploidy else 0.0
        return {
            node: (1 - doubt) * chances + doubt * np.r_[chances[:2].sum(), chances[2:], 0]
            for node, chances in self._founder_doublings_as_called.items()
        }

    @cached_property
    def _founder_doublings_as_called(self) -> dict[int, np.ndarray]:
        weights = self.arms * (self.is_explained & (self.segments.normal > 0))
        return {
            node: founder_doublings(self.copies[:, node], self.copies[:, 0], weights)
            for node in self.fit.children[0]
            if not self.fit.doubles[node]
        }

    @cached_property
    def doublings(self) -> np.ndarray:
        """How many each node has."""
        counts = self.fit.doubles.astype(int)
        for founder, chances in self._founder_doublings_as_called.items():
            counts[founder] = chances.argmax()
        return counts

    @cached_property
    def changes(self) -> np.ndarray:
        """Shaped like `copies`: each branch's net change, beyond its doublings."""
        return net_changes(self.copies, self.fit.tree.parents, self.doublings)

    def _doubted_by_reads(self) -> np.ndarray:
        """As (segment, sample): where the fit found the copy number of most of the SNVs unreliable."""
        votes = np.zeros((len(self.segments.start) + 1, len(self.fit.data.samples)))
        np.add.at(votes, self.segment_of_snv, self.fit.read_fit.unreliable - 0.5)
        return votes[:-1] > 0


def net_changes(copies: np.ndarray, parents: np.ndarray, doublings: np.ndarray) -> np.ndarray:
    """Nodes and haplotypes are the last axes."""
    return copies - copies[..., np.maximum(parents, 0), :] * 2 ** doublings.astype(np.int16)[:, None]


def founder_doublings(copies: np.ndarray, normal: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The probabilities of none, one and two, by the fewest gains and losses that each needs.

    `copies` and `normal` are (segment, haplotype), and `weights` the arms that each segment stands for.
    """
    counts = np.arange(copies.max(initial=1) + 2)
    distances = [np.abs(counts - 1)]
    for _ in range(_MOST_IN_A_FOUNDER):
        after = np.abs(counts[:, None] - 2 * counts) + np.where((counts == 0) & (counts[:, None] > 0), np.inf, 0)
        distances.append((distances[-1] + after).min(axis=1))
    events = (np.minimum(distances, 2)[:, copies] * (normal > 0)).sum(axis=2) @ weights
    return softmax(-constants.FOUNDER_COPY_COST * events - constants.FOUNDER_DOUBLING_COST * np.arange(len(events)))

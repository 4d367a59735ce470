"""What the tree moves hold fixed: the prior of a tree of lineages, and the approximate posterior that ranks them."""

from functools import lru_cache
from math import log, pi, sqrt
from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.blocks.messages import score_places
from phylosub_jax.inference.blocks.runtime import sample_capacity, with_padded_samples
from phylosub_jax.inference.curves.lineages import Lineage, LineageTree, RowSums
from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.maths.places import Places, places_in
from phylosub_jax.maths.tree import VACANT, shape_of
from phylosub_jax.model.guidance import Guidance
from phylosub_jax.model.joint import PartitionPrior
from phylosub_jax.model.priors.doublings import DoublingPrior
from phylosub_jax.model.priors.frequencies import FrequencyPrior, PurityGuide
from phylosub_jax.model.priors.trees import OtherTumours, Partition, TreePrior, UniformPrior

_SPIKE_OF_SPARSITY = 0.5  # a Dirichlet with κ near 0 behaves roughly like a spike of this mass
_FEWEST_SLOTS, _PLACES_PER_SLOT = 32, 4  # in one call; each number of slots is compiled once


class Scores(NamedTuple):
    """Approximate log likelihoods."""

    of_tree: float
    of_options: np.ndarray  # each relative to the tree's


class ApproximatePosterior(NamedTuple):
    """Takes each η for independent, with a mass at 0 and a flat density above it."""

    spike: float
    rate: np.ndarray  # (sample,)
    top: np.ndarray  # node 0 as a slot of `score_places`: what the purity says of the founders' sum

    @classmethod
    def like(cls, prior: FrequencyPrior, present: np.ndarray, tumour_share: np.ndarray) -> "ApproximatePosterior":
        """`present` is about how many lineages have cells in each sample."""
        spike = max(prior.absence + _SPIKE_OF_SPARSITY * (1 - prior.kappa), 1e-300)
        top = np.array([-700.0, 1, 0, 1e-300, 1, 1])[:, None].repeat(len(tumour_share), axis=1)
        if (guide := prior.guide) is not None:
            near = np.maximum(guide.peak * guide.deviation * sqrt(2 * pi), 1e-300)
            top[1:5] = np.where(guide.ceiling < 1, (guide.centre, guide.deviation**2, near, guide.floor), top[1:5])
            top[5] = guide.chance_of_none
        crowd = np.maximum((present + (prior.guide is None)) * prior.kappa, 1)
        return cls(spike, (1 - spike) * crowd / tumour_share, top)

    def log_marginal(self, tree: LineageTree) -> float:
        """The log marginal likelihood of the reads, given the tree."""
        if tree.approximate_log_marginal is None:
            tree.approximate_log_marginal = self._score(tree, None, _without_places(tree.parents), 0).of_tree
        return tree.approximate_log_marginal

    def score_places(self, tree: LineageTree, lineage: Lineage, many_founders: bool) -> Scores:
        """Scores each place where the lineage could go, in the order of `places_in`."""
        return self._score(tree, lineage, *_with_places(tree.parents, many_founders))

    def score_grafts(self, tree: LineageTree, node: int, parents: np.ndarray) -> np.ndarray:
        """Scores each of these parents for `node` and its subtree."""
        pruned = (*tree.parents[:node], VACANT, *tree.parents[node + 1 :])
        below = [other for other in tree.shape.order if other != node and tree.shape.subtrees[node, other]]
        adoption = tree.shape.child_matrix[[node] * len(parents)]
        links = _links([*shape_of(pruned).order, *below], pruned, Places([], {}, parents, adoption), False)
        return self._score(tree, tree.lineages[node], links, len(parents)).of_options

    def _score(self, tree: LineageTree, lineage: Lineage | None, links: list[np.ndarray], places: int) -> Scores:
        padded = np.ones((links[0].shape[1] - 2, len(self.top), sample_capacity(samples := len(self.rate))))
        values = padded[..., :samples]
        values[:, 3], values[:, 4:], values[0] = self.spike, self.rate, self.top
        values[1 : len(tree.lineages), :3] = [node.approximate_likelihood for node in tree.lineages[1:]]
        if lineage is not None:
            values[-1, :3] = lineage.approximate_likelihood
        found = [np.asarray(score_places(padded, part, samples)) for part in links]
        areas = sum(tree.lineages[node].log_area for node in tree.shape.order[1:])
        areas += sum(tree.lineages[node].log_area_as_group for node in tree.shape.groups)
        areas += tree.lineages[0].single_log_likelihood
        options = np.concatenate([part[:-1] for part in found])[:places] + (lineage.log_area if lineage else 0)
        return Scores(float(found[0][-1]) + areas, np.fmax(options, -1e30))


@lru_cache(maxsize=64)
def _without_places(parents: tuple[int, ...]) -> list[np.ndarray]:
    return _links(shape_of(parents).order, parents, Places([], {}, np.empty(0), np.empty((0, 0))), True)


@lru_cache(maxsize=256)
def _with_places(parents: tuple[int, ...], many_founders: bool) -> tuple[list[np.ndarray], int]:
    places = places_in(parents, many_founders)
    return _links(shape_of(parents).order, parents, places, True), len(places.parents)


def _links(order: list[int], parents: tuple[int, ...], places: Places, takes_adopted: bool) -> list[np.ndarray]:
    """The argument of `score_places`, for each call that the places need."""
    slots = max(_FEWEST_SLOTS, 1 << len(parents).bit_length())
    calls, size = [], _PLACES_PER_SLOT * slots
    for start in range(0, max(len(places.parents), 1), size):
        links, adoption = np.zeros((2 + size, slots + 2), dtype=np.int32), places.adoption[start : start + size]
        links[:2, : len(order)] = order, [parents[node] % slots for node in order]
        links[:2, -1], rows = (len(order), len(adoption)), links[2 : 2 + len(adoption)]
        rows[:, : adoption.shape[1]] = adoption
        rows[:, -2], rows[:, -1] = places.parents[start : start + size], takes_adopted
        calls.append(links)
    return calls


class Choice:
    """A distribution over 0, 1, 2, … from log weights."""

    def __init__(self, log_weights: np.ndarray) -> None:
        self._log_weights, peak = log_weights, log_weights.max()
        self._cumulative = np.exp(log_weights - peak).cumsum()
        self.log_total = float(peak) + log(self._cumulative[-1])

    def draw(self, rng: np.random.Generator) -> int:
        return int(self._cumulative.searchsorted(rng.random() * self._cumulative[-1], side="right"))

    def log_probability(self, index: int) -> float:
        return float(self._log_weights[index]) - self.log_total


def distances(tree: LineageTree, lineage: Lineage) -> np.ndarray:
    """Half the squared standardised distance from the lineage's φ to each node's."""
    (means, variances), (mean, variance) = tree.moments, lineage.moments
    return 0.5 * ((means - mean) ** 2 / (variances + variance)).sum(axis=1)


class Target(NamedTuple):
    sums: RowSums
    prior: TreePrior | UniformPrior
    frequency_prior: FrequencyPrior
    approximation: ApproximatePosterior
    guidance: Guidance | None = None

    @property
    def curves(self) -> CurveTables:
        return self.sums.tables

    @property
    def padded_frequency_prior(self) -> FrequencyPrior:
        """As the blocks take it."""
        kappa, absence, guide = self.frequency_prior
        return FrequencyPrior(
            float(kappa), float(absence), guide and PurityGuide(*with_padded_samples(np.array(guide)))
        )

    @property
    def snvs(self) -> int:
        return len(self.curves.as_single)

    @property
    def has_outliers(self) -> bool:
        return self.curves.model.single_outliers is not None

    @property
    def partition_prior(self) -> PartitionPrior:
        return PartitionPrior.of(self.curves.model, self.prior)

    @property
    def other_tumours(self) -> OtherTumours:
        return OtherTumours.under(self.prior, self.sums.constants, self.sums.noise.dosage_error)

    def founder_cost(self, snvs: float) -> float:
        """The approximate cost of one more founder, with so many SNVs in its subtree."""
        return self.prior.founder_cost + self.other_tumours.snv_cost * snvs

    def log_prior(self, tree: LineageTree) -> float:
        """Of the tree, the outliers and the histories, given any guidance. Its factor for a doubling is approximate."""
        partition = Partition.of(tree.parents, tree.sizes)
        total = float(self.partition_prior.log_density(partition, self.sums.noise.dosage_error))
        if self.sums.has_histories:
            total += sum(tree.lineages[node].log_history_prior(tree.parents[node]) for node in tree.nodes)
        if (pools := self.curves.model.pools).unasked:
            total += pools.log_dependence(np.sum([tree.lineages[node].answers for node in tree.nodes], axis=0))
        if self.guidance:
            total += self.guidance.log_factor(tree.parents, tree.nodes_of_snvs)
        return total + self.approximate_doubling_factor(tree)

    def approximate_doubling_factor(self, tree: LineageTree) -> float:
        """With each lineage's frequencies taken from its own reads, since tree moves do not look at η."""
        if (doubling := self.curves.model.doubling) is None:
            return 0.0
        means, variances = tree.moments
        tumour = np.maximum(means[tree.shape.children[0]].sum(axis=0), 1e-9)
        matches = doubling.log_matches_near(tree.parents, np.minimum(means / tumour, 1), variances / tumour**2)
        return _doubling_factor(doubling, tree, matches)

    def doubling_error(self, tree: LineageTree, eta: np.ndarray) -> float:
        """What `log_prior` misses of how well the doubled lineages' frequencies match the copy numbers."""
        if (doubling := self.curves.model.doubling) is None:
            return 0.0
        exact = _doubling_factor(doubling, tree, doubling.log_matches(tree.parents, eta))
        return exact - self.approximate_doubling_factor(tree)


def _doubling_factor(doubling: DoublingPrior, tree: LineageTree, log_matches: np.ndarray) -> float:
    choices = np.array([lineage.choices for lineage in tree.lineages])
    return float(np.logaddexp.reduce(doubling.log_weights(tree.parents, choices, log_matches)))

"""The priors over trees: the paper's stick-breaking with its sticks integrated out, and one that is uniform."""

from collections.abc import Sequence
from math import inf, log
from typing import NamedTuple

import numpy as np

from phylosub_jax.maths.reads import NUMPY, Array, Backend
from phylosub_jax.maths.tree import shape_of
from phylosub_jax.model.constants import DEFAULT, Constants
from phylosub_jax.settings import Settings


class Partition(NamedTuple):
    """What the priors need to know of a tree and its SNVs. Each field has an entry for each node."""

    parents: Array
    sizes: Array  # node 0's is the number of single outliers
    subtree_sizes: Array
    depths: Array

    @classmethod
    def of(cls, parents: tuple[int, ...], sizes: Sequence[int] | np.ndarray) -> "Partition":
        shape, counts = shape_of(parents), np.zeros(len(parents))
        counts[: len(sizes)] = sizes
        return cls(np.array(parents), counts, shape.subtrees @ counts, np.array(shape.depths))

    @property
    def founders(self) -> Array:
        return (self.parents == 0).sum()

    @property
    def in_tree(self) -> Array:
        return self.subtree_sizes[0] - self.sizes[0]


def _log_founders(prior: "TreePrior | UniformPrior", founders: Array, backend: Backend) -> Array:
    is_allowed = founders >= 1 if prior.many_founders else founders == 1
    return backend.numpy.where(is_allowed, -prior.founder_cost * (founders - 1), -inf)


class TreePrior(NamedTuple):
    alpha0: float
    gamma: float
    depth_decay: float  # the paper's λ
    many_founders: bool = False
    founder_cost: float = 0.0  # of each after the first. With one, founders share the SNVs as in a Chinese restaurant

    @classmethod
    def draw(cls, rng: np.random.Generator, settings: Settings) -> "TreePrior":
        """Uniformly from the ranges."""
        ranges = settings.alpha0, settings.gamma, settings.depth_decay
        alpha0, gamma, depth_decay = (low + (high - low) * rng.random() for low, high in ranges)
        return cls(alpha0, gamma, depth_decay, settings.founders == "many")

    @classmethod
    def from_array(cls, values: np.ndarray) -> "TreePrior":
        alpha0, gamma, depth_decay, many_founders = values.tolist()[:4]
        return cls(alpha0, gamma, depth_decay, bool(many_founders))

    def log_density(self, tree: Partition, backend: Backend = NUMPY) -> Array:
        """Unnormalised."""
        numpy, lgamma, gamma, is_lineage = backend.numpy, backend.lgamma, self.gamma, tree.parents >= 0
        own, lower = numpy.maximum(tree.sizes, 1), tree.subtree_sizes - tree.sizes
        alpha, snvs = self.alpha0 * self.depth_decay**tree.depths, numpy.maximum(tree.in_tree, 1)
        stops = numpy.log(alpha) + lgamma(1 + own) - backend.log_rising(alpha + lower, 1 + own)
        branches = lgamma(own + lower) - backend.log_rising(gamma, lower)
        branches += numpy.log(gamma) * ((tree.parents > 0) | self._branches_at_root)
        at_root = backend.log_rising(gamma, snvs) if self._branches_at_root else lgamma(snvs)
        return (
            numpy.where(is_lineage, stops + branches, 0).sum() - at_root + _log_founders(self, tree.founders, backend)
        )

    @property
    def _branches_at_root(self) -> bool:
        return self.many_founders and not self.founder_cost

    def draw_log_weights(self, rng: np.random.Generator, parents: tuple[int, ...], sizes: np.ndarray) -> np.ndarray:
        """Each node's log stick length ω, drawn given the tree. Nodes that are not lineages get -inf."""
        shape = shape_of(parents)
        subtree_sizes = shape.subtrees @ sizes
        alpha = self.alpha0 * self.depth_decay ** np.array(shape.depths)
        concentrations = [1.0 + sizes, alpha + subtree_sizes - sizes, subtree_sizes, np.full(len(sizes), self.gamma)]
        stop, go, share, unused = rng.standard_gamma(concentrations).tolist()
        stop[0], go[0] = 0.0, 1.0
        if not self._branches_at_root:
            unused[0] = 0.0
        reach = [0.0] * len(parents)
        weights = np.full(len(parents), -inf)
        for node in shape.order:
            here = reach[node] - log(stop[node] + go[node])
            if node:
                weights[node] = here + log(stop[node])
            if children := shape.children[node]:
                onward = here + log(go[node] / (unused[node] + sum(share[child] for child in children)))
                for child in children:
                    reach[child] = onward + log(share[child])
        return weights


class UniformPrior(NamedTuple):
    """The number of lineages is geometric, their shares of the SNVs are Dirichlet, and all trees of them are alike."""

    many_founders: bool = False
    founder_cost: float = 0.0  # of each after the first. With one, trees of one founder weigh as if it were the rule
    constants: Constants = DEFAULT

    def log_density(self, tree: Partition, backend: Backend = NUMPY) -> Array:
        numpy, rising, is_lineage, (pull, start) = (
            backend.numpy,
            backend.log_rising,
            tree.parents >= 0,
            self._cohesion(),
        )
        own, count = numpy.maximum(tree.sizes, 1), numpy.maximum(is_lineage.sum(), 1)
        weight, head_start = self.constants.lineage_weight, self.constants.head_start_of_founder
        of_lineages = rising(weight, own) + rising(start, pull * own) - pull * own * log(start)
        partition = numpy.where(is_lineage, of_lineages, 0).sum() - rising(count * weight + head_start, tree.in_tree)
        # Any founder may be the one with the head start.
        leads = numpy.where(tree.parents == 0, numpy.exp(rising(own + weight, head_start)), 1e-300)
        partition += numpy.log(leads.sum() / numpy.maximum(tree.founders, 1)) + backend.lgamma(count + 1.0)
        log_shapes = (count - 1) * numpy.log(count + float(self.many_founders and not self.founder_cost))
        return (
            partition - count * self.constants.lineage_cost - log_shapes + _log_founders(self, tree.founders, backend)
        )

    def draw_log_weights(self, rng: np.random.Generator, parents: tuple[int, ...], sizes: np.ndarray) -> np.ndarray:
        """Weights given which the SNVs choose their lineages independently. Other nodes get -inf."""
        lineages, weights = shape_of(parents).order[1:], np.full(len(parents), -inf)
        pull, start = self._cohesion()
        own, founders = (
            sizes[lineages] + self.constants.lineage_weight,
            len(shape_of(parents).children[0]),
        )  # which come first
        leads = NUMPY.log_rising(own[:founders], self.constants.head_start_of_founder)
        own[(leads + rng.gumbel(size=founders)).argmax()] += self.constants.head_start_of_founder
        shares, pulls = rng.standard_gamma([own, start + pull * sizes[lineages]])
        weights[lineages] = np.log(shares / shares.sum()) + pull * np.log(pulls / start)
        return weights

    def log_weight_of_a_place(self, lineages: int, snvs: int, size: int) -> float:
        """Roughly, for one more lineage of this size, against Γ(size). A tree of K has about e K places for it."""
        weight = self.constants.lineage_weight
        return weight * log(size * (1 - snvs / (snvs + lineages * weight + self.constants.head_start_of_founder))) - 1

    def _cohesion(self) -> tuple[float, float]:
        return self.constants.cohesion, self.constants.cohesion * self.constants.cohesive_size or 1.0


class OtherTumours(NamedTuple):
    """Under `founders="auto"`, what the SNVs outside the main tumour cost where copy number explains the reads poorly.

    A founder is free of the sum rule, and its SNVs are often on several copies. SNVs that share a gain which the copy
    numbers do not show would fit as one. Any founder may be the main one, with equal chance.
    """

    snv_cost: float

    @classmethod
    def under(cls, prior: TreePrior | UniformPrior, constants: Constants, dosage_error: float) -> "OtherTumours":
        return cls(constants.snv_cost_per_dosage_error * dosage_error if prior.founder_cost else 0.0)

    def log_factor(self, tree: Partition, backend: Backend = NUMPY) -> Array:
        numpy = backend.numpy
        strangers = numpy.where(tree.parents == 0, tree.in_tree - tree.subtree_sizes, 1e30)
        fewest = strangers.min()
        factors = numpy.where(tree.parents == 0, numpy.exp(self.snv_cost * (fewest - strangers)), 0)
        return numpy.log(numpy.maximum(factors.sum(), 1) / numpy.maximum(tree.founders, 1)) - self.snv_cost * fewest

    def draw_log_weights(self, rng: np.random.Generator, parents: tuple[int, ...], sizes: np.ndarray) -> np.ndarray:
        """Draws the main founder, given which the SNVs choose their nodes independently."""
        shape = shape_of(parents)
        if not self.snv_cost or len(shape.children[0]) < 2:
            return np.zeros(len(parents))
        tumours = shape.subtrees[shape.children[0]]
        costs = self.snv_cost * (tumours.sum(axis=0) - tumours)  # of one SNV, as (main founder, node)
        return -costs[(rng.gumbel(size=len(costs)) - costs @ sizes).argmax()]


def tree_prior(settings: Settings, constants: Constants, sticks: Sequence[float]) -> TreePrior | UniformPrior:
    """`sticks` starts with α₀, γ and λ, which only stick-breaking needs."""
    founders = settings.founders != "one", constants.founder_cost * (settings.founders == "auto")
    if settings.tree_prior == "uniform":
        return UniformPrior(*founders, constants)
    return TreePrior(sticks[0], sticks[1], sticks[2], *founders)

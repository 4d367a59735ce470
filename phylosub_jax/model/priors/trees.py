"""The priors over trees: the paper's stick-breaking with its sticks integrated out, and one that is uniform."""

from collections.abc import Sequence
from math import inf, lgamma, log
from typing import NamedTuple

import numpy as np

from phylosub_jax.maths.tree import shape_of
from phylosub_jax.model.constants import DEFAULT, Constants
from phylosub_jax.settings import Settings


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

    def log_density(self, parents: tuple[int, ...], sizes: Sequence[int]) -> float:
        """Unnormalised, for a tree whose nodes hold `sizes` SNVs."""
        shape = shape_of(parents)
        if not shape.children[0] or (len(shape.children[0]) > 1 and not self.many_founders):
            return -inf
        alpha0, gamma, decay = self[:3]
        log_gamma, lgamma_gamma = log(gamma), lgamma(gamma)
        below = [0] * len(parents)
        total = 0.0
        for node in shape.order[:0:-1]:
            own, lower, parent = sizes[node], below[node], parents[node]
            alpha = alpha0 * decay ** shape.depths[node]
            total += log(alpha) + lgamma(1 + own) + lgamma(alpha + lower) - lgamma(1 + own + alpha + lower)
            if lower:
                total += lgamma_gamma - lgamma(gamma + lower)
            total += lgamma(own + lower) + (log_gamma if parent or self._branches_at_root else 0)
            below[parent] += own + lower
        if self._branches_at_root:
            return total + lgamma_gamma - lgamma(gamma + below[0])
        return total - lgamma(below[0]) - self.founder_cost * (len(shape.children[0]) - 1)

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
    """The SNVs form lineages as in a Chinese restaurant, and every tree of those lineages is equally likely."""

    many_founders: bool = False
    founder_cost: float = 0.0  # of each after the first. With one, trees of one founder weigh as if it were the rule
    constants: Constants = DEFAULT

    def log_density(self, parents: tuple[int, ...], sizes: Sequence[int]) -> float:
        shape = shape_of(parents)
        if not shape.children[0] or (len(shape.children[0]) > 1 and not self.many_founders):
            return -inf
        own = [sizes[node] for node in shape.order[1:]]
        count, snvs = len(own), sum(own)
        partition = count * log(self.constants.concentration) + sum(map(lgamma, own)) - lgamma(snvs)
        pull, start = self._cohesion()
        cohesion = sum(lgamma(start + pull * size) for size in own) - count * lgamma(start) - pull * snvs * log(start)
        log_shapes = (count - 1) * log(count + (self.many_founders and not self.founder_cost))
        return partition + cohesion - log_shapes - self.founder_cost * (len(shape.children[0]) - 1)

    def draw_log_weights(self, rng: np.random.Generator, parents: tuple[int, ...], sizes: np.ndarray) -> np.ndarray:
        """Weights given which the SNVs choose their lineages independently. Other nodes get -inf."""
        lineages, weights = shape_of(parents).order[1:], np.full(len(parents), -inf)
        pull, start = self._cohesion()
        shares, pulls = rng.standard_gamma([sizes[lineages], start + pull * sizes[lineages]])
        weights[lineages] = np.log(shares / shares.sum()) + pull * np.log(pulls / start)
        return weights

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
        return cls(constants.other_tumour_cost_per_dosage_error * dosage_error if prior.founder_cost else 0.0)

    def log_factor(self, parents: tuple[int, ...], sizes: Sequence[int]) -> float:
        if (costs := self._costs(parents)) is None:
            return 0.0
        return float(np.logaddexp.reduce(-costs[:, : len(sizes)] @ sizes) - np.log(len(costs)))

    def draw_log_weights(self, rng: np.random.Generator, parents: tuple[int, ...], sizes: np.ndarray) -> np.ndarray:
        """Draws the main founder, given which the SNVs choose their nodes independently."""
        if (costs := self._costs(parents)) is None:
            return np.zeros(len(parents))
        return -costs[(rng.gumbel(size=len(costs)) - costs @ sizes).argmax()]

    def _costs(self, parents: tuple[int, ...]) -> np.ndarray | None:
        """Of one SNV, as (main founder, node)."""
        shape = shape_of(parents)
        if not self.snv_cost or len(shape.children[0]) < 2:
            return None
        tumours = shape.subtrees[shape.children[0]]
        return self.snv_cost * (tumours.sum(axis=0) - tumours)


def tree_prior(settings: Settings, constants: Constants, sticks: Sequence[float]) -> TreePrior | UniformPrior:
    """`sticks` starts with α₀, γ and λ, which only stick-breaking needs."""
    founders = settings.founders != "one", constants.founder_cost * (settings.founders == "auto")
    if settings.tree_prior == "uniform":
        return UniformPrior(*founders, constants)
    return TreePrior(sticks[0], sticks[1], sticks[2], *founders)

"""The tree-structured stick-breaking prior with its sticks integrated out."""

from collections.abc import Sequence
from math import inf, lgamma, log
from typing import NamedTuple

import numpy as np

from phylosub_jax.model.tree import shape_of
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

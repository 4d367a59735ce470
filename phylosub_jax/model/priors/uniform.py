"""A prior over trees that, unlike stick-breaking, has no opinion on their shape."""

from collections.abc import Sequence
from math import inf, lgamma, log
from typing import NamedTuple

import numpy as np

from phylosub_jax.model.constants import DEFAULT, Constants
from phylosub_jax.model.tree import shape_of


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

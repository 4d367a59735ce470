"""A prior over trees that, unlike stick-breaking, has no opinion on their shape."""

from collections.abc import Sequence
from math import inf, lgamma, log
from typing import NamedTuple

import numpy as np

from phylosub_jax.model.tree import shape_of

CONCENTRATION = 1.0  # of the Chinese restaurant: higher finds more small lineages, both real and not

# With thousands of SNVs, any flaw in the read model is evidence enough to cut a lineage in two. So lineages of about
# `COHESIVE_SIZE` and more hold together, at `COHESION` times the entropy of the cut. Small ones are hardly affected.
COHESION, COHESIVE_SIZE = 0.3, 500
_SHAPE = COHESION * COHESIVE_SIZE


class UniformPrior(NamedTuple):
    """The SNVs form lineages as in a Chinese restaurant, and every tree of those lineages is equally likely."""

    many_founders: bool = False

    def log_density(self, parents: tuple[int, ...], sizes: Sequence[int]) -> float:
        shape = shape_of(parents)
        if not shape.children[0] or (len(shape.children[0]) > 1 and not self.many_founders):
            return -inf
        own = [sizes[node] for node in shape.order[1:]]
        count, snvs = len(own), sum(own)
        partition = count * log(CONCENTRATION) + sum(map(lgamma, own)) - lgamma(snvs)
        cohesion = sum(lgamma(_SHAPE + COHESION * size) for size in own)
        cohesion -= count * lgamma(_SHAPE) + COHESION * snvs * log(_SHAPE)
        return partition + cohesion - (count - 1) * log(count + self.many_founders)

    def draw_log_weights(self, rng: np.random.Generator, parents: tuple[int, ...], sizes: np.ndarray) -> np.ndarray:
        """Weights given which the SNVs choose their lineages independently. Other nodes get -inf."""
        lineages, weights = shape_of(parents).order[1:], np.full(len(parents), -inf)
        shares, pulls = rng.standard_gamma([sizes[lineages], _SHAPE + COHESION * sizes[lineages]])
        weights[lineages] = np.log(shares / shares.sum()) + COHESION * np.log(pulls / _SHAPE)
        return weights

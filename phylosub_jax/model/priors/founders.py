"""Under `founders="auto"`, what the SNVs outside the main tumour cost where copy number explains the reads poorly.

A founder is free of the sum rule, and its SNVs are often on several copies. SNVs that share a gain which the copy
numbers do not show would fit as one. Any founder may be the main one, with equal chance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phylosub_jax.model.constants import Constants
from phylosub_jax.model.priors.stick_breaking import TreePrior
from phylosub_jax.model.priors.uniform import UniformPrior
from phylosub_jax.model.tree import shape_of


class OtherTumours(NamedTuple):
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

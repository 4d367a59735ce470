"""What the tree moves hold fixed, and the prior of a tree of lineages."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.curves.lineages import LineageTree, RowSums
from phylosub_jax.inference.curves.rough import RoughPrior
from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.model.priors.founders import OtherTumours
from phylosub_jax.model.priors.frequencies import FrequencyPrior
from phylosub_jax.model.priors.stick_breaking import TreePrior
from phylosub_jax.model.priors.uniform import UniformPrior
from phylosub_jax.model.structure_prior import log_partition_prior


class Target(NamedTuple):
    sums: RowSums
    prior: TreePrior | UniformPrior
    frequency_prior: FrequencyPrior
    rough: RoughPrior

    @property
    def curves(self) -> CurveTables:
        return self.sums.tables

    @property
    def has_outliers(self) -> bool:
        return self.curves.model.single_outliers is not None

    @property
    def other_tumours(self) -> OtherTumours:
        return OtherTumours.under(self.prior, self.sums.constants, self.sums.noise.dosage_error)

    def founder_cost(self, snvs: float) -> float:
        """Roughly, of one more founder with so many SNVs in its tumour."""
        return self.prior.founder_cost + self.other_tumours.snv_cost * snvs

    def log_prior(self, tree: LineageTree) -> float:
        """Of the tree, the outliers and the histories."""
        total = log_partition_prior(
            self.curves.model, self.prior, tree.parents, tree.sizes, self.sums.noise.dosage_error
        )
        if self.sums.has_histories:
            total += sum(tree.lineages[node].log_history_prior(tree.parents[node]) for node in tree.nodes)
        if (pools := self.curves.model.pools).unasked:
            total += pools.log_dependence(np.sum([tree.lineages[node].answers for node in tree.nodes], axis=0))
        return total

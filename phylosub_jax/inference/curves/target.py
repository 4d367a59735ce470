"""What the tree moves hold fixed, and the prior of a tree of lineages."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.curves.approximation import ApproximatePosterior
from phylosub_jax.inference.curves.lineages import LineageTree, RowSums
from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.model.priors.doublings import DoublingPrior
from phylosub_jax.model.priors.founders import OtherTumours
from phylosub_jax.model.priors.frequencies import FrequencyPrior
from phylosub_jax.model.priors.stick_breaking import TreePrior
from phylosub_jax.model.priors.uniform import UniformPrior
from phylosub_jax.model.structure_prior import log_partition_prior


class Target(NamedTuple):
    sums: RowSums
    prior: TreePrior | UniformPrior
    frequency_prior: FrequencyPrior
    approximation: ApproximatePosterior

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
        """The approximate cost of one more founder, with so many SNVs in its subtree."""
        return self.prior.founder_cost + self.other_tumours.snv_cost * snvs

    def log_prior(self, tree: LineageTree) -> float:
        """The prior of the tree, the outliers and the histories. Its factor for a doubling is approximate."""
        total = log_partition_prior(
            self.curves.model, self.prior, tree.parents, tree.sizes, self.sums.noise.dosage_error
        )
        if self.sums.has_histories:
            total += sum(tree.lineages[node].log_history_prior(tree.parents[node]) for node in tree.nodes)
        if (pools := self.curves.model.pools).unasked:
            total += pools.log_dependence(np.sum([tree.lineages[node].answers for node in tree.nodes], axis=0))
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

"""The log joint density of a state: what the sampler samples, and what scores the best tree and a user's."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from phylosub_jax.maths.reads import NUMPY, Array, Backend
from phylosub_jax.maths.tree import shape_of
from phylosub_jax.model.constants import Constants
from phylosub_jax.model.outliers import log_outlier_prior
from phylosub_jax.model.priors.frequencies import FrequencyPrior
from phylosub_jax.model.priors.histories import log_choice_probability, prior_counts, summed_choices
from phylosub_jax.model.priors.trees import OtherTumours, Partition, TreePrior, UniformPrior
from phylosub_jax.model.read_model import Noise, ReadModel
from phylosub_jax.model.regions import cells_of


class Parameters(NamedTuple):
    prior: TreePrior | UniformPrior
    kappa: float
    absence: float
    noise: Noise


class LogJoint(NamedTuple):
    """Its terms, up to a constant."""

    reads: float
    structure: float  # the prior of the tree, the outliers, the histories, any doubling and the unreliable regions
    frequencies: float
    noise: float  # the prior of the precision's logarithm, of the discordance factors' logarithms, and of the purity

    @property
    def complete(self) -> float:
        """The paper's score of a tree."""
        return self.reads + self.structure

    @property
    def total(self) -> float:
        # Not `sum`, which rounds Python's and NumPy's floats differently, and a resumed chain has the former.
        return self.complete + self.frequencies + self.noise


def log_joint(
    model: ReadModel, parameters: Parameters, parents: tuple[int, ...], nodes: np.ndarray, rows: np.ndarray,
    eta: np.ndarray, of_counts: np.ndarray | None = None,
) -> LogJoint:  # fmt: skip
    """Groups of outliers come after the tree's nodes, with their φ as their row of η.

    A caller that has each count's log likelihood at hand can give it as `of_counts`.
    """
    shape, noise = shape_of(parents), parameters.noise
    if of_counts is None:
        of_counts = np.logaddexp(*model.log_likelihoods(rows, (shape.subtrees @ eta)[nodes], noise))
    reads = of_counts[nodes > 0].sum()
    if not nodes.all():
        reads += np.logaddexp.reduce(model.single_outliers[:, nodes == 0]).sum()
    frequency_prior = FrequencyPrior(parameters.kappa, parameters.absence, model.guide)
    structure = log_structure_prior(model, parameters.prior, parents, nodes, rows, noise.dosage_error)
    if model.doubling is not None:
        structure += float(np.logaddexp.reduce(log_doubling_weights(model, parents, nodes, rows, eta)))
    return LogJoint(
        float(reads),
        structure + (len(noise.unreliable) * log_odds_of_unreliable(model) if noise.unreliable else 0),
        float(frequency_prior.log_density(eta[shape.order]).sum()),
        log_precision_prior(model, noise) + float(log_sample_prior(model, noise, eta).sum()),
    )


def log_doubling_weights(
    model: ReadModel, parents: tuple[int, ...], nodes: np.ndarray, rows: np.ndarray, eta: np.ndarray
) -> np.ndarray:
    """Of each placement of the doubling, for a model that has one. The joint density sums over them."""
    assert model.doubling is not None
    choices = summed_choices(model.rows.choices[rows], nodes, len(parents))
    return model.doubling.log_weights(parents, choices, model.doubling.log_matches(parents, eta))


def log_odds_of_unreliable(model: ReadModel) -> float:
    """A priori, for one region in one sample."""
    return float(logit(model.constants.unreliable_rate))


def likeliest_unreliable(model: ReadModel, noise: Noise, nodes: np.ndarray, rows: np.ndarray, phi: np.ndarray) -> Noise:
    """Given each SNV's node, history and φ."""
    if not model.can_be_unreliable(noise):
        return noise
    nowhere, everywhere = (
        np.logaddexp(*model.log_likelihoods(rows, phi, noise._replace(unreliable=cells)))
        for cells in ((), cells_of(~model.regions.mask(())))
    )
    log_odds = model.regions.sums((everywhere - nowhere) * (nodes > 0)[:, None]) + log_odds_of_unreliable(model)
    return noise._replace(unreliable=cells_of(log_odds > 0))


def log_precision_prior(model: ReadModel, noise: Noise) -> float:
    return 0.0 if noise.precision is None else -model.constants.low_precision / noise.precision


def log_sample_prior(model: ReadModel, noise: Noise, eta: np.ndarray) -> np.ndarray:
    """Of each sample's discordance factor, and of its purity given the founders' frequency."""
    total = np.zeros(eta.shape[1])
    if noise.discordance_factors is not None:
        total -= np.log(noise.discordance_factors) / model.constants.discordance_factor_scale
    if noise.purity is not None and model.guide is not None:
        spread = model.constants.purity_around_founders
        total += np.log(model.guide.density_of_purity(np.array(noise.purity), 1 - eta[0], spread))
    return total


class PartitionPrior(NamedTuple):
    """Of the tree and the outliers."""

    of_tree: TreePrior | UniformPrior
    has_outliers: bool
    constants: Constants

    @classmethod
    def of(cls, model: ReadModel, prior: TreePrior | UniformPrior) -> "PartitionPrior":
        return cls(prior, model.single_outliers is not None, model.constants)

    def log_density(self, tree: Partition, dosage_error: Array, backend: Backend = NUMPY) -> Array:
        total = self.of_tree.log_density(tree, backend)
        if backend is not NUMPY or tree.founders > 1:  # the tree moves feel this term, which is mostly 0
            total += OtherTumours.under(self.of_tree, self.constants, dosage_error).log_factor(tree, backend)
        return total + (log_outlier_prior(tree, dosage_error, self.constants, backend) if self.has_outliers else 0)


def log_structure_prior(
    model: ReadModel,
    prior: TreePrior | UniformPrior,
    parents: tuple[int, ...],
    nodes: np.ndarray,
    rows: np.ndarray,
    dosage_error: float,
) -> float:
    total = float(PartitionPrior.of(model, prior).log_density(Partition.of(parents, np.bincount(nodes)), dosage_error))
    if len(model.rows.snv) == len(rows):
        return total
    counts = summed_choices(model.rows.choices[rows], nodes, len(parents))
    priors = prior_counts(np.array(parents[1:]), model.constants)
    total += float(log_choice_probability(counts[1:], priors).sum())
    total += model.pools.log_dependence(model.pools.tally(model.rows.answers[rows[nodes > 0]]))
    return total + float(model.rows.log_weight[rows[nodes > 0]].sum())

"""The log joint density of a state: what the sampler samples, and what scores the best tree and a user's."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.maths.reads import NUMPY, Array, Backend
from phylosub_jax.maths.tree import shape_of
from phylosub_jax.model.constants import Constants
from phylosub_jax.model.noise import Cells, Noise
from phylosub_jax.model.outliers import log_outlier_prior
from phylosub_jax.model.priors.histories import log_choice_probability, prior_counts, summed_choices
from phylosub_jax.model.priors.trees import OtherTumours, Partition, TreePrior, UniformPrior
from phylosub_jax.model.read_model import ReadModel


class Parameters(NamedTuple):
    prior: TreePrior | UniformPrior
    kappa: float
    absence: float
    noise: Noise


class LogJoint(NamedTuple):
    """Its terms, up to a constant."""

    reads: float
    structure: float  # the prior of the tree, the outliers, the histories and any doubling
    frequencies: float  # with any purity
    noise: float  # the prior of the logarithms of the precision and of any scatter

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
    eta: np.ndarray, cells: Cells | None = None,
) -> LogJoint:  # fmt: skip
    """Groups of outliers come after the tree's nodes, with their φ as their row of η.

    A caller that has the `cells` at hand can give them.
    """
    shape, noise = shape_of(parents), parameters.noise
    reads = model.log_reads(cells or model.cells(rows, (shape.subtrees @ eta)[nodes], noise), nodes).sum()
    if not nodes.all():
        reads += np.logaddexp.reduce(model.single_outliers[:, nodes == 0]).sum()
    frequency_prior = model.frequency_prior(parameters.kappa, parameters.absence, noise)
    structure = log_structure_prior(model, parameters.prior, parents, nodes, rows, noise.dosage_error)
    if model.doubling is not None:
        structure += float(np.logaddexp.reduce(log_doubling_weights(model, parents, nodes, rows, eta)))
    return LogJoint(
        float(reads),
        structure,
        float(frequency_prior.log_density(eta[shape.order]).sum()),
        log_precision_prior(model, noise) + float(log_scatter_prior(model, noise).sum()),
    )


def log_doubling_weights(
    model: ReadModel, parents: tuple[int, ...], nodes: np.ndarray, rows: np.ndarray, eta: np.ndarray
) -> np.ndarray:
    """Of each placement of the doubling, for a model that has one. The joint density sums over them."""
    assert model.doubling is not None
    choices = summed_choices(model.rows.choices[rows], nodes, len(parents))
    return model.doubling.log_weights(parents, choices, model.doubling.log_matches(parents, eta))


def log_precision_prior(model: ReadModel, noise: Noise) -> float:
    return 0.0 if noise.precision is None else -model.constants.low_precision / noise.precision


def log_scatter_prior(model: ReadModel, noise: Noise) -> np.ndarray:
    """Of each sample: it has none, or its inverse is log-uniform over the range of the precision."""
    if noise.scatter is None:
        return np.zeros(1)
    chance, (low, high) = model.constants.sample_is_scattered, model.constants.precision_range
    return np.log(np.where(noise.scatter, chance / np.log(high / low), 1 - chance))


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

"""The prior of all that is discrete: the tree, the outliers and the histories."""

import numpy as np

from phylosub_jax.model.outliers import log_outlier_prior
from phylosub_jax.model.priors.founders import OtherTumours
from phylosub_jax.model.priors.histories import log_choice_probability, prior_counts, summed_choices
from phylosub_jax.model.priors.stick_breaking import TreePrior
from phylosub_jax.model.priors.uniform import UniformPrior
from phylosub_jax.model.read_model import ReadModel
from phylosub_jax.model.tree import shape_of


def log_partition_prior(
    model: ReadModel, prior: TreePrior | UniformPrior, parents: tuple[int, ...], sizes: list[int], dosage_error: float
) -> float:
    """Of the tree and the outliers, for nodes that hold `sizes` SNVs."""
    total = prior.log_density(parents, sizes)
    total += OtherTumours.under(prior, model.constants, dosage_error).log_factor(parents, sizes)
    if model.single_outliers is None:
        return total
    groups = [sizes[node] for node in shape_of(parents).groups]
    in_tree = len(model.variant) - sizes[0] - sum(groups)
    return total + log_outlier_prior(in_tree, sizes[0], groups, dosage_error, model.constants)


def log_structure_prior(
    model: ReadModel,
    prior: TreePrior | UniformPrior,
    parents: tuple[int, ...],
    nodes: np.ndarray,
    rows: np.ndarray,
    dosage_error: float,
) -> float:
    total = log_partition_prior(model, prior, parents, np.bincount(nodes).tolist(), dosage_error)
    if len(model.rows.snv) == len(rows):
        return total
    counts = summed_choices(model.rows.choices[rows], nodes, len(parents))
    priors = prior_counts(np.array(parents[1:]), model.constants)
    total += sum(map(log_choice_probability, counts[1:].tolist(), priors.tolist()))
    total += model.pools.log_dependence(model.pools.tally(model.rows.answers[rows[nodes > 0]]))
    return total + float(model.rows.log_weight[rows[nodes > 0]].sum())

"""The complete-data log likelihood of any tree, at its best-fitting frequencies."""

import numpy as np
from scipy.optimize import nnls

from phylosub_jax.inference.draws import Parameters
from phylosub_jax.model.estimates import pooled_moments
from phylosub_jax.model.priors.histories import log_rates, prior_counts, summed_choices
from phylosub_jax.model.read_model import ReadModel
from phylosub_jax.model.reads import Array, Reads, log_kernel_at
from phylosub_jax.model.structure_prior import log_structure_prior
from phylosub_jax.model.tree import OUTSIDE, CloneTree, subtree_matrix

_MOST_NEWTON_STEPS = 60
_ROUNDS_OF_HISTORIES = 4


def complete_log_likelihood(
    model: ReadModel, tree: CloneTree, groups: list[np.ndarray], parameters: Parameters, rows: np.ndarray
) -> tuple[float, float]:
    """The log prior of the tree, outliers and histories, and the read log likelihood. `rows` is where the search for
    the best histories starts."""
    parents, nodes = np.r_[tree.parents, [OUTSIDE] * len(groups)].astype(int), tree.assignments.copy()
    for number, group in enumerate(groups, start=len(tree.parents)):
        nodes[group] = number
    all_rows, noise, precision = np.arange(len(model.rows.snv)), parameters.noise, model.precision(parameters.noise)
    for _ in range(_ROUNDS_OF_HISTORIES if len(all_rows) > len(rows) else 1):
        reads = model.given(rows)
        phi = best_frequencies(reads, tree, precision)
        phi = np.concatenate([phi, pooled_moments(reads, groups, precision)[0]]) if groups else phi
        fits = np.logaddexp(*model.log_likelihoods(all_rows, phi[nodes[model.rows.snv]], noise)).sum(axis=1)
        rates = log_rates(prior_counts(parents) + summed_choices(model.rows.choices[rows], nodes, len(parents)))
        scores = fits + model.rows.log_weight + (model.rows.choices * rates[nodes[model.rows.snv]]).sum(axis=1)
        rows = np.lexsort((-scores, model.rows.snv))[model.rows.first[:-1]]
    log_likelihood = fits[rows[nodes > 0]].sum()
    if not nodes.all():
        log_likelihood += np.logaddexp.reduce(model.single_outliers[:, nodes == 0]).sum()
    return log_structure_prior(
        model, parameters.prior, tuple(parents.tolist()), nodes, rows, noise.dosage_error
    ), float(log_likelihood)


def best_frequencies(reads: Reads, tree: CloneTree, precision: Array) -> np.ndarray:
    """Newton's method under the sum rule: each step is a non-negative least squares problem in η."""
    subtrees, members = subtree_matrix(tree.parents), np.eye(len(tree.parents))[tree.assignments].T
    members[0] = 0  # outliers

    def score(phi: np.ndarray) -> np.ndarray:
        return members @ log_kernel_at(reads, phi[tree.assignments], precision)

    means, variances = pooled_moments(reads, [np.flatnonzero(row) for row in members], precision)
    phi, step = _project(subtrees, means, 1 / variances), 1e-3 * np.sqrt(variances)
    for _ in range(_MOST_NEWTON_STEPS):
        centre = np.clip(phi, step, 1 - step)
        below, here, above = score(centre - step), score(centre), score(centre + step)
        curvature = np.maximum((2 * here - below - above) / step**2, 0.05 / variances)
        target = _project(subtrees, centre + (above - below) / (2 * step) / curvature, curvature)
        candidates = np.array([phi + length * (target - phi) for length in (0, 1, 0.5, 0.1, 0.01)])
        totals = np.array([score(candidate).sum(axis=0) for candidate in candidates])
        phi = np.take_along_axis(candidates, totals.argmax(axis=0)[None, None], axis=0)[0]
        if (totals.max(axis=0) - totals[0]).sum() < 1e-7:
            break
    return phi


def _project(subtrees: np.ndarray, means: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The nearest φ that obeys the sum rule. A heavy weight holds node 0 at 1."""
    phi = np.empty_like(means)
    for sample, (mean, weight) in enumerate(zip(means.T, np.sqrt(weights.T), strict=True)):
        weight = np.r_[1e4, weight[1:] / weight[1:].max()]
        eta, _ = nnls(subtrees * weight[:, None], np.r_[1, mean[1:]] * weight, maxiter=100 * len(mean))
        phi[:, sample] = subtrees @ eta / eta.sum()
    return phi

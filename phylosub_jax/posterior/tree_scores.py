"""The complete-data log likelihood of any tree, at its best-fitting frequencies."""

import numpy as np
from scipy.optimize import nnls

from phylosub_jax.model.estimates import pooled_moments
from phylosub_jax.model.prior import TreePrior
from phylosub_jax.model.reads import Reads, log_kernel_at, log_likelihood_at
from phylosub_jax.model.tree import CloneTree, subtree_matrix

_MOST_NEWTON_STEPS = 60


def complete_log_likelihood(
    reads: Reads, tree: CloneTree, prior: TreePrior, precision: float | None
) -> tuple[float, float]:
    """The log tree prior, and the read log likelihood."""
    phi = best_frequencies(reads, tree, precision)
    log_prior = prior.log_density(tuple(tree.parents.tolist()), np.bincount(tree.assignments).tolist())
    return log_prior, float(log_likelihood_at(reads, phi[tree.assignments], precision).sum())


def best_frequencies(reads: Reads, tree: CloneTree, precision: float | None) -> np.ndarray:
    """Newton's method under the sum rule: each step is a non-negative least squares problem in η."""
    subtrees, members = subtree_matrix(tree.parents), np.eye(len(tree.parents))[tree.assignments].T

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

"""The frequencies that fit a tree's reads best."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import nnls

from phylosub_jax.maths.estimates import pooled_moments
from phylosub_jax.maths.reads import Array, Reads, log_kernel_at
from phylosub_jax.maths.tree import CloneTree, subtree_matrix

_MOST_NEWTON_STEPS = 60


def best_frequencies(
    reads: Reads, tree: CloneTree, precision: Array, exact: Callable[[np.ndarray], np.ndarray] | None = None
) -> np.ndarray:
    """Newton's method under the sum rule: each step is a non-negative least squares problem in η.

    `exact` gives each count's log likelihood at its SNV's φ, if that is not the plain one of `reads`.
    """
    subtrees, members = subtree_matrix(tree.parents), np.eye(len(tree.parents))[tree.assignments].T
    members[0] = 0  # outliers

    def score(phi: np.ndarray) -> np.ndarray:
        own = phi[tree.assignments]
        return members @ (exact(own) if exact else log_kernel_at(reads, own, precision))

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

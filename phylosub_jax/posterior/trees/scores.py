"""The complete-data log likelihood of any tree, at its best-fitting frequencies."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from phylosub_jax.maths.estimates import pooled_moments
from phylosub_jax.maths.reads import Array, Reads, log_kernel_at
from phylosub_jax.maths.tree import OUTSIDE, CloneTree, shape_of, subtree_matrix
from phylosub_jax.model.joint import LogJoint, Parameters, likeliest_unreliable, log_joint
from phylosub_jax.model.priors.histories import log_rates, prior_counts, summed_choices
from phylosub_jax.model.priors.shared_errors import Pools
from phylosub_jax.model.read_model import Noise, ReadModel

_MOST_NEWTON_STEPS = 60
_ROUNDS_OF_HISTORIES = 4


class BestFit(NamedTuple):
    """A state as `log_joint` takes it."""

    parents: tuple[int, ...]
    nodes: np.ndarray
    rows: np.ndarray
    eta: np.ndarray
    unreliable: tuple[int, ...] | None

    def score(self, model: ReadModel, parameters: Parameters) -> LogJoint:
        with np.errstate(divide="ignore", invalid="ignore"):  # the best η may be 0, where its prior need not be finite
            noise = parameters.noise._replace(unreliable=self.unreliable)
            return log_joint(model, parameters._replace(noise=noise), *self[:4])


def best_fit(
    model: ReadModel, tree: CloneTree, groups: list[np.ndarray], parameters: Parameters, rows: np.ndarray
) -> BestFit:
    """The tree with its best-fitting frequencies and histories. `rows` is where the search for them starts."""
    parents, nodes = np.r_[tree.parents, [OUTSIDE] * len(groups)].astype(int), tree.assignments.copy()
    for number, group in enumerate(groups, start=len(tree.parents)):
        nodes[group] = number
    noise, precision = parameters.noise, model.precision(parameters.noise)
    for _ in range(_ROUNDS_OF_HISTORIES if len(model.rows.snv) > len(rows) else 1):

        def exact(phi: np.ndarray, rows: np.ndarray = rows, noise: Noise = noise) -> np.ndarray:
            return np.logaddexp(*model.log_likelihoods(rows, phi, noise))

        reads = model.given(rows)
        phi = best_frequencies(reads, tree, precision, exact if model.discordance else None)
        phi = np.concatenate([phi, pooled_moments(reads, groups, precision)[0]]) if groups else phi
        fits = exact(phi[nodes[model.rows.snv]], np.arange(len(model.rows.snv))).sum(axis=1)
        scores = fits + _log_history_weights(model, parents, nodes, rows)
        rows = np.lexsort((-scores, model.rows.snv))[model.rows.first[:-1]]
        noise = likeliest_unreliable(model, noise, nodes, rows, phi[nodes])
    eta = np.maximum(phi - shape_of(shape := tuple(parents.tolist())).child_matrix @ phi, 0)
    return BestFit(shape, nodes, rows, eta, noise.unreliable)


def _log_history_weights(model: ReadModel, parents: np.ndarray, nodes: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Of every row, at the rates that the present ones suggest."""
    every, pools = model.rows, model.pools
    rates = log_rates(prior_counts(parents, model.constants) + summed_choices(every.choices[rows], nodes, len(parents)))
    seen = Pools(pools.prior + pools.tally(every.answers[rows[nodes > 0]])[:-1].reshape(-1, 2))
    tilts = (seen.log_means() - pools.log_means())[every.answers].sum(axis=1)
    return every.log_weight + tilts + (every.choices * rates[nodes[every.snv]]).sum(axis=1)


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

"""The complete-data log likelihood of any tree, at its best-fitting frequencies."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.maths.estimates import pooled_moments
from phylosub_jax.maths.frequencies import best_frequencies
from phylosub_jax.maths.tree import OUTSIDE, CloneTree, shape_of
from phylosub_jax.model.joint import LogJoint, Parameters, log_joint
from phylosub_jax.model.priors.histories import log_rates, prior_counts, summed_choices
from phylosub_jax.model.priors.shared_errors import Pools
from phylosub_jax.model.read_model import ReadModel

_ROUNDS_OF_HISTORIES = 4


class BestFit(NamedTuple):
    """A state as `log_joint` takes it."""

    parents: tuple[int, ...]
    nodes: np.ndarray
    rows: np.ndarray
    eta: np.ndarray

    def score(self, model: ReadModel, parameters: Parameters) -> LogJoint:
        with np.errstate(divide="ignore", invalid="ignore"):  # the best η may be 0, where its prior need not be finite
            return log_joint(model, parameters, *self)


def best_fit(
    model: ReadModel, tree: CloneTree, groups: list[np.ndarray], parameters: Parameters, rows: np.ndarray
) -> BestFit:
    """The tree with its best-fitting frequencies and histories. `rows` is where the search for them starts."""
    parents, nodes = np.r_[tree.parents, [OUTSIDE] * len(groups)].astype(int), tree.assignments.copy()
    for number, group in enumerate(groups, start=len(tree.parents)):
        nodes[group] = number
    noise, precision = parameters.noise, model.precision(parameters.noise)
    for _ in range(_ROUNDS_OF_HISTORIES if len(model.rows.snv) > len(rows) else 1):

        def exact(phi: np.ndarray, rows: np.ndarray = rows) -> np.ndarray:
            return model.cells(rows, phi, noise).log_likelihood

        reads = model.given(rows)
        phi = best_frequencies(reads, tree, precision, exact if model.discordance else None)
        phi = np.concatenate([phi, pooled_moments(reads, groups, precision)[0]]) if groups else phi
        fits = exact(phi[nodes[model.rows.snv]], np.arange(len(model.rows.snv))).sum(axis=1)
        scores = fits + _log_history_weights(model, parents, nodes, rows)
        rows = np.lexsort((-scores, model.rows.snv))[model.rows.first[:-1]]
    eta = np.maximum(phi - shape_of(shape := tuple(parents.tolist())).child_matrix @ phi, 0)
    return BestFit(shape, nodes, rows, eta)


def _log_history_weights(model: ReadModel, parents: np.ndarray, nodes: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Of every row, at the rates that the present ones suggest."""
    every, pools = model.rows, model.pools
    rates = log_rates(prior_counts(parents, model.constants) + summed_choices(every.choices[rows], nodes, len(parents)))
    seen = Pools(pools.prior + pools.tally(every.answers[rows[nodes > 0]])[:-1].reshape(-1, 2))
    tilts = (seen.log_means() - pools.log_means())[every.answers].sum(axis=1)
    return every.log_weight + tilts + (every.choices * rates[nodes[every.snv]]).sum(axis=1)

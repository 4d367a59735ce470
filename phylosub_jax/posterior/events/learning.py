"""Fits the caller's error and each branch's rate of change to the patient's own segments, on the best tree."""

import numpy as np
from scipy.special import logsumexp

from phylosub_jax.model.constants import Constants
from phylosub_jax.posterior.events.calls import CallerError, Calls
from phylosub_jax.posterior.events.search import Branches, Explanations, Search

ARMS = 40  # the parts of a genome that change about independently

_CALLER_ERRORS = {  # the values among which each field is chosen
    "deviation": (0.02, 0.035, 0.06, 0.1, 0.17),
    "miscalls": (0.003, 0.01, 0.03, 0.1),
    "false_subclones": (0.01, 0.1, 0.5, 0.9),
    "two_states": (0.1, 0.5, 0.9),
}
_FIRST_ERROR, _FIRST_EVENTS_PER_BRANCH = CallerError(0.06, 0.03, 0.1, 0.5), 2.0
_ROUNDS = 3


def learn(
    calls: Calls, normal: np.ndarray, segments: np.ndarray, arms: np.ndarray, branches: Branches, constants: Constants
) -> tuple[Search, Branches]:
    """By expectation-maximisation, with the `segments` and the `arms` that each kind of segment stands for."""
    with_doubling, is_subclone = constants.events_with_a_doubling * branches.doubles, branches.parents > 0
    branches = branches._replace(costs=_costs_of(_FIRST_EVENTS_PER_BRANCH + with_doubling))
    totals = (calls.major + calls.minor) / np.maximum(branches.shifts[0], 1) * calls.is_known
    ploidy = arms @ totals.sum(axis=1) / max(arms @ calls.is_known.sum(axis=1), 1e-9)
    search = Search(calls, normal, max(round(ploidy / 2), 1), _FIRST_ERROR, constants)
    for _ in range(_ROUNDS):
        found = search.explain(branches)
        events = np.einsum("k,ke,ken->n", arms, search.probabilities(found), (found.changes != 0).sum(axis=3))
        typical = (events[is_subclone].mean() if is_subclone.any() else 0) + constants.least_events_per_branch
        search.error = _likelier_error(search, branches, found, segments)
        branches = branches._replace(costs=_costs_of((events + typical + with_doubling) / 2))
    return search, branches


def _costs_of(events: np.ndarray) -> np.ndarray:
    """From the events that each branch is expected to have, on either haplotype and in either direction."""
    return np.log1p(4 * ARMS / events)


def _likelier_error(search: Search, branches: Branches, found: Explanations, segments: np.ndarray) -> CallerError:
    """One field after another."""
    calls, truths, error = search.calls, found.truths(branches), search.error
    priors = np.where(np.isinf(found.log_weights), -np.inf, search.log_priors(branches, found.changes))

    def log_evidence(error: CallerError) -> float:
        explained = logsumexp(priors + calls.log_likelihoods(truths, error, search.constants), axis=1)
        return segments @ np.logaddexp(explained, calls.log_unexplained(search.constants))

    for name, values in _CALLER_ERRORS.items():
        error = max((error._replace(**{name: value}) for value in values), key=log_evidence)
    return error

"""The prior over an SNV's histories.

An SNV makes up to three choices, where its locus offers them: whether it is irregular, then whether it is on a copy
that changed, and then whether it is on several copies. Each node has its own rate for each choice, integrated out.
"""

from math import lgamma

import numpy as np

from phylosub_jax.model.histories import History
from phylosub_jax.model.tree import OUTSIDE

# Beta counts for: irregular, regular; changed, unchanged; several copies, one. Most changes of copy number come after
# the trunk's SNVs and before a subclone's.
EARLY = (0.2, 3.0, 1.0, 1.0, 1.0, 1.0)  # of founders
LATE = (0.2, 30.0, 1.0, 10.0, 0.5, 100.0)
# False calls do not follow a tumour's gains and losses. A group that did would be real SNVs with a wrong copy number.
OF_GROUPS = (0.2, 1000.0, 0.2, 1000.0, 1.0, 1.0)
CHOICES = len(EARLY)


def choices_and_weights(histories: list[History]) -> tuple[np.ndarray, np.ndarray]:
    """Each history's choices, in the order of `EARLY`, and its log probability given them."""
    answers = np.array([(history.irregular, history.changed, history.multiplicity > 1) for history in histories]).T
    weights = np.array([history.weight for history in histories])
    alike, choices = np.ones((len(histories),) * 2, dtype=bool), []
    for answer in answers:
        agrees = answer[:, None] == answer
        offered = (alike & ~agrees).any(axis=1)
        choices += [offered & answer, offered & ~answer]
        alike &= agrees
    return np.array(choices, dtype=float).T, np.log(weights / (alike @ weights))


def log_choice_probability(counts: list[float], prior: tuple[float, ...]) -> float:
    """Of a node's summed choices."""
    total = 0.0
    for yes, no, prior_yes, prior_no in zip(counts[::2], counts[1::2], prior[::2], prior[1::2], strict=True):
        if yes or no:
            total += _log_beta(yes + prior_yes, no + prior_no) - _log_beta(prior_yes, prior_no)
    return total


def summed_choices(choices: np.ndarray, assignments: np.ndarray, nodes: int) -> np.ndarray:
    return np.column_stack([np.bincount(assignments, column, nodes) for column in choices.T])


def prior_under(parent: int) -> tuple[float, ...]:
    return LATE if parent > 0 else OF_GROUPS if parent == OUTSIDE else EARLY


def prior_counts(parents: np.ndarray) -> np.ndarray:
    return np.array([prior_under(parent) for parent in parents.tolist()])


def log_rates(weights: np.ndarray) -> np.ndarray:
    """The log probability of each choice, from (node, choice) counts or gamma variates."""
    pairs = np.maximum(weights, 1e-300).reshape(-1, 2)
    return np.log(pairs / pairs.sum(axis=1, keepdims=True)).reshape(-1, CHOICES)


RATES_ALONE = log_rates(np.array(LATE))[0]  # of an SNV that is a subclone by itself


def _log_beta(first: float, second: float) -> float:
    return lgamma(first) + lgamma(second) - lgamma(first + second)

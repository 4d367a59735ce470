"""The prior over an SNV's histories.

An SNV makes up to two choices, where its locus offers them: whether it is on a copy that changed, and then whether
it is on several copies. Each node has its own rate for each choice, integrated out. Where a subclone doubled its
genome, a third says whether the SNV arose before that.
"""

import numpy as np

from phylosub_jax.maths.reads import NUMPY, Array, Backend
from phylosub_jax.maths.tree import OUTSIDE
from phylosub_jax.model.constants import Constants
from phylosub_jax.model.histories import History

CHOICES = 4
CHANGED, UNCHANGED, SEVERAL_COPIES, ONE_COPY = range(CHOICES)


def choices_and_weights(histories: list[History], asks_doubled: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each history's choices, and its log probability given them and any error that it has.

    A history with an error makes no choice but that of the doubling.
    """
    answers = np.array([(one.changed, one.multiplicity > 1, one.doubled) for one in histories]).T
    weights = np.array([history.weight for history in histories])
    errors = np.array([history.miscall - history.biased for history in histories])
    alike, choices = errors[:, None] == errors, []
    for answer in answers[: CHOICES // 2 + asks_doubled]:
        agrees = answer[:, None] == answer
        offered = (alike & ~agrees).any(axis=1)
        choices += [offered & answer, offered & ~answer]
        alike &= agrees
    return np.array(choices, dtype=float).T, np.log(weights / (alike @ weights))


def log_choice_probability(counts: Array, prior: Array, backend: Backend = NUMPY) -> Array:
    """Of a node's summed choices, which are the last axis."""
    of_pairs = backend.log_rising(prior[..., ::2] + prior[..., 1::2], counts[..., ::2] + counts[..., 1::2])
    return backend.log_rising(prior, counts).sum(axis=-1) - of_pairs.sum(axis=-1)


def summed_choices(choices: np.ndarray, assignments: np.ndarray, nodes: int) -> np.ndarray:
    return np.column_stack([np.bincount(assignments, column, nodes) for column in choices.T])


def prior_under(parent: int, constants: Constants) -> tuple[float, ...]:
    if parent > 0:
        return constants.choices_in_subclones
    return constants.choices_in_groups if parent == OUTSIDE else constants.choices_in_founders


def prior_counts(parents: np.ndarray, constants: Constants) -> np.ndarray:
    return np.array([prior_under(parent, constants) for parent in parents.tolist()])


def log_rates(weights: Array, backend: Backend = NUMPY) -> Array:
    """The log probability of each choice, from (node, choice) counts or gamma variates."""
    pairs = backend.numpy.maximum(weights, 1e-300).reshape(-1, 2)
    return backend.numpy.log(pairs / pairs.sum(axis=1, keepdims=True)).reshape(-1, np.shape(weights)[-1])


def log_rates_in_subclone(choices: np.ndarray | float, constants: Constants) -> np.ndarray:
    """For one more SNV, in a subclone whose SNVs made these choices."""
    return log_rates(np.add(choices, constants.choices_in_subclones))[0]

"""Whether a founder doubled its genome, from its copy numbers."""

import numpy as np
from scipy.special import softmax

from phylosub_jax.model.constants import Constants

_MOST_IN_A_FOUNDER = 2


def founder_doublings(copies: np.ndarray, normal: np.ndarray, weights: np.ndarray, constants: Constants) -> np.ndarray:
    """The probabilities of none, one and two, by the fewest gains and losses that each needs.

    `copies` and `normal` are (segment, haplotype), and `weights` the arms that each segment stands for.
    """
    counts = np.arange(copies.max(initial=1) + 2)
    distances = [np.abs(counts - 1)]
    for _ in range(_MOST_IN_A_FOUNDER):
        after = np.abs(counts[:, None] - 2 * counts) + np.where((counts == 0) & (counts[:, None] > 0), np.inf, 0)
        distances.append((distances[-1] + after).min(axis=1))
    events = (np.minimum(distances, 2)[:, copies] * (normal > 0)).sum(axis=2) @ weights
    return softmax(-constants.founder_copy_cost * events - constants.founder_doubling_cost * np.arange(len(events)))

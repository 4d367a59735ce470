"""How surprising each count is."""

import numpy as np
from scipy.special import betainc

from phylosub_jax.model.estimates import overdispersion_discount
from phylosub_jax.model.reads import Array, Reads


def tail_probabilities(reads: Reads, phi: np.ndarray, precision: Array) -> np.ndarray:
    """Two-sided. Too few variant reads are judged as if there were no read error, so that clean reads never fail."""
    curves, discount = reads.curves.take(reads.kind), overdispersion_discount(reads, precision)
    with_error = curves.probability(phi)
    without_error = np.maximum(with_error - (curves.intercept if curves.floor is None else curves.floor), 1e-12)
    depth = reads.variant + reads.reference

    def at_least(count: np.ndarray, share: np.ndarray) -> np.ndarray:
        tail = betainc(np.maximum(count * discount, 1e-9), (depth - count) * discount + 1, share)
        if precision is not None:  # a beta with the same variance has the beta-binomial's long tail
            size = np.maximum(depth * discount, 1)
            tail = np.maximum(
                tail, betainc(size * (1 - share), size * share, np.minimum(1 - (count - 0.5) / np.maximum(depth, 1), 1))
            )
        return (np.exp(curves.log_weight) * tail).sum(axis=0)

    return np.minimum(
        2 * np.minimum(at_least(reads.variant, with_error), at_least(reads.reference, 1 - without_error)), 1
    )

"""What the model checks share: how surprising each count is, and the form of a finding."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from phylosub_jax.data.faults import listing
from phylosub_jax.maths.estimates import overdispersion_discount
from phylosub_jax.maths.reads import Array, Reads
from phylosub_jax.posterior.tree_fit import TreeFit


class Finding(NamedTuple):
    kind: str  # docs/outputs.md lists them
    message: str
    lineages: list[int]
    snvs: list[int]
    samples: list[int]


def sample_names(fit: TreeFit, samples: list[int]) -> str:
    return listing([fit.data.samples[sample] for sample in samples], 10)


def snv_names(fit: TreeFit, snvs: list[int], most: int = 10) -> str:
    return listing([fit.data.labels[snv] for snv in snvs], most)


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

"""Approximate, tree-free estimates of frequencies that can be pooled by adding. They steer proposals and checks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phylosub_jax.maths.reads import Array, Curves, Reads, log_read_kernel
from phylosub_jax.maths.tree import CloneTree, shape_of

_BASELINE = 0.001  # the share of variant reads at a frequency of 0


class Evidence(NamedTuple):
    """The frequency is about signal / exposure, with variance spread / exposure². All three add over SNVs."""

    signal: np.ndarray
    exposure: np.ndarray
    spread: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        # The pseudo-counts keep both figures finite, and wide, where there are no reads.
        return (self.signal + 0.5) / (self.exposure + 1)

    @property
    def deviation(self) -> np.ndarray:
        return np.sqrt(self.spread + 2) / (self.exposure + 1)

    def log_likelihood(self, frequency: np.ndarray) -> np.ndarray:
        """Up to a constant: that of the reads which one diploid, heterozygous SNV with this evidence would have."""
        depth, chance = 2 * self.exposure, _BASELINE + np.clip(frequency, 0, 1) / 2
        variant = np.clip(self.signal + _BASELINE * depth, 0, depth)
        return variant * np.log(chance) + (depth - variant) * np.log1p(-chance)

    def scaled(self, factor: np.ndarray | float) -> "Evidence":
        return Evidence(*(field * factor for field in self))


def read_evidence(reads: Reads) -> Evidence:
    """Per SNV and sample under binomial noise, from the tangent to each curve at the SNV's own best frequency."""
    curves = reads.curves.take(reads.kind)
    depth = reads.variant + reads.reference
    observed = reads.variant / np.maximum(depth, 1)
    best = frequency_at(curves, observed)
    fitted = curves.probability(best)
    tangent = (curves.slope - curves.intercept * curves.bend) / (1 + curves.bend * best) ** 2
    exposure = depth * np.abs(tangent)
    signal = exposure * best + np.sign(tangent) * (reads.variant - depth * fitted)
    spread = reads.variant * (1 - observed)
    if len(best) == 1:
        return Evidence(signal[0], exposure[0], spread)

    # Follow the likeliest genotype, and trust it less where a serious rival implies another frequency.
    scores = curves.log_weight + reads.variant * np.log(fitted) + reads.reference * np.log1p(-fitted)
    leader = scores.argmax(axis=0)[None]
    signal, exposure, leading = (np.take_along_axis(field, leader, 0)[0] for field in (signal, exposure, best))
    odds = np.exp(scores - scores.max(axis=0))
    odds[odds < 0.02] = 0
    rivalry = (odds * (best - leading) ** 2).sum(axis=0) / odds.sum(axis=0)
    return Evidence(signal, exposure, spread).scaled(1 / (1 + rivalry * exposure**2 / (spread + 1)))


def fitted_fractions(reads: Reads, phi: np.ndarray) -> np.ndarray:
    """The chance of a variant read, under each SNV's likeliest genotype."""
    curves = reads.curves.take(reads.kind)
    probability = curves.probability(phi)
    scores = log_read_kernel(reads.variant, reads.reference, probability[None], 0, None) + curves.log_weight
    return np.take_along_axis(probability, scores.argmax(axis=0)[None], axis=0)[0]


def overdispersion_discount(reads: Reads, precision: Array) -> np.ndarray | float:
    """The share of its depth that a beta-binomial count is worth."""
    depth = np.maximum(reads.variant + reads.reference, 1)
    if precision is not None and reads.curves.variance is not None:
        precision = 1 / (
            1 / precision + reads.curves.variance[0, reads.kind] * reads.variant * reads.reference / depth**2
        )
    return 1.0 if precision is None else (precision + 1) / (precision + depth)


def pooled_evidence(reads: Reads, groups: Sequence[np.ndarray], precision: Array) -> Evidence:
    evidence = read_evidence(reads).scaled(overdispersion_discount(reads, precision))
    return Evidence(*(np.array([field[members].sum(axis=0) for members in groups]) for field in evidence))


def pooled_moments(reads: Reads, groups: Sequence[np.ndarray], precision: Array) -> np.ndarray:
    """The mean, kept within [0, 1], and the variance of each group's frequency, as (2, group, sample)."""
    pooled = pooled_evidence(reads, groups, precision)
    return np.array([np.clip(pooled.mean, 0, 1), pooled.deviation**2])


def excess_of_children(tree: CloneTree, evidence: Evidence) -> np.ndarray:
    """By how many standard errors each node's children exceed it, in each sample."""
    members = np.eye(len(tree.parents))[tree.assignments].T
    pooled = Evidence(*(members @ field for field in evidence))
    means, variances = np.maximum(pooled.mean, 0), pooled.deviation**2
    means[0], variances[0] = 1, 0
    children = shape_of(tuple(tree.parents.tolist())).child_matrix
    return (children @ means - means) / np.sqrt(children @ variances + variances)


def breach_of_sum_rule(tree: CloneTree, evidence: Evidence, harmless: float = 0.0) -> float:
    """The summed squares of the excesses, beyond so many standard errors."""
    return float((np.maximum(excess_of_children(tree, evidence) - harmless, 0) ** 2).sum())


def frequency_at(curves: Curves, probability: np.ndarray) -> np.ndarray:
    """Under each genotype, the frequency that comes nearest to this chance of a variant read."""
    ends = curves.probability(np.float64(0)), curves.probability(np.float64(1))
    reachable = np.clip(probability, np.minimum(*ends), np.maximum(*ends))
    denominator = curves.slope - reachable * curves.bend
    return np.clip((reachable - curves.intercept) / np.where(denominator == 0, 1, denominator), 0, 1)

"""The reads that a diploid, heterozygous SNV with the same evidence would have: one currency for all proposals."""

from math import log, pi

import numpy as np
from scipy.special import gammaincc, gammaln, log_ndtr

from phylosub_jax.model.estimates import Evidence

_LOG_ROOT_TWO_PI = log(2 * pi) / 2
_BASELINE = 0.001  # the share of variant reads at φ = 0


def as_pseudo_counts(evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
    """Variant and reference reads."""
    depth = 2 * evidence.exposure
    variant = np.clip(evidence.signal + _BASELINE * depth, 0, depth)
    return variant, depth - variant


def weighted_by_precision(evidence: Evidence) -> Evidence:
    """An SNV that is measured better than a heterozygous one, like a hemizygous one near φ = 1, counts for more."""
    variant, reference = as_pseudo_counts(evidence)
    factor = (variant * reference / np.maximum(variant + reference, 1) + 3) / (evidence.spread + 3)
    spread = np.maximum((evidence.spread + 3) * factor - 3, 0) * factor
    return Evidence(evidence.signal * factor, evidence.exposure * factor, spread)


def log_allele_shares(counts: np.ndarray) -> np.ndarray:
    """Smoothed, for counts shaped (..., allele, sample)."""
    smoothed = counts + 0.5
    return np.log(smoothed / (smoothed[..., :1, :] + smoothed[..., 1:, :]))


def truncated_posterior(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of φ, and the log marginal likelihood, for counts shaped (allele, ...).

    The share of variant reads has a beta posterior. Near the baseline, where it is cut off, that is a gamma one.
    """
    variant, reference = counts + 1
    total, log_gamma = variant + reference, gammaln(variant)
    baseline = _BASELINE * total
    cut = np.minimum(baseline, 3 * variant + 100)  # further out, the tail underflows but keeps its shape
    log_tail, log_cut = np.log(gammaincc(variant, cut)), np.log(cut)
    shift = np.exp(variant * log_cut - cut - log_gamma - log_tail)
    mean = variant + shift - cut
    variance = variant * reference / (total + 1) + shift * (1 - mean)
    scale = 2 / total
    log_marginal = log_gamma + gammaln(reference) - gammaln(total) + log_tail + log(2)
    log_marginal += (variant - 1) * (np.log(baseline) - log_cut) + cut - baseline
    return np.array([mean * scale, np.maximum(variance, 0.05) * scale * scale]), log_marginal


def cube_root_moments(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cube root of a gamma variate is nearly normal (Wilson and Hilferty), even for a frequency near 0."""
    root, relative = np.cbrt(moments[0]), moments[1] / (9 * moments[0] ** 2)
    return root * (1 - relative), root * root * relative


def above_floor(
    mean: np.ndarray, variance: np.ndarray, floor_mean: np.ndarray, floor_variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A normal variate's mean and variance given that it exceeds another, and the log probability that it does."""
    spread = np.sqrt(variance + floor_variance)
    gap = (mean - floor_mean) / spread
    log_mass = log_ndtr(gap)
    push, reach = np.exp(-0.5 * gap * gap - log_mass - _LOG_ROOT_TWO_PI), variance / spread
    return mean + reach * push, np.maximum(variance - reach * reach * push * (push + gap), 1e-3 * variance), log_mass

"""Proposals compare SNVs by the reads that a diploid, heterozygous one with the same evidence would have."""

import numpy as np

from phylosub_jax.model.estimates import Evidence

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


def log_allele_shares_at(phi: np.ndarray) -> np.ndarray:
    """The log shares of variant reads in each sample, and then those of reference reads, in one vector."""
    variant = _BASELINE + phi.clip(0, 1) / 2
    return np.log(np.concatenate([variant, 1 - variant]))


def phi_of_counts(counts: np.ndarray) -> np.ndarray:
    """From one vector of each sample's variant reads, and then its reference reads."""
    variant, reference = counts.reshape(2, -1) + 0.5
    return 2 * (variant / (variant + reference) - _BASELINE)

"""Simple stand-ins for a likelihood curve, which steer proposals: a normal peak, or the reads of a diploid SNV."""

from math import pi, sqrt

import numpy as np
from scipy.special import erfcx, log_ndtr

from phylosub_jax.maths.estimates import Evidence
from phylosub_jax.model.grid import TO_COEFFICIENTS

_WINDOW = np.arange(-1, 3)
_TIE_BREAKER = 1e-3  # so that rounding does not choose the peak of a flat curve
_WIDEST_VARIANCE = 0.5  # of a flat curve; wider spends proposals outside [0, 1]
# A tail under this share of the peak comes from discordant counts. It is ignored, or the peak would seem wide.
_DISCORDANT_GROUND = 0.03
_STEEPEST_RATIO = 0.15  # a curve that only falls from φ = 0 is taken for a normal tail, 2.6 deviations out


_BASELINE = 0.001  # the share of variant reads at φ = 0


def find_peaks(curves: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """The mean, which may be outside [0, 1], the variance and the height at the highest point within [0, 1].

    `curves` is (..., sample, point), `phi` the grid, and the result (3, ..., sample).
    """
    curves = curves - _TIE_BREAKER * (phi - 0.5) ** 2
    points, flat = curves.shape[-1], curves.reshape(-1)
    starts = np.arange(0, flat.size, points).reshape(curves.shape[:-1])
    top = curves.argmax(axis=-1)
    inner = np.minimum(np.maximum(top, 1), points - 2) + starts
    second = np.minimum(np.maximum(top - (flat[inner - 1] > flat[inner + 1]), 1), points - 3)
    window = (second + starts)[..., None] + _WINDOW
    cubics = np.moveaxis(np.array([flat[window], phi.reshape(-1)[window % phi.size]]) @ TO_COEFFICIENTS, -1, 0)
    _, linear, square, cube = cubics[:, 0]
    root = np.sqrt(np.maximum(square * square - 3 * linear * cube, 0)) - square
    offset = top - second
    step = np.where(root > 0, linear / np.maximum(root, 1e-300), offset)
    step = np.where(np.abs(step - offset) < 1, np.minimum(np.maximum(step, -1), 2), offset)

    height, peak = cubics[0] + step * (cubics[1] + step * (cubics[2] + step * cubics[3]))
    slope, speed = cubics[1] + step * (2 * cubics[2] + 3 * step * cubics[3])
    bend, acceleration = 2 * cubics[2] + 6 * step * cubics[3]
    slope = slope / speed
    curvature = (slope * acceleration - bend) / (speed * speed)
    variance = 1 / np.maximum(np.maximum(curvature, _STEEPEST_RATIO * slope * slope), 1 / _WIDEST_VARIANCE)
    mean = peak + slope * variance

    # A long tail or a second peak widens it.
    mass = np.maximum(np.exp(np.minimum(curves - height[..., None], 0)) - _DISCORDANT_GROUND, 0)
    mass *= np.abs(np.arange(points) - (second + step)[..., None]) > 1
    mass[..., 1:] *= phi[:, 1:] - phi[:, :-1]
    mass[..., 0] = 0
    scatter = (mass * (phi - peak[..., None]) ** 2).sum(axis=-1) / np.maximum(
        mass.sum(axis=-1), np.sqrt(2 * pi * variance)
    )
    return np.array([mean, np.maximum(variance, scatter), height])


def normal_hazard(gap: np.ndarray) -> np.ndarray:
    """The standard normal density over its distribution function."""
    return sqrt(2 / pi) / erfcx(np.minimum(gap, 25) * -sqrt(0.5))


def above_zero(peaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of φ given that it is positive, and the log area under the curve."""
    mean, variance, height = peaks
    deviation = np.sqrt(variance)
    gap = np.minimum(mean / deviation, 8)
    hazard = normal_hazard(gap)
    moments = np.array([mean + deviation * hazard, variance * np.maximum(1 - hazard * (hazard + gap), 1e-4)])
    rise = np.maximum(gap, 0)
    area = np.minimum(deviation / hazard * np.exp(-0.5 * rise * rise), 1)
    return moments, height + np.log(area) + 0.5 * np.maximum(mean - 1, 0) ** 2 / variance


def log_share_below_one(peaks: np.ndarray) -> np.ndarray:
    """The log of the share of the curve's area that lies below φ = 1."""
    return log_ndtr((1 - peaks[0]) / np.sqrt(peaks[1]))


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


def phi_of_shares(log_shares: np.ndarray) -> np.ndarray:
    """The inverse of `log_allele_shares_at`."""
    return (2 * (np.exp(log_shares[: len(log_shares) // 2]) - _BASELINE)).clip(0, 1)


def phi_of_counts(counts: np.ndarray) -> np.ndarray:
    """From one vector of each sample's variant reads, and then its reference reads."""
    variant, reference = counts.reshape(2, -1) + 0.5
    return 2 * (variant / (variant + reference) - _BASELINE)

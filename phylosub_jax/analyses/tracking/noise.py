"""How the new counts scatter within each lineage of the best tree, and which of them stand apart.

A lineage's SNVs share one frequency, whatever it is. So their scatter shows the noise without any fit to the tree.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from phylosub_jax.analyses.tracking.panel import Panel

HIGHEST_ERROR_RATE = 0.01
_HIGHEST_FIRST_GUESS = 0.003
_FALSE_ALARMS = 0.01  # counts that are wrongly taken to stand apart, in one sample
# Relative deviations of the error and of the signal. The first round knows no SNV's own error rate yet.
_FIRST_DOUBTS, _LATER_DOUBTS = (1.0, 0.3), (0.3, 0.3)
_ERROR_SPREADS = 0.2, 2.0  # the range of the SNVs' error rates' relative deviation
_USUAL_SIGNAL_ERROR = 0.1  # relative; it only weighs counts against each other


class Noise(NamedTuple):
    error_rate: float  # a first guess, and rather too high than too low
    error_spread: float  # the relative deviation of the SNVs' own rates
    relative_errors: np.ndarray  # (SNV,): each one's rate over its lineage's
    dispersions: np.ndarray  # (SNV, sample): each count's variance over its mean
    stands_apart: np.ndarray  # (SNV, sample): +1 or -1 for a count far above or below the rest of its lineage
    signal_scatter: np.ndarray  # (lineage, sample): by how many standard errors a signal scatters too much


def measure_noise(panel: Panel, lineages: np.ndarray, exposure: np.ndarray) -> Noise:
    members = np.eye(lineages.max() + 1)[lineages].T
    rate = panel.error_rate or _first_guess(members @ panel.variant, members @ panel.depth)
    errors = rate * panel.error_factors * panel.depth
    relative, apart = np.ones(len(lineages)), np.zeros(panel.depth.shape, dtype=int)
    for doubts in (_FIRST_DOUBTS, _LATER_DOUBTS):
        apart = _standing_apart(panel, members, relative[:, None] * errors, exposure, apart, doubts)
        kept = panel.without(apart != 0)
        relative, spread = _error_rates(kept, members, exposure * (apart == 0), errors * (apart == 0))
    background = relative[:, None] * errors * (apart == 0)
    means = _means(kept, members, background, exposure * (apart == 0))
    variances, inflation = means * (1 - means / np.maximum(kept.depth, 1)).clip(0.05), _inflation(kept, members)
    squares = (kept.variant - means) ** 2 * inflation
    weights = (inflation > 0) * means**2 / (variances + (_USUAL_SIGNAL_ERROR * means) ** 2) ** 2
    excess = ((squares - variances) * weights).sum(axis=0) / ((weights * means**2).sum(axis=0) + 1 / 0.05**2)
    signals = np.maximum(means - background, 0)
    tolerated = variances + (_LATER_DOUBTS[0] * background) ** 2 + (_LATER_DOUBTS[1] * signals) ** 2
    counted = (inflation > 0) & (signals > 3 * background + 3)
    scatter = members @ (counted * (squares / tolerated - 1)) / np.sqrt(2 * np.maximum(members @ counted, 1))
    return Noise(rate, spread, relative, variances / means + np.maximum(excess, 0) * means, apart, scatter)


def _first_guess(variant: np.ndarray, depth: np.ndarray) -> float:
    """The lowest upper bound that any lineage or sample sets, since tumour only adds variant reads."""
    pools = ((variant, depth), *((variant.sum(axis=axis), depth.sum(axis=axis)) for axis in (0, 1)))
    bounds = (((reads + 2 * np.sqrt(reads) + 3) / np.maximum(total, 1e-9)).min() for reads, total in pools)
    return float(min(*bounds, _HIGHEST_FIRST_GUESS))


def _means(panel: Panel, members: np.ndarray, background: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Of each count, if its lineage's reads beyond the background are signal."""
    reads, expected, exposed = (members.T @ (members @ field) for field in (panel.variant, background, exposure))
    return _mean(background, exposure, reads, expected, exposed)


def _mean(
    background: np.ndarray, exposure: np.ndarray, reads: np.ndarray, expected: np.ndarray, exposed: np.ndarray
) -> np.ndarray:
    shares = np.minimum((reads + 0.5) / (expected + 0.5), 1)
    return background * shares + exposure * np.maximum(reads - expected, 0) / np.maximum(exposed, 1e-9) + 1e-9


def _inflation(panel: Panel, members: np.ndarray) -> np.ndarray:
    """What a squared residual must be multiplied by, since its own count helped to fit it. 0 for a lone count."""
    counts = members.T @ (members @ (panel.depth > 0))
    return np.where((counts > 1) & (panel.depth > 0), counts / np.maximum(counts - 1, 1), 0)


def _standing_apart(
    panel: Panel, members: np.ndarray, background: np.ndarray, exposure: np.ndarray, earlier: np.ndarray,
    doubts: tuple[float, float],
) -> np.ndarray:  # fmt: skip
    """Each count against the others of its lineage, under a negative binomial. Only a minority can stand apart."""
    is_kept = (earlier == 0) & (panel.depth > 0)
    fields = [field * is_kept for field in (panel.variant, background, exposure, 1)]
    reads, expected, exposed, others = (members.T @ (members @ field) - field for field in fields)
    means = np.maximum(_mean(background, exposure, reads, expected, exposed), background)
    variances = (doubts[0] * background) ** 2 + (doubts[1] * (means - background)) ** 2 + means**2 / (reads + 1)
    shapes = np.maximum(means**2 / (variances + 1e-12), 0.1)
    chances = means / (means + shapes)
    level = _FALSE_ALARMS / np.maximum((panel.depth > 0).sum(axis=0), 1)
    is_high = (others >= 1) & (panel.variant > 1) & (betainc(np.maximum(panel.variant, 1), shapes, chances) < level)
    is_low = (others >= 2) & (panel.depth > 0) & (betainc(shapes, panel.variant + 1, 1 - chances) < level)
    # One high count raises the mean of the others' others, so none of its lineage is called low beside it.
    is_low &= members.T @ (members @ (is_high & is_kept)) == 0
    apart = is_high.astype(int) - is_low
    return apart * (2 * members.T @ (members @ np.abs(apart)) <= members.T @ (members @ (panel.depth > 0)))


def _error_rates(
    panel: Panel, members: np.ndarray, exposure: np.ndarray, errors: np.ndarray
) -> tuple[np.ndarray, float]:
    """Each SNV's residual over all samples, shrunk by how much the SNVs truly differ; and that difference.

    `errors` are the wrong reads to expect in each count.
    """
    means = _means(panel, members, errors, exposure)
    signals = np.maximum(means - errors, 0)
    weights = (
        errors / (means + (_USUAL_SIGNAL_ERROR * signals) ** 2) * (inflation := _inflation(panel, members)).clip(max=1)
    )
    precisions = (weights * errors).sum(axis=1) + 1e-12
    residuals = (weights * (panel.variant - means)).sum(axis=1) / precisions
    trust = (precisions / (1 + precisions)) ** 2
    variance = trust @ (residuals**2 * inflation.max(axis=1) - 1 / precisions) + 1.0
    spread = float(np.sqrt(np.clip(variance / (trust.sum() + 2), *np.square(_ERROR_SPREADS))))
    relative = np.maximum(1 + residuals * spread**2 / (spread**2 + 1 / precisions), 0.05)
    depths = panel.depth.sum(axis=1) + 1e-9
    return relative / (members.T @ (members @ (relative * depths) / (members @ depths + 1e-12))), spread

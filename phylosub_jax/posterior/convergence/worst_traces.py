"""R-hat and effective sample size of thousands of traces at once, only to find the worst for ArviZ to judge."""

import numpy as np
from scipy import fft
from scipy.special import ndtri


def screen_traces(traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For (trace, chain, draw). It follows ArviZ's definitions, but in float32 and without averaging tied ranks."""
    half = traces.shape[2] // 2
    halves = np.concatenate([traces[:, :, :half], traces[:, :, -half:]], axis=1).astype(np.float32)
    scores, median = _normal_scores(halves)
    folded, _ = _normal_scores(np.abs(halves - median[:, None, None]))
    return np.maximum(_rhat(scores), _rhat(folded)), _ess(scores)


def _normal_scores(traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    flat = traces.reshape(len(traces), -1)
    count, order = flat.shape[1], flat.argsort(axis=1)
    scores = np.empty_like(flat)
    np.put_along_axis(scores, order, ndtri((np.arange(count) + 5 / 8) / (count + 1 / 4)).astype(np.float32), axis=1)
    return scores.reshape(traces.shape), flat[np.arange(len(flat)), order[:, count // 2]]


def _variances(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    within = scores.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (1 - 1 / scores.shape[2]) + scores.mean(axis=2).var(axis=1, ddof=1)


def _rhat(scores: np.ndarray) -> np.ndarray:
    within, total = _variances(scores)
    return np.sqrt(total / within)


def _ess(scores: np.ndarray) -> np.ndarray:
    _, chains, draws = scores.shape
    length = fft.next_fast_len(2 * draws, real=True)
    spectrum = fft.rfft(scores - scores.mean(axis=2, keepdims=True), length)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), length)[:, : draws // 2 * 2] / draws
    within, total = _variances(scores)
    correlation = 1 - (within[:, None] - covariance) / total[:, None]
    pairs = np.maximum(np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1), 0)
    return chains * draws / np.maximum(2 * pairs.sum(axis=1) - 1, 0.1)

"""R-hat and the effective sample size of many traces at once, to find the few that ArviZ must judge."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtri

from phylosub_jax.posterior.arviz_bridge import rhat_and_ess


class Reading(NamedTuple):
    name: str
    rhat: float
    ess: float


def read_trace(name: str, trace: np.ndarray) -> list[Reading]:
    """By ArviZ. Nothing for a quantity that is the same throughout, which passes."""
    if (trace == trace.flat[0]).all():
        return []
    if (trace == trace[:, :1]).all():
        return [Reading(name, np.inf, float(len(trace)))]
    rhat, ess = rhat_and_ess(trace)
    return [Reading(name, np.inf if np.isnan(rhat) else rhat, 0.0 if np.isnan(ess) else ess)]


def worst_readings(name: str, traces: np.ndarray) -> list[Reading]:
    """Of (trace, chain, draw), by each of the two measures."""
    rhat, ess = screen_traces(traces)
    return [reading for worst in {rhat.argmax(), ess.argmin()} for reading in read_trace(name, traces[worst])]


def screen_traces(traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For (trace, chain, draw), by ArviZ's definitions but in float32. A constant trace has 0 and infinity."""
    half, rhat, ess = traces.shape[2] // 2, np.zeros(len(traces)), np.full(len(traces), np.inf)
    if (varies := (traces != traces[:, :1, :1]).any(axis=(1, 2))).any():
        halves = np.concatenate([traces[varies, :, :half], traces[varies, :, -half:]], axis=1).astype(np.float32)
        with np.errstate(all="ignore"):
            scores, median = _normal_scores(halves)
            folded, _ = _normal_scores(np.abs(halves - median[:, None, None]))
            rhat[varies], ess[varies] = np.fmax(_rhat(scores), _rhat(folded)), _ess(scores)
    return rhat, ess


def _normal_scores(traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With each trace's median. Equal values share their mean rank."""
    flat = traces.reshape(len(traces), -1)
    count, order = flat.shape[1], flat.argsort(axis=1)
    ordered, places = np.take_along_axis(flat, order, axis=1), np.arange(count, dtype=np.int32)
    steps = np.pad(ordered[:, 1:] != ordered[:, :-1], ((0, 0), (1, 1)), constant_values=True)
    first = np.maximum.accumulate(places * steps[:, :-1], axis=1)
    last = count - 1 - np.maximum.accumulate(places * steps[:, :0:-1], axis=1)[:, ::-1]
    of_ranks = ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4)).astype(np.float32)
    scores = np.empty_like(flat)
    np.put_along_axis(scores, order, of_ranks[first + last], axis=1)
    return scores.reshape(traces.shape), ordered[:, count // 2]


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

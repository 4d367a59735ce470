"""The convergence test, on quantities that do not depend on how nodes are numbered."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtri

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.inference.draws import Draws
from phylosub_jax.maths.tree import evenly_spaced, sum_subtrees
from phylosub_jax.posterior.arviz_bridge import rhat_and_ess
from phylosub_jax.posterior.convergence.monte_carlo_error import (
    MAX_PAIR_MCSE_LIMIT,
    MEAN_PAIR_MCSE_LIMIT,
    error_from_halves,
)
from phylosub_jax.posterior.trees.sampled import Trees, joint_relation_probabilities
from phylosub_jax.settings import Settings
from phylosub_jax.stored.record import PAPER_CAUTION, Diagnostics

_FEWEST_DRAWS = 8
_JUDGED_BY_ARVIZ = 12  # the worst frequency traces by each measure
_MOST_PAIRED_SNVS, _MOST_PAIRED_DRAWS = 300, 500  # the test's cost grows with the square of the first
_UNCERTAIN_BELOW = 0.95
_VALUES_PER_CHUNK = 2**21  # memory, against Python's overhead


class Reading(NamedTuple):
    name: str
    rhat: float
    ess: float


class PairAgreement(NamedTuple):
    mean_error: float
    max_error: float
    worst_pair: str


class ConvergenceTest:
    def __init__(self, data: ReadCounts, settings: Settings) -> None:
        self._data, self._settings = data, settings
        self._suspects: list[tuple[int, int]] = []  # the tracked SNVs and samples that did worst last time
        self.draws_needed = 0.0  # per chain, if the worst figure of the last test improves as it should

    def could_pass(self, draws: Draws) -> bool:
        """A quick part of the test. The whole fails whenever this does."""
        readings = self._scalar_readings(draws) + self._frequency_readings(draws, self._suspects)
        self._forecast(draws, readings, None)
        return not self._failures(readings, None)

    def judge(self, draws: Draws, stopped_by: str) -> Diagnostics:
        chains, count = draws.parents.shape[:2]
        if count < _FEWEST_DRAWS:
            reason = f"{count} draws per chain are too few to test"
            return Diagnostics(
                False, self._verdict([reason], stopped_by, count), stopped_by, None, None, None, None, (reason,)
            )
        readings = self.worst_readings(draws)
        pairs = pair_agreement(draws, self._data)
        self._forecast(draws, readings, pairs)
        unsettled = self._failures(readings, pairs) + _frozen_chains(draws)
        if chains == 1:
            unsettled.append("one chain has no other to agree with")
        rhat, ess = max(reading.rhat for reading in readings), min(reading.ess for reading in readings)
        verdict = self._verdict(unsettled, stopped_by, count) if unsettled else (
            f"Converged: {chains} chains of {count:,} draws agree, with R-hat at most {rhat:.3f} "
            f"and an effective sample size of at least {ess:,.0f}."
        )  # fmt: skip
        if self._settings.sampler == "paper":
            verdict += f" {PAPER_CAUTION}"
        return Diagnostics(
            not unsettled, verdict, stopped_by, rhat if np.isfinite(rhat) else None, ess, *pairs[:2], tuple(unsettled)
        )

    def worst_readings(self, draws: Draws) -> list[Reading]:
        self._suspects = _worst_frequencies(draws)
        return self._scalar_readings(draws) + self._frequency_readings(draws, self._suspects)

    def _forecast(self, draws: Draws, readings: list[Reading], pairs: PairAgreement | None) -> None:
        shortfalls = [self._settings.min_ess / max(reading.ess, 1) for reading in readings]
        if pairs:
            shortfalls += (pairs.mean_error / MEAN_PAIR_MCSE_LIMIT) ** 2, (pairs.max_error / MAX_PAIR_MCSE_LIMIT) ** 2
        self.draws_needed = draws.parents.shape[1] * max(shortfalls, default=0)

    def _scalar_readings(self, draws: Draws) -> list[Reading]:
        names = {"log_density": "the log density", "lineages": "the number of lineages"}
        return [reading for key, name in names.items() for reading in _read(name, draws.statistics[key])]

    def _frequency_readings(self, draws: Draws, cells: list[tuple[int, int]]) -> list[Reading]:
        readings = []
        for snv, sample in cells:
            name = f"φ of {self._data.labels[draws.tracked_snvs[snv]]} in {self._data.samples[sample]}"
            readings += _read(name, _trace(draws, snv, sample))
        return readings

    def _failures(self, readings: list[Reading], pairs: PairAgreement | None) -> list[str]:
        failures = []
        if readings and (worst := max(readings, key=lambda reading: reading.rhat)).rhat > self._settings.max_rhat:
            size = (
                f"R-hat {worst.rhat:.3f} > {self._settings.max_rhat:g}"
                if np.isfinite(worst.rhat)
                else "each is constant"
            )
            failures.append(f"the chains disagree on {worst.name} ({size})")
        if readings and (worst := min(readings, key=lambda reading: reading.ess)).ess < self._settings.min_ess:
            failures.append(
                f"{worst.name} has an effective sample size of {int(worst.ess)} < {self._settings.min_ess:g}"
            )
        if pairs and (pairs.mean_error > MEAN_PAIR_MCSE_LIMIT or pairs.max_error > MAX_PAIR_MCSE_LIMIT):
            failures.append(
                f"the chains disagree on pair relations, most of all on {pairs.worst_pair} "
                f"(standard error {pairs.max_error:.3f}; {pairs.mean_error:.3f} on average over uncertain pairs)"
            )
        return failures

    def _verdict(self, unsettled: list[str], stopped_by: str, count: int) -> str:
        ending, advice = {
            "time": (f"when time ran out, at {count:,} draws per chain", "Raise --max-time."),
            "budget": (f"within the budget of {count:,} draws per chain", "Raise --max-draws."),
        }.get(
            stopped_by, (f"in {count:,} draws per chain", "Raise --draws, or leave it out to sample until convergence.")
        )
        if self._settings.sampler == "paper" and stopped_by == "draws":
            advice = "Raise --draws."
        advice += " With --resume, the command goes on from these chains."
        if self._settings.chains == 1:
            advice = "Raise --chains."
        elif any("disagree" in reason for reason in unsettled) and self._settings.sampler != "paper":
            advice += " If they still disagree, start again with a longer --warmup."
        return f"Not converged {ending}: {'; '.join(unsettled)}. {advice}"


def frequencies_pass(draws: Draws, snv: int, settings: Settings) -> bool:
    """Whether one SNV's φ pass the test, in the draws that keep it. ArviZ judges its worst samples."""
    if snv in draws.tracked_snvs:
        kept, nodes = (
            np.arange(draws.parents.shape[1]),
            draws.tracked_assignments[:, :, draws.tracked_snvs.searchsorted(snv)],
        )
    else:
        kept, nodes = draws.full_draws, draws.full_assignments[:, :, snv]
    phi = sum_subtrees(draws.parents[:, kept], draws.eta[:, kept])
    samples = range(phi.shape[3])
    traces = np.array([np.take_along_axis(_untied(phi[..., at], at), nodes[..., None], 2)[..., 0] for at in samples])
    with np.errstate(all="ignore"):
        rhat, ess = screen_traces(traces)
    readings = [reading for sample in {rhat.argmax(), ess.argmin()} for reading in _read("", traces[sample])]
    return all(reading.rhat <= settings.max_rhat and reading.ess >= settings.min_ess for reading in readings)


def _trace(draws: Draws, snv: int, sample: int) -> np.ndarray:
    return np.take_along_axis(_untied_phi(draws, sample), draws.tracked_assignments[:, :, snv, None], axis=2)[..., 0]


def _read(name: str, trace: np.ndarray) -> list[Reading]:
    """Nothing for a quantity that is the same throughout, which passes."""
    if (trace == trace.flat[0]).all():
        return []
    if (trace == trace[:, :1]).all():
        return [Reading(name, np.inf, float(len(trace)))]
    rhat, ess = rhat_and_ess(trace)
    return [Reading(name, np.inf if np.isnan(rhat) else rhat, 0.0 if np.isnan(ess) else ess)]


def _frozen_chains(draws: Draws) -> list[str]:
    """ArviZ gives a constant trace its full sample size, so chains that never move need a test of their own."""
    recent = draws.statistics["log_density"][:, -(draws.parents.shape[1] // 2) :]
    return [f"chain {chain} has stopped moving" for chain in np.flatnonzero((recent == recent[:, :1]).all(axis=1))]


def _untied_phi(draws: Draws, sample: int) -> np.ndarray:
    return _untied(sum_subtrees(draws.parents, draws.eta[..., sample, None])[..., 0], sample)


def _untied(phi: np.ndarray, sample: int) -> np.ndarray:
    """As (chain, draw, node). Ranks need an order among the exact 0s, and the outliers' 1s, so one is drawn."""
    order = np.random.default_rng(sample).random(phi.shape, dtype=np.float32)
    phi[..., 0] += order[..., 0]
    return np.where(phi == 0, -1e-9 * order, phi)


def _worst_frequencies(draws: Draws) -> list[tuple[int, int]]:
    histories = np.ascontiguousarray(np.moveaxis(draws.tracked_assignments, 2, 0))  # (SNV, chain, draw)
    distinct = np.array(list({history.tobytes(): snv for snv, history in enumerate(histories)}.values()))
    chains, count, nodes, samples = draws.eta.shape
    phi = np.array([_untied_phi(draws, sample).ravel() for sample in range(samples)])
    offsets = np.arange(chains * count).reshape(chains, count) * nodes
    rhat, ess = np.empty((2, samples, len(distinct)))
    size = max(1, _VALUES_PER_CHUNK // (chains * count * samples))
    for start in range(0, len(distinct), size):
        traces = phi[:, histories[distinct[start : start + size]] + offsets].reshape(-1, chains, count)
        with np.errstate(all="ignore"):
            rhat[:, start : start + size], ess[:, start : start + size] = np.reshape(
                screen_traces(traces), (2, samples, -1)
            )
    worst = np.union1d(np.argsort(-rhat, axis=None)[:_JUDGED_BY_ARVIZ], np.argsort(ess, axis=None)[:_JUDGED_BY_ARVIZ])
    return [(int(distinct[cell % len(distinct)]), int(cell // len(distinct))) for cell in worst]


def pair_agreement(draws: Draws, data: ReadCounts) -> PairAgreement:
    """Standard errors of the pair probabilities, from their spread between chains and between half chains."""
    snvs = np.sort(np.random.default_rng(0).permutation(len(draws.tracked_snvs))[:_MOST_PAIRED_SNVS])
    if len(snvs) == 1:
        return PairAgreement(0.0, 0.0, "")
    first, second = np.triu_indices(len(snvs), 1)
    count = draws.parents.shape[1]
    halves = np.array(
        [
            joint_relation_probabilities(Trees(parents[half], assignments[half][:, snvs]))[:, first, second]
            for parents, assignments in zip(draws.parents, draws.tracked_assignments, strict=True)
            for half in np.array_split(evenly_spaced(count, 2 * _MOST_PAIRED_DRAWS), 2)
        ]
    )
    halves = np.concatenate([halves, 1 - halves.sum(axis=1, keepdims=True)], axis=1)  # that either is an outlier
    errors = error_from_halves(halves).max(axis=0)
    uncertain = halves.mean(axis=0).max(axis=0) < _UNCERTAIN_BELOW
    worst = errors.argmax()
    names = " and ".join(data.labels[draws.tracked_snvs[snvs[side[worst]]]] for side in (first, second))
    return PairAgreement(float(errors[uncertain].mean()) if uncertain.any() else 0.0, float(errors[worst]), names)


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

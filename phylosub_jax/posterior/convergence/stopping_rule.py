"""The convergence test, on quantities that do not depend on how nodes are numbered."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.inference.draws import Draws
from phylosub_jax.maths.tree import CloneTree, evenly_spaced, subtree_matrix, sum_subtrees
from phylosub_jax.posterior.convergence.monte_carlo_error import (
    MAX_PAIR_MCSE_LIMIT,
    MEAN_PAIR_MCSE_LIMIT,
    error_from_halves,
)
from phylosub_jax.posterior.convergence.screening import Reading, read_trace, screen_traces, worst_readings
from phylosub_jax.posterior.trees.sampled import Trees, joint_relation_probabilities
from phylosub_jax.settings import Settings
from phylosub_jax.stored.record import PAPER_CAUTION, Diagnostics

_FEWEST_DRAWS = 8
_JUDGED_BY_ARVIZ = 12  # the worst traces of each quantity, by each measure
_MOST_PAIRED_SNVS, _MOST_PAIRED_DRAWS = 300, 500  # the test's cost grows with the square of the first
_UNCERTAIN_BELOW = 0.95
_VALUES_PER_CHUNK = 2**21  # memory, against Python's overhead


class Quantity(NamedTuple):
    """A kind of trace that each SNV has."""

    name: str
    of: Callable[[np.ndarray], np.ndarray]  # from its φ, which is infinite where it is an outlier
    samples: slice


# Ranks give a few draws at 0, or among the outliers, too little weight, so those states have traces of their own.
_QUANTITIES = (
    Quantity("φ of {snv} in {sample}", lambda phi: np.minimum(phi, 2), slice(None)),
    Quantity("the presence of {snv} in {sample}", lambda phi: phi > 0, slice(None)),
    Quantity("whether {snv} is an outlier", np.isinf, slice(1)),
)


class Suspect(NamedTuple):
    quantity: Quantity
    snv: int  # among the tracked ones
    sample: int


class PairAgreement(NamedTuple):
    mean_error: float
    max_error: float
    worst_pair: str


class Search(NamedTuple):
    warmups: int
    found_by: int
    was_hurried: bool


class ConvergenceTest:
    def __init__(self, data: ReadCounts, settings: Settings) -> None:
        self._data, self._settings = data, settings
        self._suspects: list[Suspect] = []  # the traces that did worst last time
        self.draws_needed = 0.0  # per chain, if the worst figure of the last test improves as it should

    def could_pass(self, draws: Draws) -> bool:
        """A quick part of the test. The whole fails whenever this does."""
        readings = self._scalar_readings(draws) + self._frequency_readings(draws, self._suspects)
        self._forecast(draws, readings, None)
        return not self._failures(readings, None)

    def judge(self, draws: Draws, stopped_by: str) -> Diagnostics:
        """Of the draws alone."""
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
            unsettled.append("it takes at least two chains to test convergence")
        rhat, ess = max(reading.rhat for reading in readings), min(reading.ess for reading in readings)
        verdict = self._verdict(unsettled, stopped_by, count) if unsettled else (
            f"Converged: {chains} chains of {count:,} draws agree, with R-hat at most {rhat:.3f} "
            f"and an effective sample size of at least {ess:,.0f}."
        )  # fmt: skip
        return Diagnostics(
            not unsettled, verdict, stopped_by, rhat if np.isfinite(rhat) else None, ess, *pairs[:2], tuple(unsettled)
        )

    def failures_on_best_tree(self, tree: CloneTree, eta: np.ndarray, ids: np.ndarray) -> list[str]:
        """`eta` is (chain, draw, node, sample)."""
        return self._failures([one for readings in lineage_readings(tree.parents, eta, ids) for one in readings], None)

    def conclude(self, of_draws: Diagnostics, search: Search, on_best_tree: list[str]) -> Diagnostics:
        """Chains that agree prove little if they all started from one warm-up."""
        chains, reasons, advice = self._settings.chains, [], ""
        if on_best_tree:
            reasons, advice = (
                on_best_tree,
                "The chains agree on the tree, but its intervals are rough. Raise --draws, or any --max-time.",
            )
        if search.found_by == 1 < chains:
            reasons = [f"only 1 of {search.warmups} independent warm-ups found a tree this probable", *reasons]
            advice = "A better one may exist. " + (
                "Raise --max-time: with --resume, the search goes on."
                if search.was_hurried
                else "Start again with more --chains or a longer --warmup."
            )
        verdict = of_draws.verdict
        if of_draws.converged and reasons:
            verdict = f"Not converged: {'; '.join(reasons)}. {advice}"
        elif search.found_by == 1 < chains:
            verdict += f" Also, {reasons[0]}. {advice}"
        elif of_draws.converged and search.found_by < search.warmups:
            verdict += f" Of {search.warmups} independent warm-ups, {search.found_by} found these trees on their own."
        return replace(
            of_draws,
            converged=of_draws.converged and not reasons,
            verdict=verdict + f" {PAPER_CAUTION}" * (self._settings.sampler == "paper"),
            unsettled=(*of_draws.unsettled, *reasons),
            searches=search.warmups,
            found_by=search.found_by,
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
        return [reading for key, name in names.items() for reading in read_trace(name, draws.statistics[key])]

    def _frequency_readings(self, draws: Draws, suspects: list[Suspect]) -> list[Reading]:
        readings, phi = [], _phi_of_nodes(draws.parents, draws.eta)
        for quantity, snv, sample in suspects:
            names = {"snv": self._data.labels[draws.tracked_snvs[snv]], "sample": self._data.samples[sample]}
            trace = np.take_along_axis(phi[sample], draws.tracked_assignments[:, :, snv, None], axis=2)[..., 0]
            readings += read_trace(quantity.name.format(**names), quantity.of(trace))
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
    phi = np.take_along_axis(_phi_of_nodes(draws.parents[:, kept], draws.eta[:, kept]), nodes[None, ..., None], 3)[
        ..., 0
    ]
    readings = [reading for quantity in _QUANTITIES for reading in worst_readings("", quantity.of(phi))]
    return all(reading.rhat <= settings.max_rhat and reading.ess >= settings.min_ess for reading in readings)


def lineage_readings(parents: np.ndarray, eta: np.ndarray, ids: np.ndarray) -> list[list[Reading]]:
    """For each lineage of a fixed tree, the worst of its φ and η. `eta` is (chain, draw, node, sample)."""
    traces = np.concatenate([subtree_matrix(parents) @ eta, eta], axis=3).transpose(2, 3, 0, 1)
    return [
        worst_readings(f"the frequency of lineage {ids[node]} in the best tree", traces[node])
        for node in range(1, len(parents))
    ]


def _frozen_chains(draws: Draws) -> list[str]:
    """ArviZ gives a constant trace its full sample size, so chains that never move need a test of their own."""
    recent = draws.statistics["log_density"][:, -(draws.parents.shape[1] // 2) :]
    return [f"chain {chain} has stopped moving" for chain in np.flatnonzero((recent == recent[:, :1]).all(axis=1))]


def _phi_of_nodes(parents: np.ndarray, eta: np.ndarray) -> np.ndarray:
    """As (sample, chain, draw, node), and infinite for the outliers' node."""
    phi = np.ascontiguousarray(np.moveaxis(sum_subtrees(parents, eta), 3, 0))
    phi[..., 0] = np.inf
    return phi


def _worst_frequencies(draws: Draws) -> list[Suspect]:
    paths = np.ascontiguousarray(np.moveaxis(draws.tracked_assignments, 2, 0))  # (SNV, chain, draw)
    distinct = np.array(list({path.tobytes(): snv for snv, path in enumerate(paths)}.values()))
    chains, count, nodes, samples = draws.eta.shape
    phi, suspects = _phi_of_nodes(draws.parents, draws.eta).reshape(samples, -1), []
    offsets = np.arange(chains * count).reshape(chains, count) * nodes
    size = max(1, _VALUES_PER_CHUNK // (chains * count * samples))
    for quantity in _QUANTITIES:
        values, figures = quantity.of(phi[quantity.samples]), []
        for start in range(0, len(distinct), size):
            traces = values[:, paths[distinct[start : start + size]] + offsets].reshape(-1, chains, count)
            figures.append(np.reshape(screen_traces(traces), (2, len(values), -1)))
        rhat, ess = np.concatenate(figures, axis=2)
        worst = np.union1d(*(np.argsort(measure, axis=None)[:_JUDGED_BY_ARVIZ] for measure in (-rhat, ess)))
        suspects += [
            Suspect(quantity, int(distinct[cell % len(distinct)]), int(cell // len(distinct))) for cell in worst
        ]
    return suspects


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

"""From read counts to a posterior: runs the chains until the stopping rule is met, then picks the best tree."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.description import headline
from phylosub_jax.data.given.guiding import with_guidance
from phylosub_jax.data.reading import read
from phylosub_jax.errors import InputError
from phylosub_jax.inference.chains.chain import Job, new_chain, sample_frequencies
from phylosub_jax.inference.chains.checkpoint import Checkpoint
from phylosub_jax.inference.chains.runner import Runner
from phylosub_jax.inference.chains.workers import count_jobs, worker_pool
from phylosub_jax.inference.draws import Draws, choose_tracked_snvs
from phylosub_jax.inference.model_choice import model_of, typical_of_samples
from phylosub_jax.model.constants import DEFAULT, Constants
from phylosub_jax.model.dosages import share_of_dna
from phylosub_jax.model.screening.screen import screened
from phylosub_jax.posterior.arviz_bridge import arviz
from phylosub_jax.posterior.convergence.stopping_rule import ConvergenceTest, Search
from phylosub_jax.progress import Outlook, Reporter
from phylosub_jax.settings import Settings, gather_options, make_read_options
from phylosub_jax.stored.record import Diagnostics
from phylosub_jax.workflow.defaults import decide_settings
from phylosub_jax.workflow.guided import costs_of_facts, inherited, starting_tree
from phylosub_jax.workflow.recording import Recording

if TYPE_CHECKING:
    from phylosub_jax.workflow.result import Result

_FOR_ANY_DATA = "known", "cells", "start_from"
_FIRST_TEST, _GROWTH_BETWEEN_TESTS = 120, 1.2  # frequent tests stop sooner, but cost time and pass by luck more often
_FIXED_TREE_CHAINS = range(2)  # whatever the number of workers, so that it does not change the result
_FIRST_FIXED_TREE_DRAWS, _FIXED_TREE_GROWTH = 100, 1.5
_MOST_FIXED_TREE_DRAWS = 2  # in each chain, for each draw of a run that has converged


def fit(data: Any, *, config: str | Path | None = None, quiet: bool = False, **options: Any) -> "Result":
    """Sample the posterior over lineage trees.

    `data` comes from `read`, or is anything that `read` takes. The options are those of `phylosub run`, with
    underscores for hyphens, and override the TOML file `config`; docs/options.md lists them. Progress and warnings
    go to standard error, and `quiet` leaves only the warnings.

    Example:
        result = fit(datasets.load("su070"), seed=1)
    """
    for_reading, settings = gather_options(config, **options)
    if not isinstance(data, ReadCounts):
        data = read(data, **for_reading)
    elif unread := [name for name in for_reading if name not in _FOR_ANY_DATA]:
        raise InputError(f"{', '.join(unread)} must be given to read(), or pass the file itself to fit()")
    else:
        data = with_guidance(data, make_read_options(**for_reading))
    return fit_counts(data, settings, Reporter(quiet))


def fit_counts(
    data: ReadCounts,
    settings: Settings,
    reporter: Reporter,
    checkpoint: Checkpoint | None = None,
    constants: Constants = DEFAULT,
) -> "Result":
    deadline = time.monotonic() + (settings.max_time or math.inf)
    data = screened(data, settings)
    settings, notes = decide_settings(data, settings)
    for note in (f"Read {headline(data)}.", *data.notes, *notes, f"Seed: {settings.seed}."):
        reporter.note(note)
    for warning in data.warnings:
        reporter.warn(warning)

    job = job_of(data, settings, constants)
    notes += checkpoint.describe().get("notes", []) if checkpoint else []
    with worker_pool(count_jobs(settings), settings.device) as executor, threadpool_limits(1), reporter.progress():
        test = ConvergenceTest(data, settings)
        draws, diagnostics, runner = _sample(job, test, executor, deadline, reporter, checkpoint)
        meeting = runner.meeting
        assert meeting is not None
        if meeting.shortfalls:
            notes.append(str(meeting))
            reporter.note(notes[-1])
        reporter.update("Choosing the best tree", 1, 1)
        recording = Recording(data, settings, job.model, draws)
        most = _MOST_FIXED_TREE_DRAWS * draws.statistics["lineages"].size * diagnostics.converged
        for eta in _frequencies_on_best_tree(recording, job, draws, executor):
            failures = test.failures_on_best_tree(
                recording.best_tree, eta, inherited(data.earlier, recording.best_tree)[0]
            )
            if not failures or eta.shape[1] >= most or time.monotonic() > deadline:
                break
        if data.facts:
            reporter.update("Weighing the known facts", 1, 1)
        costs = costs_of_facts(job, recording.best_tree, draws, executor)

    from phylosub_jax.report.summary import warnings_of
    from phylosub_jax.workflow.result import Result

    search = Search(meeting.searches, meeting.found_by, runner.was_hurried)
    diagnostics = test.conclude(diagnostics, search, failures * diagnostics.converged)
    result = Result(replace(recording.posterior(recording.best_tree, eta, diagnostics, tuple(notes)), fact_costs=costs))
    for warning in warnings_of(result._summaries)[len(data.warnings) :]:
        reporter.warn(warning)
    return result


def job_of(data: ReadCounts, settings: Settings, constants: Constants) -> Job:
    key = data.fingerprint(), settings.model_dump_json(), constants
    model, tracked = model_of(data, settings, constants), choose_tracked_snvs(len(data.snvs))
    return Job(repr(key), model, settings, tracked, starting_tree(data))


def _sample(
    job: Job,
    test: ConvergenceTest,
    executor: Executor,
    deadline: float,
    reporter: Reporter,
    checkpoint: Checkpoint | None,
) -> tuple[Draws, Diagnostics, Runner]:
    settings, goal = job.settings, 0

    def on_stretch() -> None:
        expected = next((point for point in goals if point >= max(goal, test.draws_needed)), goals[-1])
        seconds = runner.seconds_until(expected)
        outlook = Outlook(
            runner.draws_reached,
            expected,
            None if seconds is None else min(seconds, max(deadline - time.monotonic(), 0)),
            is_limit=settings.draws is None and expected == goals[-1],
            is_tested=settings.draws is not None or test.draws_needed > 0,
        )
        reporter.update(str(outlook), runner.draws_reached, expected)

    # Further searches may take half of any time limit, so that some is left for draws.
    runner = Runner(job, executor, count_jobs(settings), on_stretch, checkpoint, (time.monotonic() + deadline) / 2)
    goals = list(_test_points(settings))
    runner.start(goals[0], deadline)
    arviz()  # a slow import, done while the workers compile
    for goal, following in pairwise([*goals, goals[-1]]):
        runner.run(goal, following, deadline)
        if runner.draws_reached < goal:
            runner.finish()
            if runner.meeting is None:
                runner.hurry()
            if runner.draws_reached == 0:
                runner.run(1, 1, math.inf)
            draws = runner.draws(min(goal, runner.draws_reached))
            return draws, test.judge(draws, "time"), runner
        draws = runner.draws(goal)
        if goal < following and test.could_pass(draws) and (diagnostics := test.judge(draws, "convergence")).converged:
            return draws, diagnostics, runner
    return draws, test.judge(draws, "draws" if settings.draws else "budget"), runner


def _test_points(settings: Settings) -> Iterator[int]:
    """The chain lengths at which convergence is tested. They are fixed, so that a seed always gives the same run."""
    point = _FIRST_TEST
    while settings.draws is None and point < settings.max_draws:
        yield point
        point = math.ceil(point * _GROWTH_BETWEEN_TESTS / 10) * 10
    yield settings.draws or settings.max_draws


def _frequencies_on_best_tree(recording: Recording, job: Job, draws: Draws, executor: Executor) -> Iterator[np.ndarray]:
    """Ever longer chains of η, as (chain, draw, node, sample)."""
    tree, parameters, rows = recording.best_tree, recording.parameters, recording.rows
    if (in_cells := typical_of_samples(draws, "purity_of_dosages")) is not None:
        purity = share_of_dna(np.array(in_cells), job.model.ploidy)
        parameters = parameters._replace(noise=parameters.noise._replace(purity=tuple(purity.tolist())))
    chains = [new_chain(job.settings.seed or 0, number, on_fixed_tree=True) for number in _FIXED_TREE_CHAINS]
    stretches, length = [], _FIRST_FIXED_TREE_DRAWS
    while True:
        tasks = [
            executor.submit(sample_frequencies, job, tree, parameters, rows, chain, length - chain.sweeps)
            for chain in chains
        ]
        import_module("phylosub_jax.workflow.result")  # slow, so it is done while the workers sample
        chains, etas = map(list, zip(*(task.result() for task in tasks), strict=True))
        stretches.append(np.array(etas))
        yield np.concatenate(stretches, axis=1)
        length = math.ceil(length * _FIXED_TREE_GROWTH)

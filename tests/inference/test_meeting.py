"""The chains' meeting at the end of the warm-up, and the estimate of a mode's mass on which it rests."""

from math import inf

import numpy as np
import pytest

import phylosub_jax as ps
from phylosub_jax.inference import steps
from phylosub_jax.inference.chains import meeting
from phylosub_jax.inference.chains.chain import Chain
from phylosub_jax.inference.chains.checkpoint import Checkpoint
from phylosub_jax.inference.chains.meeting import meet
from phylosub_jax.inference.chains.runner import Runner
from phylosub_jax.inference.chains.workers import worker_pool
from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.inference.paces import COLUMNS, Acceptances, Subject
from phylosub_jax.inference.sampler import SplitMergeSampler
from phylosub_jax.inference.start.mass import log_mass_near
from phylosub_jax.model.constants import DEFAULT
from phylosub_jax.settings import Settings
from phylosub_jax.workflow.defaults import decide_settings
from phylosub_jax.workflow.fitting import job_of
from tests.helpers import fit, table_of


def job_for(table, **options):
    data = ps.read(table)
    return job_of(data, decide_settings(data, Settings(seed=1, noise="binomial", **options))[0], DEFAULT)


def warmed(number, level, scatter=1.0, **arrays):
    masses = level + scatter * np.resize([-1, 1], 10)
    return Chain(50, {"own": number}, {"eta": np.full((2, 3), number), "log_masses": masses, **arrays})


def test_only_a_chain_that_clearly_trails_takes_anothers_state():
    met = meet([warmed(0, -40), warmed(1, 0), warmed(2, -8), warmed(3, -40, scatter=30), warmed(4, -1)], 4)
    assert (met.found_by, met.shortfalls) == (4, {0: 40})
    assert [chain.state["eta"][0, 0] for chain in met.chains] == [4, 1, 2, 3]
    assert [chain.rng_state["own"] for chain in met.chains] == [0, 1, 2, 3]
    assert "1 of 5 warm-ups" in str(met)


def fit_with_modes(monkeypatch, levels, **options):
    """The searches end in modes of these masses, in order, and any further ones at the last."""

    def trailing(searches):
        masses = [levels[min(number, len(levels) - 1)] for number in range(len(searches))]
        return {number: max(masses) - mass for number, mass in enumerate(masses) if mass < max(masses)}

    monkeypatch.setattr(meeting, "_trailing", trailing)
    return fit(table_of({"A": (0.9, 0.9), "B": (0.3, 0.1)}, copies=3), noise="binomial", chains=2, warmup=5, **options)


def test_a_mode_that_one_search_found_is_sought_until_a_second_finds_it(monkeypatch):
    result = fit_with_modes(monkeypatch, [-90, -50, -90, 0, -50, 0])
    diagnostics = result.summary()["diagnostics"]
    assert result.converged and (diagnostics["searches"], diagnostics["found_by"]) == (6, 2)
    assert "Of 6 independent warm-ups, 2 found" in diagnostics["verdict"] and "Of 6 independent" in result.methods()


def test_a_mode_that_no_second_search_finds_has_not_converged(monkeypatch, tmp_path):
    fit_with_modes(monkeypatch, [0, -50]).save(tmp_path, report=False)
    result = ps.load(tmp_path)
    diagnostics = result.summary()["diagnostics"]
    assert not result.converged and (diagnostics["searches"], diagnostics["found_by"]) == (10, 1)
    assert diagnostics["draws"] < 1000 and "only 1 of 10 independent" in diagnostics["verdict"]
    assert result.summary()["verdict"].startswith("Do not rely on this tree")


def test_a_search_that_time_cut_short_goes_on_when_resumed(monkeypatch, tmp_path):
    monkeypatch.setattr(meeting, "_trailing", lambda searches: {1: 50.0})
    job = job_for(table_of({"A": (0.9, 0.9), "B": (0.3, 0.1)}, copies=3, depth=40), chains=2, warmup=5)
    (checkpoint := Checkpoint(tmp_path)).begin({"input_fingerprint": "", "settings": {"seed": 1}, "versions": {}})
    with worker_pool(1) as executor:
        runners = []
        for kept, end_of_searching in ((checkpoint, 0), (checkpoint, inf), (None, inf)):
            runners.append(Runner(job, executor, 1, lambda: None, kept, end_of_searching))
            runners[-1].run(4, 4, inf)
    assert [(one.was_hurried, one.meeting.found_by) for one in runners] == [(True, 1), (False, 3), (False, 3)]
    assert np.array_equal(runners[1].draws(4).eta, runners[2].draws(4).eta)


def test_what_one_chain_learnt_sets_every_chains_paces_and_visits():
    record = Acceptances.unknown(2).for_another_sweep()
    record.add("swap", Subject(np.array([1]), 1.0), 0.5)
    unlearnt = warmed(0, 0, mobility=np.array([0.1, 0.1]), **Acceptances.unknown(2).packed())
    met = meet([unlearnt, warmed(1, 0, mobility=np.array([0.1, 0.9]), **record.packed())], 2)
    assert met.chains[0].state["mobility"] == pytest.approx([0.1, 0.5])
    untried, tried = met.chains[0].state["paces"][:, COLUMNS["swap"]]
    assert tried > 1.5 * untried


def test_a_run_resumed_just_after_the_meeting_has_the_same_draws(tmp_path):
    job = job_for(table_of({"A": (0.9, 0.9), "B": (0.3, 0.1)}, copies=3, depth=40), chains=2, warmup=12)
    (checkpoint := Checkpoint(tmp_path)).begin({"input_fingerprint": "", "settings": {"seed": 1}, "versions": {}})
    with worker_pool(1) as executor:
        whole = Runner(job, executor, 1, lambda: None, checkpoint)
        whole.run(6, 6, inf)
        (tmp_path / ".checkpoint" / "state-1.npz").unlink()  # only chain 0 had got further
        resumed = Runner(job, executor, 1, lambda: None, checkpoint)
        assert resumed.draws_reached == 0
        resumed.run(6, 6, inf)
    assert np.array_equal(whole.draws(6).eta, resumed.draws(6).eta)


@pytest.mark.statistical
def test_masses_give_the_odds_of_two_modes(sampling):
    """One lineage or two, between which the sampler moves freely, so that it measures their odds."""
    job = job_for(table_of({"A": (0.6,) * 3, "B": (0.493,) * 3}, copies=12, depth=200), frequency_prior="flat")
    sampler, tables = SplitMergeSampler(job.model, job.settings, sampling), CurveTables(job.model, sampling)
    state, found = sampler.start(rng := np.random.default_rng(0)), []
    for _ in range(800):
        state, draw = sampler.sweep(rng, state, None)
        point = steps.point_at(tables, tuple(state.parents.tolist()), *state[1:4], state.noise)
        found.append((len(state.parents) - 1, log_mass_near(rng, point, state.target(tables), draw.statistics[0])))
    one, two = (np.array([row for row in found if row[0] == lineages]) for lineages in (1, 2))
    assert min(len(one), len(two)) > 15
    assert abs(two[:, 1].mean() - one[:, 1].mean() - np.log(len(two) / len(one))) < 2

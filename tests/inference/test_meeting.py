"""The chains' meeting at the end of the warm-up, and the estimate of a mode's mass on which it rests."""

from math import inf

import numpy as np
import pytest

import phylosub_jax as ps
from phylosub_jax.inference import steps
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
from tests.helpers import table_of


def job_for(table, **options):
    data = ps.read(table)
    return job_of(data, decide_settings(data, Settings(seed=1, noise="binomial", **options))[0], DEFAULT)


def warmed(number, level, scatter=1.0, **arrays):
    masses = level + scatter * np.resize([-1, 1], 10)
    return Chain(50, {"own": number}, {"eta": np.full((2, 3), number), "log_masses": masses, **arrays})


def test_only_a_chain_that_clearly_trails_takes_the_leaders_state():
    meeting = meet([warmed(0, -40), warmed(1, 0), warmed(2, -8), warmed(3, -40, scatter=30)])
    assert (meeting.leader, meeting.shortfalls) == (1, {0: 40})
    assert [chain.state["eta"][0, 0] for chain in meeting.chains] == [1, 1, 2, 3]
    assert [chain.rng_state["own"] for chain in meeting.chains] == [0, 1, 2, 3]
    assert "1 of 4 chains" in str(meeting)


def test_what_one_chain_learnt_sets_every_chains_paces():
    record = Acceptances.unknown(2).for_another_sweep()
    record.add("swap", Subject(np.array([1]), 1.0), 0.5)
    meeting = meet([warmed(0, 0, **Acceptances.unknown(2).packed()), warmed(1, 0, **record.packed())])
    untried, tried = meeting.chains[0].state["paces"][:, COLUMNS["swap"]]
    assert tried > 1.5 * untried


def test_a_run_resumed_just_after_the_meeting_has_the_same_draws(tmp_path):
    job = job_for(table_of({"A": (0.9, 0.9), "B": (0.3, 0.1)}, copies=3, depth=40), chains=2, warmup=12)
    (checkpoint := Checkpoint(tmp_path)).begin({"input_fingerprint": "", "settings": {"seed": 1}, "versions": {}})
    with worker_pool(1) as executor:
        whole = Runner(job, executor, 1, lambda: None, checkpoint)
        whole.run(6, 6, inf)
        checkpoint.save(1, checkpoint.load_end_of_warmup(1), None, 12)  # only chain 0 had got further
        resumed = Runner(job, executor, 1, lambda: None, checkpoint)
        assert resumed.draws_reached == 0
        resumed.run(6, 6, inf)
    assert np.array_equal(whole.draws(6).eta, resumed.draws(6).eta)


@pytest.mark.statistical
def test_masses_give_the_odds_of_two_modes(sampling):
    """One lineage or two, between which the sampler moves freely, so that it measures their odds."""
    job = job_for(table_of({"A": (0.6,) * 3, "B": (0.497,) * 3}, copies=12, depth=200), frequency_prior="flat")
    sampler, tables = SplitMergeSampler(job.model, job.settings, sampling), CurveTables(job.model, sampling)
    state, found = sampler.start(rng := np.random.default_rng(0)), []
    for _ in range(250):
        state, draw = sampler.sweep(rng, state, None)
        point = steps.point_at(tables, tuple(state.parents.tolist()), *state[1:4], state.noise)
        found.append((len(state.parents) - 1, log_mass_near(rng, point, state.target(tables), draw.statistics[0])))
    one, two = (np.array([row for row in found if row[0] == lineages]) for lineages in (1, 2))
    assert min(len(one), len(two)) > 15
    assert abs(two[:, 1].mean() - one[:, 1].mean() - np.log(len(two) / len(one))) < 2

from dataclasses import replace

import numpy as np
import pytest
import xarray
from scipy.signal import lfilter

import phylosub_jax as ps
from phylosub_jax.inference.draws import Draws
from phylosub_jax.maths.tree import CloneTree
from phylosub_jax.posterior.arviz_bridge import arviz, rhat_and_ess
from phylosub_jax.posterior.convergence.screening import screen_traces
from phylosub_jax.posterior.convergence.stopping_rule import ConvergenceTest, Search
from phylosub_jax.settings import Settings
from tests.helpers import table_of

SHAPE = (4, 500)


def healthy():
    """Independent draws of the chain A → B → C."""
    rng = np.random.default_rng(0)
    assignments = np.broadcast_to([1, 2, 3], (*SHAPE, 3)).copy()
    eta = rng.dirichlet([100, 400, 300, 200], SHAPE)[..., None]
    statistics = {"log_density": rng.normal(size=SHAPE), "lineages": np.full(SHAPE, 3.0)}
    parents = np.broadcast_to([-1, 0, 1, 2], (*SHAPE, 4)).copy()
    return Draws(parents, eta, np.arange(3), assignments, np.arange(SHAPE[1]), assignments, statistics)


def judge(draws, on_best_tree=None, **options):
    data = ps.read(table_of({"A": (0.9,), "B": (0.5,), "C": (0.2,)}))
    test = ConvergenceTest(data, Settings(**options))
    return test.conclude(test.judge(draws, "draws"), Search(4, 4, False), on_best_tree or [])


def test_a_constant_that_all_chains_share_passes():
    diagnostics = judge(healthy())
    assert diagnostics.converged and diagnostics.min_ess > 1000


def test_agreement_under_the_papers_sampler_comes_with_a_caution():
    assert "same wrong tree" in judge(healthy(), sampler="paper").verdict
    assert "same wrong tree" not in judge(healthy()).verdict


def test_users_can_ask_for_more():
    assert "effective sample size" in judge(healthy(), min_ess=5000).verdict


def test_constants_that_differ_fail():
    draws = healthy()
    draws.statistics["lineages"][0] = 4
    diagnostics = judge(draws)
    assert not diagnostics.converged and diagnostics.max_rhat is None and "number of lineages" in diagnostics.verdict


def test_one_shifted_frequency_is_named():
    draws = healthy()
    draws.eta[0, :, 2:] += [[0.03], [-0.03]]
    assert "disagree on φ of C in s1" in judge(draws).verdict


def test_chains_with_equal_frequencies_but_other_trees_fail():
    draws = healthy()
    draws.parents[0, :, 3] = 1
    draws.eta[0, :, 1] -= draws.eta[0, :, 3]
    draws.eta[0, :, 2] += draws.eta[0, :, 3]
    diagnostics = judge(draws)
    assert diagnostics.max_rhat < 1.01 and not diagnostics.converged and "B and C" in diagnostics.verdict


def shortened(draws, count):
    return replace(
        draws,
        **{name: getattr(draws, name)[:, :count].copy() for name in ("parents", "eta", "tracked_assignments")},
        statistics={name: values[:, :count] for name, values in draws.statistics.items()},
    )


def test_one_excursion_from_absence_fails():
    draws = shortened(healthy(), 120)
    excursion, draws.eta[:, :, 3] = draws.eta[0, 50:60, 3].copy(), 0
    assert judge(replace(draws, eta=draws.eta.copy())).converged
    draws.eta[0, 50:60, 3], draws.eta[0, 50:60, 2] = excursion / 100, draws.eta[0, 50:60, 2] - excursion / 100
    assert "C in s1 has an effective sample size" in judge(draws).verdict


def test_one_excursion_among_the_outliers_fails():
    draws = shortened(healthy(), 120)
    draws.tracked_assignments[0, 50:60, 1] = 0
    assert "whether B is an outlier has an effective sample size" in judge(draws).verdict


def test_the_best_trees_frequencies_must_pass_too():
    draws, test = healthy(), ConvergenceTest(None, Settings())
    tree = CloneTree(draws.parents[0, 0], np.arange(1, 4))
    assert test.failures_on_best_tree(tree, draws.eta, tree.parents + 1) == []
    diagnostics = judge(
        draws, test.failures_on_best_tree(tree, np.sort(draws.eta, axis=1), np.arange(len(tree.parents)))
    )
    assert not diagnostics.converged and "in the best tree" in diagnostics.verdict


def test_chains_frozen_in_one_state_fail():
    draws = healthy()
    frozen = replace(draws, statistics=draws.statistics | {"log_density": np.zeros(SHAPE)})
    assert "stopped moving" in judge(frozen).verdict


def test_the_screen_follows_arviz():
    rng = np.random.default_rng(0)
    traces = np.array([np.exp(lfilter([1], [1, -memory], rng.normal(size=SHAPE))) for memory in (0, 0.5, 0.9, 0.97)])
    traces[1, 0] **= 2
    traces = np.concatenate([traces, traces * (traces > 3), traces > 3])
    rhat, ess = np.transpose([rhat_and_ess(trace) for trace in traces])
    assert screen_traces(traces)[0] == pytest.approx(rhat, abs=1e-3)
    assert screen_traces(traces)[1] == pytest.approx(ess, rel=0.05)


def test_reported_figures_are_arviz_on_every_quantity(fork):
    # Without exact zeros or outliers, which have traces of their own.
    fork = ps.fit(fork.data, outliers="off", frequency_prior="flat", seed=1, chains=2, draws=100, jobs=1, quiet=True)
    names, diagnostics = ["log_density", "phi"], fork.summary()["diagnostics"]
    if np.ptp(fork.idata.posterior["lineages"].values):
        names.append("lineages")
    # R-hat folds about the median, and in float32 its rounding can reorder the nearest ranks.
    traces = xarray.Dataset({name: fork.idata.posterior[name].astype(float) for name in names})
    rhat, ess = arviz().rhat(traces), arviz().ess(traces)
    assert diagnostics["max_rhat"] == pytest.approx(max(float(rhat[name].max()) for name in names), abs=1e-4)
    assert diagnostics["min_ess"] == pytest.approx(min(float(ess[name].min()) for name in names), rel=1e-3)

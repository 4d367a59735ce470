import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from phylosub_jax.inference.chains.chain import Job, advance, new_chain
from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.inference.model_choice import model_of
from phylosub_jax.inference.sampler import SplitMergeSampler
from phylosub_jax.inference.start.biases import centred_rows
from phylosub_jax.inference.start.schedule import SHORTEST_WARMUP, has_settled
from phylosub_jax.inference.start.search import with_outliers_returned
from phylosub_jax.inference.start.warmup import state_without_tree
from phylosub_jax.model.copy_models import read_model
from phylosub_jax.settings import Settings
from phylosub_jax.workflow.defaults import decide_settings
from tests.helpers import table_of

NOISE = np.random.default_rng(0).normal(size=40)


@pytest.mark.parametrize(
    ("log_densities", "settled"), [(NOISE, True), (NOISE + np.arange(40) / 5, False), (NOISE[:25], False)]
)
def test_a_chain_that_climbs_or_has_just_jumped_has_not_settled(log_densities, settled):
    assert has_settled(SHORTEST_WARMUP - 1, 250, log_densities) == settled


def test_a_search_takes_back_an_outlier_that_fits_as_a_lineage_and_no_other(sampling):
    falling = np.linspace(0.9, 0.1, 12)
    single = {"fits": 0.9 * (falling > 0.5) * falling, "false": np.tile([0.1, 1.6, 0.5], 4)}
    data = ps.read(pd.concat([table_of({"A": falling}, copies=5, depth=200), table_of(single, depth=200)]))
    tables = CurveTables(model_of(data, settings := decide_settings(data, Settings())[0]), sampling)
    target = state_without_tree(np.random.default_rng(0), tables, settings).target(tables)
    tree = target.sums.tree((-1, 0), np.array([1] * 5 + [0, 0]), tables.model.rows.first[:-1])
    assert with_outliers_returned(tree, target).assignments[0].tolist() == [1] * 5 + [2, 0]


def test_the_warm_up_ends_early_wherever_its_stretches_end(monkeypatch):
    data = ps.read(table_of({"A": (0.9, 0.9), "B": (0.4, 0.1)}, copies=2))
    settings, _ = decide_settings(data, Settings(seed=1))
    job, sweep, sweeps = Job("early", model_of(data, settings), settings, np.arange(4)), SplitMergeSampler.sweep, []
    monkeypatch.setattr(SplitMergeSampler, "sweep", lambda *at: sweeps.append(at[-1]) or sweep(*at))
    whole = advance(job, new_chain(1, 0), settings.warmup + 3, np.inf)
    assert SHORTEST_WARMUP <= len(sweeps) - 3 < settings.warmup / 2 and sweeps[-3:] == [None] * 3

    chain = new_chain(1, 0)
    while chain.sweeps < settings.warmup:
        chain = advance(job, chain, settings.warmup, 0).chain
    broken = advance(job, chain, settings.warmup + 3, np.inf)
    assert np.array_equal(broken.segment.statistics, whole.segment.statistics, equal_nan=True)


def test_a_bias_that_most_deep_snvs_share_is_taken_off():
    model = read_model(ps.read(table_of({"A": (0.8, 0.7)}, copies=5, depth=3000)), "history", False)
    first, nodes = model.rows.first[:-1], np.ones(5, dtype=int)
    plain, far_down, down, up, far_up = range(5)
    centred = centred_rows(model, nodes, np.add(first, [up, up, up, far_up, plain]))
    assert (centred - first).tolist() == [plain, plain, plain, up, down]
    assert centred_rows(model, nodes, np.add(first, [plain, plain, up, far_down, down])) is None

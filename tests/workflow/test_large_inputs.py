import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from benchmarks.scoring import pair_error, phi_error
from phylosub_jax.inference.chains.chain import new_chain
from phylosub_jax.inference.sampler import SplitMergeSampler
from phylosub_jax.model.copy_models import read_model
from phylosub_jax.posterior.partial_order import partial_order
from phylosub_jax.settings import Settings
from tests.helpers import PLAIN_MODEL, fit, named, table_of


@pytest.fixture(scope="module")
def genome():
    simulation = ps.simulate([[0.9, 0.9], [0.6, 0.1], [0.1, 0.6], [0.3, 0.02]], snvs=3000, depth=200, seed=1)
    return simulation, fit(simulation.data, chains=2, warmup=20, draws=140)


@pytest.mark.slow
def test_thousands_of_snvs_are_placed_rightly(genome):
    simulation, result = genome
    found, truth = result.summary()["best_tree"]["nodes"], simulation.truth()["nodes"]
    assert pair_error(found, truth) < 0.02 and phi_error(found, truth) < 0.01


@pytest.mark.slow
def test_nothing_is_kept_for_every_pair_or_every_draw(genome, tmp_path):
    _, result = genome
    draws = result._posterior.draws
    assert draws.tracked_assignments.shape == (2, 140, 1000) and draws.full_assignments.shape == (2, 70, 3000)
    assert (draws.full_assignments[:, :, draws.tracked_snvs] == draws.tracked_assignments[:, draws.full_draws]).all()
    lineages = len(result.best_tree) - 1
    assert len(result.relations()) == lineages * (lineages - 1) // 2
    assert len(partial_order(result._summaries, np.arange(3000)).groups) < 30
    result.save(tmp_path, report=False)
    assert ps.load(tmp_path).snvs().equals(result.snvs()) and len(result.snvs()) == 3000


@pytest.mark.slow
def test_outliers_among_more_snvs_than_are_tracked(tmp_path):
    tumour = ps.simulate([[0.5, 0.5], [0.3, 0.05]], snvs=1100, depth=200, seed=1).counts
    germline = table_of({"G": (1, 1)}, copies=12, depth=200).replace({"s1": "sample1", "s2": "sample2"})
    result = fit(pd.concat([tumour, germline]), purity=0.5, chains=2, warmup=20, draws=30)
    assert set(result.best_tree.graph["outliers"]) == named("G", 12) and len(result.best_tree) == 3
    snvs = result.snvs()
    assert (snvs["cluster"] == snvs["lineage"]).mean() > 0.99 and not snvs.isna().any(axis=None)
    assert len(result.relations()) == 1 and not result.genotypes(["snv1", "G1"])["genotype"].str.contains("G").any()
    assert sum(map(len, partial_order(result._summaries, np.arange(1112)).groups)) == 1112
    result.save(tmp_path, report=False)
    assert ps.load(tmp_path).snvs().equals(snvs)


def test_chains_start_from_different_trees(sampling):
    data = ps.simulate(lineages=8, snvs=60, samples=3, depth=100, seed=1).data
    settings = Settings(noise="binomial", frequency_prior="sparse", **PLAIN_MODEL)
    sampler, starts = SplitMergeSampler(read_model(data, "pyclone", False), settings, sampling), set()
    for number in range(4):
        rng = np.random.default_rng()
        rng.bit_generator.state = new_chain(1, number).rng_state
        assignments = sampler.start(rng).assignments
        starts.add((assignments[:, None] == assignments).tobytes())
    assert len(starts) == 4

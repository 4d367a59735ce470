import numpy as np
import pytest

import phylosub_jax as ps
from benchmarks.scoring import pair_error, phi_error
from phylosub_jax.inference.chains.chain import new_chain
from phylosub_jax.inference.split_merge import SplitMergeSampler
from phylosub_jax.model.reads import prepare_reads
from phylosub_jax.posterior.partial_order import partial_order
from phylosub_jax.settings import Settings
from tests.helpers import fit


@pytest.fixture(scope="module")
def genome():
    simulation = ps.simulate([[0.9, 0.9], [0.6, 0.1], [0.1, 0.6], [0.3, 0.02]], snvs=3000, depth=200, seed=1)
    return simulation, fit(simulation.data, chains=2, warmup=20, draws=140)


def test_thousands_of_snvs_are_placed_rightly(genome):
    simulation, result = genome
    found, truth = result.summary()["best_tree"]["nodes"], simulation.truth()["nodes"]
    assert pair_error(found, truth) < 0.02 and phi_error(found, truth) < 0.01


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


def test_chains_start_from_different_trees(sampling):
    data = ps.simulate(lineages=8, snvs=60, samples=3, depth=100, seed=1).data
    sampler, starts = SplitMergeSampler(prepare_reads(data), Settings(noise="binomial"), sampling), set()
    for number in range(4):
        rng = np.random.default_rng()
        rng.bit_generator.state = new_chain(1, number).rng_state
        assignments = sampler.start(rng).assignments
        starts.add((assignments[:, None] == assignments).tobytes())
    assert len(starts) == 4

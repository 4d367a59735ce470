import json

import numpy as np
import pytest
from scipy import stats

import phylosub_jax as ps
from phylosub_jax.settings import Settings
from phylosub_jax.simulator.lineages import draw_from_prior
from tests.enumeration import all_trees, urn_probability
from tests.helpers import phylosub_here
from tests.inference.test_whole_sampler import GRID


def test_reads_follow_the_given_frequencies():
    simulation = ps.simulate([[0.9, 0.9], [0.6, 0.1], [0.1, 0.6]], depth=100_000, snvs=12, seed=1)
    assert list(simulation.tree.edges) == [(0, 1), (1, 2), (1, 3)]
    data, phi = simulation.data, [node["phi"] for node in simulation.truth()["nodes"] for _ in node["snvs"]]
    assert 2 * data.variant_reads / data.total_reads == pytest.approx(np.array(phi), abs=0.012)


@pytest.mark.parametrize("founders", ["one", "many"])
@pytest.mark.statistical
def test_prior_draws_match_enumeration(founders):
    rng, expected = np.random.default_rng(0), np.zeros(5)
    for parents, labels in all_trees(4, founders == "many"):
        expected[len(parents) - 1] += urn_probability(parents, labels, *GRID, founders == "many").mean()
    counts = np.bincount([len(draw_from_prior(rng, 4, Settings(founders=founders))[0]) - 1 for _ in range(1500)])
    assert stats.chisquare(counts[1:], 1500 * expected[1:] / expected.sum()).pvalue > 1e-3


def test_the_command_simulates_again_from_its_own_truth(tmp_path):
    assert phylosub_here("simulate", "-o", tmp_path / "a", "--frequencies", "0.9,0.5;0.8,0.1").returncode == 0
    assert phylosub_here("simulate", "-o", tmp_path / "b", "--tree", tmp_path / "a" / "truth.json").returncode == 0
    first, second = (json.loads((tmp_path / name / "truth.json").read_text())["nodes"] for name in "ab")
    assert first == second and first[2]["phi"] == [0.5, 0.1]
    assert len(ps.read(tmp_path / "b" / "counts.tsv").snvs) == 18
    assert phylosub_here("simulate", "-o", tmp_path / "a").returncode == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"frequencies": [[0.8, 0.8], [0.6, 0.3], [0.3, 0.6]]}, "no tree"),
        ({"frequencies": [90]}, "between 0 and 1"),
        ({"frequencies": [0.5], "samples": 3}, "samples = 3"),
        ({"lineages": 5, "snvs": 3}, "too few"),
        ({"tree": {"nodes": [{"id": 0, "parent": 0}]}}, "one root"),
        ({"tree": {"nodes": [{"id": 0, "parent": None}, {"id": 1, "parent": 0, "phi": ["n/a"]}]}}, "φ of node 1"),
    ],
)
def test_impossible_requests_are_refused(arguments, cause):
    with pytest.raises(ps.InputError, match=cause):
        ps.simulate(**arguments)


@pytest.mark.parametrize(
    ("options", "variant_reads"),
    [
        ({}, 3978),
        ({"lineages": 4, "samples": 3, "depth": 100}, 2581),
        ({"lineages": 4, "samples": 3, "precision": 80}, 19462),
    ],
)
def test_a_seed_gives_the_counts_of_the_first_release(options, variant_reads):
    assert ps.simulate(seed=1, **options).counts["variant_reads"].sum() == variant_reads


def test_the_spike_prior_gives_exact_zeros():
    truths = [ps.simulate(snvs=6, samples=3, frequency_prior="spike", seed=seed).truth() for seed in range(10)]
    phi = np.array([node["phi"] for truth in truths for node in truth["nodes"]])
    assert (phi == 0).any() and phi.any(axis=1).all() and all(0 < truth["absence_rate"] < 1 for truth in truths)

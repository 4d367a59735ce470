"""Overdispersion under the defaults."""

import numpy as np
import pytest
from scipy import stats

import phylosub_jax as ps
from benchmarks.scoring import pair_error
from phylosub_jax.model.constants import DEFAULT
from tests.helpers import QUICK, fit, table_of, write


def fitted(frequencies, precision):
    simulation = ps.simulate(frequencies, snvs=60, depth=200, precision=precision, seed=1)
    result = fit(simulation.data, **QUICK)
    error = pair_error(result.summary()["best_tree"]["nodes"], simulation.truth()["nodes"])
    return simulation, result, float(result.idata.posterior["precision"].median()), error


def likeliest_precision(simulation):
    """Given the true frequencies. So few reads leave it some way from the one that they were drawn with."""
    data, grid = simulation.data, np.geomspace(10, 1000, 500)
    phi = {snv: node["phi"] for node in simulation.truth()["nodes"] for snv in node["snvs"]}
    fractions = np.array([phi[snv] for snv in data.snvs]) / 2
    variant, total, means = (x[fractions > 0, None] for x in (data.variant_reads, data.total_reads, fractions))
    log_likelihood = stats.betabinom.logpmf(variant, total, means * grid, (1 - means) * grid).sum(axis=0)
    return grid[np.argmax(log_likelihood - DEFAULT.low_precision / grid)]


@pytest.mark.slow
def test_a_precision_under_100_is_learned_at_depth_200():
    simulation, result, precision, error = fitted([[0.9, 0.9, 0.9, 0.9], [0.5, 0.1, 0.5, 0.0]], 40)
    assert precision == pytest.approx(likeliest_precision(simulation), rel=0.2) and precision < 100
    assert len(result.best_tree) == 3 and error < 0.05


@pytest.mark.slow
def test_close_lineages_with_binomial_reads_are_not_blurred():
    _, result, precision, error = fitted([[0.8, 0.8, 0.8, 0.8], [0.6, 0.65, 0.6, 0.65]], None)
    assert precision > 500
    assert len(result.best_tree) == 3 and error < 0.1


@pytest.mark.statistical
def test_one_scattered_sample_leaves_the_others_their_precision(tmp_path):
    rng, table = np.random.default_rng(0), table_of({"A": (0.8, 0.7, 0.8), "B": (0.4, 0.1, 0.3)}, copies=25, depth=400)
    is_scattered = table["sample"] == "s3"
    fractions = table["variant_reads"] / 400
    table["variant_reads"] = rng.binomial(
        400, np.where(is_scattered, rng.beta(12 * fractions, 12 * (1 - fractions)), fractions)
    )
    clusters = "snv,cluster\n" + "".join(f"{snv},{snv[0]}\n" for snv in table["snv"].unique())
    result = fit(ps.read(table, clusters=write(tmp_path, clusters)), outliers="on", **QUICK)
    scatter = result.idata.posterior["scatter"].median(["chain", "draw"]).to_numpy()
    assert float(result.idata.posterior["precision"].median()) > 1000
    squares = (table["variant_reads"] / 400 - fractions) ** 2 / (fractions * (1 - fractions))
    assert scatter.tolist() == [0, 0, pytest.approx(squares[is_scattered].mean(), rel=0.25)]

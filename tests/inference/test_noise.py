"""Overdispersion under the defaults."""

from dataclasses import replace

import numpy as np
import pytest

import phylosub_jax as ps
from benchmarks.scoring import pair_error
from phylosub_jax.inference.model_choice import typical_parameters
from phylosub_jax.model.constants import DEFAULT
from tests.helpers import QUICK, fit


def fitted(frequencies, precision):
    simulation = ps.simulate(frequencies, snvs=60, depth=200, precision=precision, seed=1)
    result = fit(simulation.data, **QUICK)
    error = pair_error(result.summary()["best_tree"]["nodes"], simulation.truth()["nodes"])
    return result, float(result.idata.posterior["precision"].median()), error


@pytest.mark.slow
def test_a_precision_under_100_is_learned_at_depth_200():
    result, precision, error = fitted([[0.9, 0.9, 0.9, 0.9], [0.5, 0.1, 0.5, 0.0]], 40)
    assert precision == pytest.approx(40, rel=0.4)
    assert len(result.best_tree) == 3 and error < 0.05


@pytest.mark.slow
def test_close_lineages_with_binomial_reads_are_not_blurred():
    result, precision, error = fitted([[0.8, 0.8, 0.8, 0.8], [0.6, 0.65, 0.6, 0.65]], None)
    assert precision > 500
    assert len(result.best_tree) == 3 and error < 0.1


def test_the_typical_dosage_error_is_one_that_chains_can_start_from(solid):
    posterior = solid._posterior
    halves = np.resize(DEFAULT.dosage_errors[1:3], posterior.draws.statistics["dosage_error"].shape)
    draws = replace(posterior.draws, statistics=posterior.draws.statistics | {"dosage_error": halves})
    assert np.median(halves) not in DEFAULT.dosage_errors
    assert typical_parameters(draws, posterior.settings, DEFAULT).noise.dosage_error in DEFAULT.dosage_errors

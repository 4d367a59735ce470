"""The whole sampler, with its hyperparameters free, against enumeration."""

import json

import numpy as np
import pytest

import phylosub_jax as ps
from phylosub_jax.model.tree import RELATIONS
from tests.enumeration import Enumeration, Problem
from tests.helpers import write


def midpoints(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


GRID = np.meshgrid(midpoints(1, 50, 200), midpoints(1, 8, 14), midpoints(0.25, 1, 15), sparse=True)


@pytest.mark.parametrize(
    "problem",
    [
        pytest.param(Problem(((8, 6), (5, 1), (1, 4), (2, 1)), 20), id="reads"),
        pytest.param(Problem(((0,), (0,), (0,), (0,)), 0), id="prior"),
        pytest.param(Problem(((0, 0), (0, 0), (0, 0)), 0, many_founders=True), id="prior-many"),
    ],
)
def test_pair_probabilities(problem, tmp_path):
    founders = "many" if problem.many_founders else "one"
    result = ps.fit(
        write(tmp_path, problem.text()),
        seed=3,
        warmup=20,
        draws=500,
        founders=founders,
        frequency_prior="flat",
        jobs=1,
        quiet=True,
    )
    error = 0.5 / np.sqrt(result.summary()["diagnostics"]["min_ess"])
    exact = Enumeration(problem, *GRID).relations()
    assert np.abs(result.relations()[list(RELATIONS)].to_numpy() - exact).max() < 4 * error < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", ["genotype-mixture", "many-founders", "one-sample", "overdispersed", "sparse", "two-samples"]
)
def test_reference_posteriors(case, reference_data):
    exact = json.loads((reference_data / "exact" / f"{case}.json").read_text())
    options = {
        flag[2:].replace("-", "_"): value
        for flag, value in zip(exact["options"][::2], exact["options"][1::2], strict=True)
    }
    found = ps.fit(
        reference_data / "exact" / f"{case}.txt", draws=5000, seed=1, jobs=1, quiet=True, **options
    ).relations()
    gap = np.abs(
        found[list(RELATIONS)].to_numpy() - [[row[name] for name in RELATIONS] for row in exact["relations"]]
    ).max()
    print(f"{case}: largest gap {gap:.4f}")
    assert gap < 0.03

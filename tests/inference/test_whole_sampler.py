"""The whole sampler, with its hyperparameters free, against enumeration."""

import json
from dataclasses import replace

import numpy as np
import pytest

import phylosub_jax as ps
from phylosub_jax.inference import noise_steps, sampler
from phylosub_jax.maths.tree import RELATIONS
from phylosub_jax.model.copy_models import read_model
from phylosub_jax.settings import Settings
from tests import enumeration_solid as solid
from tests.enumeration import Enumeration, Problem
from tests.helpers import write
from tests.lowered_constants import OF_SOLID, SOLID_NOISE


def midpoints(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


GRID = np.meshgrid(midpoints(1, 50, 200), midpoints(1, 8, 14), midpoints(0.25, 1, 15), sparse=True)


@pytest.mark.parametrize(
    ("problem", "draws", "limit"),
    [
        pytest.param(Problem(((8, 6), (5, 1), (1, 4)), 20), 200, 0.15, id="quick"),
        *(
            pytest.param(problem, 1500, 0.1, id=name, marks=pytest.mark.slow)
            for name, problem in {
                "reads": Problem(((8, 6), (5, 1), (1, 4), (2, 1)), 20),
                "prior": Problem(((0,), (0,), (0,), (0,)), 0),
                "prior-many": Problem(((0, 0), (0, 0), (0, 0)), 0, many_founders=True),
            }.items()
        ),
    ],
)
def test_pair_probabilities(problem, draws, limit, tmp_path):
    founders = "many" if problem.many_founders else "one"
    result = ps.fit(
        write(tmp_path, problem.text()),
        seed=3,
        warmup=20,
        draws=draws,
        founders=founders,
        frequency_prior="flat",
        noise="binomial",
        outliers="off",
        jobs=1,
        quiet=True,
    )
    error = 0.5 / np.sqrt(result.summary()["diagnostics"]["min_ess"])
    exact = Enumeration(problem, *GRID).relations()
    assert np.abs(result.relations()[list(RELATIONS)].to_numpy() - exact).max() < 4 * error < limit


@pytest.mark.parametrize(("sweeps", "limit"), [(400, 0.15), pytest.param(8000, 0.08, marks=pytest.mark.slow)])
def test_a_solid_tumour(sampling, monkeypatch, sweeps, limit):
    """From its own start, with learnt paces, and with the absence and the noise held at the enumeration's."""
    # Lower still, or single outliers are too rare for a gap to show.
    constants = replace(OF_SOLID, first_single_cost=0.3, tree_count=0.2, lineage_cost=-2.5)
    monkeypatch.setattr(solid, "LINEAGE_COST", constants.lineage_cost)
    monkeypatch.setattr(solid, "FIRST_SINGLE_COST", constants.first_single_cost)
    monkeypatch.setattr(solid, "TREE_COUNT", constants.tree_count)
    monkeypatch.setattr(sampler, "update_absence", lambda rng, eta: solid.ABSENCE)
    monkeypatch.setattr(noise_steps, "update_noise", lambda rng, noise, *_: noise)
    for step in ("change_purity", "change_scatter"):
        monkeypatch.setattr(noise_steps, step, lambda rng, point, *_: point)
    settings = Settings(noise="beta-binomial", frequency_prior="spike", tree_prior="uniform", founders="one")
    model = read_model(ps.read(solid.table()), "history", True, constants)
    chain = sampler.SplitMergeSampler(model, settings, sampling)

    def describe(parents, labels, histories, eta):
        fates = [np.array(labels) == solid.SINGLE, np.array(parents)[list(labels)] == solid.OUTSIDE]
        absent = solid.phi_of(parents, eta)[list(labels)] == 0
        return np.concatenate([*fates, np.array(histories) == 1, absent.ravel(), np.arange(2, 6) == len(parents)])

    rng, found = np.random.default_rng(0), []
    state = chain.start(rng)._replace(noise=SOLID_NOISE)
    for sweep in range(20 + sweeps):
        state, _ = chain.sweep(rng, state, sweep if sweep < 20 else None)
        found.append(describe(tuple(state.parents), state.assignments, state.rows - model.rows.first[:-1], state.eta))
    exact = np.mean([describe(*drawn) for drawn in solid.SolidEnumeration().draws(rng, 10_000)], axis=0)
    assert min(exact[:4].max(), exact[4:8].max(), exact[8:12].max(), exact[12:20].max()) > 0.1
    batches = np.reshape(found[20:], (20, sweeps // 20, -1)).mean(axis=1)
    gaps, errors = np.abs(batches.mean(axis=0) - exact), np.sqrt(batches.var(axis=0, ddof=1) / 20 + 0.005**2)
    assert (gaps < 4 * errors).all() and gaps.max() < limit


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
        reference_data / "exact" / f"{case}.txt",
        outliers="off",
        copy_model="pyclone",
        draws=5000,
        seed=1,
        jobs=1,
        quiet=True,
        **options,
    ).relations()
    gap = np.abs(
        found[list(RELATIONS)].to_numpy() - [[row[name] for name in RELATIONS] for row in exact["relations"]]
    ).max()
    print(f"{case}: largest gap {gap:.4f}")
    assert gap < 0.03

import logging

import jax
import numpy as np
import pytest

import phylosub_jax as ps
from phylosub_jax.inference.blocks import frequencies
from phylosub_jax.inference.blocks.kernel import DirichletMH
from phylosub_jax.inference.blocks.pairings import draw_pairings
from phylosub_jax.inference.sampler import SplitMergeSampler
from phylosub_jax.maths.tree import subtree_matrix
from phylosub_jax.model.copy_models import read_model
from phylosub_jax.settings import Settings
from tests.helpers import table_of


def test_pairs_of_one_step_change_separate_frequencies():
    parents = (-1, 0, 1, 1, 2, 4, 4, 3, 7, 1)
    subtrees = subtree_matrix(parents)
    for ends, _, owner in zip(*draw_pairings(np.random.default_rng(0), parents, 16, 200), strict=True):
        used = [(pair, first, second) for pair, (first, second) in enumerate(ends.T) if first != second]
        assert len({node for _, *nodes in used for node in nodes}) == 2 * len(used) > 0
        for pair, first, second in used:
            assert ((subtrees[:, first] != subtrees[:, second]) == (owner[:10] == pair)).all()


@pytest.mark.slow
def test_new_trees_are_not_compiled_for(sampling, caplog):
    model = read_model(ps.datasets.load("su070"), "pyclone", outliers=False)
    sampler = SplitMergeSampler(model, Settings(noise="binomial"), sampling)
    rng = np.random.default_rng(0)
    state, _ = sampler.sweep(rng, sampler.start(rng), None)
    trees = set()
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        for _ in range(60):
            state, draw = sampler.sweep(rng, state, None)
            trees.add((*draw.parents, *draw.assignments))
    assert len(trees) > 5
    assert "Compiling" not in caplog.text


def test_the_sampler_runs_the_public_kernel(sampling, monkeypatch):
    def refuse(*arguments):
        raise NotImplementedError

    monkeypatch.setattr(DirichletMH, "_step", refuse)
    frequencies._run.clear_cache()
    with pytest.raises(NotImplementedError):
        ps.fit(table_of({"A": (0.5,)}), jobs=1, quiet=True)


@pytest.mark.slow
def test_another_patient_needs_none_of_the_costly_blocks_compiled(sampling, caplog):
    def sweep(**options):
        model = read_model(ps.simulate(solid=True, lineages=4, **options).data, "history", outliers=True)
        settings = Settings(noise="beta-binomial", frequency_prior="spike", tree_prior="uniform")
        sampler, rng = SplitMergeSampler(model, settings, sampling), np.random.default_rng(0)
        with jax.log_compiles(), caplog.at_level(logging.WARNING):
            caplog.clear()
            sampler.sweep(rng, sampler.start(rng), None)
        return {
            name for name in ("run_visits", "weigh_particles", "score_places", "_jump", "_run") if name in caplog.text
        }

    jax.clear_caches()
    assert len(sweep(snvs=40, samples=3, depth=60, seed=1)) == 5
    assert not sweep(snvs=150, samples=4, depth=300, seed=2)

import jax
import numpy as np
import pytest
from scipy import stats

import phylosub_jax as ps
from phylosub_jax.inference.blocks.kernel import DirichletMH, draw_noise, run_kernel
from phylosub_jax.inference.blocks.runtime import pad, pad_square
from phylosub_jax.inference.paper.frequencies import Algorithm2, gamma_noise
from phylosub_jax.inference.paper.lookahead import run_looking_ahead
from phylosub_jax.maths.reads import prepare_reads
from phylosub_jax.maths.tree import subtree_matrix
from phylosub_jax.model.numpyro_model import FixedTree
from tests.helpers import table_of

PARENTS = np.array([-1, 0, 1, 1])


def test_looking_ahead_gives_the_kernels_own_chain(sampling):
    kernel, rng = DirichletMH(blocks="all"), np.random.default_rng(0)
    plain, ahead = jax.jit(lambda *at: run_kernel(kernel, *at)), jax.jit(lambda *at: run_looking_ahead(*at, 100.0))
    for depth in (0.01, 30, 3000):  # from most steps accepted to almost none
        variant, start = depth * np.array([[0.45, 0.4], [0.3, 0.01], [0.1, 0.3]]), pad(np.full((4, 2), 0.25), 6)
        curves = prepare_reads(ps.read(table_of({"A": (0.5, 0.5)}))).curves
        subtrees, total = pad_square(subtree_matrix(PARENTS), 6), np.full((3, 2), float(depth))
        tree = FixedTree(subtrees, np.arange(1, 4), variant, total, curves, np.zeros((6, 2)))
        for _ in range(10):
            noise = draw_noise(rng, kernel, 75, start.shape, None)  # not a whole number of windows
            expected = np.asarray(plain(start, noise, tree))
            found = ahead(start, jax.tree.map(lambda field: np.moveaxis(field, 0, -1), noise), tree)
            assert np.asarray(found) == pytest.approx(expected, abs=1e-10) and (expected != start).any()


def test_bits_give_independent_normal_and_uniform_noise(sampling):
    normal, log_uniform, _ = gamma_noise(jax.numpy.asarray(np.random.PCG64(0).random_raw(200_000)))
    assert stats.kstest(normal, "norm").pvalue > 1e-3 and stats.kstest(-log_uniform, "expon").pvalue > 1e-3
    assert abs(np.corrcoef(np.abs(normal), log_uniform)[0, 1]) < 0.01
    extremes = gamma_noise(jax.numpy.asarray(np.array([0, 2**64 - 1], dtype=np.uint64)))
    assert np.isfinite(extremes[:2]).all()


@pytest.mark.statistical
def test_algorithm_2_samples_the_posterior_of_pooled_reads(sampling):
    reads, rng = prepare_reads(ps.read(table_of({"A": (0.6,)}, copies=4, depth=50))), np.random.default_rng(0)
    algorithm, start = Algorithm2(reads, sampling, 100.0, 300), np.array([[0.7], [0.3]])
    phi = [algorithm.run(rng, PARENTS[:2], np.ones(4, dtype=int), start, None)[1, 0] for _ in range(400)]
    exact = stats.beta(1 + 60, 1 + 140)  # of the allele fraction; its limits of 0.001 and 0.5 are far out
    assert stats.kstest(0.001 + 0.499 * np.array(phi), exact.cdf).pvalue > 1e-3

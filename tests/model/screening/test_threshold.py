import jax
import networkx as nx
import numpy as np
import pytest
from numpyro import handlers
from scipy import stats

import phylosub_jax as ps
from phylosub_jax.inference.blocks.likelihood import Likelihood
from phylosub_jax.maths.reads import log_fewer_reads
from phylosub_jax.model.copy_models import read_model
from phylosub_jax.model.noise import Noise
from phylosub_jax.model.screening.screen import screened
from phylosub_jax.settings import Settings

FREQUENCIES = [[0.8, 0.8], [0.5, 0.1], [0.11, 0.5]]


def screened_data(threshold, snvs=150, **options):
    simulation = ps.simulate(FREQUENCIES, snvs=snvs, depth=200, call_threshold=threshold, seed=1, **options)
    return screened(simulation.data, Settings(screen="threshold"))


@pytest.mark.parametrize("fraction", [0.04, 0.05, 0.07])
def test_the_threshold_is_learnt(fraction):
    found = screened_data(fraction).screening.threshold
    assert found.samples == (0, 1) and fraction <= found.fraction < 1.05 * fraction


@pytest.mark.parametrize("error_rate", [0, 0.001])
def test_lineages_that_are_absent_show_no_threshold(error_rate):
    simulation = ps.simulate([[0.8, 0.8], [0.2, 0], [0, 0.2]], snvs=300, depth=200, error_rate=error_rate, seed=1)
    assert screened(simulation.data, Settings()).screening.threshold is None


@pytest.mark.parametrize(("least", "total"), [(3, 60), (5, 100), (13, 250), (50, 1000)])
@pytest.mark.parametrize(("precision", "tolerance"), [(None, 0.01), (1000, 0.03)])
def test_the_chance_of_fewer_reads_is_near_the_exact_one(least, total, precision, tolerance):
    fractions = np.geomspace(0.001, 0.6, 60)
    counts = (
        stats.betabinom(total, precision * fractions, precision * (1 - fractions))
        if precision
        else stats.binom(total, fractions)
    )
    found = np.exp(log_fewer_reads(least, total, fractions[None], 0, precision))
    assert found == pytest.approx(counts.cdf(least - 1), abs=tolerance)


@pytest.mark.parametrize("copy_model", ["history", "pyclone"])
def test_a_filled_zero_has_the_chance_of_all_the_counts_that_it_stands_for(copy_model, sampling):
    data = screened_data(0.05)
    model, noise = read_model(data, copy_model, False), Noise(2000.0, 0.05 * (copy_model == "history"))
    rows, phi = model.rows.first[:-1], np.full(data.total_reads.shape, 0.1)
    cells = model.cells(rows, phi, noise).log_likelihood
    assert Likelihood(model, sampling).cells(rows, phi, noise).log_likelihood == pytest.approx(cells, abs=1e-7)

    is_filled, summed = data.variant_reads == 0, 0
    for count in range(int(data.least_called.max())):
        variant = np.full(phi.shape, float(count))
        plain = model._replace(calling=None, variant=variant, reference=data.total_reads - variant)
        summed += np.exp(plain.cells(rows, phi, noise).log_likelihood) * (count < data.least_called)
    assert np.exp(cells[is_filled]) == pytest.approx(summed[is_filled], abs=0.01)


def test_the_numpyro_model_scores_and_draws_filled_zeros(sampling):
    data = screened_data(0.05)
    tree = nx.DiGraph([(0, 1)])
    tree.nodes[1]["snvs"] = list(data.snvs)
    fixed, eta = ps.fixed_tree(data, tree), np.array([[0.85, 0.15], [0.85, 0.15]])
    site = handlers.trace(handlers.substitute(ps.phylosub_model, {"eta": eta})).get_trace(fixed)["reads"]
    model = read_model(data, "pyclone", False)
    expected = model.cells(model.rows.first[:-1], np.full(data.total_reads.shape, 0.15), Noise()).log_likelihood
    assert np.asarray(site["fn"].log_prob(site["value"])) == pytest.approx(expected, abs=1e-7)
    drawn = np.asarray(site["fn"].sample(jax.random.key(0)))
    assert ((drawn == 0) | (drawn >= data.least_called)).all() and 0 < (drawn == 0).mean() < 1

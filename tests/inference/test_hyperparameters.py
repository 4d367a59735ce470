import numpy as np
import pytest
from scipy import stats

import phylosub_jax as ps
from phylosub_jax.inference.hyperparameters import (
    update_absence,
    update_kappa,
    update_noise,
    update_precision,
    update_tree_prior,
)
from phylosub_jax.maths.reads import log_likelihood_at, prepare_reads
from phylosub_jax.model.constants import DEFAULT
from phylosub_jax.model.copy_models import read_model
from phylosub_jax.model.noise import Noise
from phylosub_jax.model.priors.frequencies import FrequencyPrior
from phylosub_jax.model.priors.trees import Partition, TreePrior
from phylosub_jax.settings import Settings
from tests import enumeration_solid
from tests.enumeration import urn_probability
from tests.helpers import table_of

DOSAGE_ERRORS = np.linspace(*DEFAULT.dosage_error_range, 1000)


def assert_invariant(update, grid, log_density, starts=1500):
    """Updates of exact draws must still follow the density, which is per step of the grid."""
    rng, weights = np.random.default_rng(0), np.exp(log_density - log_density.max())
    values = rng.choice(grid, starts, p=weights / weights.sum())
    moved = np.array([update(rng, update(rng, value)) for value in values])
    assert (moved != values).mean() > 0.5
    assert stats.kstest(moved, lambda x: np.interp(x, grid, weights.cumsum() / weights.sum())).pvalue > 1e-3


@pytest.mark.parametrize("name", ["alpha0", "gamma", "depth_decay"])
def test_tree_parameters(name):
    parents, labels, prior = (-1, 0, 1, 1, 2), (1, 1, 2, 3, 3, 4), TreePrior(3.0, 2.0, 0.7)
    settings = Settings(**{other: getattr(prior, other) for other in prior._fields[:3] if other != name})
    grid = np.linspace(*getattr(settings, name), 4000)

    def update(rng, value):
        start = prior._replace(**{name: value})
        return getattr(
            update_tree_prior(
                rng, start, lambda prior: prior.log_density(Partition.of(parents, [0, 2, 1, 2, 1])), settings
            ),
            name,
        )

    assert_invariant(update, grid, np.log(urn_probability(parents, labels, *prior._replace(**{name: grid}))))


def test_kappa():
    eta, grid = np.array([[0.9, 0.3], [0.099, 0.05], [0.001, 0.65]]), np.geomspace(0.2, 1, 1000)
    density = np.array([stats.dirichlet.logpdf(eta, [kappa] * 3).sum() for kappa in grid])
    assert_invariant(lambda rng, kappa: update_kappa(rng, FrequencyPrior(kappa), eta, DEFAULT), grid, density)


def test_precision():
    data = ps.read(table_of({"A": (0.52, 0.45), "B": (0.57, 0.5), "C": (0.46, 0.49)}, depth=4000))
    reads, grid, share = prepare_reads(data), np.geomspace(1e2, 1e6, 4000), 0.5 * 0.001 + 0.5 * 0.5
    density = stats.betabinom.logpmf(data.variant_reads.reshape(-1, 1), 4000, grid * share, grid * (1 - share)).sum(
        axis=0
    )

    def log_likelihood(precision):
        return log_likelihood_at(reads, np.full((3, 2), 0.5), precision).sum()

    assert_invariant(lambda rng, value: update_precision(rng, value, log_likelihood, 6, 100.0), grid, density)


def test_absence():
    eta, grid = np.array([[0.5, 0.3, 1], [0.5, 0, 0], [0, 0.7, 0]]), np.linspace(1e-4, 1 - 1e-4, 2000)
    assert_invariant(lambda rng, _: update_absence(rng, eta), grid, stats.binom.logpmf(4, 6, grid))


def test_dosage_error_and_precision_on_the_ridge_where_they_trade():
    model, rng = read_model(ps.read(enumeration_solid.table()), "history", outliers=False), np.random.default_rng(0)

    def log_density(noise):
        variance = 1 / noise.precision + 0.1 * noise.dosage_error**2
        return -0.5 * (np.log(variance / 0.005) / 0.2) ** 2 - DEFAULT.low_precision / noise.precision

    def cells_of(noise):
        return np.searchsorted([0.03, 0.08, 0.14, 0.21], noise.dosage_error) * 3 + np.searchsorted(
            [250, 1000], noise.precision
        )

    grid = Noise(*(axis.ravel() for axis in np.meshgrid(np.geomspace(10, 1e6, 2000), DOSAGE_ERRORS)))
    chances = np.exp(log_density(grid)) / np.exp(log_density(grid)).sum()
    starts = rng.choice(len(chances), 5000, p=chances)
    ends = [Noise(grid.precision[start], grid.dosage_error[start]) for start in starts]
    for _ in range(4):
        ends = [update_noise(rng, noise, log_density, model, 10.0) for noise in ends]
    end = Noise(*np.array([noise[:2] for noise in ends]).T)
    expected, found = np.bincount(cells_of(grid), len(starts) * chances), np.bincount(cells_of(end), minlength=15)
    assert (end.dosage_error != grid.dosage_error[starts]).mean() > 0.5
    common = expected > 5
    assert stats.chi2.sf(((found - expected)[common] ** 2 / expected[common]).sum(), common.sum()) > 1e-3

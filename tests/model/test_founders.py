import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import binom

from phylosub_jax.model.constants import DEFAULT
from phylosub_jax.model.priors.trees import OtherTumours, Partition, tree_prior
from phylosub_jax.settings import Settings

PARENTS = -1, 0, 0, 1


def test_the_main_founder_is_drawn_so_that_the_factor_holds():
    """Eight SNVs choose among three lineages, of which the second is a tumour by itself."""
    cost, rng, snvs = OtherTumours(0.5), np.random.default_rng(0), 8
    sizes, apart = np.array([0, 4, 4, 0]), []
    for _ in range(8000):
        sizes = np.r_[0, rng.multinomial(snvs, softmax(cost.draw_log_weights(rng, PARENTS, sizes)[1:]))]
        apart.append(sizes[2])
    factors = [cost.log_factor(Partition.of(PARENTS, [0, snvs - count, count, 0])) for count in range(snvs + 1)]
    exact = softmax(binom.logpmf(range(snvs + 1), snvs, 1 / 3) + factors)
    assert np.bincount(apart, minlength=snvs + 1) / len(apart) == pytest.approx(exact, abs=0.02)
    assert exact[:2].sum() > 1.5 * binom.cdf(1, snvs, 1 / 3)


@pytest.mark.parametrize(
    ("founders", "error", "cost"), [("auto", 0.1, 8 + np.log(2)), ("auto", 0, 0), ("many", 0.1, 0)]
)
def test_only_a_weighed_founder_pays_and_only_for_a_doubtful_copy_number(founders, error, cost):
    prior = tree_prior(Settings(tree_prior="uniform", founders=founders), DEFAULT, ())
    assert OtherTumours.under(prior, DEFAULT, error).log_factor(
        Partition.of(PARENTS, [0, 90, 10, 20])
    ) == pytest.approx(-cost)

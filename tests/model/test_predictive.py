"""New reads from `Predictive`, and the draws of the model's distributions against their own densities."""

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
from numpyro import handlers
from numpyro.infer import MCMC, Predictive, log_likelihood
from scipy import stats

import phylosub_jax as ps
from phylosub_jax.model import fixing
from phylosub_jax.model.distributions import SpikeDirichlet
from phylosub_jax.model.priors.frequencies import FrequencyPrior, PurityGuide
from tests import enumeration_solid as solid
from tests.helpers import write
from tests.lowered_constants import OF_SOLID

pytestmark = pytest.mark.usefixtures("sampling")

DRAWS = 4000
KINDS = {
    "binomial": {},
    "beta-binomial": {"precision": 8.0, "absence": 0.3},
    "history": {"copy_model": "history"},
    "noisy history": {"copy_model": "history", "precision": 8.0, "dosage_error": 0.3, "absence": 0.3},
}
EACH_KIND = [pytest.param(kind, marks=[pytest.mark.statistical] * ("history" in kind)) for kind in KINDS]


def tree_of(kind):
    """Two lineages, a group of outliers and a single one."""
    graph = nx.DiGraph([(0, 1), (1, 2)], outliers=["s2", "s0"], outlier_groups=[["s2"]])
    nx.set_node_attributes(graph, {1: ["s1"], 2: ["s3"]}, "snvs")
    return ps.fixed_tree(ps.read(solid.table()), graph, **KINDS[kind])


def assert_reads_follow_the_density(tree, sites, reads):
    """Given each draw's other sites, its reads have a known mean and variance, from the sum over all counts."""
    counts = np.arange(tree.total.max() + 1)[:, None, None]

    def chances_of(values):
        distribution = handlers.trace(handlers.substitute(ps.phylosub_model, values)).get_trace(tree)["reads"]["fn"]
        return jax.vmap(lambda count: jnp.where(count <= tree.total, jnp.exp(distribution.log_prob(count)), 0))(counts)

    chances = np.asarray(jax.jit(jax.vmap(chances_of))(sites))
    assert np.abs(chances.sum(axis=1) - 1).max() < 1e-6
    mean = (chances * counts).sum(axis=1)
    variance, fourth = ((chances * (counts - mean[:, None]) ** power).sum(axis=1) for power in (2, 4))
    residual = np.asarray(reads) - mean
    assert (np.abs(residual.sum(axis=0)) <= 4 * np.sqrt(variance.sum(axis=0))).all()
    assert (np.abs((residual**2 - variance).sum(axis=0)) <= 4 * np.sqrt((fourth - variance**2).sum(axis=0))).all()


@pytest.mark.parametrize("kind", EACH_KIND)
def test_reads_from_the_prior(kind, monkeypatch):
    monkeypatch.setattr(fixing, "DEFAULT", OF_SOLID)
    tree = tree_of(kind)
    drawn = Predictive(ps.phylosub_model, num_samples=DRAWS)(jax.random.key(0), tree)
    reads = drawn.pop("reads")
    assert_reads_follow_the_density(tree, drawn, reads)


@pytest.mark.statistical
@pytest.mark.parametrize("kind", KINDS)
def test_reads_from_the_posterior(kind):
    tree, mcmc = tree_of(kind), MCMC(ps.DirichletMH(), num_warmup=200, num_samples=DRAWS, progress_bar=False)
    mcmc.run(jax.random.key(0), tree)
    for given in (tree, tree._replace(variant=None)):
        drawn = Predictive(ps.phylosub_model, mcmc.get_samples())(jax.random.key(1), given)
        assert_reads_follow_the_density(tree, mcmc.get_samples(), drawn["reads"])


def test_mixed_genotypes_under_a_mask_and_the_observed_likelihood(tmp_path):
    table = "gene\ta\td\tmu_r\tdelta_r\tmu_v\tdelta_v\nA\t40,0\t90,0\t0.999\t1\t0.5,0.001\t3,1\n"
    graph = nx.DiGraph([(0, 1)])
    graph.nodes[1]["snvs"] = ["A"]
    tree, sites = ps.fixed_tree(ps.read(write(tmp_path, table)), graph), {"eta": np.full((DRAWS, 2, 2), 0.5)}
    masked = handlers.mask(ps.phylosub_model, jnp.array([[True, False]]))
    assert_reads_follow_the_density(tree, sites, Predictive(masked, sites)(jax.random.key(0), tree)["reads"])
    expected = stats.binom.pmf(50, 90, [0.2505, 0.5]) @ [0.75, 0.25]
    assert np.exp(log_likelihood(ps.phylosub_model, sites, tree)["reads"][0, 0, 0]) == pytest.approx(expected)


@pytest.mark.parametrize("is_guided", [False, True])
def test_frequencies_follow_their_density(is_guided):
    """Two lineages: the mass and the mean of each pattern of absence, by integration over its face of the simplex."""
    guide = PurityGuide.around(np.array([0.4]), np.array([False]), np.ones(1), OF_SOLID) if is_guided else None
    distribution, count = SpikeDirichlet(FrequencyPrior(2.0, 0.6, guide), 1, 3), 40_000
    points = (np.arange(400) + 0.5) / 400
    tumour, share = (axis.ravel() for axis in np.meshgrid(points, points))
    faces = [
        (np.array([[1.0, 0, 0]]), 1.0),
        (np.column_stack([1 - points, points, 0 * points]), 1 / 400),
        (np.column_stack([1 - points, 0 * points, points]), 1 / 400),
        (np.column_stack([1 - tumour, tumour * share, tumour * (1 - share)]), tumour / 400**2),
    ]
    eta = np.concatenate([face for face, _ in faces])
    mass = np.concatenate([np.exp(distribution.log_prob(face[:, None])[:, 0]) * volume for face, volume in faces])
    assert mass.sum() == pytest.approx(1, abs=1e-3)
    drawn = np.asarray(distribution.sample(jax.random.key(0), (count,)))[:, 0]
    for statistic in (lambda eta: eta, lambda eta: eta**2, lambda eta: eta[:, 1:] == 0, lambda eta: eta[:, :1] == 1):
        error = statistic(drawn).std(axis=0) / np.sqrt(count)
        assert (np.abs(statistic(drawn).mean(axis=0) - mass @ statistic(eta) / mass.sum()) < 4 * error).all()

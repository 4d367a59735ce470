import jax
import networkx as nx
import numpy as np
import pytest
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS, Predictive
from numpyro.infer.util import log_density
from scipy import stats

import phylosub_jax as ps
from phylosub_jax.inference.blocks.dirichlet import GammaNoise, draw_dirichlet, log_proposal_density
from phylosub_jax.model import fixing
from phylosub_jax.model.copy_models import read_model
from phylosub_jax.model.joint import Parameters, log_joint
from phylosub_jax.model.noise import Noise
from phylosub_jax.model.priors.trees import UniformPrior
from phylosub_jax.model.regions import NO_REGIONS
from tests import enumeration_solid as solid
from tests.helpers import table_of
from tests.lowered_constants import OF_SOLID


def small_tree(**options):
    tree = nx.DiGraph([(0, 1), (1, 2), (1, 3)])
    nx.set_node_attributes(tree, {1: ["A"], 2: ["B"], 3: ["C"]}, "snvs")
    return ps.fixed_tree(
        ps.read(table_of({"A": (0.8, 0.9), "B": (0.6, 0.05), "C": (0.3, 0.5)}, depth=60)), tree, **options
    )


def sample_phi(kernel, tree, draws):
    mcmc = MCMC(kernel, num_warmup=1000, num_samples=draws, progress_bar=False)
    mcmc.run(jax.random.key(0), tree)
    phi = np.asarray(mcmc.get_samples()["phi"])[:, :, 1:]
    moments = np.stack([phi, phi**2], axis=1)
    return moments.mean(axis=0), moments.var(axis=0) / effective_sample_size(moments[None])


@pytest.mark.slow
@pytest.mark.parametrize(("blocks", "options"), [("pairs", {"kappa": 0.5, "precision": 50.0}), ("all", {"kappa": 1.5})])
def test_agrees_with_nuts(sampling, blocks, options):
    tree = small_tree(**options)
    expected, expected_variance = sample_phi(NUTS(ps.phylosub_model), tree, 6000)
    found, variance = sample_phi(ps.DirichletMH(ps.phylosub_model, blocks=blocks, sigma=30), tree, 150_000)
    errors = np.sqrt(variance + expected_variance)
    assert errors.max() < 0.005
    assert (np.abs(found - expected) < 4 * errors).all()


def solid_tree(outliers, groups):
    tree = nx.DiGraph([(0, 1), (1, 2)], outliers=outliers, outlier_groups=groups)
    nx.set_node_attributes(tree, {1: ["s0", "s1"], 2: ["s3"]}, "snvs")
    noise = {"precision": solid.PRECISION, "dosage_error": solid.DOSAGE_ERROR}
    return ps.fixed_tree(ps.read(solid.table()), tree, copy_model="history", absence=solid.ABSENCE, **noise)


@pytest.mark.slow
def test_histories_absence_and_groups_agree_with_enumeration(sampling, monkeypatch):
    monkeypatch.setattr(fixing, "DEFAULT", OF_SOLID)
    mcmc = MCMC(ps.DirichletMH(), num_warmup=500, num_samples=40_000, progress_bar=False)
    mcmc.run(jax.random.key(0), solid_tree(["s2"], [["s2"]]))
    found = {name: np.asarray(values) for name, values in mcmc.get_samples().items()}
    enumeration = solid.SolidEnumeration(scatter=0.0)
    exact = enumeration.draws_on(np.random.default_rng(0), (-1, 0, 1, solid.OUTSIDE), (1, 1, 3, 2), 20_000)
    histories, eta = map(np.array, zip(*exact, strict=True))
    assert pytest.approx(eta[:, :3].mean(axis=0), abs=0.02) == found["eta_dna"].mean(axis=0).T
    assert pytest.approx((eta[:, :3] == 0).mean(axis=0), abs=0.04) == (found["eta"] == 0).mean(axis=0).T
    assert found["group_phi"].mean(axis=0) == pytest.approx(eta[:, 3:].mean(axis=0), abs=0.02)
    assert found["history"].mean(axis=0) == pytest.approx(histories.mean(axis=0), abs=0.03)


@pytest.mark.slow
def test_the_solid_model_simulates_and_scores(sampling):
    tree = solid_tree(["s2"], [])
    drawn = Predictive(ps.phylosub_model, num_samples=3000)(jax.random.key(0), tree._replace(variant=None))
    assert (drawn["eta"][:, :, 1:] == 0).mean() == pytest.approx(solid.ABSENCE, abs=0.02)
    assert np.median(drawn["phi"][:, :, 1], axis=0) == pytest.approx(solid.PURITY, abs=0.04)
    assert set(np.unique(drawn["history"][:, 1])) == {0, 1} and drawn["reads"].shape == (3000, 3, 2)
    state = {"history": np.array([0, 1, 0]), "choice_rates": np.full((3, 2), 0.3)}
    _, sites = log_density(
        ps.phylosub_model, (tree,), {}, state | {"eta_dna": np.array([[0.2, 0.5, 0.3], [0.4, 0.6, 0]])}
    )
    assert np.exp(sites["single_outliers"]["fn"].log_factor) == pytest.approx(
        solid.single_probability(solid.VARIANT[2], solid.MAJOR[2], solid.MINOR[2], solid.PURITY)
    )
    unseen = state | {"eta_dna": np.array([[0.2, 0, 0.8], [0.4, 0, 0.6]])}
    assert log_density(ps.phylosub_model, (tree,), {}, unseen)[0] == -np.inf


@pytest.mark.slow
def test_shared_errors_have_the_samplers_density_and_are_found(sampling):
    table = table_of({"1:10": (0.3, 0.4), "1:20": (0.3, 0.4), "2:10": (0.6, 0.8), "2:20": (0.6, 0.8)}, depth=2000)
    data, tree = ps.read(table.assign(purity=[0.3, 0.4] * 4)), nx.DiGraph([(0, 1)])
    tree.nodes[1]["snvs"] = list(data.snvs)
    fixed = ps.fixed_tree(data, tree, copy_model="history", precision=5000.0)
    model = read_model(data, "history", False)._replace(regions=NO_REGIONS)  # a fixed tree trusts every region
    eta = np.array([[0.7, 0.6], [0.3, 0.4]])
    parameters, means = (
        Parameters(UniformPrior(), 1.0, 0.0, Noise(5000.0)),
        fixed.pools.prior[:, 0] / fixed.pools.prior.sum(axis=1),
    )
    gaps = []
    for history in np.random.default_rng(0).integers(4, size=(6, 4)):
        state = {"eta": eta.T, "history": history, "choice_rates": np.full((2, 2), 0.5), "error_rates": means}
        rows = model.rows.first[:-1] + history
        joint = log_joint(model, parameters, (-1, 0), np.ones(4, dtype=int), rows, eta)
        independent = joint.total - model.pools.log_dependence(model.pools.tally(model.rows.answers[rows]))
        gaps.append(log_density(ps.phylosub_model, (fixed,), {}, state)[0] - independent)
    assert np.ptp(gaps) < 1e-6
    mcmc = MCMC(ps.DirichletMH(), num_warmup=200, num_samples=200, progress_bar=False)
    mcmc.run(jax.random.key(0), fixed, init_params={"eta": eta.T})
    assert np.median(mcmc.get_samples()["history"], axis=0).tolist() == [0, 0, 3, 3]


def test_runs_in_float32_with_several_chains():
    mcmc = MCMC(
        ps.DirichletMH(), num_warmup=300, num_samples=2000, num_chains=2, chain_method="sequential", progress_bar=False
    )
    mcmc.run(jax.random.PRNGKey(0), small_tree())
    assert not jax.config.jax_enable_x64
    assert np.asarray(mcmc.get_samples()["phi"]).mean(axis=0)[1, 3] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("tries", "boosted", "concentration"), [(1, True, (0.3, 2.0)), (2, False, (1.0, 1.2)), (1, False, (1.0, 4.0))]
)
def test_proposal_density_includes_failed_draws(sampling, tries, boosted, concentration):
    rng, count = np.random.default_rng(0), 400_000
    shape = (tries, 2, count)
    noise = GammaNoise(
        rng.normal(size=shape), -rng.exponential(size=shape), -rng.exponential(size=shape[1:]) if boosted else None
    )
    shares, drawn = map(np.asarray, draw_dirichlet(np.array(concentration)[:, None].repeat(count, 1), noise))
    assert stats.kstest(shares[0, drawn], stats.beta(*concentration).cdf).pvalue > 1e-3
    density = np.exp(log_proposal_density(np.log([0.3, 0.7]), np.array(concentration), noise))
    success = density / stats.beta(*concentration).pdf(0.3)
    assert drawn.mean() == pytest.approx(success, abs=4 * np.sqrt(success * (1 - success) / count))

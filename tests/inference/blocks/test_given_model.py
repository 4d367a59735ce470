"""`DirichletMH` on models that users write. The references are grids, closed forms and an enumeration."""

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC
from numpyro.infer.util import log_density as model_density
from scipy import special, stats

import phylosub_jax as ps
from phylosub_jax.model import fixing
from tests import enumeration_solid as solid
from tests.helpers import table_of
from tests.inference.blocks.test_kernel import solid_tree
from tests.lowered_constants import OF_SOLID

pytestmark = pytest.mark.usefixtures("sampling")
statistical = pytest.mark.statistical

DEPTH, VARIANT = 40, np.array([[14, 4], [14, 4]])
POINTS = (np.arange(300) + 0.5) / 300
GRID = np.stack(np.meshgrid(POINTS, POINTS, indexing="ij"), axis=-1).reshape(-1, 2)  # the lineage's φ in each sample


def one_lineage(**options):
    tree = nx.DiGraph([(0, 1)])
    tree.nodes[1]["snvs"] = ["A1", "A2"]
    return ps.fixed_tree(ps.read(table_of({"A": (0.7, 0.2)}, copies=2, depth=DEPTH)), tree, **options)


def fraction(phi):
    return 0.001 * (1 - phi) + 0.5 * phi


def log_reads(phi=GRID, variant=VARIANT):
    """As (point, SNV, sample)."""
    return stats.binom.logpmf(variant, DEPTH, fraction(phi)[:, None])


def run(model, *args, draws=12_000, blocks="pairs", mcmc_options=None, **kwargs):
    kernel = ps.DirichletMH(model, blocks=blocks, sigma=15)
    mcmc = MCMC(kernel, num_warmup=500, num_samples=draws, progress_bar=False, **(mcmc_options or {}))
    mcmc.run(jax.random.key(0), *args, **kwargs)
    return {name: np.asarray(values) for name, values in mcmc.get_samples().items()}


def assert_mean(draws, expected, own_variance=0.0):
    """Within four standard errors, from a chain that mixes well enough for those to be small."""
    size = effective_sample_size(draws[None].astype(float))
    assert np.min(size) > 200
    errors = np.sqrt(draws.var(axis=0) / size + own_variance)
    assert np.max(np.abs(draws.mean(axis=0) - expected) / errors) < 4


def assert_follows(draws, log_density, points=GRID):
    for power in (1, 2):
        assert_mean(draws**power, special.softmax(log_density) @ points**power)


def tie(phi):
    return -40 * (phi[..., 0] - phi[..., 1] - 0.1) ** 2 + 3 * phi[..., 1]


@pytest.mark.parametrize("blocks", ["pairs", "all"])
def test_a_factor_that_ties_the_samples(blocks):
    tree = one_lineage()

    def model():
        numpyro.factor("tie", tie(ps.phylosub_model(tree).phi[:, 1]))

    assert_follows(run(model, blocks=blocks)["phi"][:, :, 1], log_reads().sum(axis=(1, 2)) + tie(GRID))


def test_an_observed_site_and_a_constraint_with_traced_arguments():
    def model(stained, *, tree):
        phi = ps.phylosub_model(tree).phi[:, 1]
        numpyro.sample("stained", dist.Binomial(30, phi[0]), obs=stained)
        numpyro.factor("rises", jnp.where(numpyro.deterministic("rise", phi[1] - phi[0]) > 0.1, 0, -jnp.inf))

    found = run(model, 6, tree=one_lineage(), draws=40_000, mcmc_options={"jit_model_args": True})
    allowed = GRID[:, 1] - GRID[:, 0] + 1e-9 > 0.1
    on_edge = np.isclose(GRID[:, 1] - GRID[:, 0], 0.1)  # such a cell is half allowed
    log_density = log_reads().sum(axis=(1, 2)) + stats.binom.logpmf(6, 30, GRID[:, 0]) - np.log(2) * on_edge
    assert found["rise"].min() > 0.1
    assert_follows(found["phi"][:, :, 1], log_density[allowed], GRID[allowed])


MASK, OTHER = np.array([[True, False], [False, False]]), np.array([[3, 15], [5, 19]])
HANDLERS = {  # the handler, and the log density from that of the reads and of the prior
    "scale": (lambda model: handlers.scale(model, 0.2), lambda reads, prior: 0.2 * (reads.sum(axis=(1, 2)) + prior)),
    "mask": (lambda model: handlers.mask(model, False), lambda reads, prior: 0 * prior),
    # The mask broadcasts the prior too, which then counts once for each True.
    "mask some": (lambda model: handlers.mask(model, MASK), lambda reads, prior: reads[:, 0, 0] + prior),
    "condition": (
        lambda model: handlers.condition(model, {"reads": OTHER}),
        lambda reads, prior: log_reads(variant=OTHER).sum(axis=(1, 2)) + prior,
    ),
}


@pytest.mark.parametrize("blocks", ["pairs", pytest.param("all", marks=statistical)])
@pytest.mark.parametrize("name", HANDLERS)
def test_handlers(name, blocks):
    handler, log_density = HANDLERS[name]
    found = run(handler(ps.phylosub_model), one_lineage(kappa=3.0), blocks=blocks, draws=20_000)
    assert_follows(found["phi"][:, :, 1], log_density(log_reads(), stats.beta.logpdf(GRID, 3, 3).sum(axis=1)))


@statistical
@pytest.mark.parametrize("blocks", ["pairs", "all"])
def test_a_sampled_precision(blocks):
    variant = np.array([[22, 1], [6, 9]])

    def model(tree):
        ps.phylosub_model(tree._replace(precision=numpyro.sample("precision", dist.LogNormal(4, 1)), variant=variant))

    found, logs = run(model, one_lineage(), blocks=blocks, draws=30_000), np.linspace(-2, 10, 200)
    precision, mean = np.exp(logs)[:, None, None, None], fraction(POINTS)[:, None, None]
    fits = stats.betabinom.pmf(variant, DEPTH, precision * mean, precision * (1 - mean)).prod(axis=2)
    posterior = stats.norm.pdf(logs, 4, 1) * fits.sum(axis=1).prod(axis=1)
    assert_follows(np.log(found["precision"]), np.log(posterior), logs)
    assert_mean(found["phi"][:, :, 1], posterior @ (POINTS @ fits / fits.sum(axis=1)) / posterior.sum())


@statistical
def test_two_trees_in_their_own_scopes():
    def model(tree):
        first, second = (handlers.scope(ps.phylosub_model, name)(tree).phi[:, 1] for name in "ab")
        numpyro.factor("tie", tie(jnp.array([first[0], second[1]])))

    found = run(model, one_lineage())
    phi = np.column_stack([found["a/phi"][:, 0, 1], found["b/phi"][:, 1, 1]])
    assert_follows(phi, log_reads().sum(axis=(1, 2)) + tie(GRID))


@statistical
def test_a_factor_that_ties_the_pairs_of_one_step():
    """Without reads, a factor of powers of η leaves a Dirichlet, and an indicator of their order cuts it in half."""
    graph, powers = nx.DiGraph([(0, 1), *((1, node) for node in range(2, 9))]), np.array([0, 1, 4, 0, 2, 1, 3, 2, 2.0])
    nx.set_node_attributes(graph, {node: [f"A{node}"] for node in range(1, 9)}, "snvs")
    tree = ps.fixed_tree(ps.read(table_of({"A": (0.2,)}, copies=8, depth=DEPTH)), graph)

    def model():
        eta = handlers.mask(ps.phylosub_model, False)(tree).eta[0]
        numpyro.factor("powers", jnp.where(eta[7] > eta[8], powers @ jnp.log(eta), -jnp.inf))

    exact = np.random.default_rng(0).dirichlet(powers + 1, 400_000)
    exact = exact[exact[:, 7] > exact[:, 8]]
    assert_mean(run(model, draws=60_000)["eta"][:, 0], exact.mean(axis=0), exact.var(axis=0) / len(exact))


@pytest.mark.parametrize("handler", [handlers.condition, handlers.do])
def test_fixed_frequencies_stay_fixed(handler):
    eta = np.array([[0.9, 0.1], [0.2, 0.8]])

    def model(tree):
        phi = handler(ps.phylosub_model, {"eta": eta})(tree).phi
        numpyro.sample("shift", dist.Normal(phi[1, 1], 0.1))

    found = run(model, one_lineage(), draws=4000)
    assert found["phi"][:, :, 1] == pytest.approx(np.tile([0.1, 0.8], (4000, 1)))
    assert_mean(found["shift"], 0.8)


def test_a_model_without_a_tree():
    prior, counts = np.array([[0.3, 2, 1], [4, 1, 0.2]]), np.array([[0, 9, 2], [1, 5, 0]])

    def model():
        with numpyro.plate("rows", 2):
            shares = numpyro.sample("shares", dist.Dirichlet(prior))
            numpyro.sample("counts", dist.Multinomial(counts.sum(axis=1), shares), obs=counts)
        limit = numpyro.sample("limit", dist.Gamma(3, 2))
        numpyro.sample("below", dist.Uniform(0, limit, validate_args=False))

    found, posterior = run(model), prior + counts
    totals = posterior.sum(axis=1, keepdims=True)
    assert_mean(found["shares"], posterior / totals)
    assert_mean(np.log(found["shares"]), special.digamma(posterior) - special.digamma(totals))
    assert_mean(found["limit"], 1.5)
    assert_mean(found["below"], 0.75)


@statistical
def test_factors_on_histories_rates_groups_and_absence(monkeypatch):
    monkeypatch.setattr(fixing, "DEFAULT", OF_SOLID)
    tree, power = solid_tree(["s2"], [["s2"]]), 3

    def log_factor(history, eta, group_phi):
        ties = 1.5 * (history[..., 1] == history[..., 2]) + 1.5 * history[..., 1] * (eta[..., 0, 2] == 0)
        return ties - 6 * (group_phi[..., 0, 0] - group_phi[..., 0, 1] - eta[..., 1, 1]) ** 2

    def model():
        sites = ps.phylosub_model(tree)
        numpyro.factor("ties", log_factor(sites.history, sites.eta_dna, sites.group_phi))
        numpyro.factor("rate", power * jnp.log(sites.choice_rates[1, 0]))

    found = run(model, draws=40_000)
    enumeration = solid.SolidEnumeration(scatter=0.0)
    exact = enumeration.draws_on(np.random.default_rng(0), (-1, 0, 1, solid.OUTSIDE), (1, 1, 3, 2), 20_000)
    history, frequencies = map(np.array, zip(*exact, strict=True))
    eta, group_phi = frequencies[:, :3].transpose(0, 2, 1), frequencies[:, 3:]
    # Only the second SNV makes the founder's first choice, so given its history the rate has a beta density.
    yes, no = np.add(solid.EARLY["changed"], np.column_stack([history[:, 1], 1 - history[:, 1]])).T
    weights = special.softmax(
        log_factor(history, eta, group_phi) + special.betaln(yes + power, no) - special.betaln(yes, no)
    )
    for draws, reference in [
        (found["history"][:, 1:3], history[:, 1:3]),
        (found["eta_dna"], eta),
        (found["eta_dna"][:, :, 2] == 0, eta[:, :, 2] == 0),
        (found["group_phi"], group_phi),
        (found["choice_rates"][:, 1, 0], (yes + power) / (yes + power + no)),
    ]:
        mean = np.tensordot(weights, reference, 1)
        assert_mean(draws, mean, np.tensordot(weights**2, (reference - mean) ** 2, 1))


@statistical
def test_tempered_histories_and_groups(monkeypatch):
    """The reference is NumPyro's own density, summed over the histories and a grid of the group's frequencies."""
    monkeypatch.setattr(fixing, "DEFAULT", OF_SOLID)
    tree = solid_tree(["s2"], [["s2"]])
    fixed = {"eta_dna": np.array([[0.2, 0.5, 0.3], [0.4, 0.5, 0.1]]), "choice_rates": np.full((4, 2), 0.2)}
    model = handlers.scale(handlers.condition(ps.phylosub_model, fixed), 0.3)
    histories, phi = np.array(list(np.ndindex(*np.diff(tree.rows.first)))), GRID.reshape(300, 300, 2)[2::5, 2::5]
    states = {
        "history": histories.repeat(60 * 60, axis=0),
        "group_phi": np.tile(phi.reshape(-1, 1, 2), (len(histories), 1, 1)),
    }
    log_density = jax.jit(jax.vmap(lambda state: model_density(model, (tree,), {}, state)[0]))(states)
    found = run(model, tree)
    assert_follows(found["history"][:, 1:3], log_density, states["history"][:, 1:3])
    assert_follows(found["group_phi"][:, 0], log_density, states["group_phi"][:, 0])


@statistical
def test_a_factor_on_error_rates_with_fixed_histories():
    table = table_of({"1:10": (0.3, 0.4), "1:20": (0.3, 0.4), "2:10": (0.3, 0.4)}, depth=200)
    data, graph = ps.read(table.assign(purity=[0.3, 0.4] * 3)), nx.DiGraph([(0, 1)])
    graph.nodes[1]["snvs"] = list(data.snvs)
    tree = ps.fixed_tree(data, graph, copy_model="history", precision=500.0)

    def model():
        rates = handlers.condition(ps.phylosub_model, {"history": np.zeros(3, int)})(tree).error_rates
        numpyro.factor("common", (20 * jnp.log(rates)).sum())

    answers = np.bincount(tree.rows.answers[tree.rows.first[:-1]].ravel(), minlength=tree.pools.unasked + 1)
    yes, no = (tree.pools.prior + answers[:-1].reshape(-1, 2)).T
    found = run(model)
    assert "history" not in found
    assert_mean(found["error_rates"], (yes + 20) / (yes + 20 + no))


def beside(addition):
    def model(tree):
        ps.phylosub_model(tree)
        addition()

    return model


def subsampled():
    with numpyro.plate("cells", 10, subsample_size=3):
        numpyro.sample("size", dist.Normal())


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (beside(lambda: numpyro.sample("coin", dist.Bernoulli(0.3))), "'coin' is discrete"),
        (beside(lambda: numpyro.sample("way", dist.ProjectedNormal(jnp.ones(3)))), "'way' has the support"),
        (beside(lambda: numpyro.factor("never", -jnp.inf)), "not finite at site 'never'"),
        (beside(lambda: numpyro.factor("phi", 0.0)), "'phi' occurs twice"),
        (beside(subsampled), "'cells' subsamples"),
        (beside(handlers.block(lambda: numpyro.sample("hidden", dist.Normal()))), "handlers.block"),
        (lambda tree: ps.phylosub_model(tree._replace(variant=None)), "'reads' is not observed"),
        (lambda tree: ps.phylosub_model(tree.total), "result of fixed_tree"),
        (lambda tree: ps.phylosub_model(tree._replace(subtrees=jnp.abs(tree.subtrees))), "needs a fixed tree"),
        (numpyro.plate("patients", 2)(ps.phylosub_model), "'eta' is in a plate"),
        (handlers.substitute(ps.phylosub_model, {"phi": np.ones((2, 2))}), "'phi' follows from 'eta'"),
        (handlers.condition(ps.phylosub_model, {"eta": np.full((2, 2), 0.5)}), "no latent site"),
    ],
)
def test_what_cannot_be_sampled_is_refused(model, message):
    with pytest.raises(ps.InputError, match=message):
        run(model, one_lineage())


@pytest.mark.parametrize(
    ("start", "message"),
    [({"ETA": np.ones(2)}, "'ETA' is not"), ({"phi": np.ones((2, 2))}, "'phi' is not"), ({"eta": np.ones(2)}, "shape")],
)
def test_a_start_that_cannot_be_used_is_refused(start, message):
    with pytest.raises(ps.InputError, match=message):
        run(ps.phylosub_model, one_lineage(), init_params=start)

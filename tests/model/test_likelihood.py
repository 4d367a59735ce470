import jax
import networkx as nx
import numpy as np
import pytest
from numpyro import handlers
from numpyro.infer import Predictive
from scipy import special, stats

import phylosub_jax as ps
from phylosub_jax.inference.blocks.jitted import likelihood_table
from phylosub_jax.inference.moves.lineages import SnvTable
from phylosub_jax.model.estimates import read_evidence
from phylosub_jax.model.distributions import log_rising
from phylosub_jax.model.prior import TreePrior
from phylosub_jax.model.reads import log_kernel_at, log_likelihood_at, prepare_reads
from tests.enumeration import all_trees, urn_probability
from tests.helpers import write

HEADER = "gene\ta\td\tmu_r\tdelta_r\tmu_v\tdelta_v\n"
MIXED = HEADER + "A\t477095,5\t660069,9\t0.999\t1\t0.5,0.001\t3,1\nB\t70,0\t100,0\t0.99\t1\t0.5\t1\n"
POOLABLE = (
    HEADER
    + "A\t477095,5\t660069,9\t0.999\t1\t0.5\t1\nB\t70,0\t100,0\t0.999\t1\t0.001\t1\nC\t9,1\t20,3\t0.999\t1\t0.5\t1\n"
)


def one_lineage(data, **options):
    tree = nx.DiGraph([(0, 1)])
    tree.nodes[1]["snvs"] = data.snvs
    return ps.fixed_tree(data, tree, **options)


def model_log_likelihood(data, phi, precision):
    model = handlers.substitute(ps.phylosub_model, {"eta": np.column_stack([1 - phi, phi])})
    site = handlers.trace(model).get_trace(one_lineage(data, precision=precision))["reads"]
    return np.asarray(site["fn"].log_prob(site["value"]))


@pytest.mark.parametrize("precision", [None, 100.0, 1e6])
def test_model_matches_scipy(sampling, tmp_path, precision):
    data, phi = ps.read(write(tmp_path, MIXED)), np.array([0.55, 0.3])

    def log_pmf(snv, mu_r, mu_v):
        share, depth = (1 - phi) * mu_r + phi * mu_v, data.total_reads[snv]
        law = (
            stats.binom(depth, share)
            if precision is None
            else stats.betabinom(depth, precision * share, precision * (1 - share))
        )
        return law.logpmf(depth - data.variant_reads[snv])

    expected = [
        np.logaddexp(np.log(0.75) + log_pmf(0, 0.999, 0.5), np.log(0.25) + log_pmf(0, 0.999, 0.001)),
        log_pmf(1, 0.99, 0.5),
    ]
    assert model_log_likelihood(data, phi, precision) == pytest.approx(np.array(expected), abs=1e-6)
    assert log_likelihood_at(prepare_reads(data), phi, precision) == pytest.approx(np.array(expected), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "precision"),
    [(POOLABLE, None), (POOLABLE, 300.0), (MIXED, None)],
    ids=["pooled", "overdispersed", "mixed"],
)
def test_fast_paths_equal_the_model(sampling, tmp_path, text, precision):
    data, phi = ps.read(write(tmp_path, text), purity=[0.9, 0.5]), np.array([[0.55, 0.3], [0.6, 0.01]])
    reads = prepare_reads(data)
    change = model_log_likelihood(data, phi[1], precision) - model_log_likelihood(data, phi[0], precision)
    lineage = SnvTable(reads, read_evidence(reads), precision).lineage(np.arange(len(data.snvs)))
    assert np.diff(lineage.log_likelihood(phi), axis=0)[0] == pytest.approx(change.sum(axis=0), abs=1e-6)
    if precision is None:
        assert np.diff(likelihood_table(reads, phi))[:, 0] == pytest.approx(change.sum(axis=1), abs=1e-6)


@pytest.mark.parametrize("precision", [None, 300.0])
@pytest.mark.parametrize("members", [[0, 3], [0, 1, 2], range(90)])
def test_skipping_padded_genotypes_changes_nothing(tmp_path, members, precision):
    mixtures = ["0.5\t3", "0.5,0.001\t2,1", "0.5,0.001,0.66,0.33\t1,2,3,4"]
    rows = [f"v{snv}\t{50 + snv % 40},70\t100,110\t0.999\t1\t{mixtures[snv % 3]}\n" for snv in range(90)]
    reads = prepare_reads(ps.read(write(tmp_path, "gene\ta\td\tmu_r\tdelta_r\tmu_v\tdelta_v\n" + "".join(rows))))
    phi, members = np.array([[0.6, 0.3]]), np.array(members)
    lineage = SnvTable(reads, read_evidence(reads), precision).lineage(members)
    assert lineage.log_likelihood(phi)[0] == pytest.approx(log_kernel_at(reads, phi, precision)[members].sum(axis=0))


def test_log_rising(sampling):
    start, steps = np.meshgrid(np.geomspace(1e-6, 1e6, 40), [0, 0.5, 1, 7, 1000, 660069])
    expected = special.gammaln(start + steps) - special.gammaln(start)
    assert np.asarray(log_rising(start, steps)) == pytest.approx(expected, abs=1e-8, rel=1e-12)


def test_the_model_simulates_reads(sampling, tmp_path):
    tree = one_lineage(ps.read(write(tmp_path, MIXED)), precision=200.0)._replace(variant=None)
    etas = {"eta": np.full((4000, 2, 2), 0.5)}
    reads = Predictive(ps.phylosub_model, etas)(jax.random.key(0), tree)["reads"]
    assert np.mean(reads[:, 0, 0]) / 660069 == pytest.approx(0.75 * 0.2505 + 0.25 * 0.5, abs=0.008)


@pytest.mark.parametrize("many_founders", [False, True])
def test_tree_prior_matches_the_urn(many_founders):
    prior = TreePrior(2.5, 1.7, 0.6, many_founders)
    for parents, labels in all_trees(4, many_founders):
        assert prior.log_density(parents, np.bincount(labels)) == pytest.approx(
            np.log(urn_probability(parents, labels, *prior))
        )

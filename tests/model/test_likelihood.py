import jax
import networkx as nx
import numpy as np
import pytest
from numpyro import handlers
from numpyro.infer import Predictive
from scipy import special, stats

import phylosub_jax as ps
from phylosub_jax.inference.blocks import likelihood
from phylosub_jax.inference.blocks.likelihood import Likelihood
from phylosub_jax.inference.curves.lineages import RowSums, prepare
from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.maths.reads import log_likelihood_at, prepare_reads
from phylosub_jax.model.copy_models import read_model
from phylosub_jax.model.distributions import log_rising
from phylosub_jax.model.joint import log_structure_prior
from phylosub_jax.model.noise import Noise
from phylosub_jax.model.priors.trees import Partition, TreePrior, UniformPrior
from tests import enumeration_solid as solid
from tests.enumeration import all_trees, urn_probability
from tests.helpers import table_of, write
from tests.lowered_constants import OF_SOLID, SOLID_NOISE

HEADER = "gene\ta\td\tmu_r\tdelta_r\tmu_v\tdelta_v\n"
MIXED = HEADER + "A\t477095,5\t660069,9\t0.999\t1\t0.5,0.001\t3,1\nB\t70,0\t100,0\t0.99\t1\t0.5\t1\n"
ONE_GENOTYPE = (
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
    [(ONE_GENOTYPE, None), (ONE_GENOTYPE, 300.0), (MIXED, None), (MIXED, 300.0)],
    ids=["binomial", "overdispersed", "mixed", "mixed-overdispersed"],
)
def test_the_exact_block_equals_the_model(sampling, tmp_path, text, precision):
    data, phi = ps.read(write(tmp_path, text), purity=[0.9, 0.5]), np.array([0.55, 0.01])
    block, rows = Likelihood(read_model(data, "pyclone", outliers=False), sampling), np.arange(len(data.snvs))
    cells = block.cells(rows, np.tile(phi, (len(rows), 1)), Noise(precision))
    assert cells.log_likelihood == pytest.approx(model_log_likelihood(data, phi, precision), abs=1e-6)


def test_histories_match_their_description(sampling):
    model, noise = read_model(ps.read(solid.table()), "history", True, OF_SOLID), SOLID_NOISE
    block = Likelihood(model, sampling)
    for phi in np.array([[0.75, 0.6], [0.2, 0.0]]):
        expected = [
            np.log(solid.read_probability(snv, copies, phi))
            for snv, own in enumerate(solid.HISTORIES)
            for _, copies in own
        ]
        for row, values in enumerate(expected):
            arguments = np.array([row]), phi[None], noise
            assert block.cells(*arguments).log_likelihood[0] == pytest.approx(values, abs=1e-7)
            assert model.cells(*arguments).log_likelihood[0] == pytest.approx(values, abs=1e-7)
    loci = zip(solid.VARIANT, solid.MAJOR, solid.MINOR, strict=True)
    singles = np.exp(model.single_outliers).sum(axis=0)
    assert singles == pytest.approx([solid.single_probability(*locus, solid.PURITY) for locus in loci])


def test_the_prior_of_trees_outliers_and_histories_matches_the_urns():
    model, rng = read_model(ps.read(solid.table()), "history", True, OF_SOLID), np.random.default_rng(0)
    gaps = []
    for parents, labels in solid.structures(4):
        histories = [rng.integers(len(own)) * (node > 0) for own, node in zip(solid.HISTORIES, labels, strict=True)]
        expected = solid.structure_weight(parents, labels) * solid.history_weight(parents, labels, histories)
        found = log_structure_prior(
            model,
            UniformPrior(constants=OF_SOLID),
            parents,
            np.array(labels),
            model.rows.first[:-1] + histories,
            solid.DOSAGE_ERROR,
        )
        gaps.append(found - np.log(expected))
    assert len(gaps) > 300 and np.ptp(gaps) < 1e-9


@pytest.mark.parametrize("precision", [None, 300.0])
def test_a_lineages_curve_is_close_to_its_exact_likelihood(sampling, precision):
    """Within the range of its posterior, or the exact test would undo most steps."""
    data = ps.simulate([[0.6, 0.02]], snvs=2000, depth=200, precision=precision, seed=1).data
    tables, rows = CurveTables(read_model(data, "pyclone", outliers=False), sampling), np.arange(2000)
    prepare([lineage := RowSums(tables, Noise(precision), None).lineage(rows)])
    mean, variance = lineage.moments
    phi = mean + np.sqrt(variance) * np.array([[-2], [0], [2]])
    exact = np.array(
        [
            tables.likelihood.cells(rows, np.tile(one, (2000, 1)), Noise(precision)).log_likelihood.sum(axis=0)
            for one in phi
        ]
    )
    assert exact[[0, 2]] - exact[1] == pytest.approx(-2, abs=0.5)
    assert np.ptp(exact - tables.grid.interpolate(lineage.curve, phi), axis=0).max() < 0.5


def test_histories_are_not_padded_to_the_longest_list():
    table = table_of({"A": (0.5, 0.5)}, copies=50).assign(major_cn=1, minor_cn=1, purity=0.7)
    table.loc[table["snv"] == "A1", "major_cn"] = [40, 12]
    assert 5 < len(read_model(ps.read(table), "history", outliers=False).rows.snv) - 50 < 20


def test_log_rising(sampling):
    start, steps = np.meshgrid(np.geomspace(1e-6, 1e6, 40), [0, 0.5, 1, 7, 1000, 660069])
    expected = special.gammaln(start + steps) - special.gammaln(start)
    assert np.asarray(log_rising(start, steps)) == pytest.approx(expected, abs=1e-8, rel=1e-12)


@pytest.mark.slow
def test_the_model_simulates_reads(sampling, tmp_path):
    tree = one_lineage(ps.read(write(tmp_path, MIXED)), precision=200.0)._replace(variant=None)
    etas = {"eta": np.full((4000, 2, 2), 0.5)}
    reads = Predictive(ps.phylosub_model, etas)(jax.random.key(0), tree)["reads"]
    assert np.mean(reads[:, 0, 0]) / 660069 == pytest.approx(0.75 * 0.2505 + 0.25 * 0.5, abs=0.008)


@pytest.mark.parametrize("many_founders", [False, True])
def test_tree_prior_matches_the_urn(many_founders):
    prior = TreePrior(2.5, 1.7, 0.6, many_founders)
    for parents, labels in all_trees(4, many_founders):
        assert prior.log_density(Partition.of(parents, np.bincount(labels))) == pytest.approx(
            np.log(urn_probability(parents, labels, *prior))
        )


def test_sparing_the_single_outliers_leaves_the_other_counts_as_they_were(sampling, monkeypatch):
    monkeypatch.setattr(likelihood, "_FEWEST_ROWS_SPARED", 1)
    model = read_model(ps.simulate(solid=True, snvs=40, seed=1).data, "history", outliers=True)
    block, rows, noise = Likelihood(model, sampling), model.rows.first[:-1], Noise(200.0, 0.05)
    phi, wanted = np.random.default_rng(0).random(model.variant.shape), np.arange(len(rows)) % 5 == 1
    for whole, spared in zip(block.cells(rows, phi, noise), block.cells(rows, phi, noise, wanted), strict=True):
        assert spared[wanted] == pytest.approx(whole[wanted]) and not spared[~wanted].any()

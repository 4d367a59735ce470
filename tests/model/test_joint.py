"""The one density, as the sampler, the public NumPyro model and the plain reference each compute it."""

from dataclasses import replace

import jax
import networkx as nx
import numpy as np
import pytest
from numpyro import handlers
from numpyro.infer.util import log_density
from scipy import special, stats

import phylosub_jax as ps
from phylosub_jax.inference import steps
from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.maths.tree import OUTSIDE
from phylosub_jax.model.constants import DEFAULT
from phylosub_jax.model.copy_models import read_model
from phylosub_jax.model.joint import Parameters, log_doubling_weights, log_joint
from phylosub_jax.model.noise import Noise
from phylosub_jax.model.priors.doublings import placements_in
from phylosub_jax.model.priors.histories import summed_choices
from phylosub_jax.model.priors.trees import UniformPrior
from tests import reference_density
from tests.helpers import solid_table, write

SAMPLES = 3


@pytest.fixture(scope="module")
def data():
    return ps.simulate(solid=True, snvs=24, lineages=4, samples=SAMPLES, gains=6, deletions=6, seed=2).data


def random_eta(rng, model, nodes):
    """Node 0 and the lineages, of which the first has cells everywhere and the others in some sample."""
    shares = rng.exponential(size=(nodes - 1, SAMPLES)) * (rng.random((nodes - 1, SAMPLES)) < 0.6)
    shares[0] += 0.1
    shares[:, 0] += 0.1
    tumour = model.guide.centre * rng.uniform(0.7, 1.05, SAMPLES)
    return np.vstack([1 - tumour, tumour * shares / shares.sum(axis=0)])


def random_rows(rng, model):
    return model.rows.first[:-1] + rng.integers(np.diff(model.rows.first))


def test_the_sampler_has_the_references_density_on_random_states(data, sampling):
    rng, model, gaps = np.random.default_rng(0), read_model(data, "history", True), []
    tables = CurveTables(model, sampling)
    for _ in range(12):
        lineages, groups = rng.integers(1, 6), rng.integers(3)
        parents = (-1, *rng.integers(np.arange(1, lineages + 1)).tolist(), *[OUTSIDE] * groups)
        nodes = rng.integers(len(parents), size=len(data.snvs))
        nodes[: len(parents) - 1] = np.arange(1, len(parents))
        eta = np.vstack([random_eta(rng, model, lineages + 1), rng.random((groups, SAMPLES))])
        state, absence = (parents, nodes, random_rows(rng, model), eta), rng.uniform(0.1, 0.9)
        purity = model.guide.centre * rng.uniform(0.8, 1.05, SAMPLES)
        scatter = rng.uniform(0, 0.1, SAMPLES) * (rng.random(SAMPLES) < 0.5)
        noise = Noise(10 ** rng.uniform(1, 5), rng.uniform(0, 0.3), tuple(purity), tuple(scatter))
        parameters = Parameters(UniformPrior(True, DEFAULT.founder_cost), 1.0, absence, noise)
        fast = log_joint(model, parameters, *state, steps.point_at(tables, *state, noise).cells).total
        assert log_joint(model, parameters, *state).total == pytest.approx(fast, abs=1e-6)
        gaps.append(fast - reference_density.log_joint(model, absence, noise, *state))
    assert np.ptp(gaps) < 1e-6


def doubled_data(folder):
    simulation = ps.simulate(solid=True, snvs=24, lineages=4, samples=SAMPLES, subclonal_doubling=True, seed=2)
    return ps.read(simulation.counts, segments=write(folder, simulation.segments.to_csv(index=False)))


@pytest.mark.parametrize(("copy_model", "is_doubled"), [("history", False), ("history", True), ("pyclone", False)])
def test_the_public_model_has_the_samplers_density_on_random_states(data, sampling, tmp_path, copy_model, is_doubled):
    """The sampler sums over the rates and the doubling's place, so their posterior density is taken off."""
    data = doubled_data(tmp_path) if is_doubled else data
    rng, parents, nodes = np.random.default_rng(0), (-1, 0, 1, 1), 1 + np.arange(len(data.snvs)) % 3
    tree = nx.DiGraph([(parent, node) for node, parent in enumerate(parents) if node])
    for node in (1, 2, 3):
        tree.nodes[node]["snvs"] = np.array(data.snvs)[nodes == node].tolist()
    fixed = ps.fixed_tree(data, tree, copy_model=copy_model, precision=300.0, absence=0.3, dosage_error=0.1)
    all_reliable = replace(DEFAULT, region_is_unreliable=1e-300)
    model, guided = (read_model(data, name, False, all_reliable) for name in (copy_model, "history"))
    noise, gaps = Noise(300.0, 0.1), []
    if copy_model == "history":
        noise = Noise(300.0, 0.1, tuple(model.clonal_frequency))
    of_public_model = jax.jit(lambda sites: log_density(ps.phylosub_model, (fixed,), {}, sites)[0])
    for _ in range(8):
        eta, rows = random_eta(rng, guided, len(parents)), random_rows(rng, model)
        sites, summed_over = {"eta": eta.T}, 0.0
        if copy_model == "history":
            sites = {"eta_dna": eta.T, "history": rows - model.rows.first[:-1]}
            of_choices = fixed.choice_counts + summed_choices(model.rows.choices[rows], nodes, len(parents))
            of_errors = model.pools.prior.ravel() + model.pools.tally(model.rows.answers[rows])[:-1]
            for name, counts in {"choice_rates": of_choices, "error_rates": of_errors}.items():
                sites[name] = rng.uniform(0.1, 0.9, counts[..., ::2].shape)
                summed_over += stats.beta.logpdf(sites[name], counts[..., ::2], counts[..., 1::2]).sum()
        if is_doubled:
            places = [np.flatnonzero(doubles).tolist() for doubles in placements_in(parents).doubles]
            chances = special.log_softmax(log_doubling_weights(model, parents, nodes, rows, eta))
            summed_over += chances[places.index(fixed.doubling.nodes.tolist())]
        joint = log_joint(model, Parameters(UniformPrior(), 1.0, 0.3, noise), parents, nodes, rows, eta)
        gaps.append(of_public_model(sites) - summed_over - joint.total)
    assert np.ptp(gaps) < 1e-6


def test_the_public_model_gives_shares_of_the_cells(sampling):
    """Tumour cells with twice the DNA are a third of a sample in which they have half of it."""
    data, tree = ps.read(solid_table([("A", 2, [1 / 3], 2, 2)], [1 / 3])), nx.DiGraph([(0, 1), (1, 2)])
    nx.set_node_attributes(tree, {1: ["A1"], 2: ["A2"]}, "snvs")
    model = handlers.seed(handlers.substitute(ps.phylosub_model, {"eta_dna": np.array([[0.5, 0.2, 0.3]])}), 0)
    sites = handlers.trace(model).get_trace(ps.fixed_tree(data, tree, copy_model="history"))
    assert np.asarray(sites["eta"]["value"][0]) == pytest.approx([2 / 3, 2 / 15, 1 / 5])
    assert np.asarray(sites["phi"]["value"][0]) == pytest.approx([1, 1 / 3, 1 / 5])

"""Simulation-based calibration: for a tumour drawn from the prior, the truth ranks uniformly among the draws."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from scipy.stats import kstest

import phylosub_jax as ps
from phylosub_jax.inference.chains.chain import advance, new_chain
from phylosub_jax.inference.draws import gather_draws
from phylosub_jax.maths.tree import subtree_matrix
from phylosub_jax.model.constants import DEFAULT
from phylosub_jax.model.copy_models import read_model
from phylosub_jax.model.dosages import share_of_dna
from phylosub_jax.model.noise import Noise
from phylosub_jax.settings import Settings
from phylosub_jax.workflow.defaults import decide_settings
from phylosub_jax.workflow.fitting import job_of
from tests.helpers import fit
from tests.prior_draws import draw_tumour

TUMOURS, SOLID_TUMOURS, SNVS, SAMPLES, DEPTH = 100, 60, 50, 4, 100
MODEL = {"frequency_prior": "spike", "founders": "one"}
FIT = {"noise": "binomial", "outliers": "off", "copy_model": "pyclone", "chains": 1, "warmup": 60, "draws": 120}


def quantities(parents, assignments, eta, data):
    """None depends on how the nodes are numbered. The likelihood shows errors that single parameters hide."""
    subtrees = subtree_matrix(parents)
    phi, related = (subtrees @ eta)[assignments], subtrees[np.ix_(assignments, assignments)]
    chance = 0.001 + 0.998 * phi / 2
    variant, reference = data.variant_reads, data.total_reads - data.variant_reads
    return {
        "lineages": len(parents),
        "φ of one SNV": phi[0, 0].round(5),
        "mean φ": phi.mean(),
        "absences": np.count_nonzero(eta[1:] == 0),
        "pairs on one path": related.sum(),
        "log likelihood": (variant * np.log(chance) + reference * np.log1p(-chance)).sum(),
    }


def truth_and_draws(seed):
    simulation = ps.simulate(snvs=SNVS, samples=SAMPLES, depth=DEPTH, seed=seed, **MODEL)
    data, nodes = simulation.data, simulation.truth()["nodes"]
    parents = np.array([-1, *(node["parent"] for node in nodes[1:])])
    node_of = {snv: node["id"] for node in nodes for snv in node["snvs"]}
    eta = np.linalg.solve(subtree_matrix(parents), [node["phi"] for node in nodes]).round(12)
    truth = quantities(parents, np.array([node_of[snv] for snv in data.snvs]), eta, data)
    draws = fit(data, seed=seed, **MODEL, **FIT)._posterior.draws.spaced_draws(30)
    return truth, [quantities(tree.parents, tree.assignments, eta, data) for tree, _, eta, _ in draws]


def p_values_of(runs, changes=None):
    """That the truth's ranks are uniform, for each quantity; or for some, after a change of their true values."""
    rng, found = np.random.default_rng(0), {}
    for name, change in (changes or dict.fromkeys(runs[0][0], lambda value: value)).items():
        ranks = []
        for truth, draws in runs:
            values, true = np.array([draw[name] for draw in draws]), change(truth[name])
            ranks.append(((values < true).sum() + rng.random() * ((values == true).sum() + 1)) / (len(values) + 1))
        found[name] = round(float(kstest(ranks, "uniform").pvalue), 5)
    print(found)
    return list(found.values())


@pytest.mark.slow
def test_the_truth_ranks_uniformly_under_the_papers_model(sampling):
    runs = [truth_and_draws(seed) for seed in range(TUMOURS)]
    assert min(p_values := p_values_of(runs)) > 0.01 / len(p_values)
    assert max(p_values_of(runs, {"mean φ": lambda phi: 1.02 * phi, "lineages": lambda count: count + 1})) < 0.001


def solid_quantities(model, parents, nodes, histories, eta, noise):
    subtrees, in_tree = subtree_matrix(parents), nodes > 0
    phi, rows = (subtrees @ eta)[nodes], model.rows.first[:-1] + histories * in_tree
    return {
        "lineages": len(parents),
        "outliers": np.count_nonzero(~in_tree),
        "φ of one SNV": phi[0, 0].round(5),
        "mean φ": phi.mean(),
        "absences": np.count_nonzero(eta[1:] == 0),
        "pairs on one path": subtrees[np.ix_(nodes[in_tree], nodes[in_tree])].sum(),
        "other histories": np.count_nonzero(histories * in_tree),
        "dosage error": noise.dosage_error,
        "precision": noise.precision,
        "purity": noise.purity[0],
        "log likelihood": model.log_reads(model.cells(rows, phi, noise), nodes).sum(),
    }


def solid_truth_and_draws(seed, design):
    settings = Settings(seed=seed, founders="one", lower_error_rate=False, chains=1, warmup=40, draws=80)
    tumour = draw_tumour(np.random.default_rng(seed), design, read_model(design, "history", True))
    data = replace(design, variant_reads=tumour.variant)
    job = job_of(data, decide_settings(data, settings)[0], DEFAULT)
    segment = advance(job, new_chain(seed, 0), settings.warmup + settings.draws, inf).segment
    draws, model, found = gather_draws([[segment]], settings.draws, job.tracked_snvs), job.model, []
    for tree, origins, eta, (_, place) in draws.spaced_draws(20):
        purity, scatter = (draws.of_samples[name][0, place] for name in ("purity_of_dosages", "scatter"))
        scales = (draws.statistics[name][0, place] for name in ("precision", "dosage_error"))
        noise = Noise(*scales, tuple(share_of_dna(purity, model.ploidy)), tuple(scatter))
        eta[1:] *= model.ploidy
        found.append(solid_quantities(model, *tree, origins, eta / eta.sum(axis=0), noise))
    return solid_quantities(model, *tumour[:5]), found


@pytest.mark.slow
def test_the_truth_ranks_uniformly_under_the_default_model(sampling):
    """With subclonal copy number, regions, a stated purity and outliers."""
    design = ps.simulate(solid=True, snvs=24, lineages=4, samples=3, gains=6, deletions=6, artefacts=0, seed=2).data
    runs = [solid_truth_and_draws(seed, design) for seed in range(SOLID_TUMOURS)]
    assert min(p_values := p_values_of(runs)) > 0.01 / len(p_values)
    changes = {
        "mean φ": lambda phi: 1.1 * phi,
        "lineages": lambda count: count + 2,
        "outliers": lambda count: count + 1,
    }
    assert max(p_values_of(runs, changes)) < 0.001

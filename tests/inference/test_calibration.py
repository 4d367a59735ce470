"""Simulation-based calibration: for a tumour drawn from the prior, the truth ranks uniformly among the draws."""

import numpy as np
import pytest
from scipy.stats import kstest

import phylosub_jax as ps
from phylosub_jax.maths.tree import subtree_matrix
from tests.helpers import fit

TUMOURS, SNVS, SAMPLES, DEPTH = 100, 50, 4, 100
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
    return truth, [quantities(tree.parents, tree.assignments, eta, data) for tree, _, eta in draws]


@pytest.mark.slow
def test_the_truth_ranks_uniformly(sampling):
    rng, runs = np.random.default_rng(0), [truth_and_draws(seed) for seed in range(TUMOURS)]

    def p_value(name, change=lambda value: value):
        ranks = []
        for truth, draws in runs:
            values, true = np.array([draw[name] for draw in draws]), change(truth[name])
            ranks.append(((values < true).sum() + rng.random() * ((values == true).sum() + 1)) / (len(values) + 1))
        return kstest(ranks, "uniform").pvalue

    print(p_values := {name: round(float(p_value(name)), 3) for name in runs[0][0]})
    assert min(p_values.values()) > 0.01 / len(p_values)
    assert p_value("mean φ", lambda phi: 1.02 * phi) < 0.001 and p_value("lineages", lambda count: count + 1) < 0.001

from collections import Counter

import numpy as np
import pytest
from scipy import stats

import phylosub_jax as ps
from phylosub_jax.inference.paper.sampler import PaperSampler, draw_initial_frequencies, fold_empty_nodes
from phylosub_jax.inference.paper.sticks import Node, StickTree, draw_stick
from phylosub_jax.model.copy_models import read_model
from phylosub_jax.model.priors.trees import TreePrior
from phylosub_jax.settings import Settings
from tests.enumeration import urn_probability
from tests.helpers import lineage_sets, table_of


def test_algorithm_1_sums_to_one():
    eta = draw_initial_frequencies(np.random.default_rng(0), np.array([-1, 0, 1, 1, 3]), 2000)
    assert eta.sum(axis=0) == pytest.approx(1) and eta.min() > 0
    assert stats.kstest(eta[0], "uniform").pvalue > 1e-3


def test_a_new_node_takes_one_uniform_share_of_its_parent_in_all_samples():
    rng, before, shares = np.random.default_rng(0), np.array([0.9, 0.3, 0.05]), []
    for _ in range(500):
        tree = StickTree(Node(0, draw_stick(rng, 1, 1e6), before.copy(), np.ones(3)), TreePrior(1.0, 1.0, 1.0), 1)
        child, _ = tree.find(rng, 0.5)
        assert child.eta + tree.root.eta == pytest.approx(before) and np.ptp(child.eta / before) < 1e-12
        shares.append(child.eta[0] / before[0])
    assert stats.kstest(shares, "uniform").pvalue > 1e-3


def test_empty_nodes_are_folded_into_their_parents():
    eta = np.array([[0.1], [0.2], [0.3], [0.4]])
    parents, assignments, folded = fold_empty_nodes(np.array([-1, 0, 1, 1]), np.array([2, 3]), eta)
    assert (parents.tolist(), assignments.tolist()) == ([-1, 0, 0], [1, 2])
    assert folded.ravel() == pytest.approx([0.3, 0.3, 0.4])
    parents, assignments, folded = fold_empty_nodes(np.array([-1, 0, 1, 1]), np.array([0, 2, 3]), eta)
    assert parents.tolist() == [-1, 0, 1, 1] and folded.ravel() == pytest.approx([0, 0.3, 0.3, 0.4])


@pytest.mark.statistical
def test_without_reads_the_stick_updates_keep_the_stick_breaking_prior():
    rng, prior = np.random.default_rng(0), TreePrior(1.5, 2.0, 0.6, many_founders=True)
    tree = StickTree(Node(0, draw_stick(rng, 1, 1.5), np.ones(1), np.ones(1), size=3), prior)
    nodes_of_snvs, seen = [tree.root] * 3, Counter()
    for _ in range(12_000):
        for snv, current in enumerate(nodes_of_snvs):
            nodes_of_snvs[snv] = tree.slice_sample(rng, current, tree.paths()[current], lambda node: 0.0)
            current.size -= 1
            nodes_of_snvs[snv].size += 1
        tree.cull()
        tree.resample_sticks(rng)
        tree.resample_order(rng)
        if nodes_of_snvs[0] is tree.root and nodes_of_snvs[1].depth == nodes_of_snvs[2].depth == 1:
            seen["together" if nodes_of_snvs[1] is nodes_of_snvs[2] else "siblings"] += 1
        seen["root"] += all(current is tree.root for current in nodes_of_snvs)
    for name, shape in {
        "root": ((-1, 0), (1, 1, 1)),
        "together": ((-1, 0, 1), (1, 2, 2)),
        "siblings": ((-1, 0, 1, 1), (1, 2, 3)),
    }.items():
        assert seen[name] / 12_000 == pytest.approx(urn_probability(*shape, *prior[:3], False), rel=0.25)


def test_a_packed_state_goes_on_as_the_original(sampling):
    sampler = PaperSampler(
        read_model(ps.datasets.load("su048"), "pyclone", False), Settings(sampler="paper", mh_steps=50), sampling
    )
    traces = []
    for repack in (False, True):
        rng = np.random.default_rng(0)
        state, trace = sampler.start(rng), []
        for _ in range(15):
            state, draw = sampler.sweep(rng, sampler.unpack(sampler.pack(state)) if repack else state, None)
            trace.append(draw.statistics)
        traces.append(trace)
    assert traces[0] == traces[1]


@pytest.mark.statistical
def test_a_fit_recovers_a_chain_and_names_the_picked_run():
    table = table_of({"A": (0.9,), "B": (0.6,), "C": (0.4,)}, copies=3, depth=3000)
    result = ps.fit(table, sampler="paper", seed=1, chains=2, warmup=30, draws=60, mh_steps=1000, jobs=1, quiet=True)
    assert lineage_sets(result) == {frozenset(f"{name}{copy}" for copy in "123") for name in "ABC"}
    summary = result.summary()
    assert summary["settings"]["noise"] == "binomial" and sum(chain["picked"] for chain in summary["chains"]) == 1
    assert (
        summary["highest_likelihood_draw"]["complete_log_likelihood"]
        == result.idata.posterior["complete_log_likelihood"].max()
    )
    assert "picked by the paper's rule" in repr(result)


def test_the_sparse_prior_is_refused():
    with pytest.raises(ps.InputError, match="only the flat"):
        ps.fit(ps.datasets.load("su048"), sampler="paper", frequency_prior="sparse")

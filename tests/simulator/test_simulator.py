"""The parts of the simulator, on genomes small enough to follow by hand."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import phylosub_jax as ps
from phylosub_jax.simulator.genomes import SEGMENTS, descend, haplotype_copies, mix, mutated_copies, normal_genome
from phylosub_jax.simulator.mixtures import draw_from_frequency_prior, draw_regions

NO_SNVS = np.arange(0)


def test_snvs_before_a_doubling_are_on_two_copies():
    rng, shares = np.random.default_rng(0), []
    for _ in range(200):
        genome = descend(rng, normal_genome(), ["doubling"], np.arange(200)).genome
        assert (haplotype_copies(genome) == 2).all() and set(mutated_copies(genome, 200)) <= {1, 2}
        shares.append(np.mean(mutated_copies(genome, 200) == 2))
    # The doubling comes at a uniform time t, and SNVs are twice as fast after it: the mean of t / (2 - t).
    assert np.mean(shares) == pytest.approx(2 * np.log(2) - 1, abs=4 * stats.sem(shares))


def test_a_gain_or_deletion_takes_all_the_snvs_of_one_copy():
    rng = np.random.default_rng(0)
    parent = descend(rng, normal_genome(), [], np.arange(5000)).genome
    for event, step in (("gain", 1), ("deletion", -1)):
        child = descend(rng, parent, [event], NO_SNVS).genome
        change = (haplotype_copies(child) - haplotype_copies(parent)).ravel()
        (changed,) = np.flatnonzero(change)
        expected = 1 + step * np.isin(np.arange(5000), parent[changed].snvs)
        assert change[changed] == step and (mutated_copies(child, 5000) == expected).all()


def test_a_lineage_keeps_its_own_snvs_and_a_copy_of_every_segment():
    genome = descend(np.random.default_rng(0), normal_genome(), ["deletion"] * 2 * SEGMENTS, np.arange(500)).genome
    assert (haplotype_copies(genome).sum(axis=1) == 1).all() and (mutated_copies(genome, 500) == 1).all()


def test_samples_carry_what_their_cells_do():
    first, second, *rest = normal_genome()
    first, second = first._replace(snvs=np.array([0])), second._replace(snvs=np.array([1]))
    founder, child = [first, first, second, *rest], [first, first._replace(snvs=np.array([0, 2])), *rest]
    eta = np.array([[0.5, 0.2, 0.4], [0.5, 0.5, 0], [0, 0.3, 0.6]])
    cells = mix([-1, 0, 1], [0, 2, 1], [normal_genome(), founder, child], eta)
    assert cells.mutated == pytest.approx(np.array([[1, 1.6, 1.2], [0.5, 0.5, 0], [0, 0.3, 0.6]]))
    assert cells.haplotypes_per_cell[0] == pytest.approx(np.array([[1.5, 1.8, 1.6], [1, 0.7, 0.4]]))
    assert cells.multiplicity.tolist() == [2, 1, 1]
    assert np.argwhere(cells.lost).tolist() == [[1, 1], [1, 2]]


def test_regions_hold_a_few_lineages_and_every_lineage_is_somewhere():
    for seed in range(20):
        eta = draw_regions(np.random.default_rng(seed), 9, 5, (0.5, 0, 0.7, 1, 0.2))
        assert eta[1:].sum(axis=0) == pytest.approx([0.5, 0, 0.7, 1, 0.2]) and eta.sum(axis=0) == pytest.approx(1)
        assert eta[1:].any(axis=1).all() and set(np.count_nonzero(eta[1:], axis=0)) <= {0, 2, 3}


def test_the_spike_prior_rejects_the_absence_rate_with_the_zeros():
    rng = np.random.default_rng(0)
    draws = [draw_from_frequency_prior(rng, [-1, 0, 1, 1], 1, "spike", 100) for _ in range(6000)]
    eta = np.array([draw[0][:, 0] for draw in draws if draw])
    # Both leaves must be present, which has probability (1 - π)², while the fork is free.
    assert stats.binomtest(len(eta), len(draws), 1 / 3).pvalue > 1e-3
    assert stats.kstest([draw[1]["absence_rate"] for draw in draws if draw], "beta", (1, 3)).pvalue > 1e-3
    assert eta[:, [0, 2, 3]].all() and stats.binomtest(int((eta[:, 1] == 0).sum()), len(eta), 1 / 4).pvalue > 1e-3
    assert stats.kstest(eta[eta[:, 1] == 0, 0], "beta", (1, 2)).pvalue > 1e-3


def test_the_true_events_rebuild_the_called_copy_numbers():
    simulation = ps.simulate(solid=True, doubling=True, subclonal_doubling=True, seed=2)
    truth, tree = simulation.truth(), simulation.tree
    doublings = [event for event in truth["events"] if event["kind"] == "doubling"]
    assert [event["node"] > 1 for event in doublings] == [False, True] and 0 < doublings[1]["timing"] < 1
    totals, mean = {0: np.full(SEGMENTS, 2)}, 0
    for parent, node in nx.bfs_edges(tree, 0):
        totals[node] = totals[parent] * (1 + any(event["node"] == node for event in doublings))
        for event in truth["events"]:
            if event["node"] == node and event not in doublings:
                totals[node][2 * int(event["chrom"]) - 2 + (event["start"] > 1)] += event["copies"]
                assert (event["kind"] == "gain") == (event["copies"] > 0)
        own = np.array(tree.nodes[node]["phi"]) - sum(np.array(tree.nodes[child]["phi"]) for child in tree[node])
        mean = mean + np.outer(own / truth["purity"], totals[node])
    called = simulation.segments.eval("copies = (major_cn + minor_cn) * fraction")
    called = called.groupby(["sample", "chromosome", "start"])["copies"].sum().to_numpy()
    assert called == pytest.approx(mean.ravel(), abs=1e-3)
    with pytest.raises(ps.InputError, match="needs a lineage below a founder"):
        ps.simulate(lineages=1, subclonal_doubling=True)

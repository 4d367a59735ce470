import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import optimize

import phylosub_jax as ps
from phylosub_jax.maths.reads import log_likelihood_at, prepare_reads
from phylosub_jax.maths.tree import CloneTree, subtree_matrix
from phylosub_jax.model.best_fit import best_frequencies
from phylosub_jax.posterior.trees.rankings import rank
from phylosub_jax.posterior.trees.sampled import Trees
from tests.helpers import table_of


def worth(weights, labels):
    labels = np.array(labels)
    return weights[labels[:, None] == labels].sum()


@pytest.mark.parametrize("seed", range(8))
def test_small_clusterings_are_optimal(seed):
    weights = np.random.default_rng(seed).normal(0.1, 1, (7, 7))
    weights += weights.T
    best = max(worth(weights, labels) for labels in itertools.product(*(range(size + 1) for size in range(7))))
    assert worth(weights, ps.correlation_clustering(weights)) == pytest.approx(best)


def test_large_clusterings_find_a_planted_partition():
    rng, truth = np.random.default_rng(0), np.repeat([1, 2, 3, 4], 50)
    weights = np.where(truth[:, None] == truth, 1, -1) + rng.normal(0, 1.5, (200, 200))
    assert ps.correlation_clustering(weights + weights.T).tolist() == truth.tolist()


def test_rankings_ignore_node_numbers_and_unchosen_snvs():
    parents = np.array([[-1, 0, 1, 1], [-1, 0, 1, 1], [-1, 0, 1, 2], [-1, 0, 1, -1]])
    assignments = np.array([[1, 2, 3], [1, 3, 2], [1, 2, 3], [1, 2, 2]])
    whole = rank(Trees(parents, assignments), None)
    assert [probability for _, probability in whole.trees] == [0.5, 0.25, 0.25]
    assert {tuple(snvs): share for snvs, share in whole.genotypes} == {
        (0,): 1,
        (0, 1): 0.75,
        (0, 2): 0.5,
        (0, 1, 2): 0.5,
    }
    ((tree, probability),) = rank(Trees(parents, assignments[:, [0, 2]]), None).trees
    assert probability == 1 and tree.parents.tolist() == [-1, 0, 1]


def test_an_outlier_is_in_no_genotype():
    ranked = rank(Trees(np.array([[-1, 0, 1]] * 2), np.array([[1, 2, 0], [0, 0, 0]])), None)
    assert {tuple(snvs): share for snvs, share in ranked.genotypes} == {(0,): 0.5, (0, 1): 0.5}
    assert [tree.assignments.tolist() for tree, _ in ranked.trees] == [[1, 2, 0], [0, 0, 0]]


def test_tables_among_chosen_snvs(fork):
    likeliest = fork.trees(["A1", "B1", "C1"]).iloc[0].tolist()
    assert likeliest == [pytest.approx(1, abs=0.01), 3, "(('B1','C1')'A1');", ""]
    assert fork.trees(most=None)["probability"].sum() == pytest.approx(1)
    assert fork.genotypes(["A1", "C1"])["genotype"].tolist() == ["A1", "A1; C1"]
    with pytest.raises(ps.InputError, match="no SNV is named Z"):
        fork.trees(["Z"])


@pytest.mark.parametrize("precision", [None, 150.0])
def test_best_frequencies_match_a_general_optimiser(precision):
    reads = prepare_reads(ps.read(table_of({"A": (0.8, 1.0), "B": (0.6, 0.0), "C": (0.4, 0.5)}, depth=300)))
    tree = CloneTree(np.array([-1, 0, 1, 1]), np.arange(1, 4))

    def loss(roots):
        eta = roots.reshape(4, 2) ** 2
        return -log_likelihood_at(reads, (subtree_matrix(tree.parents) @ eta / eta.sum(axis=0))[1:], precision).sum()

    found = log_likelihood_at(reads, best_frequencies(reads, tree, precision)[1:], precision).sum()
    assert found == pytest.approx(-optimize.minimize(loss, np.ones(8)).fun, abs=0.01)


def test_a_users_tree_is_scored_against_the_best(fork):
    assert fork.score_tree(fork.best_tree).diff().iloc[1].abs().max() < 1e-6
    chain = nx.DiGraph([("trunk", "b"), ("b", "c")])
    nx.set_node_attributes(
        chain, {node: [f"{name}{copy}" for copy in "123"] for node, name in zip(chain, "ABC", strict=True)}, "snvs"
    )
    assert fork.score_tree(chain)["complete_log_likelihood"].diff().iloc[1] > 100
    chain.nodes["c"]["snvs"].pop()
    with pytest.raises(ps.InputError, match="lacks these SNVs: C3"):
        fork.score_tree(chain)

import numpy as np
import pytest

import phylosub_jax as ps
from phylosub_jax.inference.draws import Draws
from phylosub_jax.maths.estimates import Evidence, excess_of_children, read_evidence
from phylosub_jax.maths.reads import prepare_reads
from phylosub_jax.maths.tree import CloneTree, relation_matrix
from phylosub_jax.posterior.trees import best as best_tree
from phylosub_jax.posterior.trees.sampled import Trees, parent_probabilities, relation_probabilities
from phylosub_jax.posterior.trees.support import measure_support
from tests.enumeration import pair_relations
from tests.helpers import table_of


def random_trees(count, snvs):
    rng = np.random.default_rng(0)
    parents = np.array([[-1, *(rng.integers(node) for node in range(1, 5)), -1] for _ in range(count)])
    return Trees(parents, rng.integers(1, 5, (count, snvs)))


def as_draws(trees):
    count, snvs = trees.assignments.shape
    return Draws(
        trees.parents[None],
        None,
        np.arange(snvs),
        trees.assignments[None],
        np.arange(count),
        trees.assignments[None],
        {},
    )


def test_relations_match_a_direct_count():
    trees = random_trees(30, 6)
    expected = np.mean([pair_relations(*tree) for tree in zip(*trees, strict=True)], axis=0)
    assert pytest.approx(expected) == relation_probabilities(trees)[:, *np.triu_indices(6, 1)].T
    direct = np.mean([parents[nodes][None] == nodes[:, None] for parents, nodes in zip(*trees, strict=True)], axis=0)
    assert parent_probabilities(trees, np.arange(len(direct))) == pytest.approx(direct)
    assert parent_probabilities(trees, np.sign(np.arange(len(direct))))[0, 1] == pytest.approx(direct[0, 1:].mean())


def test_pair_masses_are_the_same_without_a_matrix(monkeypatch):
    draws, tree = as_draws(random_trees(30, 9)), CloneTree(np.array([-1, 0, 1, 1]), np.arange(9) % 3 + 1)
    draws.tracked_assignments[0, ::3, ::2] = 0
    with_matrix = best_tree.PairMasses(draws, np.arange(9)).masses(tree)
    monkeypatch.setattr(best_tree, "_MOST_SNVS_IN_MATRIX", 0)
    assert best_tree.PairMasses(draws, np.arange(9)).masses(tree) == pytest.approx(with_matrix, abs=1e-5)


def test_the_best_tree_can_beat_every_draw():
    truth = np.repeat([1, 2, 3], 4)
    assignments = np.tile(truth, (12, 1))
    assignments[np.arange(12), np.arange(12)] = truth % 3 + 1
    draws = as_draws(Trees(np.tile([-1, 0, 1, 2], (12, 1)), assignments))
    reads = prepare_reads(ps.read(table_of({"A": (0.9,), "B": (0.6,), "C": (0.3,)}, copies=4, depth=30)))
    found = best_tree.least_error_tree(draws, read_evidence(reads), False)
    assert found.assignments.tolist() == truth.tolist()
    assert relation_matrix(found.parents)[2, 3] == 1


def test_the_best_tree_breaks_the_sum_rule_no_more_than_sampled_ones(monkeypatch):
    """A has room for any two of B, C and D, but each pair of them is on separate branches in most draws."""
    parents = np.array([[-1, 0, 1, 1, 2]] * 3)
    draws = as_draws(Trees(parents, np.array([[1, 2, 4, 3], [1, 3, 2, 4], [1, 4, 3, 2]])))
    table = table_of({"A": (0.7,), "B": (0.3,), "C": (0.3,), "D": (0.3,)}, depth=10_000)
    evidence = read_evidence(prepare_reads(ps.read(table)))
    assert excess_of_children(best_tree.least_error_tree(draws, evidence, False), evidence).max() < 2
    monkeypatch.setattr(best_tree, "_HARMLESS_EXCESS", np.inf)
    assert best_tree.least_error_tree(draws, evidence, False).parents.tolist() == [-1, 0, 1, 1, 1]


def test_clones_that_exclude_each_other_are_not_blended():
    draws = as_draws(Trees(np.array([[-1, 0]] * 2), np.array([[1, 1, 0, 0], [0, 0, 1, 1]])))
    evidence = read_evidence(prepare_reads(ps.read(table_of({"A": (0.7, 0), "B": (0, 0.6)}, copies=2))))
    assert best_tree.least_error_tree(draws, evidence, False).assignments.tolist() in ([1, 1, 0, 0], [0, 0, 1, 1])


def test_snvs_that_are_seldom_outliers_stay_though_every_draw_has_one():
    draws = as_draws(Trees(np.array([[-1, 0]] * 3), 1 - np.eye(3, dtype=int)))
    evidence = read_evidence(prepare_reads(ps.read(table_of({"A": (0.7,)}, copies=3))))
    assert best_tree.least_error_tree(draws, evidence, False).assignments.tolist() == [1, 1, 1]


def test_a_majority_within_its_monte_carlo_error_sets_no_snv_aside():
    """Both are outliers in 60% of the draws: the second in one long stay, the third throughout the chain."""
    draw = np.arange(100)
    draws = as_draws(Trees(np.array([[-1, 0]] * 100), np.stack([draw * 0 + 1, draw >= 60, draw % 5 >= 3], axis=1)))
    evidence = read_evidence(prepare_reads(ps.read(table_of({"A": (0.7,)}, copies=3))))
    assert best_tree.least_error_tree(draws, evidence, False).assignments.tolist() == [1, 1, 0]


def test_relations_are_given_that_both_snvs_are_in_the_tree():
    trees = Trees(np.array([[-1, 0, 1]] * 4), np.array([[1, 2, 0], [1, 2, 0], [1, 1, 0], [1, 0, 2]]))
    relations = relation_probabilities(trees)
    assert relations[:, 0, 1] == pytest.approx([1 / 3, 2 / 3, 0, 0]) and relations[:, 0, 2].tolist() == [0, 1, 0, 0]
    assert not relations[:, 1, 2].any()


def test_support_counts_rival_parents_and_merged_lineages():
    parents = np.array([[-1, 0, 1, 2], [-1, 0, 1, 2], [-1, 0, 1, 1], [-1, 0, 1, -1]])
    assignments = np.array([[1, 2, 2, 3]] * 3 + [[1, 2, 2, 2]])
    support = measure_support(CloneTree(parents[0], assignments[0]), Trees(parents, assignments))
    assert support.parents[3].tolist() == [0, 0.25, 0.5, 0]
    assert support.lineages[3] == support.snvs[3] == 0.75


def test_a_lineage_that_no_draw_has_is_merged_however_large_the_trunk():
    truth = np.repeat([1, 2], [1990, 10])
    draws = as_draws(Trees(np.array([[-1, 0, 1]] * 2), np.array([truth] * 2)))
    depth = np.full((len(truth), 1), 50.0)
    evidence = Evidence(signal := depth * np.array([0, 0.8, 0.3])[truth, None], depth, signal)
    start = CloneTree(np.array([-1, 0, 1, 2]), np.repeat([1, 2, 3], [1990, 1, 9]))
    assert best_tree.least_error_tree(draws, evidence, False, start=start).assignments.tolist() == truth.tolist()


@pytest.mark.parametrize(
    ("parents", "nodes", "lineages", "edge_below"),
    [
        ([-1, 0, 1, 2, -1], [2] * 30, [1, 1, 1], 1),
        ([-1, 0, 1, 2, -1], [2] + [0] * 29, [1, 0, 1], 0),  # nearly all are set aside
        ([-1, 0, 1, 2, 1], [2] * 15 + [4] * 15, [1, 0, 1], 0),  # it is two siblings
        ([-1, 0, 1, 2, 1], [2] * 20 + [4] * 10, [1, 0, 1], 1),
        ([-1, 0, 1, 2, 1], [2] * 27 + [4] * 3, [1, 1, 1], 1),
        ([-1, 0, 1, 2, -1], [2] * 12 + [1] * 18, [1, 0, 1], 1),  # most are in its parent, but all are above its child
    ],
)
def test_a_lineage_counts_only_if_it_is_whole(parents, nodes, lineages, edge_below):
    best = CloneTree(np.arange(4) - 1, np.repeat([1, 2, 3], [40, 30, 5]))
    support = measure_support(best, Trees(np.array([parents]), np.array([[1] * 40 + nodes + [3] * 5])))
    assert support.lineages[1:].tolist() == lineages and support.parents[3, 2] == edge_below

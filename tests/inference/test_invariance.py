"""Each move, started from the enumerated posterior, must leave the mean of every statistic where it was."""

from functools import cache

import numpy as np
import pytest

import phylosub_jax as ps
from phylosub_jax.inference.blocks.jitted import Blocks
from phylosub_jax.inference.moves import proposals, reproposal, tree_moves
from phylosub_jax.inference.moves.lineages import SnvTable
from phylosub_jax.inference.moves.tree_moves import MOVES, Target, move_tree, score_tree
from phylosub_jax.model.estimates import read_evidence
from phylosub_jax.model.prior import TreePrior
from phylosub_jax.model.reads import prepare_reads
from tests.enumeration import Enumeration, Problem, pair_relations, snv_phi
from tests.helpers import write

HYPERPARAMETERS = 3.0, 2.0, 0.7
PROBLEMS = {
    "flat": Problem(((5, 4), (3, 1), (1, 3), (1, 0)), 12),
    "sparse-many": Problem(((4, 0), (2, 1), (0, 3), (1, 0)), 12, many_founders=True, kappa=0.3),
    "mixture-overdispersed": Problem(((8, 7), (3, 2), (2, 3), (1, 1)), 16, ((2.0, 0.5), (1.0, 0.001)), precision=9.0),
}
LIMIT = 4.5  # standard errors, over some 50 statistics in each test


@cache
def enumerated(name):
    return Enumeration(PROBLEMS[name], *HYPERPARAMETERS)


@pytest.fixture
def drift(tmp_path, sampling):
    """The largest change in a statistic's mean that a step makes, in standard errors."""

    def measure(name, make_step, starts):
        problem, rng = PROBLEMS[name], np.random.default_rng(1)
        reads = prepare_reads(ps.read(write(tmp_path, problem.text())))
        table = SnvTable(reads, read_evidence(reads), problem.precision)
        target = Target(table, TreePrior(*HYPERPARAMETERS, problem.many_founders), problem.kappa)
        step, changes = make_step(target, Blocks(reads, sampling)), []
        for _ in range(starts):
            parents, labels, eta = enumerated(name).draw(rng)
            tree, new_eta = step(rng, table.tree(parents, np.array(labels)), eta)
            assert min(tree.sizes[1:]) > 0 and np.allclose(new_eta.sum(axis=0), 1) and new_eta.min() > 0
            changes.append(statistics(tree.parents, tree.assignments(), new_eta) - statistics(parents, labels, eta))
        changes = np.array(changes).round(9)
        assert changes.any(axis=1).mean() > 0.02, "a step that never moves proves nothing"
        return np.max(np.abs(changes.sum(axis=0)) / np.sqrt((changes**2).sum(axis=0) + 1e-9))

    return measure


def statistics(parents, labels, eta):
    phi, relations = snv_phi(parents, labels, eta), pair_relations(parents, labels)
    spikes = np.log(eta).clip(-12).mean()
    return np.r_[len(parents), spikes, relations.sum(axis=0), relations.ravel(), phi.ravel(), phi.ravel() ** 2]


def repeated(propose):
    def make_step(target, blocks):
        def step(rng, tree, eta):
            scored = score_tree(tree, target)
            for _ in range(12 if propose is proposals.regraft else 4):  # few tiny trees have a subtree to move
                scored, eta = move_tree(rng, propose, scored, eta, target)
            return scored.tree, eta

        return step

    return make_step


def frequency_block(target, blocks):
    precision = target.table.precision
    return lambda rng, tree, eta: (tree, blocks.update_frequencies(rng, tree, eta, target.kappa, precision, 24))


def assignment_block(target, blocks):
    def step(rng, tree, eta):
        phi = tree.shape.subtrees @ eta
        for _ in range(3):
            weights = target.prior.draw_log_weights(rng, tree.parents, np.array(tree.sizes))
            assignments = blocks.update_assignments(rng, tree.assignments(), phi, weights, target.table.precision)
            tree = target.table.tree(tree.parents, assignments)
        return tree, eta

    return step


SIZES = [1500, pytest.param(25_000, marks=pytest.mark.slow)]


@pytest.mark.parametrize("starts", SIZES)
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("propose", MOVES, ids=lambda move: move.__name__)
def test_tree_move(drift, name, propose, starts):
    assert drift(name, repeated(propose), starts) < LIMIT


@pytest.mark.parametrize("starts", SIZES)
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("block", [frequency_block, assignment_block])
def test_jax_block(drift, name, block, starts):
    assert drift(name, block, starts) < LIMIT


@pytest.mark.parametrize("propose", [proposals.shed_or_absorb, proposals.reinsert])
def test_branches_that_only_large_trees_take(drift, monkeypatch, propose):
    monkeypatch.setattr(proposals, "_LARGEST_SWAYED_BY_ONE_SNV", 1)
    monkeypatch.setattr(tree_moves, "_soften", lambda log_ratio, samples: log_ratio)
    assert drift("flat", repeated(propose), 2000) < LIMIT


@pytest.mark.parametrize("starts", [800, SIZES[1]])
@pytest.mark.parametrize("propose", MOVES, ids=lambda move: move.__name__)
def test_thorough_attempts(drift, monkeypatch, propose, starts):
    monkeypatch.setattr(tree_moves, "_thorough_share", lambda samples: 1.0)
    monkeypatch.setattr(tree_moves, "_margin", lambda samples: 1.5)
    assert drift("sparse-many", repeated(propose), starts) < LIMIT


@pytest.mark.parametrize("propose", MOVES, ids=lambda move: move.__name__)
def test_a_wrong_hastings_ratio_is_caught(drift, propose):
    def broken(rng, tree, setting):
        proposal = propose(rng, tree, setting)
        return proposal and proposal._replace(log_hastings=proposal.log_hastings + 2.5)

    assert drift("sparse-many", repeated(broken), 1500) > LIMIT


def test_a_missing_dirichlet_normaliser_is_caught(drift, monkeypatch):
    monkeypatch.setattr(tree_moves, "log_dirichlet_normaliser", lambda nodes, kappa: 0.0)
    assert drift("flat", repeated(proposals.split_or_merge), 1000) > LIMIT


def test_a_missing_frequency_ratio_is_caught(drift, monkeypatch):
    def broken(*arguments):
        frequencies = reproposal.repropose(*arguments)
        return frequencies and frequencies._replace(log_ratio=0.0)

    monkeypatch.setattr(tree_moves, "repropose", broken)
    assert drift("flat", repeated(proposals.reinsert), 1000) > LIMIT

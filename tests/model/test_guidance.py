import itertools

import numpy as np
import pytest

from phylosub_jax.data.given.consistency import skeleton_of
from phylosub_jax.data.guidance import OF_PAIRS, Fact
from phylosub_jax.maths.facts import ABSENT, Facts
from phylosub_jax.maths.places import places_in
from phylosub_jax.maths.tree import OUTSIDE, shape_of
from phylosub_jax.model.cells import Cells, CellState, Genotypes
from tests import enumeration_guided as guided
from tests.enumeration import all_trees

TREES = list(all_trees(4, many_founders=True))
WITH_OUTLIERS = [*TREES, *(((*parents, OUTSIDE), (0, *labels[1:3], len(parents))) for parents, labels in TREES[::7])]


def random_facts(rng, count, statements=(*OF_PAIRS, "truncal")):
    kinds, snvs = rng.choice(statements, count), [rng.permutation(4).tolist() for _ in range(count)]
    sides = [(own[:1], own[1 : rng.integers(2, 4)] * (kind in OF_PAIRS)) for kind, own in zip(kinds, snvs, strict=True)]
    return [Fact(kind, tuple(a), tuple(b), "", 1) for kind, (a, b) in zip(kinds, sides, strict=True)]


def test_a_fact_is_broken_in_just_the_trees_that_break_it():
    facts = Facts(statements := random_facts(np.random.default_rng(0), 30, (*OF_PAIRS, "truncal", "artefact")))
    for parents, labels in WITH_OUTLIERS:
        holds = facts.shares_broken(parents, np.take(labels, facts.snvs)) == 0
        assert holds.tolist() == [guided.obeys(fact, parents, labels) for fact in statements]


def test_facts_have_a_skeleton_just_if_some_tree_obeys_them():
    rng, outcomes = np.random.default_rng(1), set()
    for count in [2, 3, 4] * 40:
        skeleton = skeleton_of(facts := random_facts(rng, count))
        assert (skeleton is not None) == any(all(guided.obeys(fact, *tree) for fact in facts) for tree in TREES)
        outcomes.add(skeleton is None)
        if skeleton:
            labels = {snv: node for node, group in enumerate(skeleton.groups, start=1) for snv in group}
            assert all(guided.obeys(fact, (-1, *(np.add(skeleton.parents, 1))), labels) for fact in facts)
    assert outcomes == {True, False}


def test_a_place_is_ruled_out_just_if_it_breaks_a_fact():
    rng = np.random.default_rng(2)
    for parents, labels in all_trees(3, many_founders=True):
        places, subtrees = places_in(parents, True), shape_of(parents).subtrees
        for fact in (fact for fact in random_facts(rng, 12) if 3 in fact.a + fact.b and len(fact.b) < 2):
            facts, new = Facts([fact]), len(parents)
            nodes, placed = np.take([*labels, ABSENT], facts.snvs), facts.snvs == 3
            found = facts.breaches(parents, nodes, placed, subtrees.T[places.parents], places.adoption @ subtrees)
            for (parent, adopted), breach in zip(places.places, found, strict=False):
                grown = (*(new if node in adopted else own for node, own in enumerate(parents)), parent)
                assert guided.obeys(fact, grown, (*labels, new)) == (breach == 0)


def errors_from_the_prior(rng, means, count):
    shapes = np.array([8, 1])[:, None, None]
    return rng.beta(shapes, shapes * (1 / means.reshape(2, 1, -1) - 1), (2, 3, count))


def test_the_cells_likelihood_is_the_sum_over_what_each_could_be():
    cells, weights = Cells(guided.CALLS, guided.STATE), np.array([0.7, 0.5, 2, 1, 3, 1])
    errors = np.array([[0.3, 0.2, 0.4], [0.1, 0.2, 0.15]])
    for parents, labels in WITH_OUTLIERS:
        expected = np.log(guided.likelihood_of_cells(parents, labels, weights, errors, 0.3))
        genotypes = Genotypes(parents, np.take(labels, cells.snvs))
        shares = weights[genotypes.hosts] / weights[genotypes.hosts].sum()
        assert cells.log_likelihood(genotypes, shares, errors) == pytest.approx(expected, abs=1e-4)


@pytest.mark.statistical
@pytest.mark.parametrize("tree", WITH_OUTLIERS[:: len(WITH_OUTLIERS) // 3 - 1])
def test_the_factor_of_a_tree_has_the_marginal_likelihood_as_its_mean(tree):
    rng, count, state = np.random.default_rng(0), 100_000, guided.STATE
    errors = errors_from_the_prior(rng, state.means, count)
    likelihoods = guided.likelihood_of_cells(*tree, rng.exponential(size=(6, count)), errors, 0.3)
    states = [state._replace(quantiles=rng.random((2, 3)), deviates=rng.standard_normal(4)) for _ in range(15_000)]
    factors = np.exp([Cells(guided.CALLS, one).log_factor(tree[0], np.array(tree[1][1:])) for one in states])
    error = np.hypot(*(values.std() / len(values) ** 0.5 for values in (factors, likelihoods)))
    assert abs(factors.mean() - likelihoods.mean()) < 4 * error < 0.15 * likelihoods.mean()


@pytest.mark.statistical
def test_the_cells_rates_follow_their_posterior():
    rng, count, tree = np.random.default_rng(0), 1_000_000, ((-1, 0, 1, 1), (1, 2, 3, 3))
    means = np.array([rng.choice(np.geomspace(*ends, 40), count) for ends in [(0.005, 0.6), (1e-4, 0.15)]])
    errors, doublet = errors_from_the_prior(rng, means, count), rng.beta(1, 19, count)
    weights = rng.exponential(size=(4, count))
    prior = [*itertools.chain(*errors), *means, doublet, *(weights[[0, 2, 3]] / weights[[0, 2, 3]].sum(axis=0))]
    chances = guided.likelihood_of_cells(*tree, weights, errors, doublet)
    expected = np.array(prior) @ (chances := chances / chances.sum())
    own_variances = (np.array(prior) - expected[:, None]) ** 2 @ chances**2
    cells, nodes, drawn = Cells(guided.CALLS, CellState.first_guess(3)), np.array(tree[1][1:]), []
    for _ in range(12_000):
        cells = cells.redrawn(rng, tree[0], nodes)
        shares, rates = cells.parameters(Genotypes(tree[0], nodes))
        drawn.append([*rates.ravel(), *cells.state.means, cells.state.doublet, *shares])
    batches = np.reshape(drawn, (40, 300, -1)).mean(axis=1)
    errors = np.sqrt(own_variances + batches.var(axis=0) / len(batches))
    assert (np.abs(batches.mean(axis=0) - expected) < 4 * errors).all() and (errors < 0.05 * expected).all()

"""Each step, started from the enumerated posterior, must leave the mean of every statistic where it was."""

import itertools
from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pytest
from scipy.special import softmax

import phylosub_jax as ps
from phylosub_jax.data.guidance import Fact
from phylosub_jax.inference import founding, noise_steps, steps
from phylosub_jax.inference.blocks import presence, runtime, sequential
from phylosub_jax.inference.curves import tables as curve_tables
from phylosub_jax.inference.curves import target as target_module
from phylosub_jax.inference.curves.lineages import RowSums
from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.inference.curves.target import ApproximatePosterior, Target
from phylosub_jax.inference.moves import (
    allocation,
    common_parent,
    free_nodes,
    gather_dissolve,
    rearrange,
    recruitment,
    redraw_histories,
    split_merge,
    tree_moves,
)
from phylosub_jax.inference.moves.guided import move_guided_snv
from phylosub_jax.inference.moves.tree_moves import MOVES
from phylosub_jax.inference.paces import COLUMNS
from phylosub_jax.maths.facts import Facts
from phylosub_jax.maths.tree import renumber, shape_of
from phylosub_jax.model.cells import Cells
from phylosub_jax.model.copy_models import read_model
from phylosub_jax.model.guidance import Guidance
from phylosub_jax.model.joint import Parameters, log_joint
from phylosub_jax.model.noise import Noise
from phylosub_jax.model.priors.frequencies import FrequencyPrior
from phylosub_jax.model.priors.trees import TreePrior, tree_prior
from phylosub_jax.settings import Settings
from tests import enumeration_doubling as doubling
from tests import enumeration_errors as errors
from tests import enumeration_guided as guided
from tests import enumeration_solid as solid
from tests.enumeration import Enumeration, Problem, path_to
from tests.helpers import write
from tests.lowered_constants import DOUBLING_NOISE, OF_DOUBLING, OF_ERRORS, OF_SOLID, SOLID_NOISE

pytestmark = pytest.mark.statistical

HYPERPARAMETERS = 3.0, 2.0, 0.7
PROBLEMS = {
    "flat": Problem(((5, 4), (3, 1), (1, 3), (1, 0)), 12),
    "sparse-many": Problem(((4, 0), (2, 1), (0, 3), (1, 0)), 12, many_founders=True, kappa=0.3),
    "auto-founders": Problem(((4, 0), (2, 1), (0, 3), (1, 0)), 12, many_founders=True, founder_cost=1.0),
    "mixture-overdispersed": Problem(((8, 7), (3, 2), (2, 3), (1, 1)), 16, ((2.0, 0.5), (1.0, 0.001)), precision=9.0),
}
STATED_PURITY = {"errors": np.array([0.8, 0.6]), "errors-without-purity": None}
WITH_HISTORIES = ["solid", "doubling", *STATED_PURITY]
NAMES = [*PROBLEMS, *WITH_HISTORIES]
LIMIT = 4.5  # standard errors, over some 70 statistics in each test
FEWEST_MOVED = 3 * LIMIT**2  # with fewer than LIMIT² starts that move, no step could fail
QUICK, THOROUGH, _MOST_BATCHES = 500, 12_000, 8
# Few tiny trees offer these moves.
PACES = {
    rearrange.regraft: 8,
    rearrange.exchange: 4,
    split_merge.split_or_merge: 12,
    split_merge.split_or_merge_at_random: 150,
    common_parent.join_or_part_siblings: 25,
}
REFERENCE = Noise(50.0, 0.1, (0.5, 0.75), (0.0, 0.1))  # of the tables, and so not that of any start
TRUNCAL = (Fact("truncal", (0,), (), "", 1),)
NEEDING_FORKS = [rearrange.regraft, common_parent.join_or_part_siblings]
ON_SOLID_ONLY = [rearrange.exchange, redraw_histories.redraw_histories]


@cache
def enumerated(name):
    if name == "guided":
        found = Enumeration(PROBLEMS["flat"], *HYPERPARAMETERS)
        cells = Cells(guided.CALLS, guided.STATE)  # tests/model/test_guidance.py holds its factor to the enumeration
        found.probabilities *= [
            guided.obeys(guided.FACTS[0], parents, labels)
            * np.exp(cells.log_factor(parents, np.take(labels, cells.snvs)))
            for parents, labels in found.trees
        ]
        found.probabilities /= found.probabilities.sum()
        return found
    if name in STATED_PURITY:
        return errors.ErrorEnumeration(STATED_PURITY[name])
    if name == "doubling":
        return doubling.DoublingEnumeration()
    return solid.SolidEnumeration() if name == "solid" else Enumeration(PROBLEMS[name], *HYPERPARAMETERS)


def guidance_of(name):
    facts = {"guided": guided.FACTS, "solid-guided": TRUNCAL}.get(name)
    return facts and Guidance(Facts(facts), Cells(guided.CALLS, guided.STATE) if name == "guided" else None)


def exact_draws(name, rng, count):
    if name == "solid-guided":
        return (draw for draw in exact_draws("solid", rng, 2 * count) if guided.obeys(TRUNCAL[0], *draw[:2]))
    if name in WITH_HISTORIES:
        return enumerated(name).draws(rng, count)
    draws = (enumerated(name).draw(rng) for _ in range(count))
    return ((parents, labels, (0,) * len(labels), eta) for parents, labels, eta in draws)


def set_up(name, folder):
    name = {"guided": "flat", "solid-guided": "solid"}.get(name, name)
    if name in WITH_HISTORIES:
        if name == "doubling":
            counts, segments = doubling.tables()
            data, constants = ps.read(counts, segments=write(folder, segments.to_csv(index=False))), OF_DOUBLING
        elif name == "solid":
            data, constants = ps.read(solid.table()), OF_SOLID
        else:
            data, constants = ps.read(errors.table(STATED_PURITY[name])), OF_ERRORS
        model, founders = read_model(data, "history", True, constants), "auto" if name in STATED_PURITY else "one"
        prior = tree_prior(Settings(tree_prior="uniform", founders=founders), constants, ())
        noise = DOUBLING_NOISE if name == "doubling" else SOLID_NOISE
        return model, prior, model.frequency_prior(1.0, solid.ABSENCE, noise), noise
    problem = PROBLEMS[name]
    model = read_model(ps.read(write(folder, problem.text())), "pyclone", outliers=False)
    prior = TreePrior(*HYPERPARAMETERS, problem.many_founders, problem.founder_cost)
    return model, prior, FrequencyPrior(problem.kappa), Noise(problem.precision)


@pytest.fixture
def drift(tmp_path, sampling):
    """The largest change in a statistic's mean that a step makes, in standard errors."""

    def measure(name, step, starts, table_bias=0.0):
        rng, (model, prior, frequency_prior, noise) = np.random.default_rng(1), set_up(name, tmp_path)
        tables, changes = CurveTables(model, sampling, REFERENCE if name in STATED_PURITY else noise), []
        for rung, _ in tables.around(noise):
            rung.curves += table_bias * tables.phi
        approximation = ApproximatePosterior.like(frequency_prior, np.full(2, 3.0), tables.tumour_share)
        paces = np.resize([0.4, 2.0, 0.8, 1.5], (len(COLUMNS), len(model.variant))).T  # unequal, as if learnt

        guidance = guidance_of(name)

        def batches():
            """More starts for a step that seldom moves."""
            for _ in range(_MOST_BATCHES):
                if sum(change.round(9).any() for change in changes) < FEWEST_MOVED:
                    yield from exact_draws(name, rng, starts)

        for parents, labels, histories, eta, *of_samples in batches():
            order = shape_of(parents).order + shape_of(parents).groups
            noise = Noise(noise.precision, noise.dosage_error, *of_samples) if of_samples else noise
            parents, numbers = renumber(parents, order)
            rows = model.rows.first[:-1] + histories
            point = steps.point_at(tables, tuple(parents.tolist()), numbers[list(labels)], rows, eta[order], noise)
            sums = RowSums(tables, noise, steps.draw_unreliable(rng, point, tables), paces)
            tied = model.frequency_prior(*frequency_prior[:2], noise)
            moved = step(rng, point, Target(sums, prior, tied, approximation, guidance))
            assert not guidance or np.isfinite(guidance.log_factor(moved.parents, moved.assignments))
            assert np.bincount(moved.assignments)[1:].all() and moved.assignments.max() == len(moved.eta) - 1
            assert np.allclose(moved.eta[shape_of(moved.parents).order].sum(axis=0), 1) and moved.eta.min() >= 0
            changes.append(statistics(moved, model) - statistics(point, model))
        changes = np.array(changes).round(9)
        assert changes.any(axis=1).sum() >= FEWEST_MOVED, "a step that seldom moves proves nothing"
        return np.max(np.abs(changes.sum(axis=0)) / np.sqrt((changes**2).sum(axis=0) + 1e-9))

    return measure


def statistics(point, model):
    parents, labels, eta = point.parents, point.assignments, point.eta
    grouped, single = np.array(parents)[labels] == solid.OUTSIDE, labels == solid.SINGLE
    paths = [[] if outlier else path_to(parents, node) for node, outlier in zip(labels, grouped | single, strict=True)]
    relations = np.array(
        [
            [labels[a] == labels[b], labels[a] in paths[b][1:-1], labels[b] in paths[a][1:-1]]
            for a, b in itertools.combinations(range(len(labels)), 2)
        ]
    )
    phi, histories = solid.phi_of(parents, eta)[labels].ravel(), point.rows - model.rows.first[:-1]
    counts = len(parents), parents.count(solid.OUTSIDE), (eta == 0).mean(), np.log(eta + 1e-5).mean(), eta[0].sum()
    depths = sum(map(len, paths))
    per_snv = grouped, single, histories == 1, histories == 2, phi, phi**2, phi == 0
    miscalled, biased = (marks[point.rows] & ~single for marks in (model.rows.miscalled, model.rows.biased))
    shared = depths, parents.count(0), miscalled.sum(), miscalled.sum() == 2, biased.sum(), biased.sum() == 2
    if model.doubling is not None:
        shared += (np.log(doubling.doubling_weight(parents, labels, histories, eta)),)
    if point.noise.purity is not None:
        purity, scatter = np.array(point.noise.purity), np.array(point.noise.scatter)
        shared += (
            *purity,
            *np.abs(purity - 0.7),
            *np.abs(purity + eta[0] - 1),
            *(scatter > 0),
            *scatter,
            *scatter**0.2,
        )
        shared += tuple(np.count_nonzero(eta[1:], axis=0) * eta[0])
    return np.concatenate([counts, shared, relations.sum(axis=0), relations.ravel(), *per_snv])


def repeated(move, share=1):
    pace = share * PACES.get(move, 1.2)
    return lambda rng, point, target: steps.change_tree(rng, point, target, {move: pace})[0]


def all_moves(rng, point, target):
    return steps.change_tree(rng, point, target, MOVES)[0]


def thrice(step):
    def run(rng, point, target):
        for _ in range(3):
            point = step(rng, point, target)
        return point

    return run


def frequency_block(rng, point, target):
    return steps.change_frequencies(rng, point, target.sums.tree(*point[:3]), target)


def assignment_block(rng, point, target):
    return steps.change_assignments(rng, steps.change_assignments(rng, point, target), target)


def sequential_block(rng, point, target):
    return founding.found_and_end(rng, point, target, rng.integers(len(point.rows), size=12)).point


def history_block(rng, point, target):
    moved = steps.change_assignments(rng, point, target, stay=True)
    assert (moved.assignments == point.assignments).all()
    return moved


def sizes(quick_names):
    thorough = [pytest.param(name, THOROUGH, marks=pytest.mark.slow) for name in NAMES]
    return pytest.mark.parametrize(("name", "starts"), [*((name, QUICK) for name in quick_names), *thorough])


def name_of(move):
    modules = rearrange, split_merge, gather_dissolve, common_parent, redraw_histories
    return next(name for module in modules for name, member in vars(module).items() if member is move)


@pytest.mark.parametrize(
    ("move", "name", "starts"),
    [
        pytest.param(move, name, starts, marks=marks, id=f"{name_of(move)}-{name}-{starts}")
        for move in MOVES
        if move not in ON_SOLID_ONLY
        for name, starts, marks in [
            ("auto-founders" if move in NEEDING_FORKS else "solid", QUICK, ()),
            *((name, THOROUGH, pytest.mark.slow) for name in NAMES),
        ]
    ],
)
def test_tree_move(drift, name, move, starts):
    has_many_forks = move is common_parent.join_or_part_siblings and name != "solid"
    assert drift(name, repeated(move, 0.2 if has_many_forks else 1), starts) < LIMIT


@pytest.mark.parametrize("starts", [QUICK, pytest.param(THOROUGH, marks=pytest.mark.slow)])
@pytest.mark.parametrize("move", ON_SOLID_ONLY, ids=name_of)
@pytest.mark.parametrize("name", ["solid", pytest.param("doubling", marks=pytest.mark.slow)])
def test_move_of_groups_or_histories(drift, name, move, starts):
    assert drift(name, repeated(move), starts) < LIMIT


@pytest.mark.parametrize("block", [frequency_block, assignment_block, sequential_block])
@sizes(NAMES)
def test_jax_block(drift, name, block, starts):
    assert drift(name, block, starts) < LIMIT


def guided_move(rng, point, target):
    return steps.change_tree(rng, point, target, {move_guided_snv: 5})[0]


@pytest.mark.parametrize("starts", [QUICK, pytest.param(THOROUGH, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("name", "step"),
    [
        *itertools.product(["guided", "solid-guided"], [guided_move, all_moves, assignment_block]),
        ("solid-guided", sequential_block),
    ],
)
def test_steps_under_known_facts_and_cells(drift, name, step, starts):
    assert drift(name, step, starts) < LIMIT


def test_guided_snvs_that_skip_their_second_test_are_caught(drift, monkeypatch):
    right = steps._test_in_turn
    monkeypatch.setattr(steps, "_test_in_turn", lambda *at: right(*at[:-1], Guidance(at[-1].facts, None)))
    assert drift("guided", thrice(assignment_block), 4 * QUICK) > LIMIT


@pytest.mark.parametrize("step", [noise_steps.change_purity, noise_steps.change_scatter])
@pytest.mark.parametrize("name", STATED_PURITY)
@pytest.mark.parametrize("starts", [QUICK, pytest.param(THOROUGH, marks=pytest.mark.slow)])
def test_step_of_each_sample(drift, step, name, starts):
    assert drift(name, thrice(step), starts) < LIMIT


def test_a_scatter_without_its_prior_is_caught(drift, monkeypatch):
    monkeypatch.setattr(noise_steps, "log_scatter_prior", lambda model, noise: np.zeros(2))
    assert drift("errors", thrice(noise_steps.change_scatter), QUICK) > LIMIT


def test_a_purity_step_with_a_wrong_jacobian_is_caught(drift, monkeypatch):
    right = noise_steps.log_jacobian_of_stretch
    monkeypatch.setattr(noise_steps, "log_jacobian_of_stretch", lambda eta, by: right(eta, by) + 3 * np.log(by))
    assert drift("errors-without-purity", thrice(thrice(noise_steps.change_purity)), QUICK) > LIMIT


@pytest.mark.slow
def test_regions_that_are_drawn_wrongly_are_caught(drift, monkeypatch):
    monkeypatch.setattr(steps, "draw_unreliable", lambda rng, point, tables: np.ones((3, 2), dtype=bool))
    assert drift("errors", assignment_block, THOROUGH // 4) > LIMIT


def test_the_dosage_error_follows_the_joint_density(tmp_path, sampling):
    model, prior, frequency_prior, noise = set_up("errors", tmp_path)
    changes = {"dosage_error_range": (0.2, 0.8), "precision_range": (30.0, 30.0), "snv_cost_per_dosage_error": 3.0}
    model = model._replace(constants=replace(OF_ERRORS, **changes))
    noise, rng, grid = Noise(*noise[:2], (0.7, 0.5)), np.random.default_rng(0), np.arange(0.205, 0.8, 0.01)
    two_founders_and_a_group = (-1, 0, 0, solid.OUTSIDE), np.array([1, 2, 3]), model.rows.first[:-1]
    state = *two_founders_and_a_group, np.array([[0.3, 0.5], [0.2, 0.1], [0.5, 0.4], [0.3, 0.7]])
    joints = [
        log_joint(model, Parameters(prior, 1.0, solid.ABSENCE, noise._replace(dosage_error=error)), *state).total
        for error in grid
    ]
    tables = CurveTables(model, sampling)
    target = Target(RowSums(tables, noise, None), prior, frequency_prior, None)
    point, drawn = steps.point_at(tables, *state, noise), []
    for _ in range(5000):
        point = noise_steps.change_overdispersion(rng, point, target, None)
        drawn.append(point.noise.dosage_error)
    shares = np.histogram(drawn, [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8])[0] / len(drawn)
    assert shares == pytest.approx(softmax(joints).reshape(6, -1).sum(axis=1), abs=0.04)


@pytest.mark.parametrize("starts", [QUICK // 2, pytest.param(THOROUGH // 4, marks=pytest.mark.slow)])
def test_all_moves_with_shared_errors(drift, starts):
    assert drift("errors-without-purity", all_moves, starts) < LIMIT


def test_a_split_at_random_with_a_wrong_chance_is_caught(drift, monkeypatch):
    monkeypatch.setattr(allocation, "betaln", lambda first, second: 0.0)
    assert drift("flat", repeated(split_merge.split_or_merge_at_random), QUICK // 2) > LIMIT


@pytest.mark.parametrize("starts", [QUICK // 2, pytest.param(THOROUGH // 4, marks=pytest.mark.slow)])
def test_a_split_past_its_caps_and_in_several_batches(drift, monkeypatch, starts):
    monkeypatch.setattr(allocation, "_MOST_SNVS_FITTED", 2)
    monkeypatch.setattr(allocation, "_GUIDANCE", 1)
    assert drift("flat", repeated(split_merge.split_or_merge), starts) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("move", [gather_dissolve.gather_or_dissolve, common_parent.join_or_part_siblings], ids=name_of)
def test_gathering_past_its_cap(drift, monkeypatch, move):
    monkeypatch.setattr(recruitment, "_MOST_NEIGHBOURS", 1)
    monkeypatch.setattr(recruitment, "_SHARE_OF_NEIGHBOURS", 0.7)
    assert drift("solid", repeated(move), THOROUGH // 4) < LIMIT


@pytest.mark.parametrize("name", STATED_PURITY)
def test_the_joint_density_is_the_enumerations(name, tmp_path, sampling):
    model, prior, _, noise = set_up(name, tmp_path)
    tables, gaps = CurveTables(model, sampling, REFERENCE), []
    for parents, labels, histories, eta, *of_samples in exact_draws(name, np.random.default_rng(0), 60):
        state = parents, np.array(labels), model.rows.first[:-1] + histories, eta
        parameters = Parameters(prior, 1.0, solid.ABSENCE, Noise(*noise[:2], *of_samples))
        joint, counts = log_joint(model, parameters, *state), steps.point_at(tables, *state, parameters.noise).cells
        assert log_joint(model, parameters, *state, counts) == pytest.approx(joint, abs=1e-7)
        phi, singles = solid.phi_of(parents, eta), enumerated(name).singles
        of_regions = np.array([[1 - errors.UNRELIABLE_RATE], [errors.UNRELIABLE_RATE]])
        known = *map(np.array, of_samples), np.array([[False], [True]])
        for snv in np.flatnonzero(labels).tolist():
            of_regions = of_regions * errors.read_probability(snv, histories[snv], phi[labels[snv]], *known)
        of_singles = np.log(singles)[np.array(labels) == solid.SINGLE].sum()
        assert joint.reads == pytest.approx(np.log(of_regions.sum(axis=0)).sum() + of_singles)
        weight = errors.structure_weight(parents, labels) * errors.history_weight(labels, histories)
        gaps.append(joint.structure - np.log(weight))
    assert np.ptp(gaps) < 1e-9


def test_the_joint_density_with_a_doubling_is_the_enumerations(tmp_path):
    (model, prior, _, noise), gaps = set_up("doubling", tmp_path), []
    for parents, labels, histories, eta in exact_draws("doubling", np.random.default_rng(0), 200):
        state = parents, np.array(labels), model.rows.first[:-1] + histories, eta
        joint, phi = log_joint(model, Parameters(prior, 1.0, solid.ABSENCE, noise), *state), solid.phi_of(parents, eta)
        reads = [
            doubling.read_probability(snv, history, phi[node]) if node else enumerated("doubling").singles[snv]
            for snv, (node, history) in enumerate(zip(labels, histories, strict=True))
        ]
        assert joint.reads == pytest.approx(np.log(reads).sum())
        weight = solid.structure_weight(parents, labels) * doubling.doubling_weight(parents, labels, histories, eta)
        gaps.append(joint.structure - np.log(weight * doubling.miscall_weight(labels, histories)))
    assert np.ptp(gaps) < 1e-6


def test_all_moves_with_a_doubling(drift):
    assert drift("doubling", all_moves, QUICK) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("block", [frequency_block, assignment_block])
def test_a_doubling_drawn_without_its_weights_is_caught(drift, monkeypatch, block):
    monkeypatch.setattr(steps, "draw_doubling", lambda rng, point, tables: 0)
    assert drift("doubling", block, THOROUGH // 4) > LIMIT


@pytest.mark.slow
def test_tree_moves_that_trust_their_approximate_doubling_are_caught(drift, monkeypatch):
    monkeypatch.setattr(Target, "doubling_error", lambda target, tree, eta: 0.0)
    assert drift("doubling", all_moves, THOROUGH // 4) > LIMIT


@pytest.fixture
def recompiled():
    """For a test that changes what the sequential block is traced from."""
    sequential._compiled.cache_clear()
    yield
    sequential._compiled.cache_clear()


@pytest.mark.parametrize("starts", [QUICK, pytest.param(THOROUGH, marks=pytest.mark.slow)])
def test_the_sequential_block_at_its_caps_and_with_padded_samples(drift, monkeypatch, recompiled, starts):
    monkeypatch.setattr(sequential, "NEAREST_NODES", 1)
    for module in (sequential, founding):
        monkeypatch.setattr(module, "OPTIONS", sequential.NEW_NODES + 2)
    monkeypatch.setattr(founding, "_FEWEST_SLOTS", 4)
    for module in (runtime, curve_tables, target_module):
        monkeypatch.setattr(module, "sample_capacity", lambda samples: 3)
    assert drift("solid", sequential_block, starts) < LIMIT


@pytest.mark.parametrize("step", [all_moves, frequency_block])
def test_other_steps_with_padded_samples(drift, monkeypatch, step):
    for module in (runtime, curve_tables, target_module):
        monkeypatch.setattr(module, "sample_capacity", lambda samples: 3)
    assert drift("solid", step, QUICK // 2) < LIMIT


@pytest.mark.slow
def test_a_sequential_block_that_skips_its_test_of_a_doubling_is_caught(drift, monkeypatch):
    monkeypatch.setattr(founding, "_log_doubling", lambda prior, point, doubles: 0.0)
    assert drift("doubling", sequential_block, THOROUGH // 4) > LIMIT


def test_new_nodes_that_weigh_twice_too_much_are_caught(drift, monkeypatch, recompiled):
    right = sequential._log_prior_of_new
    monkeypatch.setattr(sequential, "_log_prior_of_new", lambda *arguments: right(*arguments) + np.log(2))
    assert drift("flat", sequential_block, QUICK) > LIMIT


def test_a_plain_history_that_ignores_how_often_it_is_offered_is_caught(drift, monkeypatch):
    right = founding._offered_rows

    def broken(*arguments):
        rows, log_offers = right(*arguments)
        return rows, np.where(np.isfinite(log_offers), 0, log_offers)

    monkeypatch.setattr(founding, "_offered_rows", broken)
    assert drift("errors", sequential_block, 8 * QUICK) > LIMIT


def test_histories_on_a_fixed_tree(drift):
    assert drift("solid", history_block, QUICK) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("name", ["flat", "mixture-overdispersed"])
def test_all_moves_with_the_strictest_screen(drift, monkeypatch, name):
    monkeypatch.setattr(tree_moves, "_soften", lambda log_ratio, samples: log_ratio)
    assert drift(name, all_moves, QUICK) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("step", [repeated(rearrange.refresh), frequency_block, assignment_block])
def test_wrong_tables_do_not_change_what_is_sampled(drift, step):
    assert drift("solid", step, QUICK, table_bias=8.0) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("step", [repeated(rearrange.refresh), frequency_block])
def test_a_missing_exact_test_is_caught(drift, monkeypatch, step):
    monkeypatch.setattr(steps, "_table_error", lambda point, tree, target: np.zeros(2))
    assert drift("solid", step, 400, table_bias=8.0) > LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("move", [move for move in MOVES if move is not rearrange.refresh], ids=name_of)
def test_a_wrong_hastings_ratio_is_caught(drift, move):
    def order(tree):
        nodes, rows = tree.assignments
        return len(tree.nodes), len(tree.shape.groups), *np.take(tree.shape.depths, nodes), *rows

    def broken(rng, tree, *arguments):
        """A factor of 2 too high one way, and so too low on the way back."""
        if (proposal := move.propose(rng, tree, *arguments)) is None:
            return None
        before, after = order(tree), order(proposal.tree)
        return proposal._replace(
            log_hastings=proposal.log_hastings + np.log(2) * (int(after > before) - int(after < before))
        )

    def step(rng, point, target):
        return steps.change_tree(rng, point, target, {move._replace(propose=broken): PACES.get(move, 1.2)})[0]

    starts = THOROUGH // (1 if move in ON_SOLID_ONLY else 3)  # few of the starts have a group, or a choice of history
    assert drift("solid" if move in ON_SOLID_ONLY else "sparse-many", step, starts) > LIMIT


@pytest.mark.slow
def test_a_wrong_ratio_for_births_in_a_sample_is_caught(drift, monkeypatch):
    right, jump = presence.log_birth_ratio, presence._jump.__wrapped__
    monkeypatch.setattr(presence, "log_birth_ratio", lambda *arguments: right(*arguments) + 1)
    monkeypatch.setattr(presence, "_jump", jax.jit(lambda *arguments: jump(*arguments)))
    assert drift("solid", frequency_block, QUICK) > LIMIT


@pytest.mark.slow
def test_shares_that_ignore_the_cost_of_the_first_single_outlier_are_caught(drift, monkeypatch):
    right, free = steps.draw_log_shares, replace(OF_SOLID, first_single_cost=0.0)
    monkeypatch.setattr(steps, "draw_log_shares", lambda *arguments: right(*arguments[:-1], free))
    assert drift("solid", assignment_block, 5 * QUICK) > LIMIT


@pytest.mark.parametrize("move", [split_merge.split_or_merge, gather_dissolve.gather_or_dissolve], ids=name_of)
@pytest.mark.slow
def test_a_pace_that_the_hastings_ratio_ignores_is_caught(drift, move):
    def rates(tree):
        usual = move.rates(tree).ravel()
        return usual * np.where(np.arange(len(usual)) < len(tree.parents), 2, 1)

    def step(rng, point, target):
        return steps.change_tree(rng, point, target, {move._replace(rates=rates): PACES.get(move, 1.2)})[0]

    assert drift("flat", step, THOROUGH // 4) > LIMIT


def test_particles_picked_without_their_weights_are_caught(drift, monkeypatch):
    def broken(*arguments):
        particles = free_nodes.repropose(*arguments)
        return particles._replace(weights=np.ones_like(particles.weights))

    monkeypatch.setattr(tree_moves, "repropose", broken)
    assert drift("solid", repeated(rearrange.refresh), 400) > LIMIT


@pytest.mark.slow
def test_a_missing_frequency_ratio_is_caught(drift, monkeypatch):
    monkeypatch.setattr(tree_moves, "repropose", lambda *at: free_nodes.repropose(*at)._replace(log_ratio=0.0))
    assert drift("flat", repeated(gather_dissolve.gather_or_dissolve), 400) > LIMIT

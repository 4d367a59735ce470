"""The steps of the default sampler. Each leaves the posterior invariant.

A step first moves on the tabulated curves, reversibly, and then tests the outcome against the exact likelihood. The
tables therefore set only how often a step is undone, and never what is sampled.
"""

from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.blocks.assignments import Nodes, propose_assignments
from phylosub_jax.inference.blocks.frequencies import update_frequencies
from phylosub_jax.inference.blocks.presence import update_presence
from phylosub_jax.inference.blocks.runtime import node_capacity, tight_node_capacity, with_padded_samples
from phylosub_jax.inference.curves.lineages import LineageTree
from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.inference.curves.target import Choice, Target
from phylosub_jax.inference.moves.proposal import Move
from phylosub_jax.inference.moves.tree_moves import Scored, run_moves
from phylosub_jax.inference.paces import Effort
from phylosub_jax.maths.tree import shape_of
from phylosub_jax.model.guidance import Guidance
from phylosub_jax.model.joint import log_doubling_weights
from phylosub_jax.model.noise import Cells, Noise
from phylosub_jax.model.outliers import draw_log_shares
from phylosub_jax.model.priors.doublings import DOUBLED
from phylosub_jax.model.priors.frequencies import is_visible
from phylosub_jax.model.priors.histories import log_rates, prior_counts, summed_choices

_MOST_GUIDED_SNVS_FREED = 100  # in one run of the assignment block, since each that moves is tested in Python


class Point(NamedTuple):
    """A state of the tree, with the exact likelihood of each count."""

    parents: tuple[int, ...]  # the lineages from the top down, then any groups of outliers
    assignments: np.ndarray  # node 0 holds the single outliers
    rows: np.ndarray
    eta: np.ndarray  # a group's row is its φ
    noise: Noise
    cells: Cells  # meaningless for single outliers


def point_at(
    tables: CurveTables, parents: tuple[int, ...], assignments: np.ndarray, rows: np.ndarray, eta: np.ndarray,
    noise: Noise,
) -> Point:  # fmt: skip
    phi = (shape_of(parents).subtrees @ eta)[assignments]
    return Point(parents, assignments, rows, eta, noise, tables.likelihood.cells(rows, phi, noise, assignments > 0))


def snv_log_likelihoods(point: Point, target: Target) -> np.ndarray:
    return np.where(point.assignments > 0, target.sums.exact(point.cells).sum(axis=1), target.curves.as_single)


def draw_unreliable(rng: np.random.Generator, point: Point, tables: CurveTables) -> np.ndarray | None:
    """Gibbs, for the counts in unreliable regions, if any. Steps on the curves hold them; others sum them out."""
    if not len((model := tables.model).regions):
        return None
    log_odds = model.log_odds_of_unreliable(model.evidence_of_unreliable(point.cells, point.assignments))
    return model.regions.spread(drawn) if (drawn := rng.logistic(size=log_odds.shape) < log_odds).any() else None


def draw_doubling(rng: np.random.Generator, point: Point, tables: CurveTables) -> int:
    """Gibbs, for which lineages doubled their genome. Tree moves sum over that, and the blocks draw it afresh."""
    return Choice(log_doubling_weights(tables.model, *point[:4])).draw(rng)


def change_tree(
    rng: np.random.Generator, point: Point, target: Target, moves: dict[Move, float], effort: Effort | None = None
) -> tuple[Point, LineageTree]:
    tree, effort = target.sums.tree(point.parents, point.assignments, point.rows), effort or Effort()
    effort.add("exact test")
    start = Scored(tree, point.eta, target.log_prior(tree), target.doubling_error(tree, point.eta))
    scored = run_moves(rng, start, target, moves, effort)
    if scored is start:
        return point, tree
    new_tree, eta = scored.tree.renumbered(), scored.eta[[0, *scored.tree.nodes]]
    new = point_at(target.curves, new_tree.parents, *new_tree.assignments, eta, point.noise)
    log_ratio = _table_error(new, new_tree, target).sum() - _table_error(point, tree, target).sum()
    effort.add("exact test", 1, passes := -rng.standard_exponential() < log_ratio)
    return (new, new_tree) if passes else (point, tree)


def change_frequencies(rng: np.random.Generator, point: Point, tree: LineageTree, target: Target) -> Point:
    """The Dirichlet kernel, and jumps in presence. Samples are independent given the tree, so each has its own test."""
    nodes, tables, eta = len(tree.shape.order), target.curves, point.eta.copy()
    parents, capacity, grid = tree.parents[:nodes], node_capacity(nodes, len(point.rows)), tables.placed_grid
    curves, prior = tables.scratch((capacity, *tables.padded_shape)), target.padded_frequency_prior
    curves[:nodes, : tables.samples, : tables.points], curves[nodes:] = tree.curves[:nodes], 0
    moved, variances = with_padded_samples(eta[:nodes]), with_padded_samples(tree.moments[1, :nodes])
    # A test per sample needs each sample's own path to be reversible, so the order reads the same backwards.
    for jumps in (True, False, True):
        if not jumps:
            moved = update_frequencies(rng, parents, moved, curves, variances, grid, prior)
        elif prior.absence > 0:
            moved = update_presence(rng, parents, moved, curves, grid, prior)
    eta[:nodes] = moved[:, : tables.samples]
    new = point_at(tables, *point[:3], eta, point.noise)
    log_ratio = _table_error(new, tree, target) - _table_error(point, tree, target)
    if (doubling := tables.model.doubling) is not None:
        placement = draw_doubling(rng, point, tables)
        log_ratio += (doubling.log_matches(point.parents, eta) - doubling.log_matches(point.parents, point.eta))[
            placement
        ]
    accept = -rng.standard_exponential(tables.samples) < log_ratio
    eta = np.where(accept, eta, point.eta)
    return point._replace(eta=eta, cells=new.cells.where(accept, point.cells)) if is_visible(tree.shape, eta) else point


def draw_nodes(rng: np.random.Generator, point: Point, target: Target) -> Nodes:
    """Gibbs, for the weights and rates given which the SNVs choose their nodes and histories independently."""
    tables, shape = target.curves, shape_of(point.parents)
    sizes, rows = np.bincount(point.assignments), tables.model.rows
    sizes = np.r_[sizes, np.zeros(len(point.parents) - len(sizes), dtype=int)]
    log_weights = target.prior.draw_log_weights(rng, point.parents, sizes)
    log_weights += target.other_tumours.draw_log_weights(rng, point.parents, sizes)
    if target.has_outliers:
        log_weights[[0, *shape.groups]] = draw_log_shares(
            rng,
            sizes[shape.order[1:]].sum(),
            sizes[0],
            sizes[shape.groups],
            point.noise.dosage_error,
            target.sums.constants,
        )
    rates = np.zeros((len(sizes), rows.choices.shape[1]))
    if target.sums.has_histories:
        counts = summed_choices(rows.choices[point.rows], point.assignments, len(sizes))
        priors = prior_counts(np.array(point.parents), target.sums.constants)
        if (doubling := tables.model.doubling) is not None:
            priors[:, DOUBLED] = doubling.prior_counts(point.parents, draw_doubling(rng, point, tables))
        rates = log_rates(rng.standard_gamma(priors + counts))
    nodes = Nodes(tables.grid.basis(shape.subtrees @ point.eta, tables.points), log_weights, rates)
    if (pools := tables.model.pools).unasked:
        tilts = pools.draw_log_tilts(rng, pools.tally(rows.answers[point.rows[point.assignments > 0]]))
        nodes = nodes._replace(log_tilts=tilts[rows.answers].sum(axis=1))
    return nodes


def change_assignments(rng: np.random.Generator, point: Point, target: Target, stay: bool = False) -> Point:
    """Every SNV's node and history at once, and each tested on its own."""
    tables, rows, current = target.curves, target.sums.rows, (point.assignments, point.rows)
    nodes, capacity = draw_nodes(rng, point, target), tight_node_capacity(len(point.parents), len(rows.snv))
    staying, guided = np.full(len(point.rows), stay), np.empty(0, dtype=int)
    if target.guidance:
        guided, held = np.split(rng.permutation(target.guidance.snvs), [_MOST_GUIDED_SNVS_FREED])
        staying[held] = True
    proposed = propose_assignments(rng, target.sums.near.table, rows, nodes, current, capacity, staying)

    new = point_at(tables, point.parents, proposed.nodes, proposed.rows, point.eta, point.noise)
    log_ratio = snv_log_likelihoods(new, target) - snv_log_likelihoods(point, target) - proposed.log_ratio
    accept = -rng.standard_exponential(len(log_ratio)) < log_ratio
    if target.guidance:
        moving = guided[accept[guided] & (new.assignments != point.assignments)[guided]]
        accept[moving] = _test_in_turn(rng, point, moving, new.assignments[moving], target.guidance)
    return point._replace(
        assignments=np.where(accept, new.assignments, point.assignments),
        rows=np.where(accept, new.rows, point.rows),
        cells=new.cells.where(accept[:, None], point.cells),
    )


def _test_in_turn(
    rng: np.random.Generator, point: Point, snvs: np.ndarray, proposed: np.ndarray, guidance: Guidance
) -> list[bool]:
    """The guidance ties its SNVs together, so each has a second test, given where the others are by then."""
    nodes, passed = point.assignments.copy(), []
    before = guidance.log_factor(point.parents, nodes)
    for snv, node in zip(snvs, proposed, strict=True):
        nodes[snv] = node
        passed.append(-rng.standard_exponential() < (after := guidance.log_factor(point.parents, nodes)) - before)
        nodes[snv], before = (node, after) if passed[-1] else (point.assignments[snv], before)
    return passed


def _table_error(point: Point, tree: LineageTree, target: Target) -> np.ndarray:
    """In each sample's log likelihood."""
    exact = (point.assignments > 0) @ target.sums.exact(point.cells)
    return exact - target.curves.grid.interpolate(tree.curves, tree.shape.subtrees @ point.eta).sum(axis=0)

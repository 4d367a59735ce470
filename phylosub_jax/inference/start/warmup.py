"""A chain's first state, and the jumps that only its warm-up may make."""

from functools import partial

import numpy as np

from phylosub_jax.inference.curves.lineages import Lineage, LineageTree
from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.inference.curves.target import Target
from phylosub_jax.inference.moves.free_nodes import draw_frequencies
from phylosub_jax.inference.start.biases import centred_rows
from phylosub_jax.inference.start.clustering import starting_clusters
from phylosub_jax.inference.start.guided import cut_by_cells, guided_tree
from phylosub_jax.inference.start.search import (
    approximate_log_posterior,
    lineages_around_doubling,
    search_trees,
    with_outliers_returned,
)
from phylosub_jax.inference.state import State, count_present
from phylosub_jax.inference.steps import change_assignments, draw_unreliable, point_at
from phylosub_jax.maths.tree import OUTSIDE, CloneTree
from phylosub_jax.model.cells import CellState
from phylosub_jax.model.noise import Noise
from phylosub_jax.model.priors.trees import TreePrior, tree_prior
from phylosub_jax.settings import Settings

_FIRST_ABSENCE, _FIRST_DOSAGE_ERROR, _FIRST_PRESENT = 0.4, 0.15, 4.0  # guesses that the first sweeps replace
_LEARNING_RATE = 0.15  # of a sample's typical purity and lineages; higher forgets the start sooner, but is noisier
_LEARNING_RATE_OF_MOBILITY = 0.06  # lower, since an SNV may be a lineage only now and then
_GAIN_WORTH_A_JUMP = 8.0  # in approximate log posterior; the best tree is always a little better than a typical one
_ROUNDS_OF_HISTORIES = 4  # on a given tree, so that the first moves do not take a gain or a loss for a lineage
_DOUBT_OF_SCATTERED_SAMPLES = 8.0  # a factor on their scatter; if it is too high, splits soon undo it
_FIRST_SHARE_CUT = 0.25  # the share of the first clusters that are cut at random, so that chains start apart


def first_state(rng: np.random.Generator, tables: CurveTables, settings: Settings) -> State:
    return cluster(rng, state_without_tree(rng, tables, settings), tables, _FIRST_SHARE_CUT)


def state_on(rng: np.random.Generator, tree: CloneTree, tables: CurveTables, settings: Settings) -> State:
    """A first state on a given tree, whose groups of outliers come after its lineages."""
    state, (parents, nodes) = state_without_tree(rng, tables, settings), tree
    if tables.model.single_outliers is None:
        parents = parents[parents != OUTSIDE]
        nodes = np.where((nodes > 0) & (nodes < len(parents)), nodes, 1)
    target, shape, rows = state.target(tables), tuple(parents.tolist()), tables.model.rows.first[:-1]
    for _ in range(_ROUNDS_OF_HISTORIES):
        state = on_tree(rng, state, target.sums.tree(shape, nodes, rows), target)
        point = point_at(tables, shape, nodes, rows, state.eta, state.noise)
        rows = change_assignments(rng, point, target, stay=True).rows
    state = state._replace(rows=rows, was_given_tree=True)
    if target.guidance and target.guidance.log_factor(shape, nodes) == -np.inf:
        return on_tree(rng, state, guided_tree(rng, nodes, rows, target, partial(_search, rng, target=target)), target)
    return state


def state_without_tree(rng: np.random.Generator, tables: CurveTables, settings: Settings) -> State:
    model, precision = tables.model, None
    if settings.noise == "beta-binomial":
        # A high precision lets the tree grow first; a low one would pass off missing lineages as noise.
        precision = max(np.clip(4 * tables.ladder.depth, 300, 5000), settings.min_precision or 0) * 3 ** rng.random()
    sticks = TreePrior.draw(rng, settings)
    prior = tree_prior(settings, model.constants, (min(sticks.alpha0, 3 * settings.alpha0[0]), *sticks[1:3]))
    absence, nothing = _FIRST_ABSENCE * (settings.frequency_prior == "spike"), np.empty(0)
    # Copy number is doubted at first. Were it trusted, its errors would form groups that keep it trusted.
    dosage_error = _FIRST_DOSAGE_ERROR * (precision is not None and model.has_dosage_error)
    purity = None if model.ploidy is None else tuple(model.clonal_frequency.tolist())
    may_scatter = precision is not None and model.constants.sample_is_scattered and tables.samples > 1
    noise = Noise(precision, dosage_error, purity, (0.0,) * tables.samples if may_scatter else None)
    present = np.full(tables.samples, _FIRST_PRESENT)
    cells = CellState.first_guess(len(model.cell_calls.snvs)) if model.cell_calls else None
    return State(nothing, nothing, nothing, nothing, prior, 1.0, absence, noise, present, cell_state=cells)


def adapted(state: State, log_density: float, mobility: np.ndarray) -> State:
    """With what the warm-up learns from one sweep."""
    present = (1 - _LEARNING_RATE) * state.typical_present + _LEARNING_RATE * count_present(state.parents, state.eta)
    paces = state.acceptances.paces() if state.acceptances else None
    if state.mobility is not None:
        mobility = state.mobility + _LEARNING_RATE_OF_MOBILITY * (mobility - state.mobility)
    climb = np.append(state.climb, log_density)
    purity = None if state.noise.purity is None else np.array(state.noise.purity)
    if purity is not None and state.typical_purity is not None:
        purity = state.typical_purity + _LEARNING_RATE * (purity - state.typical_purity)
    return state._replace(typical_present=present, paces=paces, climb=climb, mobility=mobility, typical_purity=purity)


def cluster(rng: np.random.Generator, state: State, tables: CurveTables, share_cut: float = 0.0) -> State:
    target = state.target(tables)
    if (fixed := tables.model.clusters) is not None:
        rows = state.rows if len(state.rows) else tables.model.rows.first[:-1]
        singles, *clusters = (rows[fixed == number] for number in range(-1, fixed.max() + 1))
    else:
        singles, *clusters = starting_clusters(rng, target)
        if share_cut:
            clusters = [part for rows in clusters for part in _cut_at_times(rng, rows, share_cut)]
    nodes, rows = np.empty((2, target.snvs), dtype=int)
    for node, members in enumerate([singles, *clusters]):
        nodes[target.sums.rows.snv[members]], rows[target.sums.rows.snv[members]] = node, members
    if target.guidance and target.guidance.cells and fixed is None:
        nodes = cut_by_cells(rng, nodes, target.guidance.cells)
    # The first tree only has to last until the noise is roughly known.
    search = (
        partial(search_trees, rng, target=target, searches=1) if share_cut else partial(_search, rng, target=target)
    )
    return on_tree(rng, state, guided_tree(rng, nodes, rows, target, search), target)


def with_more_scatter(state: State, lowest_precision: float) -> State:
    """Before a fresh clustering. Lineages that a scattered sample has cut hide its scatter, and would return."""
    if state.noise.scatter is None:
        return state
    scatter = np.minimum(_DOUBT_OF_SCATTERED_SAMPLES * np.array(state.noise.scatter), 1 / lowest_precision)
    return state._replace(noise=state.noise._replace(scatter=tuple(scatter.tolist())))


def _cut_at_times(rng: np.random.Generator, rows: np.ndarray, chance: float) -> list[np.ndarray]:
    if len(rows) == 1 or rng.random() > chance:
        return [rows]
    return np.split(rng.permutation(rows), [rng.integers(1, len(rows))])


def search_again(rng: np.random.Generator, state: State, tables: CurveTables) -> State:
    """The lineages have improved since the last search, and another arrangement may now be far better."""
    point = point_at(tables, tuple(state.parents.tolist()), state.assignments, state.rows, state.eta, state.noise)
    target = state.target(tables, draw_unreliable(rng, point, tables))
    if (centred := centred_rows(tables.model, state.assignments, state.rows)) is not None:
        state = on_tree(rng, state, target.sums.tree(*point[:2], centred), target)
    tree = target.sums.tree(point.parents, state.assignments, state.rows)
    found = _search(rng, tree.lineages, target)
    gain = approximate_log_posterior(found, target) - approximate_log_posterior(tree, target)
    return on_tree(rng, state, found, target) if gain > _GAIN_WORTH_A_JUMP else state


def _search(rng: np.random.Generator, lineages: tuple[Lineage, ...], target: Target) -> LineageTree:
    tree = with_outliers_returned(search_trees(rng, lineages, target), target)
    if (others := lineages_around_doubling(tree, target)) is None:
        return tree
    return max(tree, search_trees(rng, others, target), key=lambda found: approximate_log_posterior(found, target))


def on_tree(rng: np.random.Generator, state: State, tree: LineageTree, target: Target) -> State:
    (assignments, rows), eta = tree.assignments, draw_frequencies(rng, tree, target)
    parents = np.array(tree.parents)
    state = state._replace(climb=np.empty(0), log_masses=np.empty(0))
    return state._replace(parents=parents, assignments=assignments, rows=rows, eta=eta)

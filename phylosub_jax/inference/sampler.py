"""The default sampler. A sweep is two rounds of: tree moves, frequencies, assignments and scalar parameters."""

from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from phylosub_jax.inference import steps
from phylosub_jax.inference.clustering import starting_clusters
from phylosub_jax.inference.curve_tables import CurveTables
from phylosub_jax.inference.draws import SINGLE_OUTLIER, Draw, Parameters
from phylosub_jax.inference.moves.free_nodes import draw_frequencies
from phylosub_jax.inference.moves.hyperparameters import (
    update_absence,
    update_kappa,
    update_noise,
    update_tree_prior,
)
from phylosub_jax.inference.moves.lineages import LineageTree, RowSums, prepare
from phylosub_jax.inference.moves.rough import RoughPrior
from phylosub_jax.inference.moves.target import Target
from phylosub_jax.inference.moves.tree_moves import draw_moves
from phylosub_jax.inference.search import rough_log_posterior, search_trees
from phylosub_jax.inference.steps import Point
from phylosub_jax.model.frequency_prior import FrequencyPrior
from phylosub_jax.model.prior import TreePrior
from phylosub_jax.model.read_model import Noise, ReadModel
from phylosub_jax.model.structure_prior import log_structure_prior
from phylosub_jax.model.tree import CloneTree, renumber, shape_of, top_down
from phylosub_jax.model.uniform_prior import UniformPrior
from phylosub_jax.settings import Settings

_ROUNDS = 2
_FEWEST_MOVES, _MOVES_PER_LINEAGE = 12, 2.0  # in a sweep
_STARTING_ABSENCE = 0.4
_CLUSTERING_AT, _SEARCH_AT = 0.12, 0.4  # shares of the warm-up; by the first, the noise is roughly known
_FIXED_TREE_WARMUP, _FIXED_TREE_DRAWS = 30, 400


class State(NamedTuple):
    parents: np.ndarray  # the lineages from the top down, then any groups of outliers
    assignments: np.ndarray
    rows: np.ndarray  # each SNV's history
    eta: np.ndarray
    prior: TreePrior | UniformPrior
    kappa: float
    absence: float
    noise: Noise
    typical_lineages: float  # sets the length of a sweep and steers proposals, and changes only in warm-up


class SplitMergeSampler:
    def __init__(self, model: ReadModel, settings: Settings, device: Any) -> None:
        self._model, self._settings, self._tables = model, settings, CurveTables(model, device)
        self._latest: tuple[State | None, Point] | None = None

    def start(self, rng: np.random.Generator) -> State:
        precision = None
        if self._settings.noise == "beta-binomial":
            # A high precision lets the tree grow first; a low one would pass off missing lineages as noise.
            precision = (
                max(np.clip(4 * self._tables.depth, 300, 5000), self._settings.min_precision or 0) * 3 ** rng.random()
            )
        prior: TreePrior | UniformPrior = UniformPrior(self._settings.founders == "many")
        if self._settings.tree_prior != "uniform":
            prior = TreePrior.draw(rng, self._settings)
            prior = prior._replace(alpha0=min(prior.alpha0, 3 * self._settings.alpha0[0]))
        absence, nothing = _STARTING_ABSENCE * (self._settings.frequency_prior == "spike"), np.empty(0)
        state = State(nothing, nothing, nothing, nothing, prior, 1.0, absence, Noise(precision), 8.0)
        return self._cluster(rng, state)

    def _cluster(self, rng: np.random.Generator, state: State) -> State:
        target = self._target(state, None)
        singles, *clusters = starting_clusters(rng, target)
        prepare(lineages := [target.sums.lineage(rows) for rows in clusters])
        tree = search_trees(rng, (target.sums.singles(singles), *lineages), target)
        return self._on_tree(rng, state, tree, target)._replace(typical_lineages=float(len(lineages)))

    def sweep(self, rng: np.random.Generator, state: State, warmup_progress: float | None) -> tuple[State, Draw]:
        moves = round((_FEWEST_MOVES + _MOVES_PER_LINEAGE * state.typical_lineages) / _ROUNDS)
        if self._is_at(_CLUSTERING_AT, warmup_progress):
            state = self._cluster(rng, state)
        elif self._is_at(_SEARCH_AT, warmup_progress):
            state = self._search_again(rng, state)
        point = self._point(state)
        for _ in range(_ROUNDS):
            strayed = steps.draw_strays(rng, point, self._model)
            target = self._target(state, strayed)
            point, tree = steps.change_tree(rng, point, target, draw_moves(rng, moves))
            point = steps.change_frequencies(rng, point, tree, target)
            point = steps.change_assignments(rng, point, target)
            state = self._update_priors(rng, state, point)
        if state.noise.precision is not None:
            point = self._update_noise(rng, point)
        if warmup_progress is not None:
            state = state._replace(typical_lineages=0.9 * state.typical_lineages + 0.1 * (len(point.eta) - 1))
        state = State(np.array(point.parents), *point[1:4], *state[4:7], point.noise, state.typical_lineages)
        self._latest = state, point
        return state, self._describe(state, point, target)

    def sample_frequencies(
        self, rng: np.random.Generator, fixed: CloneTree, parameters: Parameters, rows: np.ndarray
    ) -> np.ndarray:
        """Draws of η with the tree and the scalar parameters held, starting from these histories."""
        renumbered, numbers = renumber(fixed.parents, top_down(fixed.parents))  # as the steps number nodes
        parents, nodes = tuple(renumbered.tolist()), numbers[fixed.assignments]
        state = State(renumbered, nodes, rows, np.empty(0), *parameters, len(parents) - 1)
        target = self._target(state, None)
        point = self._point(state._replace(eta=draw_frequencies(rng, target.sums.tree(parents, nodes, rows), target)))
        draws = []
        for _ in range(_FIXED_TREE_WARMUP + _FIXED_TREE_DRAWS):
            target = self._target(state, steps.draw_strays(rng, point, self._model))
            point, tree = steps.change_tree(rng, point, target, steps.refreshes(len(parents)))
            point = steps.change_frequencies(rng, point, tree, target)
            if target.sums.has_histories:
                point = steps.change_assignments(rng, point, target, stay=True)
            draws.append(point.eta[numbers])
        return np.array(draws[-_FIXED_TREE_DRAWS:], dtype=np.float32)

    def pack(self, state: State) -> dict[str, np.ndarray]:
        fields = state._asdict() | state.noise._asdict() | {"noise": None}
        return {name: np.asarray(value) for name, value in fields.items() if value is not None}

    def unpack(self, arrays: dict[str, np.ndarray]) -> State:
        """A checkpoint of format 1 has no rows, absence or dosage error."""
        return State(
            arrays["parents"],
            arrays["assignments"],
            arrays.get("rows", self._model.rows.first[:-1]),
            arrays["eta"],
            UniformPrior(bool(prior[0])) if len(prior := arrays["prior"]) == 1 else TreePrior.from_array(prior),
            float(arrays["kappa"]),
            float(arrays.get("absence", 0)),
            Noise(float(arrays["precision"]) if "precision" in arrays else None, float(arrays.get("dosage_error", 0))),
            float(arrays["typical_lineages"]),
        )

    def _is_at(self, share: float, progress: float | None) -> bool:
        warmup = self._settings.warmup or 0
        return progress is not None and 0 < round(progress * warmup) == int(share * warmup)

    def _search_again(self, rng: np.random.Generator, state: State) -> State:
        """The lineages have improved since the last search, and another arrangement may now be far better."""
        target = self._target(state, None)  # or a lineage squeezed into a wrong place would pass for strays
        tree = target.sums.tree(tuple(state.parents.tolist()), state.assignments, state.rows)
        found = search_trees(rng, tree.lineages, target)
        gain = rough_log_posterior(found, target) - rough_log_posterior(tree, target)
        return self._on_tree(rng, state, found, target) if gain > len(tree.nodes) / 2 else state

    def _on_tree(self, rng: np.random.Generator, state: State, tree: LineageTree, target: Target) -> State:
        return State(np.array(tree.parents), *tree.assignments, draw_frequencies(rng, tree, target), *state[4:])

    def _point(self, state: State) -> Point:
        if self._latest is not None and self._latest[0] is state:
            return self._latest[1]
        return steps.point_at(self._tables, tuple(state.parents.tolist()), *state[1:4], state.noise)

    def _target(self, state: State, strayed: np.ndarray | None) -> Target:
        frequency_prior = FrequencyPrior(state.kappa, state.absence, self._model.guide)
        rough = RoughPrior.like(frequency_prior, state.typical_lineages, self._tables.tumour_share)
        return Target(RowSums(self._tables, state.noise, strayed), state.prior, frequency_prior, rough)

    def _update_priors(self, rng: np.random.Generator, state: State, point: Point) -> State:
        sizes, eta = np.bincount(point.assignments).tolist(), point.eta[shape_of(point.parents).order]
        if isinstance(prior := state.prior, TreePrior):
            prior = update_tree_prior(rng, prior, lambda prior: prior.log_density(point.parents, sizes), self._settings)
        if self._settings.frequency_prior == "sparse":
            state = state._replace(kappa=update_kappa(rng, FrequencyPrior(state.kappa, 0.0, self._model.guide), eta))
        elif self._settings.frequency_prior == "spike":
            state = state._replace(absence=update_absence(rng, eta))
        return state._replace(prior=prior)

    def _update_noise(self, rng: np.random.Generator, point: Point) -> Point:
        points = {point.noise: point}

        def log_likelihood(noise: Noise) -> float:
            if noise not in points:
                points[noise] = steps.point_at(self._tables, *point[:4], noise)
            return float(points[noise].cells.either[point.assignments > 0].sum())

        return points[update_noise(rng, point.noise, log_likelihood, self._model, self._settings.min_precision)]

    def _describe(self, state: State, point: Point, target: Target) -> Draw:
        nodes, assignments = len(shape_of(point.parents).order), point.assignments
        log_likelihood = float(steps.snv_log_likelihoods(point, self._tables).sum())
        complete = log_likelihood + log_structure_prior(
            self._model, state.prior, point.parents, assignments, point.rows
        )
        frequency_prior = FrequencyPrior(state.kappa, state.absence, self._model.guide)
        log_density = complete + float(frequency_prior.log_density(point.eta[:nodes]).sum())
        in_tree = (assignments > 0) & (assignments < nodes)
        origins = None
        if target.has_outliers or target.sums.has_histories:
            outside = SINGLE_OUTLIER - np.maximum(assignments - nodes + 1, 0)
            origins = np.where(in_tree, point.rows - self._model.rows.first[:-1], outside)
        of_sticks = state.prior[:3] if isinstance(state.prior, TreePrior) else (nan,) * 3
        scalars = (
            *of_sticks,
            state.kappa,
            state.noise.precision or inf,
            state.absence,
            state.noise.dosage_error,
            np.count_nonzero(~in_tree),
        )
        statistics = log_density, log_likelihood, complete, nodes - 1, *scalars
        return Draw(state.parents[:nodes], assignments * in_tree, point.eta[:nodes], statistics, origins)

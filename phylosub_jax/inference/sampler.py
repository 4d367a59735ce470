"""The default sampler. A sweep is two rounds of: tree moves, frequencies, assignments and scalar parameters."""

from math import inf, nan
from typing import Any

import numpy as np

from phylosub_jax.inference import steps
from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.inference.curves.target import Target
from phylosub_jax.inference.draws import SINGLE_OUTLIER, Draw, Parameters
from phylosub_jax.inference.hyperparameters import (
    update_absence,
    update_kappa,
    update_noise,
    update_tree_prior,
)
from phylosub_jax.inference.moves.free_nodes import draw_frequencies
from phylosub_jax.inference.moves.rearrange import refresh
from phylosub_jax.inference.moves.tree_moves import moves_for
from phylosub_jax.inference.start import schedule
from phylosub_jax.inference.start.warmup import adapted, first_state, jump_if_due, state_without_tree
from phylosub_jax.inference.state import State
from phylosub_jax.inference.steps import Point
from phylosub_jax.model.outliers import snv_cost
from phylosub_jax.model.priors.frequencies import FrequencyPrior
from phylosub_jax.model.priors.stick_breaking import TreePrior
from phylosub_jax.model.read_model import Noise, ReadModel
from phylosub_jax.model.structure_prior import log_structure_prior
from phylosub_jax.model.tree import CloneTree, renumber, shape_of, top_down
from phylosub_jax.settings import Settings

_ROUNDS = 2  # in a sweep; more spread the cost of the noise update and the record, but test convergence later
_FIXED_TREE_WARMUP, _FIXED_TREE_DRAWS = 20, 200  # for the best tree's intervals, which more draws steady


class SplitMergeSampler:
    def __init__(self, model: ReadModel, settings: Settings, device: Any) -> None:
        self._model, self._settings, self._tables = model, settings, CurveTables(model, device)
        self._warmup = settings.warmup or 0
        self._latest: tuple[State, Point] | None = None  # spares the next sweep a pass over the reads

    def start(self, rng: np.random.Generator) -> State:
        return first_state(rng, self._tables, self._settings)

    def sweep(self, rng: np.random.Generator, state: State, warmup_sweep: int | None) -> tuple[State, Draw]:
        if warmup_sweep is not None:
            state = jump_if_due(rng, state, self._tables, warmup_sweep, self._warmup)
        point, keeps_clusters = self._point(state), self._model.clusters is not None

        for _ in range(_ROUNDS):
            target = state.target(self._tables, steps.draw_strays(rng, point, self._tables))
            point, tree = steps.change_tree(rng, point, target, moves_for(warmup_sweep is not None, keeps_clusters))
            point = steps.change_frequencies(rng, point, tree, target)
            point = steps.change_assignments(rng, point, target, stay=keeps_clusters)
            state = self._update_priors(rng, state, point)
        for _ in range(0 if state.noise.precision is None else schedule.noise_updates(warmup_sweep, self._warmup)):
            point = self._update_noise(rng, point)

        draw = self._describe(state := state.at(point), point, target)
        if warmup_sweep is not None:
            state = adapted(state, log_density=draw.statistics[0])
        self._latest = state, point
        return state, draw

    def has_settled(self, state: State, warmup_sweep: int) -> bool:
        return schedule.has_settled(warmup_sweep, self._warmup, state.climb)

    def rehearse_frequencies(self) -> None:
        """Runs, and so compiles, the blocks that a chain first needs after its search for a tree."""
        rng, rows = np.random.default_rng(0), self._model.rows.first[:-1]
        target = state_without_tree(rng, self._tables, self._settings).target(self._tables)
        tree = target.sums.tree((-1, 0), np.ones(len(rows), dtype=int), rows)
        eta = draw_frequencies(rng, tree, target)
        point = steps.point_at(self._tables, tree.parents, *tree.assignments, eta, target.sums.noise)
        steps.change_frequencies(rng, point, tree, target)

    def sample_frequencies(
        self, rng: np.random.Generator, fixed: CloneTree, parameters: Parameters, rows: np.ndarray
    ) -> np.ndarray:
        """Draws of η with the tree and the scalar parameters held, starting from these histories."""
        renumbered, numbers = renumber(fixed.parents, top_down(fixed.parents))  # as the steps number nodes
        parents, nodes = tuple(renumbered.tolist()), numbers[fixed.assignments]
        present = np.full(self._tables.samples, (1 - parameters.absence) * (len(parents) - 1))
        state = State(renumbered, nodes, rows, np.empty(0), *parameters, present)
        target = state.target(self._tables)
        point = self._point(state._replace(eta=draw_frequencies(rng, target.sums.tree(parents, nodes, rows), target)))
        draws = []
        for _ in range(_FIXED_TREE_WARMUP + _FIXED_TREE_DRAWS):
            target = state.target(self._tables, steps.draw_strays(rng, point, self._tables))
            point, tree = steps.change_tree(rng, point, target, {refresh: 0.2 + 1 / len(parents)})
            point = steps.change_frequencies(rng, point, tree, target)
            if target.sums.has_histories:
                point = steps.change_assignments(rng, point, target, stay=True)
            draws.append(point.eta[numbers])
        return np.array(draws[-_FIXED_TREE_DRAWS:], dtype=np.float32)

    def pack(self, state: State) -> dict[str, np.ndarray]:
        return state.packed()

    def unpack(self, arrays: dict[str, np.ndarray]) -> State:
        return State.unpacked(arrays, self._model)

    def _point(self, state: State) -> Point:
        if self._latest is not None and self._latest[0] is state:
            return self._latest[1]
        return steps.point_at(self._tables, tuple(state.parents.tolist()), *state[1:4], state.noise)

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
        grouped = int(np.count_nonzero(point.assignments >= len(shape_of(point.parents).order)))

        def log_density(noise: Noise) -> float:
            if noise not in points:
                points[noise] = steps.point_at(self._tables, *point[:4], noise)
            return float(points[noise].cells.either[point.assignments > 0].sum()) - grouped * snv_cost(
                noise.dosage_error
            )

        return points[update_noise(rng, point.noise, log_density, self._model, self._settings.min_precision)]

    def _describe(self, state: State, point: Point, target: Target) -> Draw:
        nodes, assignments = len(shape_of(point.parents).order), point.assignments
        log_likelihood = float(steps.snv_log_likelihoods(point, self._tables).sum())
        complete = log_likelihood + log_structure_prior(
            self._model, state.prior, point.parents, assignments, point.rows, point.noise.dosage_error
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
            int(np.count_nonzero(~in_tree)),
        )
        statistics = log_density, log_likelihood, complete, nodes - 1, *scalars
        return Draw(state.parents[:nodes], assignments * in_tree, point.eta[:nodes], statistics, origins)

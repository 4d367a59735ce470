"""The default sampler. A sweep is two rounds of: tree moves, frequencies, assignments, births and parameters."""

from math import inf, nan
from typing import Any

import numpy as np
from cachetools import LRUCache

from phylosub_jax.inference import noise_steps, steps
from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.inference.curves.target import Target
from phylosub_jax.inference.draws import SINGLE_OUTLIER, Draw, Prediction
from phylosub_jax.inference.founding import draw_visited, found_and_end, mobility
from phylosub_jax.inference.hyperparameters import (
    update_absence,
    update_kappa,
    update_tree_prior,
)
from phylosub_jax.inference.moves.free_nodes import draw_frequencies
from phylosub_jax.inference.moves.tree_moves import moves_for, moves_on_fixed_tree
from phylosub_jax.inference.paces import Acceptances, Effort
from phylosub_jax.inference.prediction import marginal_log_likelihoods, replicate_reads
from phylosub_jax.inference.start import schedule
from phylosub_jax.inference.start.mass import log_mass_near
from phylosub_jax.inference.start.reference import with_reference
from phylosub_jax.inference.start.warmup import (
    adapted,
    cluster,
    first_state,
    search_again,
    state_on,
    state_without_tree,
    with_more_scatter,
)
from phylosub_jax.inference.state import State
from phylosub_jax.inference.steps import Point
from phylosub_jax.maths.tree import CloneTree, shape_of
from phylosub_jax.model.dosages import share_of_cells
from phylosub_jax.model.guidance import Guidance
from phylosub_jax.model.joint import Parameters, log_joint
from phylosub_jax.model.noise import Noise
from phylosub_jax.model.priors.frequencies import FrequencyPrior
from phylosub_jax.model.priors.trees import Partition, TreePrior
from phylosub_jax.model.read_model import ReadModel
from phylosub_jax.settings import Settings

_ROUNDS = 2  # in a sweep; more spread the cost of the noise update and the record, but test convergence later


class SplitMergeSampler:
    def __init__(self, model: ReadModel, settings: Settings, device: Any, chains: int = 1) -> None:
        """`chains` is how many take turns in this process, which keeps the tables of each."""
        self._model, self._settings = model, settings
        self._tables = CurveTables(model, device, chains=chains)
        self._warmup, self._other_tables = settings.warmup or 0, LRUCache[Noise, CurveTables](settings.chains)
        self._latest: tuple[State, Point] | None = None  # spares the next sweep a pass over the reads

    def start(self, rng: np.random.Generator, tree: CloneTree | None = None) -> State:
        if tree is None:
            return first_state(rng, self._tables, self._settings)
        return state_on(rng, tree, self._tables, self._settings)

    def sweep(self, rng: np.random.Generator, state: State, warmup_sweep: int | None) -> tuple[State, Draw]:
        if warmup_sweep is not None:
            state = self._jump_if_due(rng, state, warmup_sweep)
        tables, point, keeps_clusters = self._tables_of(state), self._point(state), self._model.clusters is not None
        guided = sum(len(part.snvs) for part in (self._model.facts, self._model.cell_calls) if part)
        cell_count = len(self._model.cell_calls.names) if self._model.cell_calls else 0
        moves = moves_for(warmup_sweep is not None, keeps_clusters, len(state.rows), tables.samples, guided, cell_count)
        effort = Effort()
        has_clustered = warmup_sweep is None or warmup_sweep >= schedule.clustering_sweep(self._warmup)
        if warmup_sweep is not None and has_clustered:
            effort = Effort((state.acceptances or Acceptances.unknown(len(state.rows))).for_another_sweep())

        for _ in range(_ROUNDS):
            target = state.target(tables, steps.draw_unreliable(rng, point, tables))
            point, tree = steps.change_tree(rng, point, target, moves, effort)
            point = steps.change_frequencies(rng, before := point, tree, target)
            effort.add("frequencies", tables.samples, (point.eta != before.eta).any(axis=0).sum())
            point = steps.change_assignments(rng, before := point, target, stay=keeps_clusters)
            moved = (point.assignments != before.assignments) | (point.rows != before.rows)
            effort.add("assignments", len(moved), moved.sum())
            if has_clustered and not keeps_clusters:
                visited = draw_visited(rng, state.mobility, *point.cells.log_likelihood.shape)
                point, changes = found_and_end(rng, point, target, visited)
                effort.add("found or end", len(visited), changes)
            if point.noise.purity is not None:
                point = noise_steps.change_purity(rng, point, target)
            state = self._update_priors(rng, state, point)
            target = target._replace(prior=state.prior)
            for _ in range(schedule.noise_updates(warmup_sweep, self._warmup)):
                point = noise_steps.change_noise(rng, before := point, target, self._settings.min_precision)
                effort.add("noise", 1, point.noise != before.noise)
            if target.guidance and (cells := target.guidance.cells):
                cells = cells.redrawn(rng, point.parents, point.assignments[cells.snvs])
                state, target = (
                    state._replace(cell_state=cells.state),
                    target._replace(guidance=Guidance(self._model.facts, cells)),
                )

        state = state.at(point)._replace(acceptances=effort.acceptances)
        draw = self._describe(state, point, target)._replace(effort=effort.table())
        if warmup_sweep is not None:
            state = adapted(state, draw.statistics[0], mobility(point, target))
            if schedule.is_weighing_due(warmup_sweep, self._warmup):
                target = state.target(tables, steps.draw_unreliable(rng, point, tables))
                log_mass = log_mass_near(rng, point, target, draw.statistics[0])
                state = state._replace(log_masses=np.append(state.log_masses, log_mass))
        self._latest = state, point
        return state, draw

    def predict(self, rng: np.random.Generator, state: State, scored: np.ndarray, replicated: np.ndarray) -> Prediction:
        point, nodes, tables = self._point(state), state.assignments[replicated], self._tables_of(state)
        phi, unreliable = (
            (shape_of(point.parents).subtrees @ point.eta)[nodes],
            steps.draw_unreliable(rng, point, tables),
        )
        reads = replicate_reads(rng, self._model, point.rows[replicated], phi, point.noise, unreliable)
        log_likelihoods = marginal_log_likelihoods(rng, point, state.target(tables, unreliable), scored)
        return Prediction(log_likelihoods, np.where(nodes[:, None] > 0, reads, -1))

    def has_settled(self, state: State, warmup_sweep: int) -> bool:
        return schedule.has_settled(warmup_sweep, self._warmup, state.climb)

    def rehearse_late_blocks(self) -> None:
        """Runs, and so compiles, the blocks that a chain first needs after its search for a tree."""
        rng, rows = np.random.default_rng(0), self._model.rows.first[:-1]
        target = state_without_tree(rng, self._tables, self._settings).target(self._tables)
        tree = target.sums.tree((-1, 0), np.ones(len(rows), dtype=int), rows)
        eta = draw_frequencies(rng, tree, target)
        point = steps.point_at(self._tables, tree.parents, *tree.assignments, eta, target.sums.noise)
        steps.change_frequencies(rng, point, tree, target)
        if self._model.clusters is None:
            found_and_end(rng, point, target, np.zeros(1, dtype=int))

    def start_on_fixed_tree(
        self, rng: np.random.Generator, fixed: CloneTree, parameters: Parameters, rows: np.ndarray
    ) -> State:
        """From these parameters and histories. The tree must be numbered top-down."""
        parents, nodes = tuple(fixed.parents.tolist()), fixed.assignments
        present = np.full(self._tables.samples, (1 - parameters.absence) * (len(parents) - 1))
        state = State(fixed.parents, nodes, rows, np.empty(0), *parameters, present)
        eta = draw_frequencies(rng, (first := state.target(self._tables)).sums.tree(parents, nodes, rows), first)
        return with_reference(state._replace(eta=eta), self._tables)

    def sweep_fixed_tree(self, rng: np.random.Generator, state: State) -> State:
        """One round of all the steps but those that change the tree or move an SNV."""
        tables, point = self._tables_of(state), self._point(state)
        target = state.target(tables, steps.draw_unreliable(rng, point, tables))
        point, tree = steps.change_tree(rng, point, target, moves_on_fixed_tree(len(point.parents)))
        point = steps.change_frequencies(rng, point, tree, target)
        if target.sums.has_histories:
            point = steps.change_assignments(rng, point, target, stay=True)
        if point.noise.purity is not None:
            point = noise_steps.change_purity(rng, point, target)
        point = noise_steps.change_noise(rng, point, target, self._settings.min_precision)
        self._latest = self._update_frequency_prior(rng, state, point).at(point), point
        return self._latest[0]

    def pack(self, state: State) -> dict[str, np.ndarray]:
        return state.packed()

    def unpack(self, arrays: dict[str, np.ndarray]) -> State:
        return State.unpacked(arrays, self._model, self._settings)

    def _jump_if_due(self, rng: np.random.Generator, state: State, sweep: int) -> State:
        clusters_now = 0 < sweep == schedule.clustering_sweep(self._warmup)
        if not (clusters_now or schedule.is_search_due(sweep, self._warmup)):
            return state
        if clusters_now:
            state = with_more_scatter(state, self._settings.min_precision or self._model.constants.precision_range[0])
        state = with_reference(state, self._tables)
        return (cluster if clusters_now and not state.was_given_tree else search_again)(
            rng, state, self._tables_of(state)
        )

    def _tables_of(self, state: State) -> CurveTables:
        if (reference := state.reference) == Noise():
            return self._tables
        if reference not in self._other_tables:
            self._other_tables[reference] = CurveTables(self._model, self._tables.device, reference, self._tables)
        return self._other_tables[reference]

    def _point(self, state: State) -> Point:
        if self._latest is not None and self._latest[0] is state:
            return self._latest[1]
        parents = tuple(state.parents.tolist())
        return steps.point_at(self._tables, parents, state.assignments, state.rows, state.eta, state.noise)

    def _update_priors(self, rng: np.random.Generator, state: State, point: Point) -> State:
        if isinstance(prior := state.prior, TreePrior):
            partition = Partition.of(point.parents, np.bincount(point.assignments))
            prior = update_tree_prior(rng, prior, lambda prior: prior.log_density(partition), self._settings)
        return self._update_frequency_prior(rng, state._replace(prior=prior), point)

    def _update_frequency_prior(self, rng: np.random.Generator, state: State, point: Point) -> State:
        eta = point.eta[shape_of(point.parents).order]
        if self._settings.frequency_prior == "sparse":
            frequency_prior = FrequencyPrior(state.kappa, 0.0, self._model.guide)
            return state._replace(kappa=update_kappa(rng, frequency_prior, eta, self._model.constants))
        return state._replace(absence=update_absence(rng, eta)) if self._settings.frequency_prior == "spike" else state

    def _describe(self, state: State, point: Point, target: Target) -> Draw:
        nodes, assignments = len(shape_of(point.parents).order), point.assignments
        joint = log_joint(self._model, state.parameters, *point[:4], point.cells)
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
        purity = state.noise.purity and share_of_cells(np.array(state.noise.purity), self._model.ploidy).tolist()
        of_samples = [value for row in (purity, state.noise.scatter) for value in row or [nan] * point.eta.shape[1]]
        eta = self._model.eta_in_cells(point.eta[:nodes])
        guided = target.guidance.log_factor(point.parents, assignments) if target.guidance else 0.0
        statistics = joint.total + guided, joint.reads, joint.complete + guided, nodes - 1, *scalars, *of_samples
        return Draw(state.parents[:nodes], assignments * in_tree, eta, statistics, origins)

"""The default sampler: a sweep is up to three rounds of tree moves, JAX blocks and scalar parameters."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from phylosub_jax.inference.blocks.jitted import Blocks
from phylosub_jax.inference.draws import Draw
from phylosub_jax.inference.moves.hyperparameters import update_kappa, update_precision, update_tree_prior
from phylosub_jax.inference.moves.lineages import SnvTable, can_pool
from phylosub_jax.inference.moves.reproposal import draw_frequencies
from phylosub_jax.inference.moves.tree_moves import Target, draw_moves, move_tree, score_tree
from phylosub_jax.inference.start import starting_tree
from phylosub_jax.model.estimates import read_evidence
from phylosub_jax.model.prior import TreePrior, log_frequency_prior
from phylosub_jax.model.reads import NUMPY, Reads, log_kernel_at, log_read_normaliser
from phylosub_jax.model.tree import CloneTree, renumber, shape_of
from phylosub_jax.settings import Settings

_FEWEST_MOVES, _MOVES_PER_LINEAGE = 12, 1.8
_FIXED_TREE_WARMUP, _FIXED_TREE_DRAWS = 50, 400


class State(NamedTuple):
    parents: np.ndarray
    assignments: np.ndarray
    eta: np.ndarray
    prior: TreePrior
    kappa: float
    precision: float | None
    typical_lineages: float  # sets the length of a sweep, and changes only in warm-up


class SplitMergeSampler:
    def __init__(self, reads: Reads, settings: Settings, device: Any) -> None:
        self._reads, self._settings = reads, settings
        self._evidence = read_evidence(reads)
        self._blocks = Blocks(reads, device)
        self._log_choose = float(log_read_normaliser(reads.variant, reads.reference, None).sum())
        # Pooled reads make the blocks cheap next to the tree moves, and then they can take more turns in a sweep.
        pooled = can_pool(reads, 1.0 if settings.noise == "beta-binomial" else None)
        self._rounds = 3 if pooled else 2 if reads.variant.size < 200 else 1
        self._kernel_steps = 24 if pooled or reads.variant.size < 2000 else 12
        self._last_table: SnvTable | None = None

    def start(self, rng: np.random.Generator) -> State:
        # A high precision lets the tree grow first; a low one would pass off missing lineages as noise.
        precision = 10 ** rng.uniform(3.5, 4.5) if self._settings.noise == "beta-binomial" else None
        prior = TreePrior.draw(rng, self._settings)
        prior = prior._replace(alpha0=min(prior.alpha0, 3 * self._settings.alpha0[0]))
        tree = starting_tree(rng, Target(self._table(precision), prior, 1.0))
        eta = draw_frequencies(rng, tree, 101)
        return State(np.array(tree.parents), tree.assignments(), eta, prior, 1.0, precision, len(eta) - 1.0)

    def sweep(self, rng: np.random.Generator, state: State, warmup_progress: float | None) -> tuple[State, Draw]:
        moves = (_FEWEST_MOVES + _MOVES_PER_LINEAGE * state.typical_lineages) / self._rounds
        for _ in range(self._rounds):
            state = self._round(rng, state, round(moves), warmup_progress is None or warmup_progress > 0.1)
        if warmup_progress is not None:
            state = state._replace(typical_lineages=0.9 * state.typical_lineages + 0.1 * (len(state.eta) - 1))
        return state, self._describe(state)

    def _round(self, rng: np.random.Generator, state: State, moves: int, precision_is_free: bool) -> State:
        prior, kappa, precision = state.prior, state.kappa, state.precision
        target = Target(self._table(precision), prior, kappa)

        scored, eta = score_tree(target.table.tree(tuple(state.parents.tolist()), state.assignments), target), state.eta
        for propose in draw_moves(rng, moves):
            scored, eta = move_tree(rng, propose, scored, eta, target)
        tree = scored.tree

        eta = self._blocks.update_frequencies(rng, tree, eta, kappa, precision, self._kernel_steps)
        phi, log_weights = tree.shape.subtrees @ eta, prior.draw_log_weights(rng, tree.parents, np.array(tree.sizes))
        assignments = self._blocks.update_assignments(rng, tree.assignments(), phi, log_weights, precision)

        sizes = np.bincount(assignments).tolist()
        prior = update_tree_prior(rng, prior, lambda prior: prior.log_density(tree.parents, sizes), self._settings)
        if self._settings.frequency_prior == "sparse":
            kappa = update_kappa(rng, kappa, eta)
        if precision is not None and precision_is_free:
            precision = update_precision(rng, precision, self._reads, phi[assignments])

        parents, numbers = renumber(tree.parents, tree.shape.order)
        assignments = numbers[assignments].astype(np.int32)
        return State(parents, assignments, eta[tree.shape.order], prior, kappa, precision, state.typical_lineages)

    def sample_frequencies(
        self, rng: np.random.Generator, fixed: CloneTree, kappa: float, precision: float | None
    ) -> np.ndarray:
        tree = self._table(precision).tree(tuple(fixed.parents.tolist()), fixed.assignments)
        draws = [draw_frequencies(rng, tree, 101)]
        for _ in range(_FIXED_TREE_WARMUP + _FIXED_TREE_DRAWS):
            draws.append(self._blocks.update_frequencies(rng, tree, draws[-1], kappa, precision, self._kernel_steps))
        return np.array(draws[-_FIXED_TREE_DRAWS:], dtype=np.float32)

    def pack(self, state: State) -> dict[str, np.ndarray]:
        return {name: np.asarray(value) for name, value in state._asdict().items() if value is not None}

    def unpack(self, arrays: dict[str, np.ndarray]) -> State:
        return State(
            arrays["parents"],
            arrays["assignments"],
            arrays["eta"],
            TreePrior.from_array(arrays["prior"]),
            float(arrays["kappa"]),
            float(arrays["precision"]) if "precision" in arrays else None,
            float(arrays["typical_lineages"]),
        )

    def _describe(self, state: State) -> Draw:
        parents = tuple(state.parents.tolist())
        phi = shape_of(parents).subtrees @ state.eta
        log_likelihood = self._log_choose + float(
            log_kernel_at(self._reads, phi[state.assignments], state.precision).sum()
        )
        if state.precision is not None:
            log_likelihood -= float(
                NUMPY.log_rising(state.precision, self._reads.variant + self._reads.reference).sum()
            )
        complete = log_likelihood + state.prior.log_density(parents, np.bincount(state.assignments).tolist())
        log_density = complete + log_frequency_prior(state.eta, state.kappa)
        precision = inf if state.precision is None else state.precision
        statistics = log_density, log_likelihood, complete, len(parents) - 1, *state.prior[:3], state.kappa, precision
        return Draw(state.parents, state.assignments, state.eta, statistics)

    def _table(self, precision: float | None) -> SnvTable:
        if self._last_table is None or self._last_table.precision != precision:
            self._last_table = SnvTable(self._reads, self._evidence, precision)
        return self._last_table

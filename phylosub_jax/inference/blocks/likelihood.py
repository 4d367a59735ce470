"""The exact log likelihood of each count, from the NumPyro distributions. The reads stay on the device."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from phylosub_jax.inference.blocks.runtime import aligned_zeros, jit_over_arrays, pad, repeat_to, row_capacity
from phylosub_jax.maths.reads import Array, log_read_normaliser
from phylosub_jax.model.distributions import JAX
from phylosub_jax.model.dosages import Dosages
from phylosub_jax.model.noise import (
    Cells,
    Discordance,
    Noise,
    log_at_any_dosage,
    log_chances_of_cases,
    log_discordant_count,
)
from phylosub_jax.model.numpyro_model import read_distribution
from phylosub_jax.model.read_model import ReadModel

_FEWEST_ROWS_SPARED = 2000  # by a shorter block, to repay its compilation


class Counts(NamedTuple):
    variant: Array
    total: Array
    constants: tuple[Array, ...]  # the terms without φ of a count that is usual, discordant, or lost
    curves: Any  # with histories, the dosages that give them at any purity
    discordance: Discordance | None
    least_called: Array  # None unless a caller wrote low counts as 0


class Likelihood:
    def __init__(self, model: ReadModel, device: Any) -> None:
        self._model, self.capacity = model, row_capacity(len(model.variant))
        variant, reference, discordance = model.variant, model.total - model.variant, model.discordance
        constants = [log_read_normaliser(variant, reference, None)]
        if discordance is not None:
            of_usual, of_discordant = log_chances_of_cases(discordance.rate)
            of_discordant = of_discordant + log_discordant_count(variant, reference)
            of_lost = (
                of_discordant + np.log(discordance.loss) + log_at_any_dosage(variant, reference, discordance.floor)
            )
            constants = [constants[0] + of_usual, of_discordant + np.log1p(-discordance.loss), of_lost]
            discordance = discordance._replace(slope=None)  # it follows from the dosages and the purity
        self._size = self.capacity * variant.shape[1]
        kinds = row_capacity(model.curves.slope.shape[1])
        placed = Counts(
            repeat_to(variant, self.capacity),
            repeat_to(variant + reference, self.capacity),
            tuple(repeat_to(field, self.capacity) for field in constants),
            jax.tree.map(lambda field: repeat_to(field, kinds, axis=-2), model.dosages or model.curves),
            jax.tree.map(lambda field: repeat_to(field, self.capacity), discordance),
            model.calling and repeat_to(model.calling.least, self.capacity),
        )
        self._on_host, self._placed = placed, jax.device_put(placed, device)
        self._gathered: tuple[np.ndarray, int, Counts] | None = None
        self._worth_sparing = max(self.capacity / 2, _FEWEST_ROWS_SPARED)

    def cells(self, rows: np.ndarray, phi: np.ndarray, noise: Noise, wanted: np.ndarray | None = None) -> Cells:
        """For at most as many rows as there are SNVs, each at its own φ. Rows that are not `wanted` may get 0."""
        if wanted is None or self.capacity - (capacity := row_capacity(int(wanted.sum()))) < self._worth_sparing:
            return self._cells(rows, phi, noise, self.capacity)

        def scattered(field: np.ndarray) -> np.ndarray:
            whole = np.zeros(phi.shape)
            whole[wanted] = field
            return whole

        return jax.tree.map(scattered, self._cells(rows[wanted], phi[wanted], noise, capacity))

    def _cells(self, rows: np.ndarray, phi: np.ndarray, noise: Noise, capacity: int) -> Cells:
        spread = self.spread(noise, capacity * phi.shape[1])
        flat = _score_counts(self._gather(rows, capacity), pad(phi, capacity).ravel(), spread)
        return jax.tree.map(lambda field: np.asarray(field).reshape(capacity, -1)[: len(rows)], flat)

    def counts(self, rows: np.ndarray) -> Counts:
        """Of a few rows, on the host."""
        return _take_counts(self._on_host, (self._model.rows.snv[rows], self._model.rows.kind[rows]))

    def spread(self, noise: Noise, length: int) -> Noise:
        """With the samples' precisions and purities repeated to this length. It is always of one type."""
        purity = self._model.clonal_frequency if noise.purity is None else noise.purity
        of_samples = np.empty((2, len(purity)))
        of_samples[0], of_samples[1] = noise.precision and noise.precisions, purity
        precisions, purity = np.tile(of_samples, -(-length // len(purity)))[:, :length]
        return Noise(noise.precision and precisions, float(noise.dosage_error), purity)

    def tabulate(self, points: np.ndarray, noise: Noise, as_gains: bool = False) -> np.ndarray:
        """Each row at (sample, point) values of φ, and padding. `as_gains` is what an unreliable region adds."""
        rows, spread = np.arange(len(self._model.rows.snv)), self.spread(noise, self._size)
        curves = aligned_zeros((row_capacity(len(rows)), *points.shape), np.float32)
        for start in range(0, len(rows), self.capacity):
            chunk = rows[start : start + self.capacity]
            values = np.asarray(_score_on_grid(self._gather(chunk, self.capacity), points.T, spread, as_gains))
            curves[start : start + len(chunk)] = values.T.reshape(-1, *points.shape)[: len(chunk)]
        return curves

    def _gather(self, rows: np.ndarray, capacity: int) -> Counts:
        """Most steps change only φ or the noise, so the last answer is kept."""
        if self._gathered is None or self._gathered[1] != capacity or not np.array_equal(rows, self._gathered[0]):
            numbers = np.zeros((2, capacity), dtype=np.int32)
            numbers[:, : len(rows)] = self._model.rows.snv[rows], self._model.rows.kind[rows]
            self._gathered = rows.copy(), capacity, _gather_counts(self._placed, numbers)
        return self._gathered[2]


def _take_counts(placed: Counts, numbers: Array) -> Counts:
    snvs, kinds = numbers
    counts = jax.tree.map(lambda field: field[snvs], placed._replace(curves=None))
    return counts._replace(curves=placed.curves.take(kinds))


@jax.jit
def _gather_counts(placed: Counts, numbers: Array) -> Counts:
    """A block of its own, with flat results: on a CPU, XLA vectorises only long loops without gathers."""

    def flatten(field: Array) -> Array:
        shape = *field.shape[:-2], numbers.shape[1], placed.variant.shape[1]
        return jnp.broadcast_to(field, shape).reshape(*field.shape[:-2], -1)

    return jax.tree.map(flatten, _take_counts(placed, numbers))


@jit_over_arrays
def _score_on_grid(counts: Counts, points: Array, noise: Noise, as_gains: Array) -> Array:
    """As (point, count), for φ as (point, sample)."""

    def at(phi: Array) -> Array:
        values, chances = score_counts(counts, phi, noise)
        if counts.discordance is not None:
            values = jnp.where(as_gains, counts.discordance.log_gain_if_unreliable(chances, JAX), values)
        return values.astype(np.float32)

    repeats = len(counts.variant) // points.shape[1]
    return jax.lax.map(lambda phi: at(jax.lax.optimization_barrier(jnp.tile(phi, repeats))), points)


def score_counts(counts: Counts, phi: Array, noise: Noise) -> Cells:
    curves, discordance = counts.curves, counts.discordance
    if isinstance(curves, Dosages):
        discordance = discordance and discordance._replace(slope=curves.slope_if_discordant(noise.purity, JAX))
        curves = curves.curves(noise.purity, JAX)
    reads = read_distribution(counts.total, curves, discordance, phi, noise)
    mixture = reads if discordance is None else reads.usual
    usual = mixture.log_kernel(counts.variant) + counts.constants[0]
    if mixture.precision is not None:
        usual -= JAX.log_rising(mixture.precision, counts.total)
    cells = Cells(usual)
    if discordance is not None:  # as `reads.discordant`, but with the lost case worked out once
        kept = log_at_any_dosage(counts.variant, counts.total - counts.variant, reads.discordant.fraction, JAX)
        cells = Cells.of_cases(usual, JAX.log_add(kept + counts.constants[1], counts.constants[2]), JAX)
    if (least := counts.least_called) is None:
        return cells
    return mixture.filled_zeros(least, discordance, phi).where((counts.variant == 0) & (least > 0), cells, JAX)


_score_counts = jit_over_arrays(score_counts)

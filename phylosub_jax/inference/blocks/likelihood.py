"""The exact log likelihood of each count, from the NumPyro distributions. The reads stay on the device."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from phylosub_jax.inference.blocks.runtime import aligned_zeros, jit_over_arrays, pad, repeat_to, row_capacity
from phylosub_jax.maths.reads import NUMPY, Array, Backend, log_read_normaliser
from phylosub_jax.model.distributions import JAX
from phylosub_jax.model.dosages import Dosages
from phylosub_jax.model.numpyro_model import read_distribution
from phylosub_jax.model.read_model import Discordance, Noise, ReadModel, log_chances_of_cases, log_discordant_count


class Cells(NamedTuple):
    """Log likelihoods as (SNV, sample): the total, and then any usual and discordant parts of it."""

    values: tuple[np.ndarray, ...]

    @property
    def either(self) -> np.ndarray:
        return self.values[0]

    def given(self, is_known: np.ndarray | None, is_discordant: np.ndarray | None) -> np.ndarray:
        """`is_discordant` holds only where it `is_known`."""
        if is_known is None or is_discordant is None:
            return self.either
        either, usual, discordant = self.values
        return np.where(is_discordant, discordant, np.where(is_known, usual, either))

    def where(self, condition: np.ndarray, other: "Cells") -> "Cells":
        return Cells(tuple(np.where(condition, *pair) for pair in zip(self.values, other.values, strict=True)))


class Counts(NamedTuple):
    variant: Array
    total: Array
    constants: tuple[Array, ...]  # each case's terms without φ and, once gathered, the two cases' log chances
    curves: Any  # with histories, the dosages that give them at any purity
    discordance: Discordance | None


class Likelihood:
    def __init__(self, model: ReadModel, device: Any) -> None:
        self._model, self.capacity = model, row_capacity(len(model.variant))
        variant, reference, discordance = model.variant, model.reference, model.discordance
        constants = [log_read_normaliser(variant, reference, None)]
        if discordance is not None:
            constants.append(log_discordant_count(variant, reference))
        kinds = row_capacity(model.curves.slope.shape[1])
        placed = Counts(
            repeat_to(variant, self.capacity),
            repeat_to(variant + reference, self.capacity),
            tuple(repeat_to(field, self.capacity) for field in constants),
            jax.tree.map(lambda field: repeat_to(field, kinds, axis=-2), model.dosages or model.curves),
            jax.tree.map(lambda field: repeat_to(field, self.capacity), discordance),
        )
        self._on_host, self._placed = placed, jax.device_put(placed, device)
        self._gathered: tuple[np.ndarray, tuple, Counts] | None = None

    def cells(self, rows: np.ndarray, phi: np.ndarray, noise: Noise) -> Cells:
        """For at most as many rows as there are SNVs, each at its own φ."""
        return self._score(self._gather(rows, noise), pad(phi, self.capacity), noise, len(rows))

    def counts(self, rows: np.ndarray, noise: Noise) -> Counts:
        """Of a few rows, on the host, as if no region were unreliable."""
        numbers = self._model.rows.snv[rows], self._model.rows.kind[rows]
        return _take_counts(self._on_host, numbers, self._of_samples(noise), NUMPY)

    def _of_samples(self, noise: Noise) -> np.ndarray:
        purity = noise.purity or self._model.clonal_frequency
        return np.array([purity, noise.discordance_factors or np.ones(len(purity))], dtype=float)

    def tabulate(self, points: np.ndarray, noise: Noise, is_usual: np.ndarray | None) -> np.ndarray:
        """Each row at (sample, point) values of φ, and padding. Counts that `is_usual` marks are not discordant."""
        snvs = self._model.rows.snv
        cases = np.zeros(self._model.variant.shape, np.int8) if is_usual is None else is_usual.astype(np.int8)
        return self._tabulate(np.arange(len(snvs)), points, noise, cases[snvs])

    def tabulate_discordance(self, points: np.ndarray, noise: Noise) -> np.ndarray:
        """Each SNV's discordant case, which the noise does not change."""
        rows = self._model.rows.first[:-1]
        return self._tabulate(rows, points, noise, np.full(self._model.variant.shape, 2, np.int8))[: len(rows)]

    def _tabulate(self, rows: np.ndarray, points: np.ndarray, noise: Noise, cases: np.ndarray) -> np.ndarray:
        """`cases` says of each count which of the values of `Cells` is wanted."""
        curves = aligned_zeros((row_capacity(len(rows)), *points.shape), np.float32)
        for start in range(0, len(rows), self.capacity):
            chunk = rows[start : start + self.capacity]
            wanted = pad(cases[start : start + len(chunk)], self.capacity).ravel()
            values = np.asarray(_score_on_grid(self._gather(chunk, noise), points.T, traceable(noise), wanted))
            curves[start : start + len(chunk)] = values.T.reshape(-1, *points.shape)[: len(chunk)]
        return curves

    def _gather(self, rows: np.ndarray, noise: Noise) -> Counts:
        """Most steps change only φ or the noise, so the last answer is kept."""
        last, model = self._gathered, self._model
        if last is None or not (np.array_equal(rows, last[0]) and noise[2:] == last[1]):
            numbers = np.zeros((2, self.capacity), dtype=np.int32)
            numbers[:, : len(rows)] = model.rows.snv[rows], model.rows.kind[rows]
            variance = model.variance_of(noise.unreliable) if noise.unreliable else np.zeros(model.variant.shape)
            gathered = _gather_counts(self._placed, numbers, self._of_samples(noise), pad(variance, self.capacity))
            last = self._gathered = rows.copy(), noise[2:], gathered
        return last[2]

    def _score(self, counts: Counts, phi: np.ndarray, noise: Noise, rows: int) -> Cells:
        cases = _score_counts(counts, phi.ravel(), traceable(noise))
        return Cells(tuple(np.asarray(case).reshape(phi.shape)[:rows] for case in cases))


def traceable(noise: Noise) -> Noise:
    """Always of one type, so that it is compiled once."""
    return Noise(noise.precision and float(noise.precision), float(noise.dosage_error))


def _take_counts(placed: Counts, numbers: Array, of_samples: Array, backend: Backend) -> Counts:
    (snvs, kinds), (purity, discordance_factors) = numbers, of_samples
    counts = jax.tree.map(lambda field: field[snvs], placed._replace(curves=None))
    counts = counts._replace(curves=placed.curves.take(kinds))
    if isinstance(dosages := counts.curves, Dosages):
        counts = counts._replace(curves=dosages.curves(purity, backend))
        if counts.discordance is not None:
            discordance = counts.discordance.with_odds_times(discordance_factors)
            discordance = discordance._replace(slope=dosages.per_copy(purity, backend) * dosages.discordant_slope)
            constants = *counts.constants, *log_chances_of_cases(discordance.rate, backend)
            counts = counts._replace(discordance=discordance, constants=constants)
    return counts


@jax.jit
def _gather_counts(placed: Counts, numbers: Array, of_samples: Array, variance: Array) -> Counts:
    """A block of its own, with flat results: on a CPU, XLA vectorises only long loops without gathers."""

    def flatten(field: Array) -> Array:
        return jnp.broadcast_to(field, (*field.shape[:-2], *placed.variant.shape)).reshape(*field.shape[:-2], -1)

    counts = _take_counts(placed, numbers, of_samples, JAX)
    if counts.discordance is not None:
        counts = counts._replace(discordance=counts.discordance._replace(variance=variance[numbers[0]]))
    return jax.tree.map(flatten, counts)


@jit_over_arrays
def _score_on_grid(counts: Counts, points: Array, noise: Noise, wanted: Array) -> Array:
    """As (point, count), for φ as (point, sample)."""

    def at(phi: Array) -> Array:
        cases = log_likelihoods(counts, jnp.tile(phi, len(wanted) // len(phi)), noise)
        return jax.lax.select_n(wanted.astype(np.int32), *cases).astype(np.float32)

    return jax.lax.map(at, points)


def log_likelihoods(counts: Counts, phi: Array, noise: Noise) -> tuple[Array, ...]:
    reads = read_distribution(counts.total, counts.curves, counts.discordance, phi, noise)
    mixture = reads if counts.discordance is None else reads.usual
    usual = mixture.log_kernel(counts.variant) + counts.constants[0]
    if mixture.precision is not None:
        usual -= JAX.log_rising(mixture.precision, counts.total)
    if counts.discordance is None:
        return (usual,)
    discordant = reads.discordant.log_kernel(counts.variant) + counts.constants[1]
    usual, discordant = usual + counts.constants[2], discordant + counts.constants[3]
    return JAX.log_add(usual, discordant), usual, discordant


_score_counts = jit_over_arrays(log_likelihoods)

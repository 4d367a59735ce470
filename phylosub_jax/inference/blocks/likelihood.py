"""The exact log likelihood of each count, from the NumPyro distributions. The reads stay on the device."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from phylosub_jax.inference.blocks.padding import pad, repeat_to, row_capacity
from phylosub_jax.inference.blocks.runtime import jit_over_arrays
from phylosub_jax.model.distributions import JAX
from phylosub_jax.model.dosages import Dosages
from phylosub_jax.model.numpyro_model import read_distribution
from phylosub_jax.model.read_model import Noise, ReadModel, Strays, log_stray_count
from phylosub_jax.model.reads import Array, log_read_normaliser

_NEVER = -1e4  # the log rate where nothing strays; finite, so that curves can be interpolated


class Cells(NamedTuple):
    """Log likelihoods as (SNV, sample): of either case and, with strays, of the usual and the stray one."""

    values: tuple[np.ndarray, ...]

    @property
    def either(self) -> np.ndarray:
        return self.values[0]

    def given(self, is_known: np.ndarray | None, strayed: np.ndarray | None) -> np.ndarray:
        """`strayed` holds only where it `is_known`."""
        if is_known is None or strayed is None:
            return self.either
        either, usual, stray = self.values
        return np.where(strayed, stray, np.where(is_known, usual, either))

    def where(self, condition: np.ndarray, other: "Cells") -> "Cells":
        return Cells(tuple(np.where(condition, *pair) for pair in zip(self.values, other.values, strict=True)))


class _Placed(NamedTuple):
    variant: Array
    total: Array
    constants: tuple[Array, ...]  # the terms that φ does not change: usual and stray, and once gathered irregular
    curves: Any  # with histories, the dosages that give them at any purity
    strays: Strays | None


class Likelihood:
    def __init__(self, model: ReadModel, device: Any) -> None:
        self._model, self.capacity = model, row_capacity(len(model.variant))
        variant, reference, strays = model.variant, model.reference, model.strays
        constants = [log_read_normaliser(variant, reference, None)]
        if strays is not None:
            constants.append(log_stray_count(variant, reference))
        kinds = row_capacity(model.curves.slope.shape[1])
        placed = _Placed(
            repeat_to(variant, self.capacity),
            repeat_to(variant + reference, self.capacity),
            tuple(repeat_to(field, self.capacity) for field in constants),
            jax.tree.map(lambda field: repeat_to(field, kinds, axis=-2), model.dosages or model.curves),
            jax.tree.map(lambda field: repeat_to(field, self.capacity), strays),
        )
        self._placed = jax.device_put(placed, device)
        self._gathered: tuple[np.ndarray, tuple, _Placed] | None = None

    def cells(self, rows: np.ndarray, phi: np.ndarray, noise: Noise) -> Cells:
        """For at most as many rows as there are SNVs, each at its own φ."""
        return self._score(self._gather(rows, noise), pad(phi, self.capacity), noise, len(rows))

    def tabulate(self, points: np.ndarray, noise: Noise, is_usual: np.ndarray | None) -> np.ndarray:
        """Each row at (sample, point) values of φ. The counts that `is_usual` marks are taken not to stray."""
        snvs = self._model.rows.snv
        cases = np.zeros(self._model.variant.shape, np.int8) if is_usual is None else is_usual.astype(np.int8)
        return self._tabulate(np.arange(len(snvs)), points, noise, cases[snvs])

    def tabulate_strays(self, points: np.ndarray, noise: Noise) -> np.ndarray:
        """Each SNV's stray case, which the noise does not change."""
        return self._tabulate(
            self._model.rows.first[:-1], points, noise, np.full(self._model.variant.shape, 2, np.int8)
        )

    def _tabulate(self, rows: np.ndarray, points: np.ndarray, noise: Noise, cases: np.ndarray) -> np.ndarray:
        """`cases` says of each count which of the values of `Cells` is wanted."""
        curves = np.empty((len(rows), *points.shape), dtype=np.float32)
        for start in range(0, len(rows), self.capacity):
            chunk = rows[start : start + self.capacity]
            wanted = pad(cases[start : start + len(chunk)], self.capacity).ravel()
            values = np.asarray(_score_on_grid(self._gather(chunk, noise), points.T, _traceable(noise), wanted))
            curves[start : start + len(chunk)] = values.T.reshape(-1, *points.shape)[: len(chunk)]
        return curves

    def _gather(self, rows: np.ndarray, noise: Noise) -> _Placed:
        """Most steps change only φ or the noise, so the last answer is kept."""
        last, model = self._gathered, self._model
        if last is None or not (np.array_equal(rows, last[0]) and noise[2:] == last[1]):
            numbers = np.zeros((2, self.capacity), dtype=np.int32)
            numbers[:, : len(rows)] = model.rows.snv[rows], model.rows.kind[rows]
            purity = noise.purity or model.clonal_frequency
            of_samples = np.array([purity, noise.stray_factors or np.ones(len(purity))], dtype=float)
            variance = model.variance_of(noise.unreliable) if noise.unreliable else np.zeros(model.variant.shape)
            gathered = _gather_counts(self._placed, numbers, of_samples, pad(variance, self.capacity))
            last = self._gathered = rows.copy(), noise[2:], gathered
        return last[2]

    def _score(self, counts: _Placed, phi: np.ndarray, noise: Noise, rows: int) -> Cells:
        cases = _score_counts(counts, phi.ravel(), _traceable(noise))
        return Cells(tuple(np.asarray(case).reshape(phi.shape)[:rows] for case in cases))


def _traceable(noise: Noise) -> Noise:
    """Always of one type, so that it is compiled once."""
    return Noise(noise.precision and float(noise.precision), float(noise.dosage_error))


@jax.jit
def _gather_counts(placed: _Placed, numbers: Array, of_samples: Array, variance: Array) -> _Placed:
    """A block of its own, with flat results: on a CPU, XLA vectorises only long loops without gathers."""
    (snvs, kinds), (purity, stray_factors), shape = numbers, of_samples, placed.variant.shape

    def flatten(field: Array) -> Array:
        return jnp.broadcast_to(field, (*field.shape[:-2], *shape)).reshape(*field.shape[:-2], -1)

    counts = jax.tree.map(lambda field: field[snvs], placed._replace(curves=None))
    counts = counts._replace(curves=placed.curves.take(kinds))
    if isinstance(dosages := counts.curves, Dosages):
        counts = counts._replace(curves=dosages.curves(purity, JAX))
        if counts.strays is not None:
            strays = counts.strays.with_odds_times(stray_factors)
            strays = strays._replace(slope=dosages.per_copy(purity, JAX) * dosages.stray_slope, variance=variance[snvs])
            (if_usual, if_stray), log_rest = counts.constants, jnp.log1p(-strays.rate)
            constants = if_usual + log_rest, if_stray + jnp.maximum(jnp.log(strays.rate), _NEVER), if_stray + log_rest
            counts = counts._replace(strays=strays, constants=constants)
    return jax.tree.map(flatten, counts)


@jit_over_arrays
def _score_on_grid(counts: _Placed, points: Array, noise: Noise, wanted: Array) -> Array:
    """As (point, count), for φ as (point, sample)."""

    def at(phi: Array) -> Array:
        cases = _log_likelihoods(counts, jnp.tile(phi, len(wanted) // len(phi)), noise)
        return jax.lax.select_n(wanted.astype(np.int32), *cases).astype(np.float32)

    return jax.lax.map(at, points)


def _log_likelihoods(counts: _Placed, phi: Array, noise: Noise) -> tuple[Array, ...]:
    reads = read_distribution(counts.total, counts.curves, counts.strays, phi, noise)
    mixture = reads if counts.strays is None else reads.usual
    usual = mixture.log_kernel(counts.variant) + counts.constants[0]
    if mixture.precision is not None:
        usual -= JAX.log_rising(mixture.precision, counts.total)
    if counts.strays is None:
        return (usual,)
    stray = reads.stray.log_kernel(counts.variant)
    usual = jnp.where(counts.curves.irregular[0], stray + counts.constants[2], usual)
    stray += counts.constants[1]
    return jnp.logaddexp(usual, stray), usual, stray


_score_counts = jit_over_arrays(_log_likelihoods)

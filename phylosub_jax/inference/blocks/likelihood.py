"""The exact log likelihood of each count, from the NumPyro distributions. The reads stay on the device."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from phylosub_jax.inference.blocks.padding import pad, repeat_to, row_capacity
from phylosub_jax.model.distributions import JAX
from phylosub_jax.model.numpyro_model import read_distribution
from phylosub_jax.model.read_model import Noise, ReadModel, Strays, log_stray_count
from phylosub_jax.model.reads import Array, Curves, log_read_normaliser


class Cells(NamedTuple):
    """Log likelihoods as (case, SNV, sample): of either case and, with strays, of the usual and the stray one."""

    values: np.ndarray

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
        return Cells(np.where(condition, self.values, other.values))


class _Placed(NamedTuple):
    variant: Array
    total: Array
    constants: Array  # (usual, stray or irregular, SNV, sample): the terms that neither φ nor the precision changes
    curves: Curves
    strays: Strays | None


class Likelihood:
    def __init__(self, model: ReadModel, device: Any) -> None:
        self._model, self.capacity = model, row_capacity(len(model.variant))
        variant, reference, strays = model.variant, model.reference, model.strays
        constants = [log_read_normaliser(variant, reference, None)]
        if strays is not None:
            never = -1e4  # the log rate where nothing strays; finite, so that curves can be interpolated
            log_rate = np.log(strays.rate, out=np.full(strays.rate.shape, never), where=strays.rate > 0)
            log_rest, log_count = np.log1p(-strays.rate), log_stray_count(variant, reference)
            constants = [constants[0] + log_rest, log_count + log_rate, log_count + log_rest]
        kinds = row_capacity(model.curves.slope.shape[1])
        placed = _Placed(
            repeat_to(variant, self.capacity),
            repeat_to(variant + reference, self.capacity),
            repeat_to(np.array(constants), self.capacity, axis=1),
            jax.tree.map(lambda field: repeat_to(field, kinds, axis=1), model.curves),
            jax.tree.map(lambda field: repeat_to(field, self.capacity), strays),
        )
        self.placed = jax.device_put(placed, device)

    def cells(self, rows: np.ndarray, phi: np.ndarray, noise: Noise) -> Cells:
        """For at most as many rows as there are SNVs, each at its own φ."""
        numbers = np.zeros((2, self.capacity), dtype=np.int32)
        numbers[:, : len(rows)] = self._model.rows.snv[rows], self._model.rows.kind[rows]
        return Cells(np.asarray(_score_cells(self.placed, numbers, pad(phi, self.capacity), noise))[:, : len(rows)])

    def tabulate(self, points: np.ndarray, noise: Noise, is_usual: np.ndarray | None) -> np.ndarray:
        """Each row at (sample, point) values of φ. The counts that `is_usual` marks are taken not to stray."""
        snvs = self._model.rows.snv

        def pick(cells: Cells, rows: np.ndarray) -> np.ndarray:
            return cells.either if is_usual is None else np.where(is_usual[snvs[rows]], cells.values[1], cells.either)

        return self._tabulate(np.arange(len(snvs)), points, noise, pick)

    def tabulate_strays(self, points: np.ndarray, noise: Noise) -> np.ndarray:
        """Each SNV's stray case, which the noise does not change."""
        return self._tabulate(self._model.rows.first[:-1], points, noise, lambda cells, rows: cells.values[2])

    def _tabulate(
        self, rows: np.ndarray, points: np.ndarray, noise: Noise, pick: Callable[[Cells, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        curves = np.empty((len(rows), *points.shape), dtype=np.float32)
        for start in range(0, len(rows), self.capacity):
            chunk = rows[start : start + self.capacity]
            at_points = (self.cells(chunk, np.broadcast_to(phi, (len(chunk), len(phi))), noise) for phi in points.T)
            values = np.array([pick(cells, chunk) for cells in at_points], dtype=np.float32)
            curves[start : start + len(chunk)] = np.moveaxis(values, 0, 2)
        return curves


@jax.jit
def _score_cells(placed: _Placed, numbers: Array, phi: Array, noise: Noise) -> Array:
    def flatten(field: Array) -> Array:
        return jnp.broadcast_to(field, (*field.shape[:-2], *phi.shape)).reshape(*field.shape[:-2], -1)

    snvs = numbers[0]
    counts = jax.tree.map(lambda field: field[snvs], (placed.variant, placed.total, placed.strays))
    fields = jax.tree.map(flatten, (counts, placed.curves.take(numbers[1]), placed.constants[:, snvs], phi))
    # On a CPU, XLA vectorises only long, flat loops without gathers. The barriers keep the arithmetic in those.
    (variant, total, strays), curves, constants, flat_phi = jax.lax.optimization_barrier(fields)
    reads = read_distribution(total, curves, strays, flat_phi, noise)
    mixture = reads if strays is None else reads.usual
    usual = mixture.log_kernel(variant) + constants[0]
    if mixture.precision is not None:
        usual -= JAX.log_rising(mixture.precision, total)
    if strays is None:
        return jax.lax.optimization_barrier(usual).reshape(1, *phi.shape)
    usual, stray = jax.lax.optimization_barrier((usual, reads.stray.log_kernel(variant)))
    usual, stray = jnp.where(curves.irregular[0], stray + constants[2], usual), stray + constants[1]
    cases = jax.lax.optimization_barrier((jnp.logaddexp(usual, stray), usual, stray))
    return jnp.stack(cases).reshape(3, *phi.shape)

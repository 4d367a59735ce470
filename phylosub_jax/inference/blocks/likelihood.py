"""The exact log likelihood of each count, from the NumPyro distributions. The reads stay on the device."""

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
    """Log likelihoods as (SNV, sample), each with the chance of its case."""

    usual: np.ndarray
    stray: np.ndarray | None

    def given(self, is_known: np.ndarray | None, strayed: np.ndarray | None) -> np.ndarray:
        if self.stray is None or is_known is None or strayed is None:
            return self.either
        return np.where(strayed, self.stray, np.where(is_known, self.usual, self.either))

    def where(self, condition: np.ndarray, other: "Cells") -> "Cells":
        stray = None if self.stray is None or other.stray is None else np.where(condition, self.stray, other.stray)
        return Cells(np.where(condition, self.usual, other.usual), stray)

    @property
    def either(self) -> np.ndarray:
        if self.stray is None:
            return self.usual
        return np.maximum(self.usual, self.stray) + np.log1p(np.exp(-np.abs(self.usual - self.stray)))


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
        values = np.asarray(_score_cells(self.placed, numbers, pad(phi, self.capacity), noise))[:, : len(rows)]
        return Cells(values[0], values[1] if len(values) > 1 else None)

    def tabulate(self, points: np.ndarray, noise: Noise) -> Cells:
        """The usual case for each row and the stray one for each SNV, at (sample, point) values of φ."""
        rows, count = self._model.rows, len(self._model.rows.snv)
        usual = np.empty((points.shape[1], count, len(points)))
        stray = None if self._model.strays is None else np.empty((points.shape[1], len(rows.first) - 1, len(points)))
        for start in range(0, count, self.capacity):
            chunk = np.arange(start, min(start + self.capacity, count))
            for number, phi in enumerate(points.T):
                cells = self.cells(chunk, np.broadcast_to(phi, (len(chunk), len(phi))), noise)
                usual[number, start : start + len(chunk)] = cells.usual
                if stray is not None:
                    stray[number, rows.snv[chunk]] = cells.stray
        return Cells(np.moveaxis(usual, 0, 2).copy(), None if stray is None else np.moveaxis(stray, 0, 2).copy())


@jax.jit
def _score_cells(placed: _Placed, numbers: Array, phi: Array, noise: Noise) -> Array:
    snvs, curves = numbers[0], placed.curves.take(numbers[1])
    variant, total, strays = jax.tree.map(lambda field: field[snvs], (placed.variant, placed.total, placed.strays))
    reads, constants = read_distribution(total, curves, strays, phi, noise), placed.constants[:, snvs]
    mixture = reads if strays is None else reads.usual
    usual = mixture.log_kernel(variant) + constants[0]
    if mixture.precision is not None:
        usual -= JAX.log_rising(mixture.precision, total)
    if strays is None:
        return usual[None]
    stray = reads.stray.log_kernel(variant)
    return jnp.stack([jnp.where(curves.irregular[0], stray + constants[2], usual), stray + constants[1]])

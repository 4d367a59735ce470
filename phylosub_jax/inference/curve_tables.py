"""Each row's log likelihood on the grid, at a ladder of precisions.

The tree moves and the Dirichlet kernel see only sums of these curves. An exact test follows each run of them.
"""

from functools import cached_property
from math import expm1, floor, log1p
from typing import Any

import jax
import numpy as np

from phylosub_jax.inference.blocks.assignments import RowTable
from phylosub_jax.inference.blocks.likelihood import Cells, Likelihood
from phylosub_jax.inference.blocks.padding import pad, row_capacity
from phylosub_jax.inference.moves.pseudo_counts import as_pseudo_counts, log_allele_shares, weighted_by_precision
from phylosub_jax.model.estimates import Evidence, overdispersion_discount, read_evidence
from phylosub_jax.model.frequency_prior import PurityGuide
from phylosub_jax.model.grid import make_grid
from phylosub_jax.model.history_prior import LATE, log_rates
from phylosub_jax.model.read_model import Noise, ReadModel

_RUNG = 0.2  # the step in the log of the reads' variance; between rungs, curves are interpolated
_HIGHEST_PRECISION = 1e7
_NARROWEST_PEAK = 0.55  # a deviation, in grid steps; lower lets moves sum over more strays, and fail the exact test more
_BYTES_KEPT, _FEWEST_RUNGS_KEPT = 4e8, 4


class CurveTables:
    def __init__(self, model: ReadModel, device: Any) -> None:
        self.model, self.device, self.likelihood = model, device, Likelihood(model, device)
        self.grid, self.phi = make_grid(model)
        self.samples, self.points = self.phi.shape
        guide = model.guide or PurityGuide.flat(self.samples)
        self.constants = jax.device_put(np.array([*self.grid, *guide]), device)
        self.placed_grid = jax.device_put(self.grid, device)
        self.reads = model.given(np.arange(len(model.rows.snv)))
        self.evidence = read_evidence(self.reads)
        self.as_single = np.full(len(model.variant), -np.inf)
        if model.single_outliers is not None:
            self.as_single = np.logaddexp.reduce(model.single_outliers)
        plain = self.evidence.mean[model.rows.first[:-1]]
        self.tumour_share = np.clip(np.quantile(plain, 0.8, axis=0), 1e-3 if model.guide else 1, 1)
        depths = model.variant + model.reference
        self.depth = max(1.0, float(np.quantile(depths, 0.9)))
        self._rungs: dict[Noise, Rung] = {}
        self._scratch: dict[tuple[int, ...], np.ndarray] = {}
        self.stray_curves: np.ndarray | None = None
        self.is_sharp = self._find_sharp_counts()

    def _find_sharp_counts(self) -> np.ndarray | None:
        """The counts whose peak is too narrow for the grid, once it stands on the flat ground of the stray case."""
        if self.model.strays is None:
            return None
        plain = Evidence(*(field[self.model.rows.first[:-1]] for field in self.evidence))
        peak = plain.mean.clip(0, 1)
        steps = self.grid.position(peak + plain.deviation) - self.grid.position(peak)
        is_sharp = (steps < _NARROWEST_PEAK) & (self.model.strays.rate > 0)
        return is_sharp if is_sharp.any() else None

    def scratch(self, shape: tuple[int, ...]) -> np.ndarray:
        """An array to fill again and again, aligned so that JAX reads it in place."""
        if shape not in self._scratch:
            memory = np.zeros(np.prod(shape) + 8)
            start = -memory.ctypes.data % 64 // 8
            self._scratch[shape] = memory[start : start + np.prod(shape)].reshape(shape)
        return self._scratch[shape]

    def around(self, noise: Noise) -> tuple["Rung", "Rung", float]:
        """The rung nearest to a precision, the one on its other side, and the latter's weight."""
        if noise.precision is None:
            return self._rung(noise), self._rung(noise), 0.0
        below = floor(log1p(self.depth / noise.precision) / _RUNG)
        ends = self._at(below), self._at(below + 1)
        low, high, here = (1 / (1 + self.depth / value) for value in (*ends, noise.precision))
        weight, (first, second) = (
            (here - low) / (high - low),
            (self._rung(noise._replace(precision=end)) for end in ends),
        )
        return (first, second, weight) if weight < 0.5 else (second, first, 1 - weight)

    def _at(self, number: int) -> float:
        return self.depth / expm1(number * _RUNG) if number else max(_HIGHEST_PRECISION, 100 * self.depth)

    def _rung(self, noise: Noise) -> "Rung":
        rung = self._rungs.pop(noise, None)
        if rung is None:
            cells = self.likelihood.tabulate(self.phi, noise)
            curves, self.stray_curves = cells
            if cells.stray is not None:
                either = Cells(curves, cells.stray[self.model.rows.snv]).either
                curves = either if self.is_sharp is None else np.where(self.is_sharp[self.model.rows.snv, :, None], curves, either)
            rung = Rung(self, curves, noise)
            while len(self._rungs) >= max(_FEWEST_RUNGS_KEPT, _BYTES_KEPT / curves.nbytes):
                del self._rungs[next(iter(self._rungs))]
        self._rungs[noise] = rung
        return rung


class Rung:
    """The curves at one precision, and the rough figures that proposals use."""

    def __init__(self, tables: CurveTables, curves: np.ndarray, noise: Noise) -> None:
        self._tables, self.curves = tables, curves  # (row, sample, point)
        rows, precision = tables.model.rows, tables.model.precision(noise, tables.model.rows.snv)
        evidence = weighted_by_precision(tables.evidence.scaled(overdispersion_discount(tables.reads, precision)))
        counts = np.stack(as_pseudo_counts(evidence), axis=1)  # (row, allele, sample)
        self.counts = counts.reshape(len(counts), -1)
        self.best_scores = (counts * log_allele_shares(counts)).sum(axis=(1, 2))
        self.features = np.column_stack([rows.choices, rows.log_weight, self.counts])

    @cached_property
    def tops(self) -> np.ndarray:
        return self.curves.max(axis=2).sum(axis=1)

    @cached_property
    def handicaps(self) -> np.ndarray:
        """How much worse than an SNV's plain history each row is at its best, as the history of a subclone."""
        rows = self._tables.model.rows
        scores = self.tops + rows.log_weight + rows.choices @ log_rates(np.array(LATE))[0]
        return np.maximum(scores[rows.first[rows.snv]] - scores, 0)

    @cached_property
    def table(self) -> RowTable:
        """With the stray case mixed in, which makes a kink that is harmless only SNV by SNV."""
        tables, rows = self._tables, self._tables.model.rows
        curves = self.curves.astype(np.float32)
        if tables.stray_curves is not None and tables.is_sharp is not None:
            sharp, samples = tables.is_sharp[rows.snv].nonzero()
            curves[sharp, samples] = np.logaddexp(curves[sharp, samples], tables.stray_curves[rows.snv[sharp], samples])
        as_single = np.full(len(rows.snv), -np.inf)
        as_single[rows.first[:-1]] = tables.as_single
        fields = curves.reshape(len(curves), -1), rows.choices, rows.log_weight, as_single
        return jax.device_put(RowTable(*(pad(field, row_capacity(len(curves))) for field in fields)), tables.device)

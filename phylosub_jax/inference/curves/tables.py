"""Each row's log likelihood on the grid, at a ladder of levels of noise.

The tree moves and the Dirichlet kernel see only sums of these curves. An exact test follows each run of them.
"""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import jax
import numpy as np
from cachetools import LRUCache

from phylosub_jax.inference.blocks.assignments import RowTable
from phylosub_jax.inference.blocks.likelihood import Likelihood
from phylosub_jax.inference.blocks.runtime import (
    aligned_zeros,
    pad,
    point_capacity,
    sample_capacity,
    with_padded_samples,
)
from phylosub_jax.inference.curves.ladder import Ladder
from phylosub_jax.inference.curves.peaks import as_pseudo_counts, log_allele_shares, weighted_by_precision
from phylosub_jax.maths.estimates import Evidence, overdispersion_discount, read_evidence
from phylosub_jax.model.grid import Grid, make_grid
from phylosub_jax.model.noise import Noise
from phylosub_jax.model.priors.histories import log_rates_in_subclone
from phylosub_jax.model.read_model import ReadModel

Table = TypeVar("Table")

_BYTES_KEPT = 3e8  # memory, against tabulating again
_TABLES_OF_A_CHAIN = 6  # one more than a round needs; with fewer, it would tabulate at every sweep
_LARGEST_CHEAP_TABLE = 2e6  # in bytes


class TableStore:
    """For the `chains` that take turns in one process."""

    def __init__(self, bytes_per_table: int, chains: int) -> None:
        self._tables: LRUCache = LRUCache(max(_BYTES_KEPT / bytes_per_table, _TABLES_OF_A_CHAIN * chains))

    def get(self, key: Hashable, make: Callable[[], Table]) -> Table:
        if (table := self._tables.get(key)) is None:
            table = self._tables[key] = make()
        return table


class CurveTables:
    """At the purity of `reference`, which need only be near the state's. They keep to its noise while that is near too.

    Tables for another reference share the grid, the exact likelihood and the store with the `first`.
    The store has room for so many `chains`.
    """

    def __init__(
        self, model: ReadModel, device: Any, reference: Noise | None = None, first: "CurveTables | None" = None,
        chains: int = 1,
    ) -> None:  # fmt: skip
        self.likelihood: Likelihood = first.likelihood if first else Likelihood(model, device)
        self._points: tuple[Grid, np.ndarray] = first._points if first else make_grid(model)
        (self.grid, self.phi), self.device, self._reference = self._points, device, reference or Noise()
        self.model = model = model.at_purity(self._reference.purity)
        self.rates_alone = log_rates_in_subclone(0.0, model.constants)  # of an SNV that is a subclone by itself
        self.samples, self.points = self.phi.shape
        self.padded_shape = sample_capacity(self.samples), point_capacity(self.points)  # of a curve, in the blocks
        self.placed_grid = jax.device_put(with_padded_samples(np.array(self.grid)), device)
        self.features = np.column_stack([model.rows.choices, model.rows.log_weight])
        self.reads = model.given(np.arange(len(model.rows.snv)))
        self.evidence = read_evidence(self.reads)
        self.as_single = np.full(len(model.variant), -np.inf)
        if model.single_outliers is not None:
            self.as_single = np.logaddexp.reduce(model.single_outliers)
        self.tumour_share = self._approximate_tumour_share()
        size = 4 * len(model.rows.snv) * self.phi.size
        self.ladder = Ladder(model.depth, self.samples, size <= _LARGEST_CHEAP_TABLE)
        # Whether an SNV has several histories, apart from miscalls, which any SNV with a position may have.
        self.has_choice = np.bincount(model.rows.snv, ~model.rows.miscalled) > 1
        self._store: TableStore = first._store if first else TableStore(size, chains)
        self._scratch: dict[tuple[int, ...], np.ndarray] = {}

    def _approximate_tumour_share(self) -> np.ndarray:
        """Of each sample. A metastasis may hold few of the patient's SNVs, so those that it clearly has count apart."""
        if (guide := self.model.guide) is None:
            return np.ones(self.samples)
        means, deviations = (
            field[self.model.rows.first[:-1]] for field in (self.evidence.mean, self.evidence.deviation)
        )
        seen = (column[column > 2.5 * spread] for column, spread in zip(means.T, deviations.T, strict=True))
        of_seen = np.minimum([np.quantile(some, 0.7) if len(some) else 0 for some in seen], guide.ceiling)
        return np.maximum(np.quantile(means, 0.8, axis=0), of_seen).clip(1e-3, 1)

    def scratch(self, shape: tuple[int, ...]) -> np.ndarray:
        """An array to fill again and again."""
        if shape not in self._scratch:
            self._scratch[shape] = aligned_zeros(shape)
        return self._scratch[shape]

    def around(self, noise: Noise) -> list[tuple["Rung", np.ndarray]]:
        """The nearest rung and then some others, with the weights in each sample that give the curves at this noise."""
        nearest, others = self.ladder.blend(noise, self._reference, self.model.clonal_frequency)
        rest = np.ones(self.samples) - sum(weights for _, weights in others)
        return [(self._rung(at), weights) for at, weights in [(nearest, rest), *others]]

    def gains_if_unreliable(self, rung: "Rung") -> np.ndarray:
        return self._store.get((rung.noise, "gains"), lambda: self.likelihood.tabulate(self.phi, rung.noise, True))

    def _rung(self, noise: Noise) -> "Rung":
        return self._store.get(noise, lambda: Rung(self, self.likelihood.tabulate(self.phi, noise), noise))


class Rung:
    """The curves at one level of noise, and the approximate figures that proposals use."""

    def __init__(self, tables: CurveTables, padded: np.ndarray, noise: Noise) -> None:
        self._tables, self._padded, self.noise = tables, padded, noise
        self.curves = padded[: len(tables.model.rows.snv)]  # (row, sample, point)
        # Caches, by row, for the move that gathers SNVs around one.
        self.neighbours: dict[int, np.ndarray] = {}
        self.lineages_alone: dict[int, Any] = {}

    @cached_property
    def evidence(self) -> Evidence:
        tables = self._tables
        precision = tables.model.precision(self.noise, tables.model.rows.snv)
        return weighted_by_precision(tables.evidence.scaled(overdispersion_discount(tables.reads, precision)))

    @cached_property
    def counts(self) -> np.ndarray:
        """As (row, allele × sample): the reads of a diploid SNV that would say as much."""
        return np.hstack(as_pseudo_counts(self.evidence))

    @cached_property
    def best_scores(self) -> np.ndarray:
        counts = self.counts.reshape(len(self.counts), 2, -1)
        return (counts * log_allele_shares(counts)).sum(axis=(1, 2))

    @cached_property
    def count_tops(self) -> np.ndarray:
        """As (row, sample): the highest log likelihood, which may lie between two points."""
        between = self._tables.grid.interpolate(self.curves, self.evidence.mean.clip(0, 1))
        return np.maximum(self.curves.max(axis=2), between)

    @cached_property
    def tops(self) -> np.ndarray:
        return self.count_tops.sum(axis=1)

    @cached_property
    def log_widths(self) -> np.ndarray:
        """As (row, sample): roughly the prior mass of the φ that fit a count."""
        return np.log(np.minimum(4 * self.evidence.deviation / self._tables.tumour_share, 1))

    @cached_property
    def rows_alone(self) -> np.ndarray:
        """Roughly the log marginal likelihood of each row as a leaf of its own."""
        rows, absent = self._tables.model.rows, np.exp(self.curves[..., 0] - self.count_tops)
        fits = self.tops + np.log(0.6 * (absent + np.exp(self.log_widths))).sum(axis=1)
        return fits + rows.log_weight + rows.choices @ self._tables.rates_alone

    @cached_property
    def alone(self) -> np.ndarray:
        """The log marginal likelihood of each SNV as a leaf of its own, under its best history."""
        return np.maximum.reduceat(self.rows_alone, self._tables.model.rows.first[:-1])

    @cached_property
    def handicaps(self) -> np.ndarray:
        """How much worse than an SNV's plain history each row is at its best, as the history of a subclone."""
        rows = self._tables.model.rows
        scores = self.tops + rows.log_weight + rows.choices @ self._tables.rates_alone
        return np.maximum(scores[rows.first[rows.snv]] - scores, 0)

    @cached_property
    def table(self) -> RowTable:
        tables, rows = self._tables, self._tables.model.rows
        as_single = np.full(len(rows.snv), -np.inf)
        as_single[rows.first[:-1]] = tables.as_single
        curves = self._padded
        others = (pad(field.astype(np.float32), len(curves)) for field in (rows.choices, rows.log_weight, as_single))
        return jax.device_put(RowTable(curves.reshape(len(curves), -1), *others), tables.device)

"""Each row's log likelihood on the grid, at a ladder of precisions.

The tree moves and the Dirichlet kernel see only sums of these curves. An exact test follows each run of them.
"""

from collections.abc import Callable, Hashable
from functools import cached_property, partial
from math import expm1, floor, log1p
from typing import Any, TypeVar

import jax
import numpy as np

from phylosub_jax.inference.blocks.assignments import RowTable
from phylosub_jax.inference.blocks.likelihood import Likelihood
from phylosub_jax.inference.blocks.runtime import aligned_zeros, pad
from phylosub_jax.inference.curves.peaks import as_pseudo_counts, log_allele_shares, weighted_by_precision
from phylosub_jax.maths.estimates import Evidence, overdispersion_discount, read_evidence
from phylosub_jax.model.grid import Grid, make_grid
from phylosub_jax.model.priors.frequencies import PurityGuide
from phylosub_jax.model.priors.histories import log_rates_in_subclone
from phylosub_jax.model.read_model import Noise, ReadModel
from phylosub_jax.model.regions import cells_of

Table = TypeVar("Table")

_BYTES_KEPT = 6e8  # memory, against tabulating again
_TABLES_OF_A_CHAIN = 6  # three rungs and three corrections; with fewer, it would tabulate at every sweep


_PURITY_STEP, _LOG_DISCORDANCE_STEP = 0.01, 0.3  # over which slopes are taken: about the usual gap to the reference
_NEGLIGIBLE_DISCORDANCE_FACTOR = 2.0  # below it discordant counts are too few to bend a curve


_RUNG = 0.3  # each table is a rung of a ladder, this far from the next in the log of the reads' variance
_HIGHEST_PRECISION = 1e7  # of the top rung, which must lie above the prior's range
# A deviation, in grid steps. Lower lets moves sum over the discordance of more counts, and fail the exact test more.
_NARROWEST_PEAK = 0.55
_LARGEST_WITH_OWN_CORRECTIONS = 2e6  # in bytes; larger tables take too long to make for every rung


class TableStore:
    """For the `chains` that take turns in one process."""

    def __init__(self, bytes_per_table: int, chains: int) -> None:
        self._most = max(_BYTES_KEPT / bytes_per_table, _TABLES_OF_A_CHAIN * chains)
        self._tables: dict[Hashable, Any] = {}

    def get(self, key: Hashable, make: Callable[[], Table]) -> Table:
        if (table := self._tables.pop(key, None)) is None:
            table = make()
        while len(self._tables) >= self._most:
            del self._tables[next(iter(self._tables))]
        self._tables[key] = table
        return table


class Corrections:
    """Carries tabulated curves from their reference to the state's purity, discordance factors and unreliable regions.

    Those change at every sweep, which is too often to tabulate again. Without a correction, the curve of a large
    lineage is off by a deviation or more, and the exact test undoes most tree moves.
    Each table is (row, sample, point), and is taken at the precision and dosage error of `reference`.
    """

    def __init__(self, model: ReadModel, reference: Noise, change_to: Callable[[Noise], np.ndarray]) -> None:
        self._model, self._reference, self._change_to = model, reference, change_to
        self._purity = np.array(reference.purity or model.clonal_frequency)
        self._factors = np.array(reference.discordance_factors or np.ones(len(self._purity)))

    def terms(self, noise: Noise) -> list[tuple[np.ndarray, np.ndarray]]:
        """Tables to add, each with a weight for each sample."""
        terms: list[tuple[np.ndarray, np.ndarray]] = []
        if not self._applies_to(noise):
            return terms
        if noise.purity is not None:
            terms.append((self._if_less_pure, (1 - np.array(noise.purity) / self._purity) / self._purity_step))
        if noise.discordance_factors is not None and self._factors.max() > _NEGLIGIBLE_DISCORDANCE_FACTOR:
            terms.append(
                (
                    self._if_more_discordant,
                    np.log(np.array(noise.discordance_factors) / self._factors) / _LOG_DISCORDANCE_STEP,
                )
            )
        return terms

    def flips(self, noise: Noise) -> np.ndarray | None:
        """As (SNV, sample): where the copy number is unreliable in the state and not the reference, or the reverse."""
        if not self._applies_to(noise) or (noise.unreliable or ()) == (self._reference.unreliable or ()):
            return None
        regions = self._model.regions
        return regions.spread(regions.mask(noise.unreliable) ^ regions.mask(self._reference.unreliable))

    @cached_property
    def if_flipped(self) -> np.ndarray:
        return self._change(unreliable=cells_of(~self._model.regions.mask(self._reference.unreliable)))

    @property
    def _if_less_pure(self) -> np.ndarray:
        return self._change(purity=tuple((self._purity * (1 - self._purity_step)).tolist()))

    @property
    def _if_more_discordant(self) -> np.ndarray:
        return self._change(discordance_factors=tuple((self._factors * np.exp(_LOG_DISCORDANCE_STEP)).tolist()))

    def _applies_to(self, noise: Noise) -> bool:
        """The reference has no precision until the warm-up has found one."""
        return (noise.precision is None) == (self._reference.precision is None)

    @property
    def _purity_step(self) -> np.ndarray:
        """Relative, so that the purity stays above 0."""
        return np.minimum(_PURITY_STEP / self._purity, 0.5)

    def _change(self, **changed: Any) -> np.ndarray:
        return self._change_to(self._reference._replace(**changed))


class CurveTables:
    """At the purity, discordance factors and unreliable regions of `reference`, which need only be near the state's.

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
        self.model = model = model.at(self._reference)
        self.rates_alone = log_rates_in_subclone(0.0, model.constants)  # of an SNV that is a subclone by itself
        self.samples, self.points = self.phi.shape
        guide = model.guide or PurityGuide.flat(self.samples)
        self.constants = jax.device_put(np.array([*self.grid, *guide]), device)
        self.placed_grid = jax.device_put(self.grid, device)
        self.reads = model.given(np.arange(len(model.rows.snv)))
        self.evidence = read_evidence(self.reads)
        self.as_single = np.full(len(model.variant), -np.inf)
        if model.single_outliers is not None:
            self.as_single = np.logaddexp.reduce(model.single_outliers)
        self.tumour_share = self._approximate_tumour_share()
        self.depth = model.depth
        # Whether an SNV has several histories, apart from miscalls, which any SNV with a position may have.
        self.has_choice = np.bincount(model.rows.snv, ~model.rows.miscalled) > 1
        self._bytes = 4 * len(model.rows.snv) * self.phi.size
        self._store: TableStore = first._store if first else TableStore(self._bytes, chains)
        self._scratch: dict[tuple[int, ...], np.ndarray] = {}
        self.is_sharp = self._find_sharp_counts()
        self._sharp_key = 0 if self.is_sharp is None else hash(self.is_sharp.tobytes())
        self.discordant_curves: np.ndarray | None = None

    def corrections(self, near: "Rung") -> Corrections:
        """Small tables have their own for each rung. Large ones share those of the reference, which fit less well."""
        has_own = self._reference.precision is not None and self._bytes <= _LARGEST_WITH_OWN_CORRECTIONS
        base = near.noise if has_own else self._reference
        return Corrections(self.model, base, partial(self._change, base))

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

    def _tabulate(self, noise: Noise) -> np.ndarray:
        return self.likelihood.tabulate(self.phi, noise, self.is_sharp)

    def _change(self, base: Noise, noise: Noise) -> np.ndarray:
        """What the curves gain from one noise to another."""

        def subtract() -> np.ndarray:
            table = self._tabulate(noise)[: len(self.model.rows.snv)]
            table -= self._rung(base).curves
            return table

        return self._store.get((base, noise, self._sharp_key), subtract)

    def _find_sharp_counts(self) -> np.ndarray | None:
        """The counts whose peak, where it rises above the discordant case, is too narrow for the grid."""
        if self.model.discordance is None:
            return None
        plain = Evidence(*(field[self.model.rows.first[:-1]] for field in self.evidence))
        plain = plain.scaled(overdispersion_discount(self.model.plain, self._reference.precision))
        peak = plain.mean.clip(0, 1)
        steps = self.grid.position(peak + plain.deviation) - self.grid.position(peak)
        is_sharp = (steps < _NARROWEST_PEAK) & (self.model.discordance.rate > 0)
        return is_sharp if is_sharp.any() else None

    def scratch(self, shape: tuple[int, ...]) -> np.ndarray:
        """An array to fill again and again."""
        if shape not in self._scratch:
            self._scratch[shape] = aligned_zeros(shape)
        return self._scratch[shape]

    def around(self, noise: Noise) -> tuple["Rung", "Rung", float]:
        """The rung nearest to a precision, the one on its other side, and the latter's weight."""
        noise = self._reference._replace(precision=noise.precision, dosage_error=noise.dosage_error)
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

    def nearest_rung(self, precision: float | None) -> float | None:
        return precision and self._at(round(log1p(self.depth / precision) / _RUNG))

    def _at(self, number: int) -> float:
        return self.depth / expm1(number * _RUNG) if number else max(_HIGHEST_PRECISION, 100 * self.depth)

    def _rung(self, noise: Noise) -> "Rung":
        if self.is_sharp is not None and self.discordant_curves is None:
            self.discordant_curves = self.likelihood.tabulate_discordance(self.phi, noise)
        return self._store.get((noise, self._sharp_key), lambda: Rung(self, self._tabulate(noise), noise))


class Rung:
    """The curves at one precision, and the approximate figures that proposals use."""

    def __init__(self, tables: CurveTables, padded: np.ndarray, noise: Noise) -> None:
        self._tables, self._padded, self.noise = tables, padded, noise
        self.curves = padded[: len(tables.model.rows.snv)]  # (row, sample, point)
        rows, precision = tables.model.rows, tables.model.precision(noise, tables.model.rows.snv)
        evidence = weighted_by_precision(tables.evidence.scaled(overdispersion_discount(tables.reads, precision)))
        counts = np.stack(as_pseudo_counts(evidence), axis=1)  # (row, allele, sample)
        self.counts = counts.reshape(len(counts), -1)
        self.best_scores = (counts * log_allele_shares(counts)).sum(axis=(1, 2))
        self.features = np.column_stack([rows.choices, rows.log_weight])
        self.evidence = evidence
        # Caches, by row, for the move that gathers SNVs around one.
        self.neighbours: dict[int, np.ndarray] = {}
        self.lineages_alone: dict[int, Any] = {}

    @cached_property
    def mixed(self) -> np.ndarray:
        """With the discordant case added for sharp counts too. That suits single rows, but is too coarse for sums."""
        tables, snvs = self._tables, self._tables.model.rows.snv
        if tables.discordant_curves is None or tables.is_sharp is None:
            return self.curves
        curves, (sharp, samples) = self.curves.copy(), tables.is_sharp[snvs].nonzero()
        curves[sharp, samples] = np.logaddexp(curves[sharp, samples], tables.discordant_curves[snvs[sharp], samples])
        return curves

    @cached_property
    def count_tops(self) -> np.ndarray:
        """As (row, sample): the highest log likelihood, which may lie between two points."""
        between = self._tables.grid.interpolate(self.curves, self.evidence.mean.clip(0, 1))
        return np.maximum(self.mixed.max(axis=2), between)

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
        rows, absent = self._tables.model.rows, np.exp(self.mixed[..., 0] - self.count_tops)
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
        curves = self._padded if self.mixed is self.curves else pad(self.mixed, len(self._padded))
        others = (pad(field.astype(np.float32), len(curves)) for field in (rows.choices, rows.log_weight, as_single))
        return jax.device_put(RowTable(curves.reshape(len(curves), -1), *others), tables.device)

"""The levels of noise at which curves are tabulated, and how to get from the nearest to the state's own."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.model.noise import Noise

_STEP = 0.5  # between levels, in the log of the reads' variance; longer needs fewer tables, which fit less well
_HIGHEST_PRECISION = 1e7  # of level 0, which must lie above the prior's range
_DEEPEST_FOR_DOSAGES = 2000.0  # past this depth, further levels of a small dosage error would differ in little
_REACH_OF_LARGE_TABLES = 2  # in levels; past 1 they fit less well, but that costs less than making new ones
_PURITY_STEP = 0.015  # about the usual gap to the reference


class Blend(NamedTuple):
    nearest: Noise
    others: list[tuple[Noise, np.ndarray]]  # each with its weight in each sample; the nearest has the rest


class Ladder(NamedTuple):
    """A level is a number for each sample's overdispersion, and last one for the dosage error."""

    depth: float
    samples: int
    is_cheap: bool  # to tabulate. Few SNVs leave the noise a wide range, and then more tables follow it more closely

    def levels(self, noise: Noise) -> np.ndarray:
        variances = np.append(np.full(self.samples, self.depth) / noise.precisions, noise.dosage_error**2 / self._unit)
        return np.log1p(variances) / _STEP

    def blend(self, noise: Noise, reference: Noise, purity: np.ndarray) -> Blend:
        """Interpolates in each part of the noise, which changes too often to tabulate it again.

        Without that, a large lineage's curve is off by a deviation or more, and the exact test undoes most tree moves.
        `purity` is that of the tables. The reference has no precision until the warm-up has found one.
        """
        nearest, others = Noise(None, 0.0, tuple(purity.tolist())), []
        if noise.precision is not None:
            rung = self.levels(noise._replace(scatter=reference.scatter))
            if self.is_cheap:
                rung = rung.round()
            elif reference.precision is None:
                return Blend(self._noise_at(rung.round(), nearest), [])
            else:
                usual = self.levels(reference).round()
                rung = np.where(np.abs(rung - usual) < _REACH_OF_LARGE_TABLES, usual, rung.round())
            levels = self.levels(noise)
            nearest, is_dosage = self._noise_at(rung, nearest), np.arange(len(rung)) == self.samples
            for part in (~is_dosage, is_dosage)[: 1 + bool(noise.dosage_error)]:
                side = -1 if self.is_cheap and rung[part].all() and (levels < rung)[part].mean() > 0.5 else 1
                # A curve is nearly linear in the inverse of the variance.
                weights = np.expm1((rung - levels)[part] * _STEP) / np.expm1(-side * _STEP)
                others.append((self._noise_at(rung + side * part, nearest), np.resize(weights, self.samples)))
        if noise.purity is not None:
            step = np.minimum(_PURITY_STEP, purity / 3)
            shifts = [-step, np.where(purity + step < 1, step, -2 * step)][: 1 + self.is_cheap]
            for shift, other in zip(shifts, shifts[::-1], strict=True):  # Lagrange's weights
                gap = noise.purity - purity
                weights = gap / shift * ((gap - other) / (shift - other) if self.is_cheap else 1)
                others.append((nearest._replace(purity=tuple((purity + shift).tolist())), weights))
        return Blend(nearest, others)

    @property
    def _unit(self) -> float:
        """The squared dosage error that doubles the variance of an allele fraction of a third."""
        return 3 / min(self.depth, _DEEPEST_FOR_DOSAGES)

    def _noise_at(self, levels: np.ndarray, like: Noise) -> Noise:
        *of_samples, of_dosages = np.expm1(levels * _STEP).tolist()
        scatter = tuple(variance / self.depth for variance in of_samples)
        return Noise(max(_HIGHEST_PRECISION, 100 * self.depth), (of_dosages * self._unit) ** 0.5, like.purity, scatter)

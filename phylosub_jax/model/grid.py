"""Curves over φ, kept as their values on a grid and read by cubic interpolation. Such curves add."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.maths.estimates import frequency_at
from phylosub_jax.maths.reads import NUMPY, Array, Backend
from phylosub_jax.model.read_model import ReadModel

# From four neighbouring values to the cubic's coefficients, in the distance from the second of them.
TO_COEFFICIENTS = np.linalg.inv(np.vander(np.arange(-1.0, 3), increasing=True)).T

# Points per unit of: log φ, the log distance from the clonal frequency, and φ. More cost time and memory; fewer, and
# the exact test rejects more often.
_NEAR_ZERO, _NEAR_CLONAL, _THROUGHOUT = 2.0, 4.0, 8.0
_DENSITY_AT_KINKS = 2.0  # cubics follow a kink badly, and the SNVs of one segment all have it at the same φ
_READS_FOR_A_FINER_GRID = 1e5  # summed curves add their errors, so past this many the grid grows
# The longest step at a mixture's peak, in its deviations. Longer, and the highest point may be on the wrong genotype.
_STEP_AT_A_MIXTURE = 3.0
_STEP_ABOVE_DISCORDANCE = 1.8  # the same, where a peak rises from the flat curve of discordant counts
_SHARE_WITH_LONGER_STEPS = 0.01  # of those peaks, which get a mixture's step, so that a few do not set the cost of all
_MOST_POINTS, _MOST_VALUES = 2048, 1e7  # of a finer grid: time and memory, against what it resolves


class Grid(NamedTuple):
    """One per sample, densest where an allele fraction nears 0 or 1. Samples are the last axis."""

    noise_level: Array  # the φ that gives as many variant reads as errors do
    centre: Array
    reach: Array  # from the centre to where an allele fraction would pass 1
    origin: Array
    stretch: Array
    last: Array  # the number of its last point; curves may be padded past that

    def position(self, phi: Array, backend: Backend = NUMPY) -> Array:
        """In grid steps."""
        numpy = backend.numpy
        distance = (phi - self.centre) / self.reach
        near_clonal = distance + numpy.sqrt(distance * distance + 1)
        logarithms = _NEAR_ZERO * numpy.log((phi + self.noise_level) * near_clonal ** int(_NEAR_CLONAL / _NEAR_ZERO))
        return (logarithms + _THROUGHOUT * phi - self.origin) * self.stretch

    def stencil(self, phi: Array, backend: Backend = NUMPY) -> tuple[Array, list[Array]]:
        """The first of the four points around each φ, and their weights."""
        numpy, position = backend.numpy, self.position(phi, backend)
        second = numpy.minimum(numpy.maximum(numpy.floor(position), 1), self.last - 2)
        step = position - second
        inner, outer = step * (step - 1) / 6, (step + 1) * (step - 2) / 2
        return second.astype(int) - 1, [inner * (2 - step), outer * (step - 1), -outer * step, inner * (step + 1)]

    def interpolate(self, curves: Array, phi: Array, backend: Backend = NUMPY) -> Array:
        """`curves` is (..., sample, point), and `phi` broadcasts against (..., sample)."""
        points = curves.shape[-1]
        first, weights = self.stencil(phi, backend)
        first = first + np.arange(0, curves.size, points).reshape(curves.shape[:-1])
        flat = curves.reshape(-1)
        values = (flat.take(first + index, mode="clip") * weight for index, weight in enumerate(weights))
        return sum(values, start=0.0)

    def basis(self, phi: np.ndarray, points: int) -> np.ndarray:
        """For φ as (node, sample), the (node, sample × point) weights that sum a flat curve over its samples."""
        first, weights = self.stencil(phi)
        basis = np.zeros((*phi.shape, points), dtype=np.float32)
        np.put_along_axis(basis, first[..., None] + np.arange(4), np.stack(weights, axis=-1), axis=-1)
        return basis.reshape(len(phi), -1)


def make_grid(model: ReadModel) -> tuple[Grid, np.ndarray]:
    """The grid, and its φ as (sample, point)."""
    curves, centre = model.curves, np.maximum(model.clonal_frequency, 0.01)
    floor = curves.intercept if curves.floor is None else curves.floor
    rise = np.maximum(np.abs(curves.slope - curves.intercept * curves.bend), 1e-9)
    noise_level = np.clip(np.quantile(floor / rise, 0.1, axis=(0, 1)), 1e-7, 0.01)
    room = (1 - curves.probability(centre)) / rise
    room = (room if curves.variance is None else np.where(curves.variance > 0, np.inf, room)).min(axis=(0, 1))
    grid = Grid(noise_level, centre, np.clip(room, noise_level, np.maximum(centre / 2, 0.01)), 0.0, 1.0, None)

    start, end = grid.position(np.array([[0.0], [1.0]]))
    pooled = max(1.0, model.variant.sum(axis=0).max() / _READS_FOR_A_FINER_GRID) ** (1 / 6)
    span = (end - start).max()
    affordable = min(_MOST_POINTS, _MOST_VALUES / (len(model.rows.snv) * len(centre)))
    for_mixtures = min(span * _density_for_mixtures(model, grid), affordable)
    points = 8 * int(np.ceil(max(span * pooled * _density_for_kinks(model, span * pooled), for_mixtures) / 8))
    grid = grid._replace(origin=start, stretch=(points - 1) / (end - start), last=np.full(len(centre), points - 1.0))
    low, high = np.zeros((points, len(centre))), np.ones((points, len(centre)))
    for _ in range(60):
        middle = (low + high) / 2
        is_past = grid.position(middle) > np.arange(points)[:, None]
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    return grid, np.ascontiguousarray(low.T)


def _density_for_kinks(model: ReadModel, points: float) -> float:
    """A curve has a kink where a mixture's likeliest genotype changes, or a subclonal gain or loss meets its bound."""
    if len(model.curves.slope) > 1:
        return _DENSITY_AT_KINKS
    if model.dosages is None or not model.dosages.offset.any():
        return 1.0
    affordable = _MOST_VALUES / (points * len(model.rows.snv) * model.variant.shape[1])
    return float(np.clip(affordable, 1, _DENSITY_AT_KINKS))


def _density_for_mixtures(model: ReadModel, grid: Grid) -> float:
    """Points per step of `grid`, to resolve the peaks of counts that may be discordant, or have several genotypes."""
    if len(model.curves.slope) == 1 and model.discordance is None:
        return 0.0
    curves, depth = model.curves.take(model.plain.kind), model.variant + model.reference + 1
    observed = (model.variant + 0.5) / depth
    deviation = np.sqrt(observed * (1 - observed) / depth)
    low, high = (frequency_at(curves, observed + side * deviation) for side in (-0.5, 0.5))
    is_allowed = np.isfinite(curves.log_weight)
    is_inside = (np.minimum(low, high) > 1e-9) & (np.maximum(low, high) < 1 - 1e-9)
    widths = np.abs(grid.position(high) - grid.position(low))
    if model.discordance is not None:
        if not len(widths := widths[is_inside & (widths > 0) & (model.discordance.rate > 0)]):
            return 0.0
        of_most = _STEP_ABOVE_DISCORDANCE * np.quantile(widths, _SHARE_WITH_LONGER_STEPS)
        return 1 / min(of_most, _STEP_AT_A_MIXTURE * widths.min())
    widths = widths[is_inside & is_allowed & (is_allowed.sum(axis=0) > 1)]
    return 1 / (_STEP_AT_A_MIXTURE * widths[widths > 0].min(initial=np.inf))

"""The steps for what the reads depend on besides the tree. Each uses the exact likelihood alone."""

from typing import Any

import numpy as np

from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.inference.curves.target import Target
from phylosub_jax.inference.hyperparameters import update_noise
from phylosub_jax.inference.steps import Point, point_at
from phylosub_jax.model.joint import log_odds_of_unreliable, log_partition_prior, log_precision_prior, log_sample_prior
from phylosub_jax.model.read_model import Noise
from phylosub_jax.model.regions import cells_of

_PURITY_STEPS = 0.005, 0.3  # from what thousands of SNVs allow, to what crosses from a wrong purity to the right one
_DISCORDANCE_STEPS = 0.03, 3.0  # the same for the logarithm of a discordance factor


def change_noise(rng: np.random.Generator, point: Point, target: Target, lowest_precision: float | None) -> Point:
    """Each part that the model has, but for the purity, which moves in every round."""
    tables = target.curves
    if point.noise.precision is not None:
        point = change_overdispersion(rng, point, target, lowest_precision)
    if point.noise.discordance_factors is not None:
        point = change_discordance_factors(rng, point, tables)
    return point if point.noise.unreliable is None else change_unreliable(rng, point, tables)


def change_overdispersion(
    rng: np.random.Generator, point: Point, target: Target, lowest_precision: float | None
) -> Point:
    """The dosage error and the precision."""
    points, model, sizes = {point.noise: point}, target.curves.model, np.bincount(point.assignments).tolist()

    def log_density(noise: Noise) -> float:
        if noise not in points:
            points[noise] = point_at(target.curves, *point[:4], noise)
        reads = float(points[noise].cells.either[point.assignments > 0].sum())
        partition = log_partition_prior(model, target.prior, point.parents, sizes, noise.dosage_error)
        return reads + partition + log_precision_prior(model, noise)

    return points[update_noise(rng, point.noise, log_density, model, lowest_precision)]


def change_purity(rng: np.random.Generator, point: Point, tables: CurveTables) -> Point:
    """A random walk, reflected at 0 and 1."""
    proposed = np.array(point.noise.purity) + _random_steps(rng, _PURITY_STEPS, tables.samples)
    return _test_each_sample(rng, point, tables, "purity", 1 - np.abs(1 - proposed % 2))


def change_discordance_factors(rng: np.random.Generator, point: Point, tables: CurveTables) -> Point:
    """A random walk of their logarithms, reflected at 0."""
    proposed = np.log(np.array(point.noise.discordance_factors)) + _random_steps(
        rng, _DISCORDANCE_STEPS, tables.samples
    )
    return _test_each_sample(rng, point, tables, "discordance_factors", np.exp(np.abs(proposed)))


def change_unreliable(rng: np.random.Generator, point: Point, tables: CurveTables) -> Point:
    """Gibbs, for every region in every sample at once."""
    model = tables.model
    now = model.regions.mask(point.noise.unreliable)
    flipped = point_at(tables, *point[:4], point.noise._replace(unreliable=cells_of(~now)))
    log_odds = model.regions.sums((flipped.cells.either - point.cells.either) * (point.assignments > 0)[:, None])
    flips = rng.logistic(size=now.shape) < log_odds + np.where(now, -1, 1) * log_odds_of_unreliable(model)
    return point._replace(
        noise=point.noise._replace(unreliable=cells_of(now ^ flips)),
        cells=flipped.cells.where(model.regions.spread(flips), point.cells),
    )


def _random_steps(rng: np.random.Generator, lengths: tuple[float, float], count: int) -> np.ndarray:
    """Their scale lies between the two lengths, and mostly near the middle on a log scale."""
    return lengths[0] * (lengths[1] / lengths[0]) ** rng.triangular(0, 0.5, 1, count) * rng.standard_normal(count)


def _test_each_sample(
    rng: np.random.Generator, point: Point, tables: CurveTables, field: str, proposed: np.ndarray
) -> Point:
    """Of a symmetric proposal for a field of the noise."""

    def noise_with(values: np.ndarray) -> Noise:
        changed: dict[str, Any] = {field: tuple(values.tolist())}
        return point.noise._replace(**changed)

    new = point_at(tables, *point[:4], noise_with(proposed))
    before, after = (
        at.cells.either[at.assignments > 0].sum(axis=0) + log_sample_prior(tables.model, at.noise, at.eta)
        for at in (point, new)
    )
    accept = -rng.standard_exponential(tables.samples) < after - before
    noise = noise_with(np.where(accept, proposed, getattr(point.noise, field)))
    return point._replace(noise=noise, cells=new.cells.where(accept, point.cells))

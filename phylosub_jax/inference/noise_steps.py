"""The steps for what the reads depend on besides the tree. Each uses the exact likelihood alone."""

from functools import cache
from typing import Any

import numpy as np

from phylosub_jax.inference.blocks.likelihood import Cells
from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.inference.curves.target import Target
from phylosub_jax.inference.hyperparameters import update_noise
from phylosub_jax.inference.steps import Point, point_at
from phylosub_jax.maths.tree import shape_of
from phylosub_jax.model.joint import log_odds_of_unreliable, log_precision_prior, log_sample_prior
from phylosub_jax.model.priors.trees import Partition
from phylosub_jax.model.read_model import Noise
from phylosub_jax.model.regions import cells_of

_PURITY_STEPS = 0.005, 0.3  # from what thousands of SNVs allow, to what crosses from a wrong purity to the right one
_DISCORDANCE_STEPS = 0.03, 3.0  # the same for the logarithm of a discordance factor


def change_noise(rng: np.random.Generator, point: Point, target: Target, lowest_precision: float | None) -> Point:
    """Each part that the model has, but for the purity."""
    if point.noise.precision is not None:
        point = change_overdispersion(rng, point, target, lowest_precision)
    if point.noise.discordance_factors is not None:
        point = change_discordance_factors(rng, point, target)
    return point if point.noise.unreliable is None else change_unreliable(rng, point, target)


def change_overdispersion(
    rng: np.random.Generator, point: Point, target: Target, lowest_precision: float | None
) -> Point:
    """The dosage error and the precision."""
    points, model = {point.noise: point}, target.curves.model
    partition = Partition.of(point.parents, np.bincount(point.assignments))
    log_partition = cache(lambda dosage_error: target.partition_prior.log_density(partition, dosage_error))

    def log_density(noise: Noise) -> float:
        if noise not in points:
            points[noise] = point_at(target.curves, *point[:4], noise)
        reads = float(points[noise].cells.either[point.assignments > 0].sum())
        return reads + log_partition(noise.dosage_error) + log_precision_prior(model, noise)

    return points[update_noise(rng, point.noise, log_density, model, lowest_precision)]


def change_purity(rng: np.random.Generator, point: Point, target: Target) -> Point:
    """A random walk, reflected at 0 and 1. Then one that the tumour's share follows, as the reads often tie the two."""
    tables, purity = target.curves, np.array(point.noise.purity)
    proposed = 1 - np.abs(1 - (purity + _random_steps(rng, _PURITY_STEPS, tables.samples)) % 2)
    point = _test_each_sample(rng, point, tables, "purity", proposed)

    lineages, steps = shape_of(point.parents).order, _random_steps(rng, _PURITY_STEPS, tables.samples)
    purity = np.array(point.noise.purity)
    proposed, tumour = purity + steps, point.eta[lineages[1:]].sum(axis=0)
    shifts = steps * rng.random(tables.samples) * (tumour > 0)
    is_inside = (proposed > 0) & (proposed < 1) & (-shifts < tumour) & (shifts < point.eta[0])
    proposed, shifts = np.where(is_inside, proposed, purity), shifts * is_inside
    eta, stretch = point.eta.copy(), 1 + shifts / np.where(tumour > 0, tumour, 1)
    eta[0] -= shifts
    eta[lineages[1:]] *= stretch
    before, after = (target.frequency_prior.log_density(at[lineages]) for at in (point.eta, eta))
    log_jacobian = (np.count_nonzero(eta[lineages[1:]], axis=0) - 1) * np.log(stretch)
    return _test_each_sample(rng, point, tables, "purity", proposed, eta, after - before + log_jacobian)


def change_discordance_factors(rng: np.random.Generator, point: Point, target: Target) -> Point:
    """A random walk of their logarithms, reflected at 0."""
    tables = target.curves
    proposed = np.log(np.array(point.noise.discordance_factors)) + _random_steps(
        rng, _DISCORDANCE_STEPS, tables.samples
    )
    return _test_each_sample(rng, point, tables, "discordance_factors", np.exp(np.abs(proposed)))


def change_unreliable(rng: np.random.Generator, point: Point, target: Target) -> Point:
    """Gibbs, for every region in every sample at once."""
    model, (evidence, flipped) = target.curves.model, evidence_of_unreliable(point, target.curves)
    now = model.regions.mask(point.noise.unreliable)
    new = rng.logistic(size=now.shape) < model.regions.sums(evidence) + log_odds_of_unreliable(model)
    return point._replace(
        noise=point.noise._replace(unreliable=cells_of(new)),
        cells=flipped.where(model.regions.spread(now ^ new), point.cells),
    )


def evidence_of_unreliable(point: Point, tables: CurveTables) -> tuple[np.ndarray, Cells]:
    """What each count adds to the log odds that its region is unreliable, and the cells with every region flipped."""
    regions = tables.model.regions
    now = regions.mask(point.noise.unreliable)
    flipped = point_at(tables, *point[:4], point.noise._replace(unreliable=cells_of(~now))).cells
    gains = (flipped.either - point.cells.either) * (point.assignments > 0)[:, None]
    return np.where(regions.spread(now), -gains, gains), flipped


def _random_steps(rng: np.random.Generator, lengths: tuple[float, float], count: int) -> np.ndarray:
    """Their scale lies between the two lengths, and mostly near the middle on a log scale."""
    return lengths[0] * (lengths[1] / lengths[0]) ** rng.triangular(0, 0.5, 1, count) * rng.standard_normal(count)


def _test_each_sample(
    rng: np.random.Generator, point: Point, tables: CurveTables, field: str, proposed: np.ndarray,
    eta: np.ndarray | None = None, log_ratio: np.ndarray | float = 0.0,
) -> Point:  # fmt: skip
    """Of a symmetric proposal for a field of the noise. Any new η comes with what it adds to the `log_ratio`."""

    def noise_with(values: np.ndarray) -> Noise:
        changed: dict[str, Any] = {field: tuple(values.tolist())}
        return point.noise._replace(**changed)

    new = point_at(tables, *point[:3], point.eta if eta is None else eta, noise_with(proposed))
    before, after = (
        at.cells.either[at.assignments > 0].sum(axis=0) + log_sample_prior(tables.model, at.noise, at.eta)
        for at in (point, new)
    )
    accept = -rng.standard_exponential(tables.samples) < after - before + log_ratio
    return point._replace(
        eta=np.where(accept, new.eta, point.eta),
        noise=noise_with(np.where(accept, proposed, getattr(point.noise, field))),
        cells=new.cells.where(accept, point.cells),
    )

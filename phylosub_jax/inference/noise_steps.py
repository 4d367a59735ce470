"""The steps for what the reads depend on besides the tree. Each uses the exact likelihood alone."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from phylosub_jax.inference.curves.tables import CurveTables
from phylosub_jax.inference.curves.target import Target
from phylosub_jax.inference.hyperparameters import update_noise
from phylosub_jax.inference.steps import Point, point_at
from phylosub_jax.maths.tree import shape_of
from phylosub_jax.model.joint import log_precision_prior, log_scatter_prior
from phylosub_jax.model.noise import Noise
from phylosub_jax.model.priors.trees import Partition

_PURITY_STEPS = 0.003, 0.15  # from what thousands of SNVs allow, to what a few do
_PURITY_TRIES = 3
_SCATTER_STEPS = 0.1, 4.0  # the same, for its logarithm


def change_noise(rng: np.random.Generator, point: Point, target: Target, lowest_precision: float | None) -> Point:
    """Each part that the model has, but for the purity."""
    if point.noise.precision is not None:
        point = change_overdispersion(rng, point, target, lowest_precision)
    return point if point.noise.scatter is None else change_scatter(rng, point, target, lowest_precision)


def change_overdispersion(
    rng: np.random.Generator, point: Point, target: Target, lowest_precision: float | None
) -> Point:
    """The dosage error and the shared precision."""
    points, model = {point.noise: point}, target.curves.model
    partition = Partition.of(point.parents, np.bincount(point.assignments))
    log_partition = cache(lambda dosage_error: target.partition_prior.log_density(partition, dosage_error))

    @cache
    def log_density(noise: Noise) -> float:
        if noise not in points:
            points[noise] = point_at(target.curves, *point[:4], noise)
        reads = float(model.log_reads(points[noise].cells, point.assignments).sum())
        return reads + log_partition(noise.dosage_error) + log_precision_prior(model, noise)

    return points[update_noise(rng, point.noise, log_density, model, lowest_precision)]


def change_scatter(
    rng: np.random.Generator, point: Point, target: Target, lowest_precision: float | None = None
) -> Point:
    """Each sample gains or loses its own overdispersion, or the logarithm of that takes a random step."""
    tables, model, scatter = target.curves, target.curves.model, np.array(point.noise.scatter)
    low, high = model.constants.precision_range
    jumped = np.where(scatter, 0, (low / high) ** rng.random(len(scatter)) / low)
    walked, jumps = scatter * np.exp(_random_steps(rng, _SCATTER_STEPS, len(scatter))), rng.random(len(scatter)) < 0.5
    proposed = np.where(jumps, jumped, walked)
    is_allowed = (proposed == 0) | ((proposed * high > 1) & (proposed * (lowest_precision or low) < 1))

    def log_weight(at: Point) -> np.ndarray:
        """The prior, over the density with which a jump proposes the value."""
        return log_scatter_prior(model, at.noise) + (np.array(at.noise.scatter) > 0) * np.log(np.log(high / low))

    return _test_each_sample(rng, point, tables, "scatter", np.where(is_allowed, proposed, scatter), log_weight)


def change_purity(rng: np.random.Generator, point: Point, target: Target) -> Point:
    """A random walk. The tumour's share moves with it or against it, since the prior and the reads tie the two."""
    tables, lineages = target.curves, shape_of(point.parents).order

    def log_prior(at: Point) -> np.ndarray:
        return tables.model.frequency_prior(*target.frequency_prior[:2], at.noise).log_density(at.eta[lineages])

    for follows in rng.uniform(-1, 1, (_PURITY_TRIES, tables.samples)):
        purity, steps = np.array(point.noise.purity), _random_steps(rng, _PURITY_STEPS, tables.samples)
        proposed, tumour = purity + steps, point.eta[lineages[1:]].sum(axis=0)
        shifts = steps * follows * (tumour > 0)
        is_inside = (proposed > 0) & (proposed < 1) & (-shifts <= tumour) & (shifts < point.eta[0])
        proposed, shifts = np.where(is_inside, proposed, purity), shifts * is_inside
        eta, stretch = point.eta.copy(), 1 + shifts / np.where(tumour > 0, tumour, 1)
        eta[0] -= shifts
        eta[lineages[1:]] *= stretch
        log_jacobian = log_jacobian_of_stretch(eta[lineages[1:]], stretch)
        point = _test_each_sample(rng, point, tables, "purity", proposed, log_prior, eta, log_jacobian)
    return point


def log_jacobian_of_stretch(eta: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    """The lineages' sum is shifted, and their shares of it stay."""
    return (np.count_nonzero(eta, axis=0) - 1) * np.log(stretch)


def _random_steps(rng: np.random.Generator, lengths: tuple[float, float], count: int) -> np.ndarray:
    """Their scale lies between the two lengths, and mostly near the middle on a log scale."""
    return lengths[0] * (lengths[1] / lengths[0]) ** rng.triangular(0, 0.5, 1, count) * rng.standard_normal(count)


def _test_each_sample(
    rng: np.random.Generator, point: Point, tables: CurveTables, field: str, proposed: np.ndarray,
    log_prior: Callable[[Point], np.ndarray], eta: np.ndarray | None = None, log_jacobian: np.ndarray | float = 0.0,
) -> Point:  # fmt: skip
    """Of a proposal for a field of the noise, and for any new η."""

    def noise_with(values: np.ndarray) -> Noise:
        changed: dict[str, Any] = {field: tuple(values.tolist())}
        return point.noise._replace(**changed)

    new = point_at(tables, *point[:3], point.eta if eta is None else eta, noise_with(proposed))
    before, after = (tables.model.log_reads(at.cells, at.assignments) + log_prior(at) for at in (point, new))
    accept = -rng.standard_exponential(tables.samples) < after - before + log_jacobian
    return point._replace(
        eta=np.where(accept, new.eta, point.eta),
        noise=noise_with(np.where(accept, proposed, getattr(point.noise, field))),
        cells=new.cells.where(accept, point.cells),
    )

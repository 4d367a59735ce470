"""Which cells each sample holds: η as (node, sample), where node 0 is the normal cells."""

import numpy as np

from phylosub_jax.model.constants import DEFAULT

_DEEP = 500
_PURITY_RANGE = (0.35, 0.85)
_LINEAGES_PER_REGION = (2, 3)
_EVENNESS = 3.0  # of a region's Dirichlet shares: with three lineages, 1 in 170 is under 5% of the tumour cells


def draw_from_frequency_prior(
    rng: np.random.Generator, parents: list[int], samples: int, prior: str, depth: float
) -> tuple[np.ndarray, dict[str, float]] | None:
    """η and the prior's hyperparameters, or None if the prior rejects the draw, and the tree with it."""
    if prior == "spike":
        return _draw_with_absences(rng, parents, samples)
    # Seeds must keep their counts, so this rule stays as it is when the fit's changes.
    sparse = prior == "sparse" or (prior == "auto" and samples > 1 and depth < _DEEP)
    kappa = float(np.exp(rng.uniform(*np.log(DEFAULT.kappa_range)))) if sparse else 1.0
    return rng.dirichlet([kappa] * len(parents), samples).T, {"kappa": kappa}


def _draw_with_absences(
    rng: np.random.Generator, parents: list[int], samples: int
) -> tuple[np.ndarray, dict[str, float]] | None:
    absence_rate = rng.random()
    present = rng.random((len(parents), samples)) >= absence_rate
    present[0] = True
    forks = np.bincount(parents[1:], minlength=len(parents)) >= 2
    if not (forks | present.any(axis=1)).all():
        return None
    weights = rng.standard_exponential(present.shape) * present
    return weights / weights.sum(axis=0), {"kappa": 1.0, "absence_rate": absence_rate}


def draw_regions(rng: np.random.Generator, lineages: int, samples: int, purity: tuple[float, ...] | None) -> np.ndarray:
    """Each region holds a few lineages, and each lineage has cells in some region."""
    purities = draw_purities(rng, samples, purity)
    with_tumour = np.flatnonzero(purities) if purities.any() else np.arange(samples)
    present = np.zeros((lineages, samples), dtype=bool)
    present[rng.permutation(lineages), np.resize(rng.permutation(with_tumour), lineages)] = True
    for region in present.T:
        lacking = max(rng.choice(_LINEAGES_PER_REGION) - region.sum(), 0)
        region[rng.permutation(np.flatnonzero(~region))[:lacking]] = True
    return mix_evenly(rng, present, purities)


def draw_purities(rng: np.random.Generator, samples: int, given: tuple[float, ...] | None) -> np.ndarray:
    return rng.uniform(*_PURITY_RANGE, samples).round(2) if given is None else np.broadcast_to(given, samples)


def mix_evenly(rng: np.random.Generator, present: np.ndarray, purities: np.ndarray) -> np.ndarray:
    """`present` is (lineage, sample), without node 0."""
    weights = rng.standard_gamma(_EVENNESS, present.shape) * present
    return np.vstack([1 - purities, purities * weights / weights.sum(axis=0)])

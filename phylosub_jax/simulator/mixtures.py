"""Which cells each sample holds, also where lineages spread between sites: η as (node, sample)."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.errors import InputError
from phylosub_jax.model.constants import DEFAULT

_DEEP = 500
_PURITY_RANGE = (0.35, 0.85)
_LINEAGES_PER_REGION = (2, 3)
_EVENNESS = 3.0  # of a region's Dirichlet shares: with three lineages, 1 in 170 is under 5% of the tumour cells


LINEAGES_PER_SITE = 3
_POLYCLONAL = 0.3  # the chance that a second lineage travels with a metastasis's first
_EXTINCT_FORK = 0.5  # that a lineage with several children has no cells of its own left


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


class Spread(NamedTuple):
    sites: list[str]  # of each sample; the first is the primary
    migrations: list[tuple[str, str, int]]  # source, target and lineage


def draw_spread(
    rng: np.random.Generator, parents: list[int], sites: int, samples: int, purity: tuple[float, ...] | None
) -> tuple[np.ndarray, Spread]:
    """η, and what happened. Each metastasis begins with a lineage that arose there, from a cell of its parent."""
    subclones = np.flatnonzero(np.array(parents) > 0)
    if len(subclones) < sites - 1 or samples < sites:
        raise InputError(f"{sites} sites need as many samples, and {sites - 1} lineages below the founder")
    names = ["primary", *(f"metastasis{number}" for number in range(1, sites))]
    seeds = np.sort(rng.choice(subclones, sites - 1, replace=False)).tolist()
    origins = [0]
    for node, parent in enumerate(parents[1:], start=1):
        origins.append(seeds.index(node) + 1 if node in seeds else origins[parent])
    of_samples = np.sort(np.arange(samples) % sites)
    present, migrations = np.zeros((len(parents), samples), dtype=bool), []
    for node in range(1, len(parents)):
        is_first = node in seeds or not parents[node]
        if is_first or parents.count(node) < 2 or rng.random() > _EXTINCT_FORK:
            own = np.flatnonzero(of_samples == origins[node])
            present[node, own] = is_first | (rng.random(len(own)) < 0.5) | (own == rng.choice(own))
    for site, seed in enumerate(seeds, start=1):
        source = origins[parents[seed]]
        migrations.append((names[source], names[site], seed))
        others = [node for node in range(1, len(parents)) if origins[node] == source and node != parents[seed]]
        if others and rng.random() < _POLYCLONAL:
            present[companion := int(rng.choice(others)), of_samples == site] = True
            migrations.append((names[source], names[site], companion))
    eta = mix_evenly(rng, present[1:], draw_purities(rng, samples, purity))
    return eta, Spread([names[site] for site in of_samples], migrations)

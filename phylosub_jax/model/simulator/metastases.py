"""How lineages spread between anatomical sites, and so which cells each sample holds."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.errors import InputError
from phylosub_jax.model.simulator.mixtures import draw_purities, mix_evenly

LINEAGES_PER_SITE = 3
_POLYCLONAL = 0.3  # the chance that a second lineage travels with a metastasis's first
_EXTINCT_FORK = 0.5  # that a lineage with several children has no cells of its own left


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

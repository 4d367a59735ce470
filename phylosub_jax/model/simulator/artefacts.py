"""Calls that are not somatic SNVs of the tree."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.model.simulator.cells import Cells
from phylosub_jax.model.simulator.genomes import SEGMENTS

_SINGLE_KINDS = ("germline", "mapping", "erratic")
_MAPPING_LEVELS = (0.02, 0.15)
_HIGHEST_ERRATIC = 0.5


class Artefacts(NamedTuple):
    kinds: np.ndarray
    segments: np.ndarray
    fractions: np.ndarray  # (artefact, sample): the allele fraction before read errors


def draw_artefacts(rng: np.random.Generator, cells: Cells, singles: int, cluster: int) -> Artefacts:
    kinds = np.concatenate([np.resize(_SINGLE_KINDS, singles), np.full(cluster, "cluster")])
    segments, shape = rng.integers(SEGMENTS, size=len(kinds)), (len(kinds), len(cells.purity))
    haplotypes = cells.haplotypes_per_cell[segments]
    copies = haplotypes.sum(axis=1)
    fractions = {
        "germline": haplotypes[np.arange(len(kinds)), rng.integers(2, size=len(kinds))] / copies,
        "mapping": rng.uniform(*_MAPPING_LEVELS, (len(kinds), 1)),
        "erratic": rng.uniform(0, _HIGHEST_ERRATIC, shape),
        "cluster": rng.uniform(0, cells.purity) / copies,
    }
    return Artefacts(kinds, segments, np.select([kinds[:, None] == kind for kind in fractions], [*fractions.values()]))

"""What callers would report: copy number and purity with their errors, and calls that are no SNVs of the tree."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from phylosub_jax.simulator.genomes import SEGMENTS, Cells
from phylosub_jax.simulator.options import SimulationOptions

_DIGITS = 6


_SINGLE_KINDS = ("germline", "mapping", "erratic")
_MAPPING_LEVELS = (0.02, 0.15)
_HIGHEST_ERRATIC = 0.5


class Calls(NamedTuple):
    states: pd.DataFrame  # sample, segment, major_cn, minor_cn, and the state's fraction of the tumour cells
    major: np.ndarray  # (segment, sample): the mean over the states
    minor: np.ndarray
    purity: np.ndarray  # (sample,)


def call_copy_number(rng: np.random.Generator, cells: Cells, options: SimulationOptions) -> Calls:
    tumour = cells.eta.copy()
    tumour[0] = cells.purity == 0  # without tumour cells a caller sees the normal genome
    nodes, samples = np.nonzero(tumour)
    shifts = _draw_miscalls(rng, len(cells.purity), options.copy_error)
    minor, major = np.sort(np.maximum(cells.haplotypes[nodes] + shifts[samples], 0)).reshape(-1, 2).T
    states = pd.DataFrame(
        {
            "sample": np.repeat(samples, SEGMENTS),
            "segment": np.tile(np.arange(SEGMENTS), len(nodes)),
            "major_cn": np.maximum(major, 1),
            "minor_cn": minor,
            "fraction": np.repeat(tumour[nodes, samples], SEGMENTS),
        }
    )
    place = ["sample", "segment"]
    states = states.groupby([*place, "major_cn", "minor_cn"], as_index=False).sum()
    states["fraction"] *= rng.lognormal(0, options.fraction_error, len(states))
    states["fraction"] /= states.groupby(place)["fraction"].transform("sum")
    weighted = states[["major_cn", "minor_cn"]].mul(states["fraction"], axis=0)
    means = weighted.groupby([states[name] for name in place]).sum().round(_DIGITS)
    major, minor = means.to_numpy().reshape(-1, SEGMENTS, 2).T
    purity = np.clip(rng.normal(cells.purity, options.purity_error), 0, 1).round(_DIGITS)
    return Calls(states.round(_DIGITS).query("fraction > 0"), major, minor, purity)


def _draw_miscalls(rng: np.random.Generator, samples: int, rate: float) -> np.ndarray:
    """As (sample, segment, haplotype): a wrong call has one haplotype a copy too high or too low."""
    wrong = rng.random((samples, SEGMENTS, 1)) < rate
    return wrong * rng.choice([[1, 0], [-1, 0], [0, 1], [0, -1]], (samples, SEGMENTS))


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

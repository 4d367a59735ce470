"""Copy number and purity as a caller would report them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from phylosub_jax.model.simulator.cells import Cells
from phylosub_jax.model.simulator.genomes import SEGMENTS
from phylosub_jax.model.simulator.options import SimulationOptions

_DIGITS = 6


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

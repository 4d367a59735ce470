"""Later samples with little tumour or none, sequenced deeply at the tumour's SNVs."""

from typing import Any

import numpy as np
import pandas as pd

from phylosub_jax.model.simulator.mixtures import mix_evenly
from phylosub_jax.model.simulator.options import SimulationOptions
from phylosub_jax.model.simulator.sequencing import sequence
from phylosub_jax.model.simulator.tumours import Tumour
from phylosub_jax.model.tree import subtree_matrix

_MOST_LINEAGES = 3  # in one sample


def draw_plasma(
    rng: np.random.Generator, parents: list[int], tumour: Tumour, options: SimulationOptions
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """The counts, and each sample's truth. Each SNV has its own error rate, which is the same in all these samples."""
    fractions, spread = np.array(options.plasma), options.plasma_error_spread
    samples = [f"plasma{number + 1}" for number in range(len(fractions))]
    ranks = rng.random((len(parents) - 1, len(samples))).argsort(axis=0)
    eta = mix_evenly(rng, ranks <= rng.integers(_MOST_LINEAGES, size=len(samples)), fractions)
    errors = options.plasma_error_rate * rng.lognormal(-(spread**2) / 2, spread, (len(tumour.snvs), 1)).clip(max=100)
    order = np.argsort(tumour.snvs)  # so that a row's place does not give away its lineage
    probability = (errors + (1 - 2 * errors) * tumour.allele_fractions(eta)).clip(0, 1)[order]
    counts = sequence(rng, [tumour.snvs[snv] for snv in order], samples, probability, options.plasma_depth, None)
    truth = zip(samples, fractions.tolist(), (subtree_matrix(parents) @ eta).T.tolist(), strict=True)
    return counts, [dict(zip(("sample", "tumour_fraction", "phi"), values, strict=True)) for values in truth]

"""From the chance of a variant read to a table of counts."""

import numpy as np
import pandas as pd


def sequence(
    rng: np.random.Generator,
    snvs: list[str],
    samples: list[str],
    probability: np.ndarray,
    depth: float | np.ndarray,
    precision: float | None,
) -> pd.DataFrame:
    """A row per SNV and sample. `probability` and the mean `depth` are (SNV, sample)."""
    if precision is not None:
        probability, varies = probability.copy(), (probability > 0) & (probability < 1)
        probability[varies] = rng.beta(precision * probability[varies], precision * (1 - probability[varies]))
    depths = rng.poisson(depth, probability.shape)
    index = pd.MultiIndex.from_product([snvs, samples], names=["snv", "sample"])
    return pd.DataFrame(
        {"variant_reads": rng.binomial(depths, probability).ravel(), "total_reads": depths.ravel()}, index
    ).reset_index()

"""Keeps the warm-up out of the mode in which most deep SNVs have the same bias, and every φ makes up for it.

That mode is far less probable than the one without, but the whole tree would have to leave it at once.
"""

import numpy as np

from phylosub_jax.model.read_model import ReadModel


def centred_rows(model: ReadModel, nodes: np.ndarray, rows: np.ndarray) -> np.ndarray | None:
    """Each deep SNV's row with the nearest factor to its own over the median one, or None if that is already 1."""
    every, plain = model.rows, model.rows.first[model.rows.snv]
    if model.dosages is None or not every.biased.any():
        return None
    slopes = model.dosages.slope[every.kind].sum(axis=1)
    factors = slopes / slopes[plain]
    is_deep = np.bincount(every.snv, every.biased & (factors > 1)) > 0  # an indel only ever reads low
    is_offered = is_deep[every.snv] & (every.biased | (np.arange(len(plain)) == plain))
    shifted = is_offered[rows] & (nodes > 0)
    if not shifted.any() or (median := np.quantile(factors[rows[shifted]], 0.5, method="nearest")) == 1:
        return None
    gaps = np.where(is_offered, np.abs(factors - factors[rows][every.snv] / median), np.inf)
    return np.where(shifted, np.lexsort((gaps, every.snv))[every.first[:-1]], rows)

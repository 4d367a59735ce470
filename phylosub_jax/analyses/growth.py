"""Each lineage's course over dated samples, and its rate of growth from one date to the next, given the best tree."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phylosub_jax.data.additions import Dates
from phylosub_jax.posterior.face import Estimate, Summaries

_LEAST_SEEN = 0.5  # variant reads, over all of a lineage's SNVs
_SURELY_PRESENT = 0.95


class Growth(NamedTuple):
    """A lineage counts with its descendants. Samples of one day are averaged, and weak ones are left out."""

    dates: Dates
    days: np.ndarray
    names: list[str]  # of each day's samples
    is_absolute: bool  # whether the sizes are amounts of tumour, and not shares of its cells
    sizes: Estimate  # (node, day)
    is_seen: np.ndarray  # (node, day); if not, its size there is what the reads could just have missed
    rates: Estimate  # (node, interval), per day; NaN if it is seen at neither end


def measure_growth(summaries: Summaries) -> Growth | None:
    """None without two dates."""
    data = summaries.data
    if (dates := data.dates) is None:
        return None
    of_samples = np.where(summaries.weak_samples, np.nan, np.array(dates.days, dtype=float))
    if len(days := np.unique(of_samples[~np.isnan(of_samples)])) < 2:
        return None
    on_day = (of_samples[:, None] == days) / (of_samples[:, None] == days).sum(axis=0)
    burdens = np.array(dates.burdens or [None] * len(of_samples), dtype=float)
    is_absolute = bool((burdens[~np.isnan(of_samples)] > 0).all())
    weights = on_day * (np.nan_to_num(burdens) if is_absolute else np.ones(len(burdens)))[:, None]

    exposure = np.eye(len(summaries.children))[summaries.tree.assignments].T @ summaries.evidence.exposure
    least = _LEAST_SEEN / np.maximum(exposure / summaries.posterior.scale.clip(1e-9) * summaries.purity.mean, 1)
    sizes = np.maximum(summaries.posterior.lineage_draws()["ccf"], least) @ weights
    is_seen = (summaries.presence["present"] >= _SURELY_PRESENT) @ on_day > 0
    rates = np.diff(np.log(sizes)) / np.diff(days)
    is_measured = np.array([[first or second for first, second in pairwise(row)] for row in is_seen])
    return Growth(
        dates,
        days,
        ["; ".join(np.array(data.samples)[column > 0]) for column in on_day.T],
        is_absolute,
        Estimate.of(np.moveaxis(sizes, 0, 2)),
        is_seen,
        Estimate.of(np.moveaxis(np.where(is_measured, rates, np.nan), 0, 2)),
    )

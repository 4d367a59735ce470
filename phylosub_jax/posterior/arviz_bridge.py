"""The differences between ArviZ 0.23 and 1.x. ArviZ is slow to import, so that happens on first use."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np


@cache
def arviz() -> Any:
    with _quiet():  # 0.23 announces 1.x on import
        import arviz

    return arviz


def is_first_generation() -> bool:
    return arviz().__version__.startswith("0.")


def inference_data(groups: dict[str, Any]) -> Any:
    """What the installed ArviZ's functions take, from xarray Datasets."""
    import xarray

    return arviz().InferenceData(**groups) if is_first_generation() else xarray.DataTree.from_dict(groups)


def rhat_and_ess(trace: np.ndarray) -> tuple[float, float]:
    """Rank-normalised R-hat and bulk effective sample size of a (chain, draw) array. One chain is cut in two."""
    trace = trace.astype(float)
    chains = trace if len(trace) > 1 else trace[0, : trace.shape[1] // 2 * 2].reshape(2, -1)
    with _quiet():
        rhat = float(arviz().rhat(chains, method="rank"))
        if np.isnan(rhat):  # folding a two-valued trace about its median can leave a constant
            rhat = float(arviz().rhat(chains, method="z_scale"))
        return rhat, float(arviz().ess(trace, method="bulk"))


@contextmanager
def _quiet() -> Iterator[None]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield

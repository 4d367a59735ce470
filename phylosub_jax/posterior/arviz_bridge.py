"""The differences between ArviZ 0.23 and 1.x. ArviZ is slow to import, so that happens on first use."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from phylosub_jax.disk import ensure_writable_caches

_MOST_LAGS = 100


@cache
def arviz() -> Any:
    ensure_writable_caches()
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


def trace_figure(traces: dict[str, np.ndarray], colours: list[str], size: tuple[float, float]) -> Any:
    """A row for each (chain, draw) array."""
    from matplotlib.ticker import MaxNLocator

    with _quiet():
        if not is_first_generation():
            return _from_collection(
                arviz().plot_trace, traces, colours, size, visuals={"trace": {"width": 0.5, "alpha": 0.7}}
            )
        figure, axes = _rows(traces, size, columns=2)
        arviz().plot_trace(
            traces,
            axes=axes,
            compact=False,
            chain_prop={"color": colours},
            trace_kwargs={"linewidth": 0.5, "alpha": 0.7},
            show=False,
        )
    for distribution, trace in axes:
        trace.set_xlabel("draw" if trace is axes[-1, 1] else "")
        distribution.set_title("its distribution")
        distribution.xaxis.set_major_locator(MaxNLocator(3, integer=True))  # ArviZ's ticks overlap in so narrow a panel
    return figure


def autocorrelations(trace: np.ndarray) -> np.ndarray:
    """As (chain, lag)."""
    with _quiet():
        estimate = arviz().autocorr if is_first_generation() else import_module("arviz_stats.base").array_stats.autocorr
        return estimate(trace.astype(float))[:, :_MOST_LAGS]


def autocorrelation_figure(traces: dict[str, np.ndarray], colours: list[str], size: tuple[float, float]) -> Any:
    lags = min(_MOST_LAGS, next(iter(traces.values())).shape[1])
    with _quiet():
        if not is_first_generation():
            return _from_collection(arviz().plot_autocorr, traces, colours, size, max_lag=lags)
        # ArviZ 0.23 would draw a panel for every chain of every quantity, so only its estimate is used.
        figure, axes = _rows(traces, size, columns=1)
        for (panel,), (name, trace) in zip(axes, traces.items(), strict=True):
            panel.axhline(0, color="#cccccc", lw=0.8)
            for correlation, colour in zip(autocorrelations(trace), colours, strict=True):
                panel.plot(correlation, color=colour, lw=1)
            panel.set(title=name, xlim=(0, lags), ylim=(-0.3, 1.05), ylabel="autocorrelation")
    axes[-1, 0].set_xlabel("lag, in draws")
    return figure


def _rows(traces: dict[str, np.ndarray], size: tuple[float, float], columns: int) -> tuple[Any, np.ndarray]:
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(len(traces), columns, figsize=size, squeeze=False, width_ratios=(1, 3)[-columns:])
    pyplot.close(figure)
    return figure, axes


def _from_collection(
    plot: Any, traces: dict[str, np.ndarray], colours: list[str], size: tuple[float, float], **options: Any
) -> Any:
    from matplotlib import pyplot

    posterior = arviz().from_dict({"posterior": traces})
    collection = plot(
        posterior, backend="matplotlib", col_wrap=1, color=colours, figure_kwargs={"figsize": size}, **options
    )
    figure = collection.viz["figure"].item()
    pyplot.close(figure)
    return figure


@contextmanager
def _quiet() -> Iterator[None]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield

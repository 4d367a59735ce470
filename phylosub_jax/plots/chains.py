"""Traces and autocorrelation, drawn by ArviZ."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from phylosub_jax.plots.style import styled
from phylosub_jax.posterior.arviz_bridge import autocorrelation_figure, trace_figure
from phylosub_jax.posterior.summaries import Summaries

_CHAIN_COLOURS = ("#000000", "#ee3377", "#0099aa", "#aaaaaa", "#7744cc", "#aa7733", "#557700", "#8899ff")


@styled
def plot_traces(summaries: Summaries) -> Figure:
    traces = _traces(summaries)
    return _with_legend(trace_figure(traces, _colours(summaries), (8, 1.7 * len(traces) + 0.5)), summaries)


@styled
def plot_autocorrelation(summaries: Summaries) -> Figure:
    traces = _traces(summaries)
    return _with_legend(autocorrelation_figure(traces, _colours(summaries), (8, 1.5 * len(traces) + 0.5)), summaries)


def _traces(summaries: Summaries) -> dict[str, np.ndarray]:
    names = {"complete_log_likelihood": "complete-data log likelihood", "lineages": "number of lineages"}
    if summaries.posterior.settings.noise == "beta-binomial":
        names["precision"] = "beta-binomial precision"
    statistics = summaries.draws.statistics
    return {title: statistics[name].astype(int if name == "lineages" else float) for name, title in names.items()}


def _colours(summaries: Summaries) -> list[str]:
    return [_CHAIN_COLOURS[chain % len(_CHAIN_COLOURS)] for chain in range(len(summaries.draws.parents))]


def _with_legend(figure: Figure, summaries: Summaries) -> Figure:
    by_paper = summaries.posterior.settings.sampler == "paper"
    handles = [
        Line2D(
            [], [], color=shade, label=f"chain {chain}" + " (picked)" * (by_paper and summaries.chains[chain]["picked"])
        )
        for chain, shade in enumerate(_colours(summaries))
    ]
    figure.set_layout_engine("constrained")
    figure.legend(handles=handles, loc="outside right upper")
    return figure

"""Traces and autocorrelation, drawn by ArviZ."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from phylosub_jax.plots.style import PAGE_WIDTH, TEXT_SIZE, add_legend, figure_of, styled, with_our_text
from phylosub_jax.posterior.arviz_bridge import autocorrelation_figure, autocorrelations, trace_figure
from phylosub_jax.posterior.summaries import Summaries

_CHAIN_COLOURS = ("#000000", "#ee3377", "#0099aa", "#aaaaaa", "#7744cc", "#aa7733", "#557700", "#8899ff")


@styled
def plot_traces(summaries: Summaries, ax: Axes | None = None) -> Figure:
    traces = _traces(summaries)
    if ax is not None:
        return _in_axes(ax, summaries, *next(iter(traces.items())), "draw")
    return _with_legend(trace_figure(traces, _colours(summaries), (PAGE_WIDTH, 1.4 * len(traces) + 0.5)), summaries)


@styled
def plot_autocorrelation(summaries: Summaries, ax: Axes | None = None) -> Figure:
    traces = _traces(summaries)
    if ax is not None:
        name, trace = next(iter(traces.items()))
        return _in_axes(ax, summaries, f"autocorrelation of the {name}", autocorrelations(trace), "lag, in draws")
    return _with_legend(
        autocorrelation_figure(traces, _colours(summaries), (PAGE_WIDTH, 1.2 * len(traces) + 0.5)), summaries
    )


def _in_axes(ax: Axes, summaries: Summaries, name: str, lines: np.ndarray, along: str) -> Figure:
    """One panel has room for one quantity."""
    for chain, (line, shade) in enumerate(zip(lines, _colours(summaries), strict=True)):
        ax.plot(line, color=shade, lw=0.7, label=f"chain {chain}")
    with_our_text(ax).set(xlabel=along, ylabel=name)
    add_legend(ax, ax.lines[-len(lines) :], owns_figure=False)
    return figure_of(ax)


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
    for axes in figure.axes:
        with_our_text(axes).title.set_fontsize(TEXT_SIZE)
    figure.set_layout_engine("constrained")
    figure.legend(handles=handles, loc="outside right upper")
    return figure

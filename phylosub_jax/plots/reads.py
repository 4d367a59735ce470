"""Figures of the reads themselves."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import betaincinv

from phylosub_jax.plots.colours import NORMAL, colour_of
from phylosub_jax.plots.legends import lineage_legend
from phylosub_jax.plots.style import (
    PAGE_WIDTH,
    NotebookFigure,
    axes_or_new,
    label_samples,
    of_lineage,
    sample_axis_width,
    shorten,
    styled,
)
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.trees.sampled import evenly_spaced
from phylosub_jax.posterior.views import observed_cell_fractions

_MOST_SNVS_DRAWN = 200
_MOST_SNVS_NAMED = 40
_MOST_POINTS, _MOST_PAIRS = 3000, 6
_HIGHEST_FRACTION = 1.3  # that is drawn; higher ones stand at the edge


@styled
def plot_allele_frequencies(summaries: Summaries, ax: Axes | None = None) -> Figure:
    """Jeffreys 95% intervals. A line per SNV across the samples or, with one sample, a point per SNV."""
    data, nodes = summaries.data, [node for node in (*summaries.lineages, 0) if len(summaries.members[node])]
    per_node = max(1, _MOST_SNVS_DRAWN // len(nodes)) if len(data.snvs) > _MOST_SNVS_DRAWN else len(data.snvs)
    groups = [summaries.members[node] for node in nodes]
    snvs = np.concatenate([members[evenly_spaced(len(members), per_node)] for members in groups])
    variant, total = (reads[np.ix_(snvs, data.sample_order)] for reads in (data.variant_reads, data.total_reads))
    total = np.where(total > 0, total, np.nan)
    low, high = (betaincinv(variant + 0.5, total - variant + 0.5, tail) for tail in (0.025, 0.975))
    lineages, fractions = summaries.tree.assignments[snvs], variant / total

    figure, axes = axes_or_new(ax, sample_axis_width(data.samples) + (len(data.samples) == 1), 3.3)
    crowded = fractions.size > 500
    if len(data.samples) == 1:
        positions = np.arange(len(snvs), dtype=float)[:, None]
        named = snvs if len(snvs) <= _MOST_SNVS_NAMED else snvs[:0]
        axes.set_xticks(range(len(named)), [shorten(data.labels[snv]) for snv in named], rotation=90, parse_math=False)
    else:
        positions = np.arange(len(data.samples)) + np.linspace(-0.08, 0.08, len(snvs))[:, None]
        label_samples(axes, data.ordered_samples)
    for node in nodes:
        x, y, bottom, top = (field[lineages == node] for field in (positions, fractions, low, high))
        # A gap in a line parts it, so each lineage needs only two.
        style: dict[str, Any] = {"color": colour_of(summaries.key, node), "lw": 0.5 if crowded else 1, "alpha": 0.7}
        paths = (np.pad(field, ((0, 0), (0, 1)), constant_values=np.nan).ravel() for field in (x, y))
        intervals = (np.stack([*ends, x * np.nan], axis=2).ravel() for ends in ((x, x), (bottom, top)))
        for line in (
            *axes.plot(*intervals, **style),
            *axes.plot(*paths, "o-", ms=1.7 if crowded else 3.5, mew=0, **style),
        ):
            of_lineage(line, summaries.key.ids[node])
    axes.set_ylabel("variant allele fraction, with 95% interval")
    axes.set_title(f"{len(snvs)} of {len(data.snvs):,} SNVs" if len(snvs) < len(data.snvs) else "")
    lineage_legend(axes, summaries.key, nodes, ax is None)
    return figure


@styled
def plot_fit(summaries: Summaries, ax: Axes | None = None) -> Figure:
    """A point per count that the tree must explain: neither of an outlier nor discordant. Misfits are all drawn."""
    data, checks = summaries.data, summaries.checks
    cells = np.flatnonzero(summaries.reads.variant + summaries.reads.reference > 0)
    known = np.count_nonzero(data.total_reads)
    observed, fitted = (
        (data.variant_reads / np.maximum(data.total_reads, 1)).ravel(),
        summaries.read_fit.allele_fraction.ravel(),
    )
    shown, poor = np.random.default_rng(0).permutation(cells)[:_MOST_POINTS], np.flatnonzero(checks.misfit)

    figure, axes = axes_or_new(ax, 4.8, 3.8)
    crowded = len(shown) > 500
    axes.axline((0, 0), slope=1, color="#bbbbbb", lw=1, zorder=0)
    for node in summaries.lineages:
        own = shown[summaries.tree.assignments[shown // len(data.samples)] == node]
        size = 2.5 if crowded else 4.5
        of_lineage(
            axes.plot(fitted[own], observed[own], "o", ms=size, mew=0, color=colour_of(summaries.key, node), alpha=0.7)[
                0
            ],
            summaries.key.ids[node],
        )
    if len(poor):
        axes.scatter(
            fitted[poor],
            observed[poor],
            45,
            "none",
            edgecolors="black",
            linewidths=0.7,
            label="misfit",
            rasterized=len(poor) > 500,
            zorder=3,
        )
        axes.add_artist(axes.legend(loc="upper left"))  # so that a second legend does not replace it
    top = np.max([observed[cells], fitted[cells]], initial=0.05) * 1.05
    axes.set(
        xlim=(-0.02 * top, top),
        ylim=(-0.02 * top, top),
        xlabel="fitted allele fraction",
        ylabel="observed allele fraction",
    )
    axes.set_title(f"{len(shown):,} of {known:,} counts" if len(shown) < known else "")
    lineage_legend(axes, summaries.key, summaries.lineages, ax is None)
    return figure


def telling_pairs(summaries: Summaries) -> list[tuple[int, int]]:
    """Of samples with enough tumour: all pairs if they are few, and otherwise those that differ most."""
    fractions = summaries.lineage_frequencies["ccf"].mean[1:]
    pairs = list(
        combinations(
            [sample for sample in summaries.data.sample_order.tolist() if not summaries.weak_samples[sample]], 2
        )
    )
    chosen, uses = list[tuple[int, int]](), np.zeros(fractions.shape[1])
    gaps = {pair: float(np.abs(fractions[:, pair[0]] - fractions[:, pair[1]]).sum()) for pair in pairs}
    while gaps and len(chosen) < _MOST_PAIRS:
        chosen.append(pair := max(gaps, key=lambda pair: gaps[pair] / (1 + uses[list(pair)].sum())))
        uses[list(pair)] += 1
        del gaps[pair]
    return sorted(chosen, key=pairs.index)


@styled
def plot_sample_pairs(summaries: Summaries, pairs: list[tuple[int, int]], ax: Axes | None = None) -> Figure:
    """A dot is an SNV's own reads, and a cross is a lineage with its 90% intervals."""
    key, observed, nodes = summaries.key, observed_cell_fractions(summaries), summaries.tree.assignments
    columns = min(len(pairs), 3) if len(pairs) != 4 else 2
    rows, shown = (
        -(-len(pairs) // columns),
        np.isin(np.arange(len(nodes)), evenly_spaced(len(nodes), _MOST_POINTS // len(pairs))),
    )
    own = NotebookFigure(
        figsize=(min(1.2 + 2.6 * columns, PAGE_WIDTH), (2.6 if columns < 3 else 2.05) * rows), layout="constrained"
    )
    panels = [own.add_subplot(rows, columns, number + 1) for number in range(len(pairs))] if ax is None else [ax]
    for panel, pair in zip(panels, pairs, strict=True):
        figure, axes = axes_or_new(panel, 0, 0)
        axes.axline((0, 0), slope=1, color=NORMAL, lw=0.8, zorder=0)
        for node in (0, *summaries.lineages):
            shade, points = colour_of(key, node), observed[shown & (nodes == node)][:, pair].clip(max=_HIGHEST_FRACTION)
            artists = axes.plot(*points.T, "o", ms=1.8 if len(nodes) > 300 else 2.6, mew=0, color=shade, alpha=0.6)
            (x, y), low, high = (field[node, list(pair)] for field in summaries.lineage_frequencies["ccf"])
            if node:
                artists += axes.plot(
                    [low[0], high[0], np.nan, x, x], [y, y, np.nan, low[1], high[1]], color="black", lw=0.7, zorder=3
                )
                artists += axes.plot(x, y, "o", ms=5, color=shade, mec="black", mew=0.6, zorder=4)
            for artist in artists:
                of_lineage(artist, key.ids[node])
        first, second = (f"cancer cell fraction in {shorten(summaries.data.samples[sample], 14)}" for sample in pair)
        limits = -0.04, _HIGHEST_FRACTION + 0.04
        axes.set(xlim=limits, ylim=limits, xticks=[0, 0.5, 1], yticks=[0, 0.5, 1], xlabel=first, ylabel=second)
    lineage_legend(axes, key, [*summaries.lineages, *[0] * bool(len(summaries.members[0]))], ax is None)
    return figure

"""Figures of the reads themselves."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import betaincinv

from phylosub_jax.plots.colours import colour
from phylosub_jax.plots.style import (
    axes_or_new,
    label_samples,
    lineage_legend,
    of_lineage,
    sample_axis_width,
    shorten,
    styled,
)
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.trees.sampled import evenly_spaced

_MOST_SNVS_DRAWN = 200
_MOST_SNVS_NAMED = 40
_MOST_POINTS = 3000


@styled
def plot_allele_frequencies(summaries: Summaries, ax: Axes | None = None) -> Figure:
    """Jeffreys 95% intervals. A line per SNV across the samples or, with one sample, a point per SNV."""
    data, nodes = summaries.data, [node for node in (*summaries.lineages, 0) if len(summaries.members[node])]
    per_node = max(1, _MOST_SNVS_DRAWN // len(nodes)) if len(data.snvs) > _MOST_SNVS_DRAWN else len(data.snvs)
    groups = [summaries.members[node] for node in nodes]
    snvs = np.concatenate([members[evenly_spaced(len(members), per_node)] for members in groups])
    variant, total = data.variant_reads[snvs], np.where(data.total_reads[snvs] > 0, data.total_reads[snvs], np.nan)
    low, high = (betaincinv(variant + 0.5, total - variant + 0.5, tail) for tail in (0.025, 0.975))
    lineages, fractions = summaries.tree.assignments[snvs], variant / total

    figure, axes = axes_or_new(ax, sample_axis_width(data.samples) + 1, 4.2)
    crowded = fractions.size > 500
    if len(data.samples) == 1:
        positions = np.arange(len(snvs), dtype=float)[:, None]
        named = snvs if len(snvs) <= _MOST_SNVS_NAMED else snvs[:0]
        axes.set_xticks(range(len(named)), [shorten(data.labels[snv]) for snv in named], rotation=90, parse_math=False)
    else:
        positions = np.arange(len(data.samples)) + np.linspace(-0.08, 0.08, len(snvs))[:, None]
        label_samples(axes, data.samples)
    for node in nodes:
        x, y, bottom, top = (field[lineages == node] for field in (positions, fractions, low, high))
        # A gap in a line parts it, so each lineage needs only two.
        style: dict[str, Any] = {"color": colour(node), "lw": 0.5 if crowded else 1, "alpha": 0.7}
        paths = (np.pad(field, ((0, 0), (0, 1)), constant_values=np.nan).ravel() for field in (x, y))
        intervals = (np.stack([*ends, x * np.nan], axis=2).ravel() for ends in ((x, x), (bottom, top)))
        for line in (
            *axes.plot(*intervals, **style),
            *axes.plot(*paths, "o-", ms=1.7 if crowded else 3.5, mew=0, **style),
        ):
            of_lineage(line, node)
    axes.set_ylabel("variant allele fraction, with 95% interval")
    axes.set_title(f"{len(snvs)} of {len(data.snvs):,} SNVs" if len(snvs) < len(data.snvs) else "")
    lineage_legend(axes, nodes, ax is None)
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

    figure, axes = axes_or_new(ax, 6, 4.8)
    crowded = len(shown) > 500
    axes.axline((0, 0), slope=1, color="#bbbbbb", lw=1, zorder=0)
    for node in summaries.lineages:
        own = shown[summaries.tree.assignments[shown // len(data.samples)] == node]
        size = 2.5 if crowded else 4.5
        of_lineage(axes.plot(fitted[own], observed[own], "o", ms=size, mew=0, color=colour(node), alpha=0.7)[0], node)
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
    lineage_legend(axes, summaries.lineages, ax is None)
    return figure

"""The lineages over time: inside each other as a fish plot, and each with its intervals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.analyses.answers import Answers
from phylosub_jax.data.additions import Dates
from phylosub_jax.maths.tree import shape_of
from phylosub_jax.plots.colours import FAINT, INK, colour_of, ink_on
from phylosub_jax.plots.legends import lineage_legend
from phylosub_jax.plots.style import (
    PAGE_WIDTH,
    TEXT_SIZE,
    axes_or_new,
    label_samples,
    of_lineage,
    sample_axis_width,
    shorten,
    styled,
)

_MOST_TREATMENTS = 6


@styled
def plot_fish(answers: Answers, ax: Axes | None = None) -> Figure:
    """Only the widths at the samples are estimated. The curves between and before them are for the eye."""
    data, key, shape = answers.data, answers.key, shape_of(tuple(answers.tree.parents.tolist()))
    eta = answers.lineage_frequencies["eta"].mean
    if dates := data.dates:
        of_samples = np.array(dates.days, dtype=float)
        days = np.unique(of_samples[~np.isnan(of_samples)])
        eta = eta @ (on_day := of_samples[:, None] == days) / on_day.sum(axis=0)
    else:
        days, eta = np.arange(len(data.samples), dtype=float), eta[:, data.sample_order]
    times, eta = _interpolate(days, eta, np.array(shape.depths))
    phi, bottoms = shape.subtrees @ eta, np.zeros_like(eta)
    figure, axes = axes_or_new(ax, PAGE_WIDTH if dates else sample_axis_width(data.samples) + 0.8, 3)
    for node in shape.order:
        gap = eta[node] / (len(shape.children[node]) + 1)
        level = bottoms[node] + gap
        for child in shape.children[node]:
            bottoms[child], level = level, level + phi[child] + gap
        if node:
            area = axes.fill_between(times, bottoms[node], bottoms[node] + phi[node], color=colour_of(key, node), lw=0)
            of_lineage(area, key.ids[node])
    axes.vlines(days, 0, 1, "white", lw=1 if len(days) <= 30 else 0.3)
    axes.set(xlim=(times[0], times[-1]), ylim=(0, 1), ylabel="share of cells (φ)", facecolor="#f2f2f2")
    if dates:
        _mark_time(axes, dates, times[0], days[-1])
        axes.set_xticks([tick for tick in axes.get_xticks() if days[0] <= tick <= times[-1]])
    else:
        label_samples(axes, data.ordered_samples)
    _name_bands(axes, answers, times, bottoms, phi, eta / np.array([[len(below) + 1] for below in shape.children]))
    lineage_legend(axes, key, answers.lineages, ax is None)
    return figure


def _name_bands(
    axes: Axes, answers: Answers, times: np.ndarray, bottoms: np.ndarray, phi: np.ndarray, bands: np.ndarray
) -> None:
    """A lineage's drivers stand where its lowest band is wide, or else near its start, on its colour."""
    names, are_drivers = answers.branch_names
    width, height = np.array(axes.bbox.size) * 72 / axes.figure.dpi
    taken: list[np.ndarray] = []
    for node in answers.lineages if are_drivers or len(answers.data.snvs) <= 30 else ():
        if not (text := shorten(", ".join(name.split()[0] for name in names[node][:2]), 22)):
            continue
        size = np.array([0.7 * TEXT_SIZE * len(text) / width * (times[-1] - times[0]), 1.3 * TEXT_SIZE / height])
        lowest, highest = bottoms[node], bottoms[node] + bands[node]
        spans = [np.abs(times - time) <= size[0] / 2 for time in times]
        floors, ceilings = np.array([(lowest[span].max(), highest[span].min()) for span in spans]).T
        is_inside = (times >= times[0] + size[0] / 2) & (times <= times[-1] - size[0] / 2)
        rooms = np.where(is_inside, ceilings - floors, -1)
        if fits := rooms.max() >= size[1]:
            at = rooms.argmax()
            place = np.array([times[at], (floors[at] + ceilings[at]) / 2])
        else:
            at = (phi[node] >= 0.3 * phi[node].max()).argmax()
            place = np.array(
                [min(times[at] + 0.6 * size[0], times[-1] - size[0] / 2), bottoms[node, at] + phi[node, at] / 2]
            )
        place[1] = np.clip(place[1], size[1] / 2, 1 - size[1] / 2)
        if not any((np.abs(place - other[:2]) < (size + other[2:]) / 2).all() for other in taken):
            taken.append(np.r_[place, size])
            shade = colour_of(answers.key, node)
            backing = {"fc": shade, "ec": "none" if fits else "white", "lw": 0.5, "boxstyle": "round,pad=0.15"}
            label = axes.text(place[0], place[1], text, ha="center", va="center", color=ink_on(shade), bbox=backing)
            of_lineage(label, answers.key.ids[node])


def _mark_time(axes: Axes, dates: Dates, first: float, last: float) -> None:
    """Each treatment has a row above the axes."""
    axes.set_xlabel("day")
    names = list(dict.fromkeys(treatment.name for treatment in dates.treatments))[:_MOST_TREATMENTS]
    step, above = 1.5 * TEXT_SIZE / (axes.bbox.height * 72 / axes.figure.dpi), axes.get_xaxis_transform()
    for row, name in enumerate(names):
        spans, height = (
            np.array([one[1:] for one in dates.treatments if one.name == name]).clip(first, last),
            1 + step * (row + 0.7),
        )
        for span in spans:
            axes.plot(span, [height] * 2, "|-", color=FAINT, lw=2.5, ms=6, transform=above, clip_on=False, scalex=False)
        is_early = spans.max() - first < last - spans.min()
        place = (spans.max(), height) if is_early else (spans.min(), height)
        offset, side = ((4, 0), "left") if is_early else ((-4, 0), "right")
        axes.annotate(
            shorten(name, 22),
            place,
            offset,
            above,
            "offset points",
            color=INK,
            ha=side,
            va="center",
            annotation_clip=False,
        )


def _interpolate(days: np.ndarray, eta: np.ndarray, depths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Smooth in η, which keeps every lineage inside its parent. Deeper lineages start later."""

    def ease(share: np.ndarray) -> np.ndarray:
        share = np.clip(share, 0, 1)
        return share * share * (3 - 2 * share)

    count, lead = len(days), 0.2 * (days[-1] - days[0]) or 1.0
    before, after = np.linspace(-1, 0, 40), np.linspace(0, count - 1, (count - 1) * (24 if count <= 30 else 6) + 1)
    starts = np.maximum(depths, 0)[:, None] / (depths.max() + 2)
    rising = eta[:, :1] * ease((before + 1 - starts) / (1 - starts))
    rising[0] = 1 - rising[1:].sum(axis=0)
    left = after.astype(int)
    between = eta[:, left] + (eta[:, np.minimum(left + 1, count - 1)] - eta[:, left]) * ease(after - left)
    times = np.r_[days[0] + before * lead, np.interp(after, np.arange(count), days), days[-1] + 0.1 * lead]
    return times, np.hstack([rising, between, eta[:, -1:]])


@styled
def plot_courses(answers: Answers, ax: Axes | None = None) -> Figure:
    """A lineage counts with its descendants. An open triangle marks where the reads do not show it."""
    growth, key = answers.growth, answers.key
    assert growth is not None
    figure, axes = axes_or_new(ax, PAGE_WIDTH, 3)
    for node in answers.lineages:
        (mean, low, high), shade, is_seen = (
            (field[node] for field in growth.sizes),
            colour_of(key, node),
            growth.is_seen[node],
        )
        # A line between two limits of detection would look like growth.
        steps = [[day, day + 1] for day in np.flatnonzero(is_seen[:-1] | is_seen[1:])]
        for artist in (
            *(axes.fill_between(growth.days[at], low[at], high[at], color=shade, alpha=0.2, lw=0) for at in steps),
            *(
                axes.plot(growth.days[at], mean[at], "-" if is_seen[at].all() else ":", color=shade, lw=1)[0]
                for at in steps
            ),
            *axes.plot(growth.days[is_seen], mean[is_seen], "o", color=shade, ms=3),
            *axes.plot(growth.days[~is_seen], mean[~is_seen], "v", color=shade, mfc="white", ms=4),
        ):
            of_lineage(artist, key.ids[node])
    quantity = "amount, in the burden's unit" if growth.is_absolute else "cancer cell fraction"
    axes.set(yscale="log", ylabel=f"{quantity}, with 90% interval")
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    bottom, top = axes.get_ylim()
    axes.yaxis.set_minor_formatter(
        lambda value, _: f"{value:g}" if top < 20 * bottom and f"{value:e}"[0] in "25" else ""
    )
    _mark_time(axes, growth.dates, *axes.get_xlim())
    if not growth.is_seen[1:].all():
        axes.set_xlabel("day (an open triangle is a lineage that was not seen, at its limit)")
    lineage_legend(axes, key, answers.lineages, ax is None)
    return figure

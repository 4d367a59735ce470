"""The best tree with its frequencies, alone or beside others."""

from collections import Counter
from collections.abc import Sequence

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

from phylosub_jax.data.faults import counted, listing
from phylosub_jax.data.user_trees import top_down_nodes
from phylosub_jax.plots.graphs import POINTS_PER_INCH, Arrow, Box, Drawing, side_by_side
from phylosub_jax.plots.style import NORMAL, colour, ink_on, label_samples, sample_axis_width, shorten, styled
from phylosub_jax.posterior.summaries import SETTLED, Summaries

_MOST_SAMPLES_IN_BOX = 6
_NORMAL_CELLS = Box(["normal cells"], NORMAL)


def name_lines(names: Sequence[str], most: int, longest: int = 28) -> list[str]:
    shown = names if len(names) <= most else names[: most - 1]
    return [shorten(name, longest) for name in shown] + [f"and {len(names) - len(shown):,} more"] * (
        len(shown) < len(names)
    )


@styled
def plot_tree(summaries: Summaries, reference: nx.DiGraph | None = None) -> Figure:
    samples, in_boxes = summaries.data.samples, len(summaries.data.samples) <= _MOST_SAMPLES_IN_BOX
    title = "Best tree" + (f", with φ in {', '.join(shorten(name, 14) for name in samples)}" if in_boxes else "")
    if outliers := len(summaries.members[0]):
        title += f"; {counted(outliers, 'outlier')} set aside"
    drawings = [_best_tree(summaries, in_boxes, title)]
    if reference is not None:
        drawings.insert(0, _reference_tree(summaries, reference))
    if in_boxes:
        return side_by_side(drawings)
    map_height, label_height = 14.0 * len(summaries.lineages), 30 + 5 * min(24, max(map(len, samples)))
    figure = side_by_side(drawings, map_height + label_height + 20, sample_axis_width(samples) * POINTS_PER_INCH)
    _draw_heat_map(figure, summaries, map_height, label_height)
    return figure


@styled
def plot_alternatives(summaries: Summaries) -> Figure:
    """The arrangement of the best tree's lineages, and its likeliest rivals."""
    drawings, best_parents = [], summaries.tree.parents
    for number, (tree, probability) in enumerate(summaries.alternatives):
        groups = [
            [0],
            *((np.flatnonzero(tree.assignments == node) + 1).tolist() for node in range(1, len(tree.parents))),
        ]
        boxes = [Box([" + ".join(map(str, group))], colour(group[0]), True) for group in groups]
        arrows = [
            Arrow(parent, node, dashed=best_parents[groups[node][0]] not in groups[parent])
            for node, parent in enumerate(tree.parents.tolist())
            if node
        ]
        share = f"{probability:.1%}" if probability >= 0.001 else "under 0.1%"
        title = f"{'Alternative' if number else 'Best tree'}: {share}"
        if aside := np.flatnonzero(tree.assignments == 0).tolist():
            title += f"; lineage {listing([str(index + 1) for index in aside], 4)} set aside"
        drawings.append(Drawing(boxes, arrows, title))
    return side_by_side(drawings)


def _best_tree(summaries: Summaries, with_phi: bool, title: str) -> Drawing:
    phi, parents = summaries.lineage_frequencies["phi"].mean, summaries.tree.parents.tolist()
    most_names = 7 if len(parents) <= 7 else 3 if len(parents) <= 16 else 2
    boxes, arrows = [_NORMAL_CELLS], []
    for node in summaries.lineages:
        names = [summaries.data.labels[snv] for snv in summaries.members[node]]
        frequencies = ["φ " + " ".join(f"{value:.2f}" for value in phi[node])] * with_phi
        boxes.append(
            Box(
                [f"{node}: {counted(len(names), 'SNV')}", *name_lines(names, most_names), *frequencies],
                colour(node),
                True,
            )
        )
        support = summaries.support.parents[node, parents[node]]
        arrows.append(Arrow(parents[node], node, 0.8 + 1.2 * support, f"{support:.2f}", dashed=support < SETTLED))
    return Drawing(boxes, arrows, title)


def _reference_tree(summaries: Summaries, reference: nx.DiGraph) -> Drawing:
    """Each node has the colour of the lineage that holds most of its SNVs."""
    lineage_of = dict(zip(summaries.data.snvs, summaries.tree.assignments.tolist(), strict=True))
    label_of = dict(zip(summaries.data.snvs, summaries.data.labels, strict=True))
    nodes, parents = top_down_nodes(reference)
    boxes = [_NORMAL_CELLS]
    for node in nodes[1:]:
        snvs, phi = list(reference.nodes[node].get("snvs", ())), np.atleast_1d(reference.nodes[node].get("phi", ()))
        homes = Counter(lineage_of[snv] for snv in snvs if snv in lineage_of) or Counter([0])
        frequencies = ["φ " + " ".join(f"{value:.2f}" for value in phi)] * (0 < len(phi) <= _MOST_SAMPLES_IN_BOX)
        names = name_lines([label_of.get(snv, str(snv)) for snv in snvs], 7)
        boxes.append(Box([counted(len(snvs), "SNV"), *names, *frequencies], colour(homes.most_common(1)[0][0]), True))
    return Drawing(
        boxes, [Arrow(parent, node) for node, parent in enumerate(parents.tolist()) if node], "Reference tree"
    )


def _draw_heat_map(figure: Figure, summaries: Summaries, map_height: float, label_height: float) -> None:
    width, height = figure.get_size_inches() * POINTS_PER_INCH
    axes = figure.add_axes((55 / width, label_height / height, 1 - 120 / width, map_height / height))
    image = axes.imshow(
        summaries.lineage_frequencies["phi"].mean[1:], cmap="Greys", vmin=0, vmax=1, aspect="auto", interpolation="none"
    )
    label_samples(axes, summaries.data.samples)
    axes.set_yticks(range(len(summaries.lineages)), list(map(str, summaries.lineages)), fontsize=8)
    for node, label in zip(summaries.lineages, axes.get_yticklabels(), strict=True):
        label.set(color=ink_on(colour(node)), bbox={"fc": colour(node), "lw": 0, "pad": 1.5})
    axes.set_ylabel("lineage")
    figure.colorbar(
        image, figure.add_axes((1 - 55 / width, label_height / height, 8 / width, map_height / height)), label="φ"
    )

"""The best tree beside others: a reference, or its likeliest rivals."""

from collections import Counter
from collections.abc import Sequence

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.data.faults import counted
from phylosub_jax.data.given.trees import top_down_nodes
from phylosub_jax.plots.colours import NORMAL, colour_of
from phylosub_jax.plots.graphs import Arrow, Box, Drawing, side_by_side
from phylosub_jax.plots.style import shorten, styled
from phylosub_jax.posterior.key import Key
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.thresholds import SETTLED
from phylosub_jax.posterior.trees.support import Fates

_MOST_SAMPLES_IN_BOX = 6
_NORMAL_CELLS = Box(["normal cells"], NORMAL)


def name_lines(names: Sequence[str], most: int, longest: int = 28) -> list[str]:
    shown = names if len(names) <= most else names[: most - 1]
    return [shorten(name, longest) for name in shown] + [f"and {len(names) - len(shown):,} more"] * (
        len(shown) < len(names)
    )


def heading_of(summaries: Summaries, node: int) -> list[str]:
    size, key = counted(len(summaries.members[node]), "SNV"), summaries.key
    return [shorten(key.title(node)), size] if key.names[node] else [f"{key.ids[node]}: {size}"]


@styled
def plot_beside(summaries: Summaries, reference: nx.DiGraph, ax: Axes | None = None) -> Figure:
    samples, with_phi = summaries.data.samples, len(summaries.data.samples) <= _MOST_SAMPLES_IN_BOX
    title = "Best tree" + (f", with φ in {', '.join(shorten(name, 14) for name in samples)}" if with_phi else "")
    if left_out := summaries.set_aside_in_words:
        title += f"; {left_out} set aside"
    return side_by_side(
        [_reference_tree(summaries, reference), _best_tree(summaries, with_phi, title)], summaries.key, ax
    )


@styled
def plot_alternatives(summaries: Summaries, ax: Axes | None = None) -> Figure:
    """The arrangement of the best tree's lineages, and its likeliest rivals."""
    drawings = []
    for number, (fates, probability) in enumerate(summaries.alternatives):
        share = f"{probability:.1%}" if probability >= 0.001 else "under 0.1%"
        drawings.append(
            _arrangement(
                fates, summaries.tree.parents, summaries.key, f"{'Alternative' if number else 'Best tree'}: {share}"
            )
        )
    return side_by_side(drawings, summaries.key, ax)


def _arrangement(fates: Fates, best_parents: np.ndarray, key: Key, title: str) -> Drawing:
    """A box holds a lineage and those that are part of it."""
    (_, *aside), *groups = sorted(map(sorted, nx.connected_components(nx.Graph(enumerate(fates.host.tolist())))))
    box_of = {node: box for box, group in enumerate(groups, start=1) for node in group}
    boxes, arrows = [Box(["0"], NORMAL, True)], []
    for box, group in enumerate(groups, start=1):
        main = min(group, key=lambda node: fates.host[node] != node)
        label = " + ".join(f"{key.ids[node]}{' in two' * bool(fates.split_off[node])}" for node in group)
        boxes.append(Box([label], colour_of(key, main), True, main))
        # A member that has no place of its own in the draws keeps its parent from the best tree.
        above = (box_of.get(node, 0) for node in (fates.above[main], *best_parents[group]))
        parent = next(other for other in above if other != box)
        arrows.append(Arrow(parent, box, dashed=box_of.get(best_parents[main], 0) not in (parent, box)))
    return Drawing(boxes, arrows, title + f"; lineage {key.listed(aside, 4)} set aside" * bool(aside))


def _best_tree(summaries: Summaries, with_phi: bool, title: str) -> Drawing:
    phi, parents = summaries.lineage_frequencies["phi"].mean, summaries.tree.parents.tolist()
    most_names = 7 if len(parents) <= 7 else 3 if len(parents) <= 16 else 2
    boxes, arrows = [_NORMAL_CELLS], []
    for node in summaries.lineages:
        names = [summaries.data.labels[snv] for snv in summaries.members[node]]
        frequencies = ["φ " + " ".join(f"{value:.2f}" for value in phi[node])] * with_phi
        boxes.append(
            Box(
                [*heading_of(summaries, node), *name_lines(names, most_names), *frequencies],
                colour_of(summaries.key, node),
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
        lineage_counts = Counter(lineage_of[snv] for snv in snvs if snv in lineage_of) or Counter([0])
        frequencies = ["φ " + " ".join(f"{value:.2f}" for value in phi)] * (0 < len(phi) <= _MOST_SAMPLES_IN_BOX)
        names = name_lines([label_of.get(snv, str(snv)) for snv in snvs], 7)
        boxes.append(
            Box(
                [counted(len(snvs), "SNV"), *names, *frequencies],
                colour_of(summaries.key, lineage_counts.most_common(1)[0][0]),
                True,
            )
        )
    return Drawing(
        boxes, [Arrow(parent, node) for node, parent in enumerate(parents.tolist()) if node], "Reference tree"
    )

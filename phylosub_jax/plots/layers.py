"""Places the boxes and arrows of a directed graph in rows, by the method of Sugiyama, Tagawa and Toda (1981).

Graphviz would do so too, but its wheels need system libraries that small containers lack.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.optimize import isotonic_regression

_GAP_BESIDE_BOX, _GAP_BESIDE_ARROW = 4.5, 2.5
_SORTINGS, _RELAXATIONS = 6, 60


class Link(NamedTuple):
    source: int
    target: int
    weight: float  # heavier links are kept straighter, and point downwards if not all can
    label_width: float


class Layout(NamedTuple):
    """From the top left corner."""

    centres: np.ndarray  # of the boxes
    routes: list[np.ndarray]  # the points that each link passes, from its source's edge to its target's
    labels: list[np.ndarray]  # the centre of each link's label
    extent: np.ndarray


def lay_out(sizes: Sequence[tuple[float, float]], links: Sequence[Link], between_rows: float = 34.0) -> Layout:
    """Boxes take the even rows. A link has a stop in each row that it crosses, and its label is on the lowest."""
    row_of = _rows_of_boxes(len(sizes), links)
    widths = [width + 2 * _GAP_BESIDE_BOX for width, _ in sizes]
    graph, paths = nx.empty_graph(len(sizes), nx.DiGraph), []
    for link in links:
        upper, lower = sorted(link[:2], key=row_of.__getitem__)
        crossed = range(row_of[upper] + 1, row_of[lower])
        paths.append([upper, *range(len(row_of), len(row_of) + len(crossed)), lower])
        row_of += crossed
        widths += [2 * _GAP_BESIDE_ARROW + link.label_width * (row == crossed[-1]) for row in crossed]
        nx.add_path(graph, paths[-1], weight=link.weight)

    rows, width_of = _sorted_rows(graph, row_of), np.array(widths)
    x = _horizontal_places(graph, rows, width_of)
    x -= (x - width_of / 2).min()
    heights = np.where(np.arange(len(rows)) % 2, between_rows, 0.0)
    np.maximum.at(heights, row_of[: len(sizes)], [height for _, height in sizes])
    places = np.column_stack([x, (np.cumsum(heights) - heights / 2)[row_of]])

    def at_edge(box: int, stop: int) -> np.ndarray:
        """Links leave a box towards where they go, so that their ends do not coincide."""
        (width, height), (across, down) = sizes[box], places[stop] - places[box]
        return places[box] + [0.35 * width * np.tanh(across / width), np.sign(down) * height / 2]

    routes = []
    for link, (upper, *stops, lower) in zip(links, paths, strict=True):
        route = [at_edge(upper, stops[0])]
        for stop in stops:  # straight past a row of boxes
            reach = np.array([0, heights[row_of[stop]] / 2])
            route += [places[stop]] if row_of[stop] % 2 else [places[stop] - reach, places[stop] + reach]
        routes.append(np.array([*route, at_edge(lower, stops[-1])])[:: 1 if upper == link.source else -1])
    extent = np.array([(x + width_of / 2).max(), heights.sum()])
    return Layout(places[: len(sizes)], routes, [places[path[-2]] for path in paths], extent)


def _rows_of_boxes(boxes: int, links: Sequence[Link]) -> list[int]:
    downwards = nx.empty_graph(boxes, nx.DiGraph)
    for source, target, *_ in sorted(links, key=lambda link: -link.weight):
        downwards.add_edge(*((target, source) if nx.has_path(downwards, target, source) else (source, target)))
    row_of = {box: 2 * row for row, layer in enumerate(nx.topological_generations(downwards)) for box in layer}
    return [row_of[box] for box in range(boxes)]


def _sorted_rows(graph: nx.DiGraph, row_of: Sequence[int]) -> list[list[int]]:
    """Depth first, which leaves a tree without crossings, and then each beside its neighbours if that leaves fewer."""
    rows: list[list[int]] = [[] for _ in range(max(row_of) + 1)]
    for item in nx.dfs_preorder_nodes(graph):
        rows[row_of[item]].append(item)
    tried = [rows]
    for turn in range(_SORTINGS):
        rows, neighbours = [list(row) for row in tried[-1]], graph.succ if turn % 2 else graph.pred
        for fixed, free in pairwise(rows[:: -1 if turn % 2 else 1]):
            ranks = {item: (rank + 0.5) / len(row) for row in (fixed, free) for rank, item in enumerate(row)}
            free.sort(key=lambda item: np.mean([ranks[other] for other in neighbours[item] or [item]]))
        tried.append(rows)
    return min(tried, key=lambda rows: _crossings(graph, rows))


def _crossings(graph: nx.DiGraph, rows: list[list[int]]) -> int:
    ranks, total = {item: rank for row in rows for rank, item in enumerate(row)}, 0
    for row in rows[:-1]:
        above, below = np.array([(ranks[upper], ranks[lower]) for upper, lower in graph.edges(row)]).T
        total += int(((above[:, None] < above) & (below[:, None] > below)).sum())
    return total


def _horizontal_places(graph: nx.DiGraph, rows: list[list[int]], widths: np.ndarray) -> np.ndarray:
    """Least squares of the links' sideways steps, a row at a time, without overlap."""
    pulls = nx.to_numpy_array(graph, range(len(widths)))
    pulls += pulls.T + 1e-3 * np.eye(len(widths))
    x, packed = np.zeros(len(widths)), [np.cumsum(widths[row]) - widths[row] / 2 for row in rows]
    steps = [(row, offsets, pulls[row], pulls[row].sum(axis=1)) for row, offsets in zip(rows, packed, strict=True)]
    for row, offsets, pull, weights in (steps + steps[::-1]) * _RELAXATIONS:
        x[row] = offsets + isotonic_regression(pull @ x / weights - offsets, weights=weights).x
    return x

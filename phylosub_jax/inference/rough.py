"""A rough posterior of a tree with η integrated out. It ranks proposals, and never decides an exact move alone."""

from functools import lru_cache
from itertools import combinations
from math import log
from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.lineages import SUBTRACT_MEANS, VACANT, Lineage, LineageTree, Place
from phylosub_jax.model.prior import log_dirichlet_normaliser
from phylosub_jax.model.tree import shape_of

_MOST_CHILDREN_FOR_ALL_SUBSETS = 5


def log_feasibility(slack: np.ndarray) -> np.ndarray:
    """About log P(η ≥ 0), summed over samples, from the mean and variance of η."""
    shortfall = np.maximum(1.3 - slack[0] / np.sqrt(slack[1] + 1e-12), 0)
    return -0.4 * np.einsum("...s,...s->...", shortfall, shortfall)


def rough_log_marginal(tree: LineageTree, kappa: float) -> float:
    """Of the reads given the tree."""
    nodes = tree.shape.order
    slack = tree.slack if len(nodes) == len(tree.parents) else tree.slack[:, nodes]
    total = sum(tree.lineages[node].log_marginal for node in nodes[1:]) + float(log_feasibility(slack).sum())
    if kappa != 1:
        total += (kappa - 1) * float(
            np.log(np.maximum(slack[0] - 0.8 * np.sqrt(slack[1]), 0) + 0.17 * np.sqrt(slack[1])).sum()
        )
    return total + slack.shape[2] * log_dirichlet_normaliser(len(nodes), kappa)


class Choice:
    """A distribution over 0, 1, 2, … from log weights."""

    def __init__(self, log_weights: np.ndarray) -> None:
        self._log_weights = log_weights - log_weights.max()
        self._cumulative = np.exp(self._log_weights).cumsum()

    def draw(self, rng: np.random.Generator) -> int:
        return int(self._cumulative.searchsorted(rng.random() * self._cumulative[-1], side="right"))

    def log_probability(self, index: int) -> float:
        return float(self._log_weights[index]) - log(self._cumulative[-1])


class Places(NamedTuple):
    """Where a node can be inserted into a tree."""

    places: list[Place]
    row_of: dict[Place, int]
    parents: np.ndarray
    adoption: np.ndarray  # (place, node)


@lru_cache(maxsize=512)
def places_in(parents: tuple[int, ...], many_founders: bool) -> Places:
    shape = shape_of(parents)
    founders = tuple(shape.children[0])
    places = [] if many_founders else [Place(0, founders)]
    if many_founders or len(founders) == 1:
        for node in range(0 if many_founders else 1, len(parents)):
            if parents[node] != VACANT:
                places += _places_below(node, tuple(shape.children[node]))
    adoption = np.zeros((len(places), len(parents)))
    adoption.flat[[row * len(parents) + child for row, place in enumerate(places) for child in place.adopted]] = 1
    index = {place: row for row, place in enumerate(places)}
    return Places(places, index, np.array([place.parent for place in places]), adoption)


@lru_cache(maxsize=8192)
def _places_below(node: int, children: tuple[int, ...]) -> list[Place]:
    count = len(children)
    sizes = range(count + 1) if count <= _MOST_CHILDREN_FOR_ALL_SUBSETS else (0, 1, 2, count - 1, count)
    return [Place(node, adopted) for size in sizes for adopted in combinations(children, size)]


def score_places(tree: LineageTree, lineage: Lineage, places: Places) -> np.ndarray:
    """How much inserting the lineage at each place changes the rough log posterior, up to a constant."""
    adopted = places.adoption @ tree.moments
    own = lineage.moments[:, None]
    parent_slack = tree.slack[:, places.parents] + SUBTRACT_MEANS * (own - adopted)
    return (
        log_feasibility(own + SUBTRACT_MEANS * adopted)
        + log_feasibility(parent_slack)
        - log_feasibility(tree.slack)[places.parents]
    )


def score_grafts(tree: LineageTree, node: int) -> np.ndarray:
    """The same for hanging `node`, with its subtree, from each node."""
    own = SUBTRACT_MEANS * tree.moments[:, node, None]
    slack = tree.slack.copy()
    slack[:, tree.parents[node]] -= own[:, 0]
    return log_feasibility(slack + own) - log_feasibility(slack)


def distances(tree: LineageTree, lineage: Lineage) -> np.ndarray:
    """Half the squared standardised distance from the lineage's φ to each node's."""
    gap = tree.moments + SUBTRACT_MEANS * lineage.moments[:, None]
    return 0.5 * (gap[0] ** 2 / gap[1]).sum(axis=1)

"""A rough posterior of a tree with η integrated out. It ranks proposals, and never decides an exact move alone."""

from functools import lru_cache
from itertools import combinations
from math import lgamma, log
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_ndtr

from phylosub_jax.inference.moves.lineages import SUBTRACT_MEANS, VACANT, Lineage, LineageTree, Place
from phylosub_jax.inference.moves.pseudo_counts import above_floor, cube_root_moments
from phylosub_jax.model.prior import log_dirichlet_normaliser
from phylosub_jax.model.tree import shape_of

_MOST_CHILDREN_FOR_ALL_SUBSETS = 5


def log_feasibility(slack: np.ndarray) -> np.ndarray:
    """About log P(η ≥ 0), summed over samples, from the mean and variance of η."""
    shortfall = np.maximum(1.3 - slack[0] / np.sqrt(slack[1] + 1e-12), 0)
    return -0.4 * np.einsum("...s,...s->...", shortfall, shortfall)


class Message:
    """What a subtree's reads say about the φ of its top node, and the log probability that it obeys the sum rule."""

    __slots__ = ("log_feasibility", "moments")

    def __init__(self, moments: np.ndarray, log_feasibility: float) -> None:
        self.moments, self.log_feasibility = moments, log_feasibility


def rough_log_marginal(tree: LineageTree, kappa: float) -> float:
    """Of the reads given the tree, by passing moments from the leaves up.

    A lineage remembers the messages that it has sent, so a changed tree costs only the path above the change.
    """
    nodes, children = tree.shape.order, tree.shape.children
    messages: dict[int, Message] = {}
    total = tree.lineages[0].table.samples * log_dirichlet_normaliser(len(nodes), kappa)
    for node in reversed(nodes):
        lineage, received = tree.lineages[node], frozenset([messages[child] for child in children[node]])
        message = lineage.messages.get(received) if node else None
        if message is None:
            message = _send(lineage, [messages[child] for child in children[node]])
            if node:
                lineage.messages[received] = message
        messages[node] = message
        total += message.log_feasibility + (lineage.log_marginal if node else 0)
    return total if kappa == 1 else total + _log_sparsity(tree, kappa)


def _slack_scale(slack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A typical η given that it is positive, and from 0 to 1 how closely it presses on 0."""
    deviation = np.sqrt(slack[1] + 1e-12)
    gap = slack[0] / deviation
    return 0.5 * deviation * (gap + np.sqrt(gap * gap + 0.6)), expit(2.2 * (1.3 - gap))


def _log_sparsity(tree: LineageTree, kappa: float) -> float:
    """About log E[Π η^(κ-1)] under the flat prior; the constants were fitted to integrals on simulated trees.

    Where a node is absent, its η is exponential, with the summed rates of itself and its absent ancestors.
    """
    nodes = tree.shape.order
    mean, variance = tree.moments
    absence = np.minimum(variance / (mean * mean), 1)
    scale, pressure = _slack_scale(tree.slack)
    rates = (1 - absence) / scale + tree.shape.subtrees.T @ (absence / mean)
    return float(((1 - kappa) * np.log(rates) + lgamma(kappa) * np.maximum(pressure, absence))[nodes].sum())


def _log_fit(slack: np.ndarray, kappa: float) -> np.ndarray:
    """`log_feasibility`, and the sparse prior's liking for a tight fit."""
    if kappa == 1:
        return log_feasibility(slack)
    scale, pressure = _slack_scale(slack)
    return log_feasibility(slack) + (lgamma(kappa) * pressure + (kappa - 1) * np.log(scale)).sum(axis=-1)


def _send(lineage: Lineage, received: list[Message]) -> Message:
    if not received:
        return Message(lineage.moments, 0.0)
    floor = received[0].moments
    for message in received[1:]:
        floor = floor + message.moments
    if not lineage.size:
        return Message(floor, float(log_ndtr((1 - floor[0]) / np.sqrt(floor[1])).sum()))
    mean, variance, log_mass = above_floor(*lineage.cube_root, *cube_root_moments(floor))
    square = mean * mean
    return Message(
        np.array([mean * (square + 3 * variance), 9 * variance * (square + 2 * variance) ** 2]), float(log_mass.sum())
    )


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


def score_places(tree: LineageTree, lineage: Lineage, places: Places, kappa: float) -> np.ndarray:
    """How much inserting the lineage at each place changes the rough log posterior, up to a constant."""
    adopted = places.adoption @ tree.moments
    own, count = lineage.moments[:, None], len(places.places)
    parent_slack = tree.slack[:, places.parents] + SUBTRACT_MEANS * (own - adopted)
    fits = _log_fit(np.concatenate([own + SUBTRACT_MEANS * adopted, parent_slack, tree.slack], axis=1), kappa)
    return fits[:count] + fits[count : 2 * count] - fits[2 * count :][places.parents]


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

"""The continuous half of each tree move: new frequencies for the nodes that it frees, with all other φ held.

Free nodes are inserted from the top down. Each takes a share of its parent's η, so every proposal obeys the sum rule.
The share is a monotone map of a uniform number, shaped like the likelihood of the node's subtree on the interval left
free (the GHK construction). In each sample, the uniforms behind the current state are shifted around a small lattice
to give several particles, and the same particles are mapped into the new tree. The ratio of the two summed weights
is an exact Metropolis-Hastings ratio. It stays near the ratio of the trees' marginal likelihoods even with many
samples, because what the two trees share cancels.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from phylosub_jax.inference.moves.lineages import LineageTree
from phylosub_jax.inference.moves.pseudo_counts import above_floor

_DEVIATIONS_PER_LOGISTIC_SCALE = 1.7

Pools = dict[int, np.ndarray]  # the η of the nodes in play, including that of free nodes not yet inserted below them


class Insertion(NamedTuple):
    node: int
    anchor: int  # its parent
    frontier: list[int]  # its nearest descendants that are held


class Reproposal(NamedTuple):
    log_ratio: float  # likelihood, η prior without its normaliser, and proposal
    pools: Pools
    weights: np.ndarray  # (particle, sample)

    def draw_eta(self, rng: np.random.Generator, eta: np.ndarray, slots: int) -> np.ndarray:
        cumulative = self.weights.cumsum(axis=0)
        samples = np.arange(eta.shape[1])
        chosen = (cumulative < rng.random(len(samples)) * cumulative[-1]).sum(axis=0)
        new_eta = np.concatenate([eta, np.empty((slots - len(eta), len(samples)))])
        for node, pool in self.pools.items():
            new_eta[node] = pool[chosen, samples] if len(pool) > 1 else pool[0]
        return new_eta


def repropose(
    rng: np.random.Generator,
    old: LineageTree,
    eta: np.ndarray,
    new: LineageTree,
    free: set[int],
    kappa: float,
    particles: int,
) -> Reproposal | None:
    """None if the nodes that are held leave no room in the new tree. `particles` must be prime."""
    phi = (old.shape.subtrees @ eta)[:, None]
    old_steps, new_steps = _insertions(old, free), _insertions(new, free)
    pools = {node: eta[node, None] for step in old_steps for node in step[:2]}
    current = {}
    for node, anchor, _ in reversed(old_steps):
        current[node] = pools[node][0], pools[anchor][0]
        pools[anchor] = pools[anchor] + pools.pop(node)

    crossings = _changed_anchors(old, new, free)
    anchors = [step.anchor for step in new_steps if step.anchor not in free]
    for node in anchors + [anchor for _, *ends in crossings for anchor in ends]:
        pools.setdefault(node, eta[node, None])
    new_pools = dict(pools)
    for node, source, target in crossings:
        new_pools[source] = new_pools[source] + phi[node]
        new_pools[target] = new_pools[target] - phi[node]
    if any(new_pools[target].min() <= 0 for _, _, target in crossings):
        return None

    lattice = _Lattice(rng, particles, eta.shape[1])
    old_weights = _insert_all(old, old_steps, pools, phi, kappa, lattice, current)
    new_weights = _insert_all(new, new_steps, new_pools, phi, kappa, lattice, {})
    old_peak, new_peak = old_weights.max(axis=0), new_weights.max(axis=0)
    weights = np.exp(new_weights - new_peak)
    log_ratios = new_peak - old_peak + np.log(weights.sum(axis=0) / np.exp(old_weights - old_peak).sum(axis=0))
    return Reproposal(float(log_ratios.sum()), new_pools, weights)


def draw_frequencies(rng: np.random.Generator, tree: LineageTree, particles: int) -> np.ndarray:
    """A starting η for the whole tree, by importance resampling."""
    samples, nodes = tree.moments.shape[2], len(tree.parents)
    pools = {0: np.ones((1, samples))}
    steps = _insertions(tree, set(range(1, nodes)))
    weights = _insert_all(tree, steps, pools, np.ones((nodes, 1, samples)), 1.0, _Lattice(rng, particles, samples), {})
    return Reproposal(0.0, pools, np.exp(weights - weights.max(axis=0))).draw_eta(rng, np.empty((0, samples)), nodes)


def _insertions(tree: LineageTree, free: set[int]) -> list[Insertion]:
    """Among siblings, the best measured goes first."""
    depths, lineages = tree.shape.depths, tree.lineages
    order = sorted(filter(tree.has, free), key=lambda node: (-depths[node], lineages[node].rank), reverse=True)
    waiting, steps = set(order), []
    for node in order:
        frontier, stack = [], list(tree.shape.children[node])
        while stack:
            below = stack.pop()
            if below in waiting:
                stack += tree.shape.children[below]
            else:
                frontier.append(below)
        steps.append(Insertion(node, tree.parents[node], frontier))
        waiting.remove(node)
    return steps


def _anchor(parents: tuple[int, ...], node: int, absent: set[int]) -> int:
    node = parents[node]
    while node in absent:
        node = parents[node]
    return node


def _changed_anchors(old: LineageTree, new: LineageTree, free: set[int]) -> list[tuple[int, int, int]]:
    """Held nodes whose nearest held ancestor differs between the trees, with both ancestors."""
    crossings = []
    for node, parent in enumerate(old.parents):
        if node not in free and (parent in free or parent != new.parents[node]):
            source, target = _anchor(old.parents, node, free), _anchor(new.parents, node, free)
            if source != target:
                crossings.append((node, source, target))
    return crossings


@lru_cache(maxsize=8)
def _shifts(particles: int) -> np.ndarray:
    steps = np.arange(particles)
    return (np.outer(steps[1:], steps) % particles / particles)[:, :, None]


class _Lattice:
    """Each free node's particles, as standard logistic variates with their log densities."""

    def __init__(self, rng: np.random.Generator, particles: int, samples: int) -> None:
        self._rng, self._samples, self._shifts = rng, samples, _shifts(particles)
        self.shape = particles, samples
        self._points: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._strides: list[int] = []

    def through(self, node: int, variate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self._strides:
            self._strides = self._rng.permutation(len(self._shifts)).tolist()
        variates = logit((expit(variate) + self._shifts[self._strides.pop()]) % 1)
        variates[0] = variate
        self._points[node] = variates, variates - 2 * _softplus(variates)
        return self._points[node]

    def of(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        return self._points.get(node) or self.through(node, self._rng.logistic(size=self._samples))


def _softplus(value: np.ndarray) -> np.ndarray:
    return np.logaddexp(0.0, value)


def _total(held_phi: np.ndarray, nodes: list[int]) -> np.ndarray | float:
    return sum([held_phi[node] for node in nodes[1:]], held_phi[nodes[0]]) if nodes else 0.0


def _aims(tree: LineageTree, steps: list[Insertion], held_phi: np.ndarray) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """The peak and width of each free node's likelihood, pushed up to leave room for its free children."""
    aims: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    needs: dict[int, np.ndarray] = {}  # the mean and variance of a free node's φ
    free = {step.node for step in steps}
    for node, parent, _ in reversed(steps):
        lineage, children = tree.lineages[node], tree.shape.children[node]
        aims[node] = lineage.estimate
        if not children:
            needs[node] = lineage.moments
        elif (looks_ahead := not free.isdisjoint(children)) or parent in free:
            floor = sum([needs[child] for child in children if child in free], np.zeros((2, 1)))
            held = _total(held_phi, [child for child in children if child not in free])
            peak, deviation = lineage.estimate
            mean, variance, _ = above_floor(peak, deviation * deviation, floor[0] + np.ravel(held), floor[1])
            needs[node] = np.array([mean, variance])
            if looks_ahead:
                aims[node] = mean, np.sqrt(variance)
    return aims


def _insert_all(
    tree: LineageTree,
    steps: list[Insertion],
    pools: Pools,
    held_phi: np.ndarray,
    kappa: float,
    lattice: _Lattice,
    current: dict[int, tuple[np.ndarray, np.ndarray]],
) -> np.ndarray:
    """Fills `pools`, and returns the log weights. Particle 0 reproduces `current`, the η that each insertion left.

    At κ = 1 a node's share follows a logistic density cut to its interval. Below 1 it also has the prior's spikes
    at both ends. Both the share and its complement are computed directly, since either can be tiny.
    """
    aims = _aims(tree, steps, held_phi)
    log_weights = np.zeros(lattice.shape)
    for node, anchor, frontier in steps:
        peak, deviation = aims[node]
        floor = _total(held_phi, frontier)
        start, width = floor - peak, pools[anchor]
        # A normal density falls ever faster away from its peak, and a logistic one must be told to.
        outside = np.maximum(np.maximum(start, -start - width), 0) / deviation
        scale = kappa * deviation / np.hypot(_DEVIATIONS_PER_LOGISTIC_SCALE, outside)
        start, width = start / scale, width / scale
        tilt = _softplus(start) - _softplus(start + width)
        if node in current:
            taken, left = current[node][0] / scale[0], current[node][1] / scale[0]
            variates, log_density = lattice.through(
                node, kappa * (np.log(np.expm1(-taken) / np.expm1(-left)) - left - tilt[0])
            )
        else:
            variates, log_density = lattice.of(node)
        position = variates / kappa + tilt
        log_span = width + np.log(-np.expm1(-width))
        taken = _softplus(log_span - _softplus(-position))
        left = _softplus(log_span - _softplus(position + width))
        pools[node], pools[anchor] = taken * scale, left * scale
        stretch = (-1 / np.expm1(-taken) - 1 / np.expm1(-left) - 1) * (kappa / scale)
        log_weights = log_weights + (
            tree.lineages[node].log_likelihood(floor + pools[node]) - log_density - np.log(stretch)
        )
    if kappa != 1:
        log_weights = log_weights + (kappa - 1) * sum(np.log(pool) for pool in pools.values())
    return log_weights

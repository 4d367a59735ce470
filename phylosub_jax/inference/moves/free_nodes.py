"""Hands the nodes that a move frees to the JAX block, and picks the new η among its particles."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.blocks.reproposal import PARTICLES, Slots, weigh_particles
from phylosub_jax.inference.blocks.runtime import with_padded_samples
from phylosub_jax.inference.curves.lineages import LineageTree
from phylosub_jax.inference.curves.target import Target
from phylosub_jax.maths.tree import OUTSIDE

# Each number of slots is compiled once. With many samples, empty slots cost more than a second compilation.
_FEWEST_SLOTS, _MANY_SAMPLES = (32, 16), 12
_SHIFTS = np.arange(1, PARTICLES) / PARTICLES


class Particles(NamedTuple):
    log_ratio: float  # of the likelihood, the prior on η and the proposal
    nodes: list[int]
    eta: np.ndarray  # (node, particle, sample)
    weights: np.ndarray  # (particle, sample)
    log_marginal: float  # an estimate of the integral over the free η, for the tree that these particles are of

    def draw_eta(self, rng: np.random.Generator, held: np.ndarray, slots: int) -> np.ndarray:
        cumulative, samples = self.weights.cumsum(axis=0), np.arange(held.shape[1])
        chosen = (cumulative < rng.random(len(samples)) * cumulative[-1]).sum(axis=0)
        eta = np.concatenate([held, np.ones((slots - len(held), len(samples)))])
        eta[self.nodes] = self.eta[:, chosen, samples]
        return eta


def with_ancestors(nodes: set[int], *trees: LineageTree) -> set[int]:
    """These nodes and all that is above any of them in any of the trees, node 0 aside."""
    closed, waiting = set(), list(nodes)
    for node in waiting:
        if node > 0 and node not in closed:
            closed.add(node)
            waiting += [tree.parents[node] for tree in trees if tree.has(node)]
    return closed


def repropose(
    rng: np.random.Generator, old: LineageTree | None, eta: np.ndarray, new: LineageTree | None, free: set[int],
    target: Target,
) -> Particles:  # fmt: skip
    """`free` must hold its own ancestors. Without a new tree the particles are the old one's, and without an old one
    they are fresh, for a start."""
    samples, prior = eta.shape[1], target.frequency_prior
    capacity = max(_FEWEST_SLOTS[samples > _MANY_SAMPLES], 1 << (len(free) + 1).bit_length())
    links = np.zeros((2, capacity, 2), dtype=np.int32)
    width, points = target.curves.padded_shape
    padded = target.curves.scratch((2, capacity, width, 5 + points))
    values = padded[:, :, :samples, : 5 + target.curves.points]
    number = {node: index for index, node in enumerate(sorted(free))}
    held_present: np.ndarray = np.zeros(samples)
    held_phi = eta
    if old is not None:
        held_phi = old.shape.subtrees @ eta
        held_present = (eta[[node for node in old.shape.order[1:] if node not in free]] > 0).sum(axis=0)

    orders = []
    for side, tree in enumerate((old, new)):
        if tree is not None:
            order, parents, held = _lay_out(tree, free, capacity)
            orders.append(order)
            links[side, : len(order)] = [
                (len(order), 0),
                *zip(parents, [number[node] for node in order[1:]], strict=True),
            ]
            for slot, node in enumerate(order[1:], start=1):
                values[side, slot, :, 2:] = tree.lineages[node].packed
            values[side, : len(order), :, 0] = 0
            for slot, child in held:
                values[side, slot, :, 0] += held_phi[child]
            values[side, : len(order), :, 1] = 1 if side else eta[order]

    noise = np.zeros((capacity, 2, width + PARTICLES))
    noise[: len(free), :, :width] = rng.random((len(free), 2, width))
    noise[: len(free), :, width + 1 :] = _SHIFTS[rng.random((len(free), 2, PARTICLES - 1)).argsort(axis=2)]
    of_samples = with_padded_samples(np.array([held_present, target.approximation.rate, *(prior.guide or ())]))
    slots = Slots(links, padded, noise, np.array([prior.kappa, prior.absence], dtype=float), of_samples)
    weighed = np.asarray(weigh_particles(slots, target.curves.placed_grid))[..., :samples]

    log_weights = np.fmax(weighed[:, -1], -np.inf)  # a particle whose arithmetic failed has no weight
    peaks = log_weights.max(axis=1)
    weights = np.exp(log_weights - peaks[:, None])
    before, after = (peaks + np.log(weights.sum(axis=1))).sum(axis=1)
    side, log_ratio = int(new is not None), after - before if old and new else 0.0
    if old is not None and not np.isfinite(log_weights[0, 0]).all():
        log_ratio = -np.inf
    return Particles(log_ratio, orders[-1], weighed[side, : len(orders[-1])], weights[side], after if side else before)


def draw_frequencies(rng: np.random.Generator, tree: LineageTree, target: Target) -> np.ndarray:
    """A starting η, above 0 everywhere so that every lineage is visible."""
    target = target._replace(frequency_prior=target.frequency_prior._replace(absence=0.0, kappa=1.0))
    nothing = np.empty((0, target.curves.samples))
    eta = repropose(rng, None, nothing, tree, set(tree.nodes), target).draw_eta(rng, nothing, len(tree.parents))
    eta = np.fmax(eta, 1e-9)  # reads that break the sum rule by far can make a share underflow
    eta[tree.shape.order] /= eta[tree.shape.order].sum(axis=0)
    return eta


def _lay_out(tree: LineageTree, free: set[int], capacity: int) -> tuple[list[int], list[int], list[tuple[int, int]]]:
    """The free nodes from the top down, their parents' slots, and each held child with its parent's slot.

    Among siblings, the best measured goes first.
    """
    order, parents, held = [0], [], []
    for slot, node in enumerate(order):
        children = tree.shape.children[node]
        freed = [child for child in children if child in free]
        if len(freed) > 1:
            freed.sort(key=lambda child: tree.lineages[child].rank)
        order += freed
        parents += [slot] * len(freed)
        held += [(slot, child) for child in children if child not in free]
    groups = [node for node in free if tree.has(node) and tree.parents[node] == OUTSIDE]
    return order + groups, parents + [capacity - 1] * len(groups), held

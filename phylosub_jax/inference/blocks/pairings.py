"""Pairs of nodes that can reshare their η at the same time.

Moving η between two nodes changes φ only along the path between them, their last common ancestor aside. Pairs that
share neither a node nor any of that path are therefore independent.
"""

from typing import NamedTuple

import numpy as np

from phylosub_jax.maths.reads import Array
from phylosub_jax.maths.tree import shape_of

_DISTANT_SHARE = 0.2  # of pairs, chosen anywhere in the tree instead of by a short walk


class Pairing(NamedTuple):
    ends: Array  # (2, pair); an unused pair has both ends at node 0
    slot: Array  # (node,): the node's place in the flattened `ends`, or -1
    owner: Array  # (node,): the pair that changes the node's φ, or -1


def pair_slots(capacity: int) -> int:
    return max(1, capacity // 4)


def draw_pairings(rng: np.random.Generator, parents: tuple[int, ...], capacity: int, count: int) -> Pairing:
    """`count` pairings, stacked. They depend on the tree's shape alone, so they need no Hastings term."""
    shape, nodes, slots = shape_of(parents), len(parents), pair_slots(capacity)
    neighbours = [children + [parents[node]] * (node > 0) for node, children in enumerate(shape.children)]
    lines = [frozenset[int]()] * nodes
    for node in shape.order[1:]:
        lines[node] = lines[parents[node]] | {node}

    pairings = []
    orders = rng.random((count, nodes)).argsort().tolist()
    for starts, chances in zip(orders, rng.random((count, nodes, 4)).tolist(), strict=True):
        ends, slot, owner = [[0] * slots, [0] * slots], [-1] * capacity, [-1] * capacity
        claimed: set[int] = set()
        pair = 0
        for first, (mode, *turns) in zip(starts, chances, strict=True):
            if slot[first] >= 0:
                continue
            second = first
            if mode < _DISTANT_SHARE:
                second = (first + 1 + int(turns[0] * (nodes - 1))) % nodes
            else:
                for turn in turns[: 1 + int(3 * (1 - mode) ** 2 / (1 - _DISTANT_SHARE))]:
                    step = neighbours[second][int(turn * len(neighbours[second]))]
                    second = second if step == first else step
            path = lines[first] ^ lines[second]
            if slot[second] >= 0 or not claimed.isdisjoint(path):
                continue
            claimed |= path
            ends[0][pair], ends[1][pair], slot[first], slot[second] = first, second, pair, slots + pair
            for node in path:
                owner[node] = pair
            pair += 1
            if pair == slots:
                break
        pairings.append((ends, slot, owner))
    return Pairing(*(np.array(field, dtype=np.int32) for field in zip(*pairings, strict=True)))

"""Where a node can be inserted into a tree."""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from phylosub_jax.maths.tree import OUTSIDE, shape_of

_MOST_CHILDREN_FOR_ALL_SUBSETS = 5  # that a new node may adopt; each more doubles the places to score


class Place(NamedTuple):
    parent: int
    adopted: tuple[int, ...]  # children of `parent` that the node takes over, in rising order


class Places(NamedTuple):
    places: list[Place]  # those in the tree, and then the one outside it if that is allowed
    row_of: dict[Place, int]
    parents: np.ndarray  # of those in the tree
    adoption: np.ndarray  # (place in the tree, node)
    founders_added: np.ndarray = np.empty(0)  # by each place in the tree; one that adopts founders takes some away


@lru_cache(maxsize=512)
def places_in(parents: tuple[int, ...], many_founders: bool, outside: bool = False) -> Places:
    shape = shape_of(parents)
    founders = tuple(shape.children[0])
    places = [] if many_founders else [Place(0, founders)]
    if many_founders or len(founders) == 1:
        for node in sorted(shape.order)[0 if many_founders else 1 :]:
            places += _places_below(node, tuple(shape.children[node]))
    adoption = np.zeros((len(places), len(parents)))
    adoption.flat[[row * len(parents) + child for row, place in enumerate(places) for child in place.adopted]] = 1
    above = np.array([place.parent for place in places])
    if outside and (len(founders) == 1 or (many_founders and founders)):
        places.append(Place(OUTSIDE, ()))
    return Places(
        places,
        {place: row for row, place in enumerate(places)},
        above,
        adoption,
        (above == 0) * (1 - adoption.sum(axis=1)),
    )


@lru_cache(maxsize=8192)
def _places_below(node: int, children: tuple[int, ...]) -> list[Place]:
    count = len(children)
    sizes = range(count + 1) if count <= _MOST_CHILDREN_FOR_ALL_SUBSETS else (0, 1, 2, count - 1, count)
    return [Place(node, adopted) for size in sizes for adopted in combinations(children, size)]

"""The discrete half of a tree move, and the steps that several moves share.

Proposals look at the reads but never at η. `sharpness` in (0, 1] says how far they trust the rough scores.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.moves.lineages import Lineage, LineageTree
from phylosub_jax.inference.moves.rough import Choice
from phylosub_jax.inference.moves.target import Target
from phylosub_jax.model.places import Places, places_in


class Setting(NamedTuple):
    target: Target
    sharpness: float

    def places(self, tree: LineageTree) -> Places:
        return places_in(tree.parents, self.target.prior.many_founders, self.target.has_outliers)

    def score_places(self, tree: LineageTree, lineage: Lineage, places: Places) -> np.ndarray:
        return self.sharpness * self.target.rough.score_places(tree, lineage, places)


class Proposal(NamedTuple):
    tree: LineageTree
    log_hastings: float  # log q(back) - log q(there)
    moved: tuple[int, ...]  # nodes whose place or SNVs changed


Propose = Callable[[np.random.Generator, LineageTree, Setting], Proposal | None]


def any_node(rng: np.random.Generator, tree: LineageTree) -> int:
    """A lineage or a group."""
    return 1 + int(rng.random() * (len(tree.parents) - 1))


def insert(
    rng: np.random.Generator, tree: LineageTree, lineage: Lineage, setting: Setting, slot: int | None = None
) -> tuple[LineageTree, float]:
    """Into a vacant slot or a new one, with the log probability of the place."""
    places = setting.places(tree)
    choice = Choice(setting.score_places(tree, lineage, places))
    index = choice.draw(rng)
    return tree.with_node(slot or len(tree.parents), lineage, places.places[index]), choice.log_probability(index)


def remove(tree: LineageTree, node: int, setting: Setting) -> tuple[LineageTree, float] | None:
    """The tree without the node, and the log probability that `insert` puts it back; None if it never would."""
    rest = tree.without(node)
    places, founders = setting.places(rest), len(rest.shape.children[0])
    index = places.row_of.get(tree.place_of(node))
    if index is None or not founders or (founders > 1 and not setting.target.prior.many_founders):
        return None
    return rest, Choice(setting.score_places(rest, tree.lineages[node], places)).log_probability(index)


def another(rng: np.random.Generator, scores: np.ndarray, current: int) -> tuple[int, float] | None:
    """An option other than the current one, with its log Hastings ratio. Staying wins only by a wide margin."""

    def leaving(option: int) -> Choice:
        handicapped = scores.copy()
        handicapped[option] -= 4
        return Choice(handicapped)

    there = leaving(current)
    other = there.draw(rng)
    return None if other == current else (other, leaving(other).log_probability(current) - there.log_probability(other))

"""Which known facts a tree obeys."""

from collections.abc import Sequence

import numpy as np

from phylosub_jax.data.guidance import OF_PAIRS, Fact
from phylosub_jax.maths.tree import shape_of

ABSENT = -1  # the node of an SNV that a move has taken out of the tree
_RELATION = {"same": 0, "before": 1, "apart": 3}  # as in RELATIONS
_REVERSED = np.array([0, 2, 1, 3])


class Facts:
    """Its methods take the node of each of `snvs`."""

    def __init__(self, facts: Sequence[Fact]) -> None:
        self.statements = tuple(facts)
        self.snvs = np.unique([snv for fact in facts for snv in fact.a + fact.b])
        self._sides = np.array([[np.isin(self.snvs, fact[side]) for fact in facts] for side in (1, 2)], dtype=float)
        kinds = np.array([fact.statement for fact in facts])
        self._is_pair, self._is_truncal, self._is_artefact = (
            np.isin(kinds, OF_PAIRS),
            kinds == "truncal",
            kinds == "artefact",
        )
        self._wanted = np.array([_RELATION.get(fact.statement, -1) for fact in facts])

    def shares_broken(self, parents: tuple[int, ...], nodes: np.ndarray) -> np.ndarray:
        """Of each fact's pairs of SNVs, or of its SNVs."""
        shape, (a, b) = shape_of(parents), self._counts(parents, nodes)
        in_tree = np.array(shape.depths) >= 0
        above = shape.subtrees * np.outer(in_tree, in_tree)
        relations = np.where(np.outer(in_tree, in_tree), _relation(above.T, above), -1)
        obeying = sum(
            (self._wanted == kind) * ((a @ (relations == kind)) * b).sum(axis=1) for kind in _RELATION.values()
        )
        is_trunk = (np.array(parents) == 0) & (len(shape.children[0]) == 1)
        obeying = obeying + self._is_truncal * (a @ is_trunk) + self._is_artefact * (a @ ~in_tree)
        everything = a.sum(axis=1) * np.where(self._is_pair, b.sum(axis=1), 1)
        return (everything - obeying) / np.maximum(everything, 1)

    def breaches(
        self, parents: tuple[int, ...], nodes: np.ndarray, placed: np.ndarray, above: np.ndarray, below: np.ndarray
    ) -> np.ndarray:
        """For each option of the SNVs that `placed` marks, and last for setting them aside: how much it breaks.

        `above` and `below` mark the nodes that an option has so. If it is to join a node, both mark that one.
        """
        (a, b), (own_a, own_b) = self._counts(parents, nodes), self._sides @ placed
        is_wrong = (np.arange(4)[:, None] != self._wanted) & self._is_pair
        weights = (is_wrong * own_a) @ b + (is_wrong[_REVERSED] * own_b) @ a
        found = weights[_relation(above, below), np.arange(len(parents))].sum(axis=1) + self._is_artefact @ own_a
        strictly_above, strictly_below = (above > below)[:, 1:].any(axis=1), below > above
        is_first = ~strictly_above & (np.maximum(above, below) @ (np.array(parents) == 0) == parents.count(0))
        found += (self._is_truncal @ own_a) * ~is_first
        found += ((above == 0) | strictly_below) @ (self._is_truncal @ a)
        return np.append(found, ~self._is_artefact @ (own_a + own_b))

    def _counts(self, parents: tuple[int, ...], nodes: np.ndarray) -> np.ndarray:
        """As (side, fact, node)."""
        return self._sides @ (nodes[:, None] == np.arange(len(parents)))


def _relation(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Of something to the nodes that are above it or below it, or both."""
    return np.where(below > 0, 1 - (above > 0), 3 - (above > 0))

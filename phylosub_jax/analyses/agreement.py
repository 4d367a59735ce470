"""How two answers for one tumour agree: a run, beside another run or a single tree."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from phylosub_jax.data.counts import GivenTree
from phylosub_jax.data.faults import listing
from phylosub_jax.data.given.snv_lookup import matching_snvs
from phylosub_jax.errors import InputError
from phylosub_jax.maths.tree import CloneTree, pairs_that_differ
from phylosub_jax.posterior.face import Key, Summaries, edge_support_in


class Side(NamedTuple):
    """Lineages keep their own numbers. Each array but the tree's assignments is (node,)."""

    name: str
    tree: CloneTree  # of the SNVs that both sides have; a lineage with none of them is passed over as a parent
    matches: np.ndarray  # the other side's lineage, or 0
    support: np.ndarray  # of the edge above each lineage, on its own side
    other_support: np.ndarray  # and on the other
    key: Key

    @property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.tree.assignments, minlength=len(self.tree.parents))

    @property
    def lineages(self) -> list[int]:
        return (np.flatnonzero(self.sizes[1:]) + 1).tolist()

    def is_contested(self, node: int) -> bool:
        return bool(self.other_support[node] < 0.5)


class Agreement(NamedTuple):
    first: Side
    second: Side
    snvs: list[str]
    labels: list[str]
    overlaps: np.ndarray  # (first's node, second's node)
    unshared: tuple[int, int]  # the SNVs that only each side has

    def parts_of(self, side: Side) -> dict[int, list[int]]:
        """Each of its lineages that is several on the other side, with those. Each has most of its SNVs from it."""
        overlaps = self.overlaps if side is self.first else self.overlaps.T
        unmatched = (self.second if side is self.first else self.first).matches == 0
        is_part = (2 * overlaps > overlaps.sum(axis=0)) & unmatched & (np.arange(len(unmatched)) > 0)
        return {
            node: sorted([int(side.matches[node]), *np.flatnonzero(is_part[node]).tolist()])
            for node in side.lineages
            if is_part[node].any() and side.matches[node]
        }

    @property
    def moved(self) -> np.ndarray:
        """Whether each SNV is in lineages that neither match nor are one part of the other, or in only one tree."""
        stays = np.zeros(self.overlaps.shape, dtype=bool)
        stays[0, 0] = True
        for side, table in ((self.first, stays), (self.second, stays.T)):
            table[np.flatnonzero(side.matches), side.matches[side.matches > 0]] = True
            for node, parts in self.parts_of(side).items():
                table[node, parts] = True
        return ~stays[self.first.tree.assignments, self.second.tree.assignments]

    @property
    def pairs_that_differ(self) -> float:
        return pairs_that_differ(self.first.tree, self.second.tree)


_Judge = Callable[[CloneTree], np.ndarray]


def compare_runs(first: Summaries, second: Summaries, names: tuple[str, str]) -> Agreement:
    in_second, in_first = map(np.array, matching_snvs(first.data, second.data))
    if not len(in_first):
        raise InputError(
            f"the runs have no SNV in common: one names them like {listing(first.data.snvs, 2)}, "
            f"and the other like {listing(second.data.snvs, 2)}"
        )
    tree = _restricted(second.tree, in_second)
    found = _agreement(first, in_first, tree, lambda tree: second.edge_support(tree, in_second), names, second.key)
    return found._replace(unshared=(len(first.data.snvs) - len(in_first), len(second.data.snvs) - len(in_first)))


def compare_with_tree(run: Summaries, given: GivenTree, names: tuple[str, str]) -> Agreement:
    other = CloneTree(given.parents, given.assignments)
    return _agreement(
        run,
        np.arange(len(run.data.snvs)),
        other,
        lambda tree: edge_support_in(tree, other),
        names,
        Key.plain(len(other.parents)),
    )


def _restricted(tree: CloneTree, snvs: np.ndarray) -> CloneTree:
    parents, assignments = tree.parents.copy(), tree.assignments[snvs]
    for node in np.setdiff1d(np.arange(1, len(parents)), assignments):
        parents[parents == node] = parents[node]
    return CloneTree(parents, assignments)


def _agreement(
    run: Summaries, snvs: np.ndarray, other: CloneTree, judge: _Judge, names: tuple[str, str], key: Key
) -> Agreement:
    own = _restricted(run.tree, snvs)
    overlaps = np.zeros((len(own.parents), len(other.parents)), dtype=int)
    np.add.at(overlaps, (own.assignments, other.assignments), 1)
    rows, columns = (nodes + 1 for nodes in linear_sum_assignment(overlaps[1:, 1:], maximize=True))
    rows, columns = (nodes[overlaps[rows, columns] > 0] for nodes in (rows, columns))
    there, back = (np.zeros(count, dtype=int) for count in overlaps.shape)
    there[rows], back[columns] = columns, rows
    return Agreement(
        Side(names[0], own, there, run.edge_support(own, snvs), judge(own), run.key),
        Side(names[1], other, back, judge(other), run.edge_support(other, snvs), key),
        [run.data.snvs[snv] for snv in snvs],
        [run.data.labels[snv] for snv in snvs],
        overlaps,
        (0, 0),
    )

"""The paper's sum rule and crossing rule, as tests that allow for read noise."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import listing
from phylosub_jax.errors import InputError
from phylosub_jax.maths.estimates import pooled_moments
from phylosub_jax.maths.places import places_in
from phylosub_jax.maths.reads import prepare_reads
from phylosub_jax.maths.tree import VACANT, CloneTree, shape_of

LEVEL = 0.01

Group = str | Sequence[str]


class RuleTest(NamedTuple):
    """Whether a rule applies, the samples that show it, and the p-value, corrected for the number of samples."""

    applies: bool
    samples: tuple[str, ...]
    p_value: float

    def __bool__(self) -> bool:
        return self.applies


def sum_rule(
    data: ReadCounts,
    ancestor: Group | None,
    first: Group,
    second: Group,
    *,
    precision: float | None = None,
    level: float = LEVEL,
) -> RuleTest:
    """Are `first` and `second` together more frequent than their ancestor in some sample? Then they form a chain.

    Each is an SNV, or a list of SNVs whose reads are pooled; an ancestor of None stands for all cells. `precision` is
    that of beta-binomial noise, and `level` the chance of a false alarm.
    """
    means, variances = _group_moments(data, [[] if ancestor is None else ancestor, first, second], precision, level)
    if ancestor is None:
        means[0], variances[0] = 1, 0
    scores = (means[1] + means[2] - means[0]) / np.sqrt(variances.sum(axis=0))
    return _conclude(data, level, scores)


def crossing_rule(
    data: ReadCounts, first: Group, second: Group, *, precision: float | None = None, level: float = LEVEL
) -> RuleTest:
    """Is each more frequent than the other in some sample? Then they lie on different branches.

    The arguments are as for `sum_rule`.
    """
    means, variances = _group_moments(data, [first, second], precision, level)
    scores = (means[0] - means[1]) / np.sqrt(variances.sum(axis=0))
    return _conclude(data, level, scores, -scores)


def _group_moments(data: ReadCounts, groups: list[Group], precision: float | None, level: float) -> np.ndarray:
    if not 0 < level < 0.5 or not (precision is None or precision > 0):
        raise InputError(f"level = {level!r} must be between 0 and 0.5, and precision = {precision!r} above 0")
    members = [snv_numbers(data, group) if len(group) else np.empty(0, dtype=int) for group in groups]
    return pooled_moments(prepare_reads(data), members, precision)


def snv_numbers(data: ReadCounts, names: Group) -> np.ndarray:
    """By id or, failing that, by label."""
    number = {label: snv for snv, label in enumerate(data.labels)} | {name: snv for snv, name in enumerate(data.snvs)}
    names = [names] if isinstance(names, str) else list(names)
    if unknown := [str(name) for name in names if name not in number]:
        raise InputError(f"no SNV is named {listing(unknown)}; the SNVs are {listing(data.snvs, 20)}")
    if ambiguous := [name for name in set(names) - set(data.snvs) if data.labels.count(name) > 1]:
        raise InputError(f"several SNVs have the label {listing(ambiguous)}; use their ids")
    if not names:
        raise InputError("choose at least one SNV")
    return np.unique([number[name] for name in names])


def _conclude(data: ReadCounts, level: float, *required: np.ndarray) -> RuleTest:
    """Each of the `required` standard scores must be significant in some sample."""
    p_values = np.minimum(ndtr(-np.array(required)) * len(data.samples), 1)
    p_value = float(p_values.min(axis=1).max())
    witnesses = np.flatnonzero((p_values < level).any(axis=0) & (p_value < level))
    return RuleTest(p_value < level, tuple(data.samples[sample] for sample in witnesses), p_value)


class Reason(NamedTuple):
    """Why the best tree has an edge (parent, child) or a fork (two siblings)."""

    kind: str
    nodes: tuple[int, int]
    rule: str  # "sum rule", "crossing rule", "sum and crossing rules", "single founder" or "open"
    samples: list[int]


def explain_tree(tree: CloneTree, moments: np.ndarray, many_founders: bool) -> list[Reason]:
    """`moments` holds the tree-free mean and variance of each node's φ."""
    judge = _Judge(tuple(tree.parents.tolist()), moments, many_founders)
    edges = [judge.edge(node) for node in range(1, len(tree.parents))]
    return edges + [judge.fork(*pair) for children in judge.shape.children for pair in combinations(children, 2)]


class _Judge:
    def __init__(self, parents: tuple[int, ...], moments: np.ndarray, many_founders: bool) -> None:
        self.parents, self.shape, self.many_founders = parents, shape_of(parents), many_founders
        self.means, self.variances = moments
        self.threshold = -ndtri(LEVEL / self.means.shape[1])

    def excess(self, parent: int, children: Sequence[int]) -> np.ndarray:
        """By how many standard errors the children exceed the parent, in each sample."""
        nodes = list(children)
        spread = np.sqrt(self.variances[nodes].sum(axis=0) + self.variances[parent] + 1e-18)
        return (self.means[nodes].sum(axis=0) - self.means[parent]) / spread

    def crossing(self, first: int, second: int) -> list[int]:
        scores = self.excess(first, [second])
        return (
            sorted({int(scores.argmax()), int(scores.argmin())})
            if min(scores.max(), -scores.min()) > self.threshold
            else []
        )

    def fork(self, first: int, second: int) -> Reason:
        samples = self.crossing(first, second)
        return Reason("fork", (first, second), "crossing rule" if samples else "open", samples)

    def edge(self, node: int) -> Reason:
        """An edge is forced if the reads rule out every other parent, with the rest of the tree as it is."""
        parent = self.parents[node]
        if parent == 0 and not self.many_founders:
            return Reason("edge", (0, node), "single founder", [])
        rivals = self._rivals(node)
        if not rivals or self.excess(parent, self.shape.children[parent]).max() > self.threshold:
            return Reason("edge", (parent, node), "open", [])
        if any(scores.max() <= self.threshold for _, scores, _ in rivals):
            return Reason("edge", (parent, node), "open", [])

        # That a child is rarer than its ancestors is the sum rule too, but is only named if nothing else is needed.
        telling = [(rival, scores) for rival, scores, whole in rivals if whole] or [rival[:2] for rival in rivals]
        crossed = {rival: self.crossing(rival, node) for rival, _ in telling}
        summed = [
            scores
            for rival, scores in telling
            if not crossed[rival] and self.excess(rival, [node]).max() <= self.threshold
        ]
        samples = {sample for pair in crossed.values() for sample in pair}
        if not summed and not samples:
            summed = [scores for _, scores in telling]
        rule = "sum rule" if not samples else "sum and crossing rules" if summed else "crossing rule"
        return Reason("edge", (parent, node), rule, sorted(samples | {int(scores.argmax()) for scores in summed}))

    def _rivals(self, node: int) -> list[tuple[int, np.ndarray, bool]]:
        """Each other parent, how far it breaks the sum rule, and whether the node's subtree moves there whole."""
        children, parent = self.shape.children, self.parents[node]
        rivals = [
            (rival, self.excess(rival, [*children[rival], node]), True)
            for rival in range(0 if self.many_founders else 1, len(self.parents))
            if rival != parent and not self.shape.subtrees[node, rival]
        ]
        lifted = tuple(
            VACANT if other == node else parent if above == node else above for other, above in enumerate(self.parents)
        )
        for rival, adopted in places_in(lifted, self.many_founders).places:
            if rival != parent:
                kept = [child for child in shape_of(lifted).children[rival] if child not in adopted]
                rivals.append((rival, np.maximum(self.excess(rival, [*kept, node]), self.excess(node, adopted)), False))
        return rivals

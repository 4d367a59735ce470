"""The tree-structured stick-breaking process with explicit sticks, broken lazily (Adams et al. 2010)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from math import exp, log, log1p
from typing import NamedTuple

import numpy as np

from phylosub_jax.model.priors.trees import TreePrior


class Stick(NamedTuple):
    """A break point and its complement, both as logarithms, since either can be too near 1 for a float."""

    log_taken: float
    log_left: float


WHOLE = Stick(0.0, -np.inf)


def draw_stick(rng: np.random.Generator, first: float, second: float) -> Stick:
    """From Beta(first, second), where only `second` can be small."""
    taken = log(rng.standard_gamma(first))
    left = log(rng.standard_gamma(second + 1)) - rng.standard_exponential() / second
    total = max(taken, left) + log1p(exp(-abs(taken - left)))
    return Stick(taken - total, left - total)


@dataclass(eq=False)
class Node:
    depth: int
    stop: Stick  # ν
    eta: np.ndarray
    phi: np.ndarray
    size: int = 0
    branches: list[Stick] = field(default_factory=list)  # ψ
    children: list["Node | None"] = field(default_factory=list)  # None where a branch has no node at present

    def walk(self) -> Iterator["Node"]:
        """This node and all below it, parents first."""
        nodes = [self]
        for node in nodes:
            yield node
            nodes += filter(None, node.children)


class StickTree:
    def __init__(self, root: Node, prior: TreePrior, max_depth: int | None = None) -> None:
        self.root, self.prior, self._max_depth = root, prior, max_depth

    def find(self, rng: np.random.Generator, point: float) -> tuple[Node, list[int]]:
        """The node that owns a point of the unit stick, and the path to it. Nodes on the way are made as needed."""
        node, path = self.root, []
        while point >= (stop := exp(node.stop.log_taken)):
            point, branch = _rescale(point, stop), 0
            while True:
                if branch == len(node.branches):
                    node.branches.append(WHOLE if self._has_one_child(node) else draw_stick(rng, 1, self.prior.gamma))
                    node.children.append(None)
                if point < (share := exp(node.branches[branch].log_taken)):
                    break
                point, branch = _rescale(point, share), branch + 1
            point /= share
            path.append(branch)
            node = node.children[branch] or self._grow(rng, node, branch)
        return node, path

    def slice_sample(
        self, rng: np.random.Generator, current: Node, current_path: list[int], score: Callable[[Node], float]
    ) -> Node:
        """An SNV's new node. The interval of the unit stick shrinks towards its present one."""
        level, refused = score(current) - rng.standard_exponential(), set()
        low, high = 0.0, 1.0
        while high - low > 1e-15:
            point = low + (high - low) * rng.random()
            node, path = self.find(rng, point)
            if node is current or (node not in refused and score(node) > level):
                return node
            refused.add(node)
            low, high = (point, high) if path < current_path else (low, point)
        return current

    def paths(self) -> dict[Node, list[int]]:
        paths: dict[Node, list[int]] = {self.root: []}
        for node in self.root.walk():
            paths |= {child: [*paths[node], branch] for branch, child in enumerate(node.children) if child}
        return paths

    def cull(self) -> None:
        """Removes empty leaves until there are none. Their η returns to the parent."""
        for node in reversed(list(self.root.walk())):
            for branch, child in enumerate(node.children):
                if child and not child.size and not child.children:
                    node.eta, node.children[branch] = node.eta + child.eta, None
            while node.children and node.children[-1] is None:
                del node.children[-1], node.branches[-1]

    def resample_sticks(self, rng: np.random.Generator) -> None:
        totals: dict[Node | None, int] = {None: 0}
        for node in reversed(list(self.root.walk())):
            later = 0
            for branch in reversed(range(len(node.children))):
                here = totals[node.children[branch]]
                if not self._has_one_child(node):
                    node.branches[branch] = draw_stick(rng, 1 + here, self.prior.gamma + later)
                later += here
            node.stop = self._draw_stop(rng, node.depth, node.size, later)
            totals[node] = node.size + later

    def resample_order(self, rng: np.random.Generator) -> None:
        """A size-biased permutation of each node's branches, those not yet broken off included."""
        for node in list(self.root.walk()):
            if self._has_one_child(node) or not node.children:
                continue
            shares, rest = _branch_shares(node.branches)
            waiting = list(zip(map(exp, shares), node.children, strict=True))
            unbroken, node.children, node.branches = exp(rest), [], []
            while any(child for _, child in waiting):
                weights = np.array([*(share for share, _ in waiting), unbroken])
                pick = int(weights.cumsum().searchsorted(rng.random() * weights.sum()))
                if pick < len(waiting):
                    share, child = waiting.pop(pick)
                else:
                    stick = draw_stick(rng, 1, self.prior.gamma)
                    share, child, unbroken = unbroken * exp(stick.log_taken), None, unbroken * exp(stick.log_left)
                left = unbroken + sum(share for share, _ in waiting)
                node.children.append(child)
                node.branches.append(Stick(log(share / (share + left)), log(max(left, 1e-300) / (share + left))))

    def log_weights(self) -> dict[Node, float]:
        """Each node's log ω."""
        reach, weights = {self.root: 0.0}, {}
        for node in self.root.walk():
            weights[node] = reach[node] + node.stop.log_taken
            for child, share in zip(node.children, _branch_shares(node.branches)[0], strict=True):
                if child:
                    reach[child] = reach[node] + node.stop.log_left + share
        return weights

    def stick_density(self) -> "StickDensity":
        nodes = [node for node in self.root.walk() if node.depth != self._max_depth]
        branches = [stick.log_left for node in nodes if not self._has_one_child(node) for stick in node.branches]
        return StickDensity(
            np.array([node.depth for node in nodes]),
            np.array([node.stop.log_left for node in nodes]),
            len(branches),
            sum(branches),
        )

    def _grow(self, rng: np.random.Generator, parent: Node, branch: int) -> Node:
        eta = parent.eta * rng.random()  # one share for all samples, as in the authors' program
        child = Node(parent.depth + 1, self._draw_stop(rng, parent.depth + 1, 0, 0), eta, eta)
        parent.eta, parent.children[branch] = parent.eta - eta, child
        return child

    def _has_one_child(self, node: Node) -> bool:
        return node is self.root and not self.prior.many_founders

    def _draw_stop(self, rng: np.random.Generator, depth: int, here: int, below: int) -> Stick:
        if depth == self._max_depth:
            return WHOLE
        return draw_stick(rng, 1 + here, self.prior.alpha0 * self.prior.depth_decay**depth + below)


@dataclass(frozen=True)
class StickDensity:
    """The log density of the sticks, ν ~ Beta(1, α₀ λ^depth) and ψ ~ Beta(1, γ), as a function of the three."""

    depths: np.ndarray
    stops_log_left: np.ndarray
    branches: int
    branches_log_left: float

    def __call__(self, prior: TreePrior) -> float:
        log_alpha = log(prior.alpha0) + self.depths * log(prior.depth_decay)
        stops = float((log_alpha + np.exp(log_alpha) * self.stops_log_left).sum())
        return stops + self.branches * log(prior.gamma) + prior.gamma * self.branches_log_left


def _rescale(point: float, cut: float) -> float:
    return min((point - cut) / (1 - cut), 1 - 1e-16)


def _branch_shares(branches: list[Stick]) -> tuple[list[float], float]:
    """The log share of each branch, and of the stick that is left."""
    shares, left = [], 0.0
    for stick in branches:
        shares.append(left + stick.log_taken)
        left += stick.log_left
    return shares, left

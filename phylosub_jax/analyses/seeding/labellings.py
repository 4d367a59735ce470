"""The ways in which one tree's lineages could have spread between sites, each with the weight e^-cost.

A lineage arises in one of the sites that its parent reached, and then spreads from site to site along a tree of
migrations. So a fork with several children in one site takes one migration. Site 0 is the primary.

The labellings are built one choice at a time by a particle filter that keeps no duplicates. It is exact
while they are few, and without bias in its weights beyond that.
"""

from typing import NamedTuple

import numpy as np

from phylosub_jax.maths.tree import Shape

PARTICLES = 128  # more follow unlikely labellings further, at a proportional cost
NOWHERE = -1


class Costs(NamedTuple):
    """In log odds. docs/benchmarks.md says how they were chosen."""

    migration: float = 3.0
    route: float = 1.0  # of each ordered pair of sites that is used, however many lineages take it
    seeding_metastasis: float = 1.5  # of each site besides the primary that is a source
    unseen_origin: float = 2.2  # of a lineage's arising in a site where it has no cells of its own


class Labellings(NamedTuple):
    """Each field has a row per labelling."""

    log_weights: np.ndarray
    origins: np.ndarray  # (node,): the site in which it arose
    reached: np.ndarray  # (node, site)
    sources: np.ndarray  # (node, site): from where it got there, or NOWHERE
    routes: np.ndarray  # (source, target)

    @property
    def probabilities(self) -> np.ndarray:
        weights = np.exp(self.log_weights - self.log_weights.max())
        return weights / weights.sum()


def weigh_labellings(rng: np.random.Generator, shape: Shape, evidence: np.ndarray, costs: Costs) -> Labellings:
    """`evidence` is (node, site): the cost of the lineage's not reaching the site."""
    search = _Filter(rng, shape, evidence, costs)
    for node in shape.order[1:]:
        search.spread(node)
    return search.found


class _Filter:
    def __init__(self, rng: np.random.Generator, shape: Shape, evidence: np.ndarray, costs: Costs) -> None:
        self._rng, self._shape, self._evidence, self._costs = rng, shape, evidence, costs
        nodes, sites = evidence.shape
        self._is_seen_below = shape.subtrees @ evidence > 0
        self._outlook, self._shares = _outlook(shape, evidence, costs.migration)
        self._node, self._waiting = 0, list(shape.children[0])  # nodes whose origin is chosen, and nothing more
        self._savings = np.zeros(sites)  # what having reached each site will spare the current node
        self.found = Labellings(
            np.zeros(1),
            np.zeros((1, nodes), dtype=np.int8),
            np.zeros((1, nodes, sites), dtype=bool),
            np.full((1, nodes, sites), NOWHERE, dtype=np.int8),
            np.zeros((1, sites, sites), dtype=bool),
        )

    def spread(self, node: int) -> None:
        self.found.reached[np.arange(len(self.found.origins)), node, self.found.origins[:, node]] = True
        self._waiting.remove(node)
        self._node, self._savings = node, self._costs.migration - self._shares[node]
        for child in self._shape.children[node]:
            self._place(child)
        self._savings = np.minimum(self._evidence[node], self._costs.migration)
        for site in np.flatnonzero(self._evidence[node]).tolist():
            self._savings[site] = 0
            self._reach_or_not(site)
        for site in np.flatnonzero(self.found.reached[:, node].any(axis=0)).tolist():
            self._choose_source(site)

    def _place(self, child: int) -> None:
        """In its parent's first site, or where the parent or its own descendants are seen."""
        found, node = self.found, self._node
        is_new = ~found.reached[:, node]
        is_open = np.tile(self._is_seen_below[child] | (self._evidence[node] > 0), (len(is_new), 1))
        is_open[np.arange(len(is_new)), found.origins[:, node]] = True
        unseen = self._costs.unseen_origin * np.exp(-self._evidence[child])
        gains = np.where(is_open, -self._costs.migration * is_new - unseen, -np.inf)
        sites = self._branch(gains, self._outlook[child] + is_new * self._savings)
        self.found.origins[:, child] = sites
        self.found.reached[np.arange(len(sites)), node, sites] = True
        self._waiting.append(child)

    def _reach_or_not(self, site: int) -> None:
        is_reached = self.found.reached[:, self._node, site, None]
        gains = np.where(is_reached, [-np.inf, 0], [-self._evidence[self._node, site], -self._costs.migration])
        reaches = self._branch(gains, 0.0)
        self.found.reached[:, self._node, site] = reaches

    def _choose_source(self, site: int) -> None:
        """A hop from another site than the lineage's origin shares its weight among the sites that it could be from."""
        found, node, costs, numbers = self.found, self._node, self._costs, np.arange(self._evidence.shape[1])
        reached, is_origin = found.reached[:, node], numbers == found.origins[:, node, None]
        if not (is_needed := (reached[:, site] & ~is_origin[:, site])[:, None]).any():
            return
        gains = -costs.route * ~found.routes[:, :, site]
        gains -= costs.seeding_metastasis * (~found.routes.any(axis=2) & (numbers > 0))
        gains -= ~is_origin * np.log(np.maximum(reached.sum(axis=1, keepdims=True) - 2, 1))
        gains[~reached | _are_seeded_from(site, found.sources[:, node])] = -np.inf
        is_first_route = is_needed & ~found.routes[:, :, site].any(axis=1, keepdims=True) & (site > 0)
        gains = np.where(is_needed, gains, np.where(numbers == site, 0, -np.inf))
        sources = self._branch(gains, costs.route * is_first_route)
        rows = np.flatnonzero(sources != site)
        self.found.sources[rows, node, site], self.found.routes[rows, sources[rows], site] = sources[rows], True

    def _branch(self, gains: np.ndarray, promises: np.ndarray | float) -> np.ndarray:
        """Extends each labelling by each option, keeps some, and returns the option that each of those took.

        `promises` is what an option adds to the labelling's promise.
        """
        rows, options = np.nonzero(gains > -np.inf)
        log_weights = self.found.log_weights[rows] + gains[rows, options]
        if len(rows) > PARTICLES:
            promise = self._promise()[rows] + np.broadcast_to(promises, gains.shape)[rows, options]
            chances = _chances_to_survive(log_weights + promise)
            kept = np.flatnonzero(np.diff(np.floor(chances.cumsum() + self._rng.random()), prepend=0))
            rows, options, log_weights = rows[kept], options[kept], log_weights[kept] - np.log(chances[kept])
        self.found = Labellings._make([log_weights, *(field[rows] for field in self.found[1:])])
        return options

    def _promise(self) -> np.ndarray:
        """A guess at the log weight that each labelling has still to gain. It only steers which ones are kept."""
        found = self.found
        of_subtrees = self._outlook[self._waiting, found.origins[:, self._waiting]].sum(axis=1)
        seeded = found.routes[:, :, 1:].any(axis=1).sum(axis=1)  # every labelling must pay for one route to each site
        return of_subtrees + found.reached[:, self._node] @ self._savings + self._costs.route * seeded


def _chances_to_survive(priorities: np.ndarray) -> np.ndarray:
    """In proportion to e^priority, but at most 1, and summing to PARTICLES."""
    weights = np.exp(np.maximum(priorities - priorities.max(), -200))
    tails = np.sort(weights).cumsum()[::-1][:PARTICLES]
    return np.minimum(weights * ((PARTICLES - np.arange(PARTICLES)) / tails).max(), 1)


def _are_seeded_from(site: int, sources: np.ndarray) -> np.ndarray:
    """As (labelling, site): the site itself and those downstream of it, from which it cannot be seeded in turn."""
    downstream = np.tile(np.arange(sources.shape[1]) == site, (len(sources), 1))
    while (more := np.take_along_axis(downstream, sources, axis=1) & (sources != NOWHERE) & ~downstream).any():
        downstream |= more
    return downstream


def _outlook(shape: Shape, evidence: np.ndarray, cost: float) -> tuple[np.ndarray, np.ndarray]:
    """Sankoff's recursion: roughly the log weight of each subtree, given its origin; and what a migration costs each
    of those that would share it. Both are (node, site)."""
    outlook, shares = np.zeros((2, *evidence.shape))
    is_elsewhere = 1 - np.eye(evidence.shape[1])
    for node in reversed(shape.order[1:]):
        children = outlook[shape.children[node]]
        users = np.minimum(evidence[node] / cost, 1) + (children > children.max(axis=1, keepdims=True) - 1).sum(axis=0)
        shares[node] = cost / np.maximum(users, 1)
        below = np.logaddexp.reduce(children[:, None] - is_elsewhere * shares[node], axis=2).sum(axis=0)
        outlook[node] = below - is_elsewhere @ np.minimum(evidence[node], shares[node])
    return outlook, shares

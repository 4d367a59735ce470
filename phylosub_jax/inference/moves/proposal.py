"""The discrete half of a tree move, and the steps that several moves share.

Proposals look at the reads but never at η. `sharpness` in (0, 1] says how far they trust the approximate scores.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.curves.lineages import Lineage, LineageTree
from phylosub_jax.inference.curves.target import Choice, Target
from phylosub_jax.inference.paces import Subject
from phylosub_jax.maths.places import places_in
from phylosub_jax.model.outliers import log_group_cost
from phylosub_jax.model.priors.trees import UniformPrior

_COST_OF_STAYING = 3  # in log odds; higher tries rivals more often, and wastes more on hopeless ones


class Setting(NamedTuple):
    target: Target
    sharpness: float


class Proposal(NamedTuple):
    tree: LineageTree
    log_hastings: float  # log q(back) - log q(there), with the rates at which they are tried
    approximate_ratio: float  # of the marginal likelihoods; the move back must give exactly its negative
    moved: tuple[int, ...]  # nodes whose place or SNVs changed


Rates = Callable[[LineageTree], np.ndarray]  # how often to try each option; the first are the tree's nodes
Propose = Callable[[np.random.Generator, LineageTree, int, Setting], Proposal | None]  # given a flat index of those


def own_lineage(tree: LineageTree, index: int, kind: str) -> Subject | None:
    """For options that run over the tree's nodes, once or several times."""
    lineage = tree.lineages[index % len(tree.parents)]
    return Subject(lineage.snvs, lineage.pace(kind))


class Move(NamedTuple):
    name: str  # one of MOVE_KINDS
    rates: Rates
    propose: Propose
    subject: Callable[[LineageTree, int, str], Subject | None] = own_lineage  # of an option, if its pace is learnt


def every_node(tree: LineageTree) -> np.ndarray:
    """A rate of 1 for each lineage and group."""
    return np.sign(np.arange(len(tree.parents)))


class Options:
    """Where a lineage could be inserted into a tree."""

    def __init__(self, tree: LineageTree, lineage: Lineage, setting: Setting) -> None:
        target, many_founders = setting.target, setting.target.prior.many_founders
        self.places = places_in(tree.parents, many_founders, target.has_outliers)
        self.rest_fit, self.gains = target.approximation.score_places(tree, lineage, many_founders)
        self.log_weights = self.gains - target.founder_cost(lineage.size) * self.places.founders_added
        if isinstance(prior := target.prior, UniformPrior):  # stick-breaking gives a place about what the tree had
            self.log_weights += prior.log_weight_of_a_place(len(tree.shape.order) - 1, target.snvs, lineage.size)
        if len(self.gains) < len(self.places.places):
            cost = log_group_cost(lineage.size, target.sums.noise.dosage_error, target.sums.constants)
            self.gains = np.append(self.gains, lineage.log_area_as_group)
            self.log_weights = np.append(self.log_weights, lineage.log_area_as_group - cost)
        self.scores = setting.sharpness * self.log_weights
        if target.guidance:
            above, below = tree.shape.subtrees.T[self.places.parents], self.places.adoption @ tree.shape.subtrees
            guided = target.guidance.scores(tree.parents, tree.nodes_of_snvs, lineage.snvs, above, below)
            self.scores += guided[: len(self.scores)]


class Placement(NamedTuple):
    tree: LineageTree  # after the step
    log_probability: float  # that `insert` picks the place
    gain: float  # in approximate log likelihood, from having the node there
    rest_fit: float  # the approximate log likelihood without it

    @property
    def fit(self) -> float:
        return self.rest_fit + self.gain


def insert(
    rng: np.random.Generator, tree: LineageTree, lineage: Lineage, setting: Setting, slot: int | None = None
) -> Placement:
    """Into a vacant slot or a new one."""
    options = Options(tree, lineage, setting)
    choice = Choice(options.scores)
    index = choice.draw(rng)
    grown = tree.with_node(slot or len(tree.parents), lineage, options.places.places[index])
    return Placement(grown, choice.log_probability(index), options.gains[index], options.rest_fit)


def remove(tree: LineageTree, node: int, setting: Setting) -> Placement | None:
    """None if `insert` would never put the node back."""
    rest = tree.without(node)
    founders = len(rest.shape.children[0])
    if not founders or (founders > 1 and not setting.target.prior.many_founders):
        return None
    options = Options(rest, tree.lineages[node], setting)
    if (index := options.places.row_of.get(tree.place_of(node))) is None:
        return None
    return Placement(rest, Choice(options.scores).log_probability(index), options.gains[index], options.rest_fit)


def another(rng: np.random.Generator, scores: np.ndarray, current: int) -> tuple[int, float] | None:
    """An option other than the current one, with its log Hastings ratio. Staying wins only by a wide margin."""

    def leaving(option: int) -> Choice:
        handicapped = scores.copy()
        handicapped[option] -= _COST_OF_STAYING
        return Choice(handicapped)

    there = leaving(current)
    other = there.draw(rng)
    return None if other == current else (other, leaving(other).log_probability(current) - there.log_probability(other))

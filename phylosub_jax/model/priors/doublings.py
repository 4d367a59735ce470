"""Which lineages doubled their genome: one, or two in separate branches.

Their cancer cell fractions add up to the doubled share that the copy numbers show. The SNVs of their ancestors arose
before the doubling, and their own before or after it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import betaln

from phylosub_jax.maths.tree import shape_of
from phylosub_jax.model.constants import DOUBLING_ANYWHERE, Constants
from phylosub_jax.model.priors.calls import log_match
from phylosub_jax.model.priors.histories import CHOICES

DOUBLED = slice(CHOICES, CHOICES + 2)  # the columns that say whether an SNV arose before the doubling
ELSEWHERE, ON, ABOVE = range(3)


class Placements(NamedTuple):
    doubles: np.ndarray  # (placement, node)
    relations: np.ndarray  # (placement, node): ELSEWHERE, ON or ABOVE
    is_pair: np.ndarray


@lru_cache(maxsize=512)
def placements_in(parents: tuple[int, ...]) -> Placements:
    shape = shape_of(parents)
    singles, subtrees = np.eye(len(parents))[shape.order[1:]], shape.subtrees
    first, second = np.nonzero(np.triu(singles @ (subtrees + subtrees.T) @ singles.T == 0))
    doubles = np.vstack([singles, singles[first] + singles[second]])
    relations = np.where(doubles > 0, ON, np.where(doubles @ subtrees.T > 0, ABOVE, ELSEWHERE))
    return Placements(doubles, relations, doubles.sum(axis=1) > 1)


class DoublingPrior(NamedTuple):
    share: np.ndarray  # (sample,): of the tumour cells
    constants: Constants

    def log_weights(self, parents: tuple[int, ...], choices: np.ndarray, log_matches: np.ndarray) -> np.ndarray:
        """Of each placement, with each node's summed choices, relative to what `DOUBLING_ANYWHERE` gives those.

        Their sum is therefore a factor of the prior of the histories.
        """
        shape, placements = shape_of(parents), placements_in(parents)
        nodes = shape.order[1:] + shape.groups
        priors = np.array([*self.constants.choices_by_doubling, DOUBLING_ANYWHERE]).T[..., None]
        of_nodes = betaln(*(priors + choices[nodes, DOUBLED].T[:, None])) - betaln(*priors)
        of_histories = of_nodes[placements.relations[:, nodes], np.arange(len(nodes))].sum(axis=1) - of_nodes[-1].sum()
        return self.log_chances(parents) + of_histories + log_matches.sum(axis=1)

    def log_chances(self, parents: tuple[int, ...]) -> np.ndarray:
        """Of each placement, a priori."""
        of_pair = np.exp(-self.constants.second_doubling_cost) / len(shape_of(parents).order)
        chances = np.where(placements_in(parents).is_pair, of_pair, 1)
        return np.log(chances / chances.sum())

    def log_matches(self, parents: tuple[int, ...], eta: np.ndarray) -> np.ndarray:
        """As (placement, sample): the density of the share, given the frequencies."""
        shape = shape_of(parents)
        tumour = eta[shape.order[1:]].sum(axis=0)
        return self.log_matches_near(parents, shape.subtrees @ eta / np.maximum(tumour, 1e-300), None)

    def log_matches_near(self, parents: tuple[int, ...], means: np.ndarray, variances: np.ndarray | None) -> np.ndarray:
        """The same, from each node's cancer cell fraction and any uncertainty in it."""
        doubles, constants = placements_in(parents).doubles, self.constants
        variance = constants.caller_error**2 + (0 if variances is None else doubles @ variances)
        return log_match(doubles @ means - self.share, variance, constants.caller_is_wrong)

    def prior_counts(self, parents: tuple[int, ...], placement: int) -> np.ndarray:
        """As (node, before or not)."""
        return np.array(self.constants.choices_by_doubling)[placements_in(parents).relations[placement]]

"""Where on one tree a doubling below the founder lies."""

import numpy as np
from scipy.special import softmax

from phylosub_jax.maths.tree import CloneTree, shape_of
from phylosub_jax.model.priors.doublings import DoublingPrior, placements_in
from phylosub_jax.model.priors.histories import summed_choices
from phylosub_jax.model.read_model import ReadModel

_WIDEST_GAP = 5  # in the doubled share's errors; a placement that is further off in any sample explains nothing


def doubling_chances(
    prior: DoublingPrior, model: ReadModel, tree: CloneTree, rows: np.ndarray, eta: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of each placement on one tree: the nodes that double, its probability, and whether it matches the share."""
    parents = tuple(tree.parents.tolist())
    choices = np.zeros((len(parents), len(prior.constants.with_doubling_choice().choices_in_groups)))
    if model.doubling is not None:
        choices = summed_choices(model.rows.choices[rows], tree.assignments, len(parents))
    doubles = placements_in(parents).doubles
    fractions = doubles @ shape_of(parents).subtrees @ eta / np.maximum(eta[1:].sum(axis=0), 1e-12)
    is_near = np.abs(fractions - prior.share) < _WIDEST_GAP * prior.constants.doubled_share_error
    chances = softmax(prior.log_weights(parents, choices, prior.log_matches(parents, eta)))
    return doubles > 0, chances, (is_near | ~eta[1:].any(axis=0)).all(axis=1)

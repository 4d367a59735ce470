"""Which lineages doubled their genome: below the founder from the model, and in the founder from its copy numbers."""

import numpy as np
from scipy.special import softmax

from phylosub_jax.model.constants import Constants
from phylosub_jax.model.priors.doublings import DoublingPrior, placements_in
from phylosub_jax.model.priors.histories import summed_choices
from phylosub_jax.model.read_model import ReadModel
from phylosub_jax.model.tree import CloneTree, shape_of

_MOST_IN_A_FOUNDER = 2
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


def founder_doublings(copies: np.ndarray, normal: np.ndarray, weights: np.ndarray, constants: Constants) -> np.ndarray:
    """The probabilities of none, one and two, by the fewest gains and losses that each needs.

    `copies` and `normal` are (segment, haplotype), and `weights` the arms that each segment stands for.
    """
    counts = np.arange(copies.max(initial=1) + 2)
    distances = [np.abs(counts - 1)]
    for _ in range(_MOST_IN_A_FOUNDER):
        after = np.abs(counts[:, None] - 2 * counts) + np.where((counts == 0) & (counts[:, None] > 0), np.inf, 0)
        distances.append((distances[-1] + after).min(axis=1))
    events = (np.minimum(distances, 2)[:, copies] * (normal > 0)).sum(axis=2) @ weights
    return softmax(-constants.founder_copy_cost * events - constants.founder_doubling_cost * np.arange(len(events)))

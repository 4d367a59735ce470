"""Roughly how much posterior mass lies around a state. It serves only to weigh the chains' modes at their meeting.

The joint density cannot: it favours modes whose SNVs have no choice of node, and whose frequencies are sharp.
"""

import numpy as np

from phylosub_jax.inference.curves.target import Target
from phylosub_jax.inference.moves.free_nodes import repropose
from phylosub_jax.inference.prediction import log_sums_by_snv, option_scores
from phylosub_jax.inference.steps import Point, draw_nodes


def log_mass_near(rng: np.random.Generator, point: Point, target: Target, log_density: float) -> float:
    """The density, with η integrated out by importance sampling, and the assignments by Chib's (1995) identity."""
    tree = target.sums.tree(*point[:3])
    at_eta = target.curves.grid.interpolate(tree.curves, tree.shape.subtrees @ point.eta).sum()
    at_eta += target.frequency_prior.log_density(point.eta[tree.shape.order]).sum()
    over_eta = repropose(rng, tree, point.eta, None, set(tree.nodes), target).log_marginal
    return float(log_density - at_eta + over_eta - _log_chance_of_assignments(rng, point, target))


def _log_chance_of_assignments(rng: np.random.Generator, point: Point, target: Target) -> float:
    snvs = target.sums.rows.snv
    scores = option_scores(draw_nodes(rng, point, target), target, np.arange(len(snvs)))
    log_chances = scores[point.assignments, point.rows] - log_sums_by_snv(scores, snvs)
    return float(np.delete(log_chances, target.guidance.snvs if target.guidance else []).sum())  # those are held fast

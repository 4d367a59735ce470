"""Updates of the scalar parameters: α₀, γ, λ, κ and the beta-binomial precision."""

from collections.abc import Callable
from math import exp, log

import numpy as np

from phylosub_jax.model.prior import KAPPA_RANGE, PRECISION_RANGE, TreePrior, log_dirichlet_normaliser
from phylosub_jax.model.reads import NUMPY, Reads, log_kernel_at
from phylosub_jax.settings import Settings

TREE_PARAMETERS = ("alpha0", "gamma", "depth_decay")


def slice_sample(
    rng: np.random.Generator, log_density: Callable[[float], float], value: float, bounds: tuple[float, float]
) -> float:
    """Neal's slice sampler on the log scale, shrinking from the whole range. The density is that of log(value)."""
    if bounds[0] == bounds[1]:
        return value
    low, high, centre = log(bounds[0]), log(bounds[1]), log(value)
    level = log_density(value) - rng.standard_exponential()
    while high - low > 1e-12:
        point = low + (high - low) * rng.random()
        if log_density(exp(point)) > level:
            return exp(point)
        low, high = (point, high) if point < centre else (low, point)
    return value


def update_tree_prior(
    rng: np.random.Generator, prior: TreePrior, log_density: Callable[[TreePrior], float], settings: Settings
) -> TreePrior:
    """Each of α₀, γ and λ in turn, under a uniform prior on its range."""
    for name in TREE_PARAMETERS:

        def conditional(value: float, prior: TreePrior = prior, name: str = name) -> float:
            return log_density(prior._replace(**{name: value})) + log(value)  # type: ignore[arg-type]

        value = slice_sample(rng, conditional, getattr(prior, name), getattr(settings, name))
        prior = prior._replace(**{name: value})  # type: ignore[arg-type]
    return prior


def update_kappa(rng: np.random.Generator, kappa: float, eta: np.ndarray) -> float:
    (nodes, samples), log_eta = eta.shape, float(np.log(eta).sum())
    return slice_sample(
        rng, lambda value: samples * log_dirichlet_normaliser(nodes, value) + value * log_eta, kappa, KAPPA_RANGE
    )


def update_precision(rng: np.random.Generator, precision: float, reads: Reads, frequency: np.ndarray) -> float:
    """Random-walk Metropolis on log s, since a slice sampler would need many more passes over the reads."""
    depth = reads.variant + reads.reference

    def log_density(value: float) -> float:
        return float(log_kernel_at(reads, frequency, value).sum() - NUMPY.log_rising(value, depth).sum())

    current = log_density(precision)
    shortest = min(
        1.0, 4 / depth.size**0.5
    )  # suits a precision that the reads pin down; the longer steps, one that they do not
    for step in (shortest, shortest * (4 / shortest) ** rng.random()):
        proposal = precision * exp(rng.standard_normal() * step)
        if PRECISION_RANGE[0] <= proposal <= PRECISION_RANGE[1]:
            proposed = log_density(proposal)
            if -rng.standard_exponential() < proposed - current:
                precision, current = proposal, proposed
    return precision

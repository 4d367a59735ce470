"""Updates of the scalar parameters: α₀, γ, λ, κ, the absence and the noise."""

from collections.abc import Callable
from math import exp, log

import numpy as np

from phylosub_jax.model.constants import DEFAULT, Constants
from phylosub_jax.model.noise import Noise
from phylosub_jax.model.priors.frequencies import FrequencyPrior
from phylosub_jax.model.priors.trees import TreePrior
from phylosub_jax.model.read_model import ReadModel
from phylosub_jax.settings import Settings

TREE_PARAMETERS = ("alpha0", "gamma", "depth_decay")

_TRADES = 0.03, 0.5  # the range of the share of SNVs that have a dosage error, times their allele fraction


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


def update_kappa(rng: np.random.Generator, prior: FrequencyPrior, eta: np.ndarray, constants: Constants) -> float:
    def log_density(value: float) -> float:
        return prior._replace(kappa=value).log_density(eta).sum()

    return slice_sample(rng, log_density, prior.kappa, constants.kappa_range)


def update_absence(rng: np.random.Generator, eta: np.ndarray) -> float:
    """Gibbs, under a uniform prior."""
    absent = np.count_nonzero(eta[1:] == 0)
    return rng.beta(1 + absent, 1 + eta[1:].size - absent)


def update_precision(
    rng: np.random.Generator,
    precision: float,
    log_likelihood: Callable[[float], float],
    counts: int,
    lowest: float | None,
    bounds: tuple[float, float] = DEFAULT.precision_range,
) -> float:
    """On log s. A random walk, since a slice sampler would take up to ten passes over the reads."""
    bounds = lowest or bounds[0], bounds[1]
    current = log_likelihood(precision)
    # The first step suits a precision that the reads pin down; the second, one that they do not.
    shortest = min(1.0, 4 / counts**0.5)
    for step in (shortest, shortest * (4 / shortest) ** rng.random() ** 0.5):
        proposal = precision * exp(rng.standard_normal() * step)
        if bounds[0] <= proposal <= bounds[1]:
            proposed = log_likelihood(proposal)
            if -rng.standard_exponential() < proposed - current:
                precision, current = proposal, proposed
    return precision


def update_noise(
    rng: np.random.Generator, noise: Noise, log_likelihood: Callable[[Noise], float], model: ReadModel,
    lowest: float | None,
) -> Noise:  # fmt: skip
    """The dosage error moves alone, then together with the precision, and then the precision moves alone."""
    bounds = model.constants.precision_range
    if model.has_dosage_error:
        for trade in (0.0, exp(rng.uniform(*np.log(_TRADES)))):
            proposal = _with_nearby_dosage_error(rng, noise, model, trade)
            if proposal and (lowest or bounds[0]) <= proposal.precision <= bounds[1]:
                # The density is that of log s and of e, and the step is one of 1 / s and of log e.
                log_jacobian = log(proposal.precision / noise.precision * proposal.dosage_error / noise.dosage_error)
                if -rng.standard_exponential() < log_likelihood(proposal) - log_likelihood(noise) + log_jacobian:
                    noise = proposal

    def at_precision(value: float) -> float:
        return log_likelihood(noise._replace(precision=value))

    precision = update_precision(rng, noise.precision, at_precision, model.variant.size, lowest, bounds)
    return noise._replace(precision=precision)


def _with_nearby_dosage_error(rng: np.random.Generator, noise: Noise, model: ReadModel, trade: float) -> Noise | None:
    """It keeps 1 / precision + `trade` × error², since both widen the reads and one can stand in for the other."""
    step = min(0.5, 3 / model.variant.size**0.5) ** rng.random()
    error, (low, high) = noise.dosage_error * exp(step * rng.standard_normal()), model.constants.dosage_error_range
    shrinkage = 1 - noise.precision * trade * (error**2 - noise.dosage_error**2)
    is_allowed = shrinkage > 0 and low <= error <= high
    return noise._replace(precision=noise.precision / shrinkage, dosage_error=error) if is_allowed else None

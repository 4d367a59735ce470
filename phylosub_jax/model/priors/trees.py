"""The tree prior that the settings ask for."""

from collections.abc import Sequence

from phylosub_jax.model.constants import Constants
from phylosub_jax.model.priors.stick_breaking import TreePrior
from phylosub_jax.model.priors.uniform import UniformPrior
from phylosub_jax.settings import Settings


def tree_prior(settings: Settings, constants: Constants, sticks: Sequence[float]) -> TreePrior | UniformPrior:
    """`sticks` starts with α₀, γ and λ, which only stick-breaking needs."""
    founders = settings.founders != "one", constants.founder_cost * (settings.founders == "auto")
    if settings.tree_prior == "uniform":
        return UniformPrior(*founders, constants)
    return TreePrior(sticks[0], sticks[1], sticks[2], *founders)

"""What the Dirichlet kernel reads off a NumPyro model: the density of η, given the other sites."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from numpyro import handlers

from phylosub_jax.model.distributions import SpikeDirichlet
from phylosub_jax.model.numpyro_model import FixedTree
from phylosub_jax.model.reads import Array


class Position(NamedTuple):
    eta: Array  # (node, sample)
    log_likelihood: Array  # (node, sample): of each node's own SNVs, up to a constant


class Conditional(NamedTuple):
    model: Callable[[FixedTree], None]
    tree: FixedTree
    given: dict[str, Array]

    def trace(self, eta: Array) -> dict[str, Any]:
        return handlers.trace(handlers.substitute(self.model, self.given | {"eta": eta.T})).get_trace(self.tree)

    def log_likelihoods(self, eta: Array, nodes: int) -> Array:
        site = self.trace(eta)["reads"]
        return jax.ops.segment_sum(site["fn"].log_kernel(site["value"]), self.tree.nodes, nodes)

    def position(self, eta: Array) -> Position:
        return Position(eta, self.log_likelihoods(eta, len(eta)))

    def prior(self, eta: Array) -> Any:
        return self.trace(eta)["eta"]["fn"].base_dist

    def concentration(self, eta: Array) -> Array:
        return self.prior(eta).concentration.T

    def log_tilt(self, eta: Array) -> Array:
        prior = self.prior(eta)
        return prior.log_tilt(eta) if isinstance(prior, SpikeDirichlet) else jnp.zeros(eta.shape[1])

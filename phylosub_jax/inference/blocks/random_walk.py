"""A Metropolis step for any continuous site: each unconstrained coordinate in turn takes a normal step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from numpyro.distributions import biject_to, constraints

from phylosub_jax.inference.blocks.given_model import GivenModel, Values, varying_terms
from phylosub_jax.maths.reads import Array

_ACCEPTANCE = 0.44  # the usual aim for a random walk in one dimension
_DECAY = 0.6  # the power of the iteration by which adaptation fades; less follows a slow start better, and is noisier


class Coordinates(NamedTuple):
    of_value: Callable[[Array], Array]
    to_value: Callable[[Array], Array]
    log_jacobian: Callable[[Array], Array]  # of `to_value`


class _Walker(NamedTuple):
    point: Array
    value: Array
    terms: list[Array]  # of the log density at `point`


def coordinates_of(support: Any) -> Coordinates:
    """Raises NotImplementedError if NumPyro knows none."""
    base = support
    while base is not constraints.simplex and isinstance(base, constraints.independent):
        base = base.base_constraint
    if isinstance(base, type(constraints.simplex)):
        # Log shares, up to a constant. NumPyro's stick breaking would round away a small last share.
        return Coordinates(jnp.log, jax.nn.softmax, jax.nn.log_softmax)
    transform = biject_to(support)
    return Coordinates(transform.inv, transform, lambda point: transform.log_abs_det_jacobian(point, transform(point)))


def walk(
    key: Any, model: GivenModel, values: Values, name: str, log_steps: Array, age: Array
) -> tuple[Array, Array, Array]:
    """The site's new value, its adapted steps and the acceptance rate.

    `age` is the number of warmup iterations so far. It is infinite afterwards, which holds the steps fixed.
    """
    value, (step_key, accept_key) = values[name], jax.random.split(key)
    if not log_steps.size:
        return value, log_steps, jnp.ones(())
    coordinates = coordinates_of(model.trace(values)[name]["fn"].support)
    varying = varying_terms(lambda value: model.log_terms(values | {name: value}), value)

    def walker_at(point: Array, value: Array) -> _Walker:
        return _Walker(point, value, [coordinates.log_jacobian(point), *(varying(value) if varying else [])])

    def test(old: _Walker, turn: tuple[Array, Array, Array]) -> tuple[_Walker, Array]:
        index, step, log_uniform = turn
        point = old.point.ravel().at[index].add(step).reshape(old.point.shape)
        new = walker_at(point, coordinates.to_value(point))
        log_ratio = sum(jnp.sum(after - before) for after, before in zip(new.terms, old.terms, strict=True))
        # A value that has rounded to the edge of its support could never leave it.
        accept = (log_uniform < log_ratio) & jnp.isfinite(log_ratio)
        accept &= jnp.isfinite(coordinates.of_value(new.value)).all()
        return jax.tree.map(lambda after, before: jnp.where(accept, after, before), new, old), accept

    steps = jnp.exp(log_steps.ravel()) * jax.random.normal(step_key, (log_steps.size,))
    turns = jnp.arange(log_steps.size), steps, -jax.random.exponential(accept_key, steps.shape)
    last, accepted = jax.lax.scan(test, walker_at(coordinates.of_value(value), value), turns)
    accepted = accepted.reshape(log_steps.shape).astype(float)
    return last.value, log_steps + (accepted - _ACCEPTANCE) * (1 + age) ** -_DECAY, accepted.mean()

"""The model that a user gives to the kernel: its density, and the calls of `phylosub_model` within it.

The kernel's specialised steps know the density of one call's sampled sites, as that call wrote them. With `own` for
the sum of those terms, the model's log density is

    own + rest,    rest = (the model's terms) - own.

A step adds the change in `rest` to its own log ratio, and so leaves the given model's posterior invariant. A site
that no handler changed is the same on both sides of the difference, and is never evaluated for it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpyro.distributions as dist
from numpyro import handlers
from numpyro.ops.provenance import eval_provenance

from phylosub_jax.inference.blocks.conditional import LogRest
from phylosub_jax.maths.reads import Array
from phylosub_jax.model.numpyro_model import ORIGIN, FixedTree, ModelCall

Values = dict[str, Array]
Site = dict[str, Any]  # NumPyro's record of one


class Part(NamedTuple):
    """One call of `phylosub_model`. Keys are the call's names of its sites, and values the model's."""

    call: ModelCall
    free: dict[str, str]  # the latent sites
    unchanged: dict[str, str]  # the sites whose term in the density is the one that the steps know
    weight: Array  # (SNV, sample): what handlers multiply the log likelihood of each count by, or None

    @property
    def tree(self) -> FixedTree:
        return self.call.tree


class GivenModel(NamedTuple):
    model: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: dict[str, Any]

    def trace(self, values: Values) -> dict[str, Site]:
        return handlers.trace(handlers.substitute(self.model, values)).get_trace(*self.args, **self.kwargs)

    def parts(self, values: Values) -> list[Part]:
        return parts_of(self.trace(values))

    def log_terms(self, values: Values) -> Values:
        """The log density, by site and entry."""
        return _log_terms(self.trace(values))

    def log_rest(self, values: Values, number: int, name: str) -> LogRest:
        """What the steps of the part with this number leave out, as a function of one site."""

        def terms(value: Array) -> Values:
            sites = self.trace(values | {name: value})
            part = parts_of(sites)[number]
            rest = _log_terms({key: site for key, site in sites.items() if key not in part.unchanged.values()})
            own = {
                key: distribution.log_prob(part.call.values[key])
                for key, distribution in part.call.distributions.items()
                if key not in part.unchanged
            }
            return {f"+{key}": term for key, term in rest.items()} | {f"-{key}": -term for key, term in own.items()}

        if (varying := varying_terms(terms, values[name])) is None:
            return None
        return lambda value: sum(term.sum() for term in varying(value))


def varying_terms(terms: Callable[[Array], Values], value: Array) -> Callable[[Array], list[Array]] | None:
    """Drops the terms that do not depend on the argument: they would cost time, and in float32 precision too."""
    names = [name for name, sources in eval_provenance(lambda value: terms(value), value=value).items() if sources]

    def varying(value: Array) -> list[Array]:
        found = terms(value)
        return [found[name] for name in names]

    return varying if names else None


def is_latent(site: Site) -> bool:
    return site["type"] == "sample" and not site["is_observed"]


def origin_of(site: Site) -> tuple[ModelCall, str] | None:
    """The call of `phylosub_model` that made a site, and its name there."""
    return site.get("infer", {}).get(ORIGIN)


def parts_of(sites: dict[str, Site]) -> list[Part]:
    """The calls that have something to sample, in the model's order."""
    parts: dict[ModelCall, Part] = {}
    for name, site in sites.items():
        if site["type"] != "sample" or (origin := origin_of(site)) is None:
            continue
        call, own_name = origin
        if site["value"] is not call.values[own_name]:  # the call went on with another value, as under `do`
            continue
        part = parts.setdefault(call, Part(call, {}, {}, None))
        if is_latent(site) and own_name != "reads":
            part.free[own_name] = name
        distribution, weight = _without_weight(site) if own_name == "reads" else (site["fn"], site["scale"])
        if distribution is not call.distributions[own_name]:
            continue
        if weight is None:
            part.unchanged[own_name] = name
        elif (
            own_name == "reads"
            and jnp.broadcast_shapes(jnp.shape(weight), distribution.shape()) == distribution.shape()
        ):
            part.unchanged[own_name] = name
            parts[call] = part._replace(weight=jnp.broadcast_to(jnp.asarray(weight, float), distribution.shape()))
    return [part for part in parts.values() if part.free]


def _without_weight(site: Site) -> tuple[Any, Array]:
    """Its distribution without masks, and the product of its masks and scale, if it has any."""
    distribution, weight = site["fn"], site["scale"]
    while isinstance(distribution, dist.MaskedDistribution):
        weight = jnp.where(distribution._mask, 1.0 if weight is None else weight, 0.0)
        distribution = distribution.base_dist
    return distribution, weight


def _log_terms(sites: dict[str, Site]) -> Values:
    return {name: _log_term(site) for name, site in sites.items() if site["type"] == "sample"}


def _log_term(site: Site) -> Array:
    term = jnp.asarray(site["fn"].log_prob(site["value"]), float)
    if site["scale"] is not None:
        term = site["scale"] * term
    if is_latent(site) and origin_of(site) is None:
        # A move of another site can shift this one's support, and `log_prob` need not notice.
        term = jnp.where(jnp.all(site["fn"].support(site["value"])), term, -jnp.inf)
    return term

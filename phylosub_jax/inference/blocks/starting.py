"""Before the kernel's first step: which step each site of a model takes, what is refused, and where a chain starts."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import handlers
from numpyro.primitives import Messenger

from phylosub_jax.errors import InputError
from phylosub_jax.inference.blocks.given_model import GivenModel, Part, Site, Values, is_latent, origin_of, parts_of
from phylosub_jax.inference.blocks.random_walk import coordinates_of
from phylosub_jax.maths.reads import Array
from phylosub_jax.model.distributions import SpikeDirichlet
from phylosub_jax.model.numpyro_model import FixedTree, with_tumour_times

_TRIES = 1000  # at a start with a positive density; more find a smaller region, and delay the error if there is none
_RADIUS = 2.0  # of the unconstrained coordinates at the start, as in NumPyro's own kernels


class Layout(NamedTuple):
    latent: dict[str, tuple[int, ...]]  # the shape of each latent site
    walking: dict[str, tuple[int, ...]]  # the shape of the coordinates of each site that takes the random walk
    deterministic: list[str]
    subtrees: list[np.ndarray]  # for each part
    sites_with_absence: list[str]
    depth: float  # the greatest


def survey(model: GivenModel) -> Layout:
    """Raises `InputError` for a model that cannot be sampled. It only traces the model, and computes nothing."""
    values = jax.eval_shape(lambda key: _draw_start(key, model, {}, True), jax.random.key(0))
    if not values:
        raise InputError("DirichletMH has nothing to sample: the model has no latent site")
    found = []
    jax.eval_shape(lambda values: found.append(_layout(model, values)), values)
    return found[0]


def _layout(model: GivenModel, values: Values) -> Layout:
    try:
        sites = model.trace(values)
    except (AssertionError, TypeError, ValueError) as error:  # the same model has just run with a seed
        raise InputError(
            "DirichletMH cannot sample a model that draws random numbers outside its visible sites, as with "
            "numpyro.prng_key() or a latent site that handlers.block hides: its density would not be fixed"
        ) from error
    parts = parts_of(sites)
    for part in parts:
        _check_part(part)
    known = {name for part in parts for name in part.free.values()}
    walking = [name for name in values if name not in known]
    for name in walking:
        _check_continuous(sites[name])
    for number, part in enumerate(parts):
        # Their own step ignores the rest of the density when it proposes, and so stalls if that is strong.
        rates = [part.free[name] for name in ("choice_rates", "error_rates") if name in part.free]
        walking += [name for name in rates if model.log_rest(values, number, name) is not None]
    totals = [part.tree.total for part in parts if not isinstance(part.tree.total, jax.core.Tracer)]
    with_absence = [part for part in parts if part.tree.absence is not None and part.tree.eta_site in part.free]
    return Layout(
        {name: value.shape for name, value in values.items()},
        {name: coordinates_of(sites[name]["fn"].support).of_value(values[name]).shape for name in walking},
        [name for name, site in sites.items() if site["type"] == "deterministic"],
        [np.asarray(part.tree.subtrees) for part in parts],
        [part.free[part.tree.eta_site] for part in with_absence],
        max((float(np.max(np.asarray(total), initial=0)) for total in totals), default=0.0),
    )


def _check_part(part: Part) -> None:
    eta_site = part.tree.eta_site
    if part.call.overridden:
        raise InputError(
            f"site {part.call.overridden[0]!r} follows from {eta_site!r}, so DirichletMH cannot sample a model that "
            f"substitutes it: condition on {eta_site!r} instead"
        )
    if isinstance(part.tree.subtrees, jax.core.Tracer):
        raise InputError(
            f"site {part.free.get(eta_site, eta_site)!r}: DirichletMH needs a fixed tree, but this model computes "
            "`subtrees` with JAX"
        )


def _check_continuous(site: Site) -> None:
    name, distribution, origin = site["name"], site["fn"], origin_of(site)
    if origin is not None and origin[1] == "reads":
        raise InputError(
            f"site {name!r} is not observed, and DirichletMH cannot sample reads: give the tree its `variant` counts, "
            "or draw reads with numpyro.infer.Predictive"
        )
    try:
        if distribution.support is None:
            raise NotImplementedError
        if distribution.support.is_discrete:
            raise InputError(
                f"site {name!r} is discrete and latent, and DirichletMH has no step for it: observe it, or sum it out"
            )
        coordinates_of(distribution.support)
    except NotImplementedError as error:
        raise InputError(
            f"site {name!r} has the support {distribution.support}, which NumPyro cannot map to unconstrained "
            "coordinates, so DirichletMH has no step for it"
        ) from error
    while hasattr(distribution, "base_dist"):
        distribution = distribution.base_dist
    if isinstance(distribution, SpikeDirichlet) and not (
        np.isscalar(absence := distribution.prior.absence) and not absence
    ):
        raise InputError(f"site {name!r} has mass at 0, which DirichletMH can sample only as the η of phylosub_model")


class _Checked(Messenger):
    """Refuses, by name, what would otherwise fail deep in NumPyro."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._names: set[str] = set()

    def process_message(self, site: Site) -> None:
        if site["type"] == "plate" and site["value"] is None and site["args"][1] not in (None, site["args"][0]):
            raise InputError(f"plate {site['name']!r} subsamples at random, and DirichletMH needs the whole density")
        if site["type"] not in ("sample", "deterministic"):
            return
        if (name := site["name"]) in self._names:
            raise InputError(f"site {name!r} occurs twice: rename one, or put each in its own handlers.scope")
        self._names.add(name)
        if origin_of(site) is not None and site["cond_indep_stack"]:
            raise InputError(f"site {name!r} is in a plate, but phylosub_model takes one tree: call it once for each")


def find_start(key: Any, model: GivenModel, layout: Layout, chosen: Values) -> Values:
    """Values of the latent sites with a positive density. `chosen` has the user's, on the sites' own scales."""
    _check_chosen(layout, chosen)

    def attempt(number: Array) -> tuple[Array, Values, Values]:
        values = _draw_start(jax.random.fold_in(key, number), model, chosen, number == 0)
        return number + 1, values, {name: jnp.isfinite(term).all() for name, term in model.log_terms(values).items()}

    def is_valid(finite: Values) -> Array:
        return jnp.array(list(finite.values())).all()

    def should_go_on(state: tuple[Array, Values, Values]) -> Array:
        number, _, finite = state
        return (number < _TRIES) & ~is_valid(finite)

    blank = jax.tree.map(lambda field: np.zeros(field.shape, field.dtype), jax.eval_shape(attempt, np.int32(0)))
    _, values, finite = jax.lax.while_loop(should_go_on, lambda state: attempt(state[0]), blank)
    if isinstance(valid := is_valid(finite), jax.core.Tracer):
        # Parallel chains start under `pmap`, where nothing can be raised. A failed one must not look like a result.
        return {
            name: jnp.where(valid, value, jnp.nan if jnp.issubdtype(value.dtype, jnp.floating) else -1)
            for name, value in values.items()
        }
    if not valid:
        raise InputError(
            f"DirichletMH found no start in {_TRIES} tries: the log density is not finite at "
            f"{', '.join(f'site {name!r}' for name, is_finite in finite.items() if not is_finite)}. Check the model, "
            "or pass valid init_params"
        )
    return values


def _check_chosen(layout: Layout, chosen: Values) -> None:
    if not isinstance(chosen, dict):
        raise InputError(f"init_params is a {type(chosen).__name__}: it must be a dict of values by site")
    shapes = layout.latent | {
        name.removesuffix("_dna"): shape for name, shape in layout.latent.items() if name.endswith("eta_dna")
    }
    for name, value in chosen.items():
        if name in shapes:
            if np.shape(value) != shapes[name]:
                raise InputError(f"init_params: site {name!r} has the shape {shapes[name]}, not {np.shape(value)}")
        elif name not in layout.deterministic or chosen.keys().isdisjoint(shapes):  # a whole earlier draw is fine
            raise InputError(f"init_params: {name!r} is not a latent site; those are {', '.join(layout.latent)}")


def _draw_start(key: Any, model: GivenModel, chosen: Values, is_first: Array) -> Values:
    def start(site: Site) -> Array:
        if not is_latent(site):
            return None
        name, origin, site_key = site["name"], origin_of(site), site["kwargs"]["rng_key"]
        call, own_name = origin or (None, None)
        if call is None or own_name == "reads":
            _check_continuous(site)
        value = chosen.get(name, site["value"])
        if value is not None:
            return jnp.asarray(value, int if own_name == "history" else float)
        if call is None:
            return _draw_anywhere(site_key, site)
        if call.tree.purity is not None and own_name == "eta_dna" and name.removesuffix("_dna") in chosen:
            return with_tumour_times(jnp.asarray(chosen[name.removesuffix("_dna")], float), call.tree.purity.ploidy)
        return _draw_own(site_key, call.tree, str(own_name), is_first)

    started = handlers.substitute(handlers.seed(_Checked(model.model), key), substitute_fn=start)
    sites = handlers.trace(started).get_trace(*model.args, **model.kwargs)
    return {name: site["value"] for name, site in sites.items() if is_latent(site)}


def _draw_anywhere(key: Any, site: Site) -> Array:
    coordinates = coordinates_of(site["fn"].support)
    value = jax.ShapeDtypeStruct(site["fn"].shape(site["kwargs"]["sample_shape"]), jnp.result_type(float))
    shape = jax.eval_shape(lambda value: coordinates.of_value(value), value).shape
    return coordinates.to_value(jax.random.uniform(key, shape, minval=-_RADIUS, maxval=_RADIUS))


def _draw_own(key: Any, tree: FixedTree, name: str, is_first: Array) -> Array:
    """A site of `phylosub_model`. The first try is a plain state, and later ones may be anywhere."""
    if name == tree.eta_site:
        uniform = jax.random.uniform(key, np.shape(tree.information)[::-1], minval=1e-6)
        weights = jnp.where(is_first, 0.1 + 0.9 * uniform, jnp.log(uniform) ** 2)
        return weights / weights.sum(axis=1, keepdims=True)
    if name == "history" and tree.rows is not None:
        return jnp.where(is_first, 0, jax.random.randint(key, (len(tree.nodes),), 0, jnp.diff(tree.rows.first)))
    if name == "choice_rates":
        yes, no = tree.choice_counts[:, ::2], tree.choice_counts[:, 1::2]
        plain = yes / (yes + no)
    elif name == "error_rates" and tree.pools is not None:
        plain = np.full(len(tree.pools.prior), 0.01)
    else:
        plain = np.full(np.shape(tree.group_information), 0.5)
    return jnp.where(is_first, plain, jax.random.uniform(key, plain.shape))

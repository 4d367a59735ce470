"""The paper's Algorithm 2, Metropolis-Hastings on η with a Dirichlet proposal, as a NumPyro kernel."""

import warnings
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer.mcmc import MCMCKernel

from phylosub_jax.errors import InputError
from phylosub_jax.inference.blocks.conditional import (
    Conditional,
    Position,
    accept_blocks,
    appear_or_vanish,
    update_latent_sites,
)
from phylosub_jax.inference.blocks.dirichlet import GammaNoise, draw_dirichlet, log_proposal_density
from phylosub_jax.inference.blocks.given_model import GivenModel, Part, Values
from phylosub_jax.inference.blocks.pairings import Pairing, draw_pairings, pair_slots
from phylosub_jax.inference.blocks.random_walk import walk
from phylosub_jax.inference.blocks.starting import find_start, survey
from phylosub_jax.maths.reads import Array
from phylosub_jax.maths.tree import parents_from_subtrees
from phylosub_jax.model.numpyro_model import FixedTree, phylosub_model

_PAIRINGS_KEPT = 256  # drawn once, since they cannot be under `jit`; enough for every pair to occur
_DEEPEST_IN_FLOAT32 = 1e4  # past this depth, rounding disturbs the acceptance ratio


class StepNoise(NamedTuple):
    """All the randomness of one step."""

    gamma: GammaNoise
    log_uniform: Array
    pairing: Pairing | None


class KernelState(NamedTuple):
    z: Values
    accept_prob: Array  # the share of this step's proposals for η that were accepted or, without any, of the walk's
    pairings: list[Pairing | None]  # for each call of `phylosub_model`
    log_steps: Values  # of the random walk, for each site that takes it
    iteration: Array
    warmup: Array  # the number of iterations in which the walk's steps adapt
    rng_key: Array


class DirichletMH(MCMCKernel):
    """Proposes η' ~ Dirichlet(σ η + 1), and accepts or rejects it.

    With `blocks="pairs"`, each step reshares η within several pairs of nodes. Each pair and sample is accepted on
    its own, with a σ fitted to its depth, and the prior's κ stands in for the 1. With `blocks="all"`, each step is
    the paper's: one move of all nodes and samples, with the given `sigma`. Where the tree has histories, groups of
    outliers or absent lineages, each step updates those too.

    It samples the model that it is given, which may wrap `phylosub_model` in handlers, add terms and sites to it, or
    not call it at all. The steps above are tested against that model's whole density. Other continuous sites take a
    random walk, whose steps adapt during warmup. A site that neither can sample raises `InputError`.

    Example:
        mcmc = numpyro.infer.MCMC(DirichletMH(phylosub_model), num_warmup=1000, num_samples=5000)
        mcmc.run(jax.random.key(0), fixed_tree(data, result.best_tree))
    """

    def __init__(
        self,
        model: Callable[..., Any] = phylosub_model,
        *,
        blocks: Literal["pairs", "all"] = "pairs",
        sigma: float = 100.0,
    ) -> None:
        if not callable(model):
            raise InputError(f"model is a {type(model).__name__}: it must be a NumPyro model, such as phylosub_model")
        if blocks not in ("pairs", "all"):
            raise InputError(f"blocks = {blocks!r}: choose 'pairs' or 'all'")
        if not sigma > 0:
            raise InputError(f"sigma = {sigma!r}: it must be above 0")
        self._model, self._blocks, self._sigma = model, blocks, sigma

    @property
    def model(self) -> Callable[..., Any]:
        return self._model

    @property
    def sample_field(self) -> str:
        return "z"

    @property
    def default_fields(self) -> tuple[str, ...]:
        return ("z",)

    def init(self, rng_key: Any, num_warmup: int, init_params: Any, model_args: Any, model_kwargs: Any) -> KernelState:
        if jnp.ndim(jax.random.key_data(rng_key)) > 1:
            raise InputError("DirichletMH runs with chain_method 'sequential' or 'parallel', not 'vectorized'")
        if self._model is phylosub_model and not (model_args or model_kwargs):
            raise InputError("DirichletMH needs the result of fixed_tree(data, tree) as the model's argument")
        model = GivenModel(self._model, model_args, model_kwargs or {})
        layout = survey(model)
        if jnp.zeros(()).dtype != jnp.float64 and layout.depth > _DEEPEST_IN_FLOAT32:
            warnings.warn("These depths are too high for float32: call numpyro.enable_x64() first.", stacklevel=2)
        if self._blocks == "all" and layout.sites_with_absence:
            raise InputError(
                f"site {layout.sites_with_absence[0]!r}: blocks='all' proposes every η above 0, so with an absence "
                "choose blocks='pairs'"
            )
        pairings = [
            draw_pairings(np.random.default_rng(0), parents_from_subtrees(subtrees), len(subtrees), _PAIRINGS_KEPT)
            if self._blocks == "pairs"
            else None
            for subtrees in layout.subtrees
        ]
        start_key, rng_key = jax.random.split(rng_key)
        z = find_start(start_key, model, layout, init_params or {})
        log_steps = {name: jnp.zeros(shape) for name, shape in layout.walking.items()}
        return KernelState(z, jnp.zeros(()), pairings, log_steps, jnp.zeros((), int), jnp.asarray(num_warmup), rng_key)

    def sample(self, state: KernelState, model_args: Any, model_kwargs: Any) -> KernelState:
        model = GivenModel(self._model, model_args, model_kwargs or {})
        z, log_steps, of_eta, of_walk = dict(state.z), {}, [], []
        rng_key, *keys = jax.random.split(state.rng_key, 1 + len(state.pairings) + len(state.log_steps))
        for number, pairings in enumerate(state.pairings):
            z, accepted = self._update_part(keys.pop(), model, z, number, pairings)
            of_eta += [] if accepted is None else [accepted]
        age = jnp.where(state.iteration < state.warmup, state.iteration, jnp.inf)
        for name, steps in state.log_steps.items():
            z[name], log_steps[name], accepted = walk(keys.pop(), model, z, name, steps, age)
            of_walk.append(accepted)
        accept_prob = jnp.mean(jnp.array(of_eta or of_walk or [1.0], float))
        return KernelState(z, accept_prob, state.pairings, log_steps, state.iteration + 1, state.warmup, rng_key)

    def postprocess_fn(self, model_args: Any, model_kwargs: Any) -> Callable[[Values], Values]:
        model = GivenModel(self._model, model_args, model_kwargs or {})

        def with_deterministic_sites(z: Values) -> Values:
            return z | {name: site["value"] for name, site in model.trace(z).items() if site["type"] == "deterministic"}

        return with_deterministic_sites

    def _update_part(
        self, key: Any, model: GivenModel, z: Values, number: int, pairings: Pairing | None
    ) -> tuple[Values, Array | None]:
        """Moves the sites of one call of `phylosub_model`. Also gives the acceptance rate of η, if that is free."""
        part, keys, accepted = model.parts(z)[number], jax.random.split(key, 3), None
        target, eta_site = _conditional_of(part), part.tree.eta_site
        eta = jnp.asarray(part.call.values[eta_site]).T
        if eta_site in part.free:
            if (log_rest := model.log_rest(z, number, part.free[eta_site])) is not None:
                target = target._replace(log_rest=lambda eta: log_rest(eta.T))
            position, accepted = self._step(target.position(eta), self._draw_noise(keys[0], eta, pairings), target)
            if part.tree.absence is not None:
                position = appear_or_vanish(keys[1], position, target)
            eta = position.eta
            z = z | {part.free[eta_site]: eta.T}

        def with_given(given: Values) -> Values:
            return z | {part.free[name]: value for name, value in given.items() if name in part.free}

        given = update_latent_sites(
            keys[2], eta, target, part.free, lambda name, now: model.log_rest(with_given(now), number, part.free[name])
        )
        return with_given(given), accepted

    def _draw_noise(self, key: Any, eta: Array, pairings: Pairing | None) -> StepNoise:
        keys = jax.random.split(key, 5)
        gamma_shape, accept_shape = self._noise_shapes(*eta.shape)
        choice = jax.random.randint(keys[0], (), 0, _PAIRINGS_KEPT)
        return StepNoise(
            GammaNoise(
                jax.random.normal(keys[1], gamma_shape),
                -jax.random.exponential(keys[2], gamma_shape),
                -jax.random.exponential(keys[3], gamma_shape[1:]) if self._blocks == "pairs" else None,
            ),
            -jax.random.exponential(keys[4], accept_shape),
            jax.tree.map(lambda field: jnp.asarray(field)[choice], pairings),
        )

    def _noise_shapes(self, nodes: int, samples: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Of the gamma variates, with their tries first, and of the acceptance tests."""
        if self._blocks == "all":
            return (2, nodes, samples), ()
        return (1, 2, pair_slots(nodes), samples), (pair_slots(nodes), samples)

    def _step(self, position: Position, noise: StepNoise, target: Conditional) -> tuple[Position, Array]:
        if noise.pairing is None:
            return self._step_all(position, noise, target)
        return self._step_pairs(position, noise, noise.pairing, target)

    def _step_all(self, position: Position, noise: StepNoise, target: Conditional) -> tuple[Position, Array]:
        real = (jnp.diagonal(target.tree.subtrees) > 0)[:, None]  # the rest is padding
        forward = self._sigma * position.eta + 1
        eta, drawn = draw_dirichlet(forward, noise.gamma, real)
        backward = self._sigma * eta + 1
        proposal = target.position(eta)
        log_old, log_new = (jnp.log(jnp.where(real, value, 1)) for value in (position.eta, eta))
        log_ratio = (
            (proposal.log_likelihood - position.log_likelihood).sum()
            + ((target.concentration(eta) - 1) * (log_new - log_old)).sum()
            + (target.log_tilt(eta) - target.log_tilt(position.eta)).sum()
            + log_proposal_density(log_old, backward, noise.gamma, real).sum()
            - log_proposal_density(log_new, forward, noise.gamma, real).sum()
        )
        accept = accept_blocks(
            drawn.all(), noise.log_uniform, log_ratio, target.log_rest, lambda yes: jnp.where(yes, eta, position.eta)
        )
        return jax.tree.map(lambda new, old: jnp.where(accept, new, old), proposal, position), accept.astype(float)

    def _step_pairs(
        self, position: Position, noise: StepNoise, pairing: Pairing, target: Conditional
    ) -> tuple[Position, Array]:
        pairs, samples = noise.log_uniform.shape
        on_path = (pairing.owner == jnp.arange(pairs)[:, None])[:, :, None]
        kappa = target.concentration(position.eta)[pairing.ends]
        mass = position.eta[pairing.ends].sum(axis=0)
        in_use = (pairing.ends[0] != pairing.ends[1])[:, None]
        can_move = in_use & (position.eta[pairing.ends] > 0).all(axis=0)
        shares = jnp.where(can_move, position.eta[pairing.ends] / mass, 0.5)
        resolution = mass * jnp.sqrt(jnp.where(on_path, target.tree.information, 0).sum(axis=1))

        def concentration(shares: Array) -> Array:
            # Steps of about two posterior deviations, whether the pair's shares are even or lopsided.
            return (shares[0] * shares[1] * resolution**2 + 2 * resolution) / 4 * shares + kappa

        new_shares, drawn = draw_dirichlet(concentration(shares), noise.gamma)
        moved = (pairing.slot >= 0)[:, None] & can_move[pairing.slot % pairs]
        eta = jnp.where(moved, (new_shares * mass).reshape(-1, samples)[pairing.slot], position.eta)
        proposal = target.position(eta)
        log_old, log_new = jnp.log(shares), jnp.log(new_shares)
        log_ratio = (
            jnp.where(on_path, proposal.log_likelihood - position.log_likelihood, 0).sum(axis=1)
            + ((kappa - 1) * (log_new - log_old)).sum(axis=0)
            + jnp.where(
                (pairing.ends == 0).any(axis=0)[:, None], target.log_tilt(eta) - target.log_tilt(position.eta), 0
            )
            + log_proposal_density(log_old, concentration(new_shares), noise.gamma)
            - log_proposal_density(log_new, concentration(shares), noise.gamma)
        )

        def outcome(accept: Array) -> Array:
            return jnp.where(moved & accept[pairing.slot % pairs], eta, position.eta)

        is_proposed = can_move & drawn & (new_shares * mass > 0).all(axis=0)
        accept = accept_blocks(is_proposed, noise.log_uniform, log_ratio, target.log_rest, outcome)
        rescored = (pairing.owner >= 0)[:, None] & accept[pairing.owner]
        log_likelihood = jnp.where(rescored, proposal.log_likelihood, position.log_likelihood)
        return Position(outcome(accept), log_likelihood), accept.sum() / (in_use.sum() * samples)


def run_kernel(kernel: DirichletMH, eta: Array, noise: StepNoise, tree: FixedTree) -> Array:
    """Many steps of the kernel, on noise made beforehand: NumPy makes it faster than JAX, with nothing to compile."""
    target = Conditional(kernel.model, tree, {})
    start = target.position(eta)
    return jax.lax.scan(lambda position, noise: (kernel._step(position, noise, target)[0], None), start, noise)[0].eta


def draw_noise(
    rng: np.random.Generator, kernel: DirichletMH, steps: int, shape: tuple[int, int], pairing: Pairing | None
) -> StepNoise:
    """The noise of `run_kernel`, for η of the given shape."""
    gamma_shape, accept_shape = kernel._noise_shapes(*shape)
    return StepNoise(
        GammaNoise(
            rng.standard_normal((steps, *gamma_shape)),
            -rng.standard_exponential((steps, *gamma_shape)),
            None if pairing is None else -rng.standard_exponential((steps, *gamma_shape[1:])),
        ),
        -rng.standard_exponential((steps, *accept_shape)),
        pairing,
    )


def _conditional_of(part: Part) -> Conditional:
    tree, call = part.tree._replace(variant=part.call.values["reads"]), part.call
    given = {
        name: jnp.asarray(call.values[name]) for name in call.distributions if name not in (tree.eta_site, "reads")
    }
    if part.weight is not None:
        # Reads that count for less leave a wider posterior, which needs longer steps.
        nodes, groups = len(tree.information), len(given.get("group_phi", ()))
        summed, count = (
            jax.ops.segment_sum(weight, tree.nodes, nodes + groups)
            for weight in (part.weight, jnp.ones_like(part.weight))
        )
        share = jnp.where(count > 0, summed / count, 1)
        tree = tree._replace(information=tree.information * share[:nodes])
        if groups:
            tree = tree._replace(group_information=jnp.maximum(tree.group_information * share[nodes:], 1))
    return Conditional(phylosub_model, tree, given, weight=part.weight)

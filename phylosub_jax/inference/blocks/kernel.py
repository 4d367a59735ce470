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
    starting_values,
    update_latent_sites,
)
from phylosub_jax.inference.blocks.dirichlet import GammaNoise, draw_dirichlet, log_proposal_density
from phylosub_jax.inference.blocks.pairings import Pairing, draw_pairings, pair_slots
from phylosub_jax.maths.reads import Array
from phylosub_jax.maths.tree import parents_from_subtrees
from phylosub_jax.model.numpyro_model import FixedTree, phylosub_model, with_tumour_times

_PAIRINGS_KEPT = 256  # drawn once, since they cannot be under `jit`; enough for every pair to occur
_DEEPEST_IN_FLOAT32 = 1e4  # past this depth, rounding disturbs the acceptance ratio


class StepNoise(NamedTuple):
    """All the randomness of one step."""

    gamma: GammaNoise
    log_uniform: Array
    pairing: Pairing | None


class KernelState(NamedTuple):
    z: dict[str, Array]
    log_likelihood: Array
    accept_prob: Array  # the share of this step's proposals that were accepted
    pairings: Pairing | None
    rng_key: Array


class DirichletMH(MCMCKernel):
    """Proposes η' ~ Dirichlet(σ η + 1), and accepts or rejects it.

    With `blocks="pairs"`, each step reshares η within several pairs of nodes. Each pair and sample is accepted on
    its own, with a σ fitted to its depth, and the prior's κ stands in for the 1. With `blocks="all"`, each step is
    the paper's: one move of all nodes and samples, with the given `sigma`. Where the tree has histories, groups of
    outliers or absent lineages, each step updates those too.

    Example:
        mcmc = numpyro.infer.MCMC(DirichletMH(phylosub_model), num_warmup=1000, num_samples=5000)
        mcmc.run(jax.random.key(0), fixed_tree(data, result.best_tree))
    """

    def __init__(
        self,
        model: Callable[[FixedTree], None] = phylosub_model,
        *,
        blocks: Literal["pairs", "all"] = "pairs",
        sigma: float = 100.0,
    ) -> None:
        if blocks not in ("pairs", "all"):
            raise InputError(f"blocks = {blocks!r}: choose 'pairs' or 'all'")
        if not sigma > 0:
            raise InputError(f"sigma = {sigma!r}: it must be above 0")
        self._model, self._blocks, self._sigma = model, blocks, sigma

    @property
    def model(self) -> Callable[[FixedTree], None]:
        return self._model

    @property
    def sample_field(self) -> str:
        return "z"

    @property
    def default_fields(self) -> tuple[str, ...]:
        return ("z",)

    def init(self, rng_key: Any, num_warmup: int, init_params: Any, model_args: Any, model_kwargs: Any) -> KernelState:
        tree = _tree_argument(model_args, model_kwargs)
        if jnp.ndim(jax.random.key_data(rng_key)) > 1:
            raise InputError("DirichletMH runs with chain_method 'sequential' or 'parallel', not 'vectorized'")
        if jnp.zeros(()).dtype != jnp.float64 and np.max(tree.total) > _DEEPEST_IN_FLOAT32:
            warnings.warn("These depths are too high for float32: call numpyro.enable_x64() first.", stacklevel=2)
        nodes, samples = np.shape(tree.information)
        if self._blocks == "all" and tree.absence is not None:
            raise InputError("blocks='all' proposes every η above 0, so with an absence choose blocks='pairs'")
        start_key, rng_key = jax.random.split(rng_key)
        if init_params is None:
            weights = jax.random.uniform(start_key, (samples, nodes), minval=0.1)
            init_params = {"eta": weights / weights.sum(axis=1, keepdims=True)}
        pairings = None
        if self._blocks == "pairs":
            parents = parents_from_subtrees(np.asarray(tree.subtrees))
            pairings = draw_pairings(np.random.default_rng(0), parents, nodes, _PAIRINGS_KEPT)
        if tree.purity is not None and "eta_dna" not in init_params:
            init_params = init_params | {"eta_dna": with_tumour_times(init_params["eta"], tree.purity.ploidy)}
        given, eta = starting_values(tree, init_params), jnp.asarray(init_params[tree.eta_site])
        position = Conditional(self._model, tree, given).position(eta.T)
        return KernelState({tree.eta_site: eta} | given, position.log_likelihood, jnp.zeros(()), pairings, rng_key)

    def sample(self, state: KernelState, model_args: Any, model_kwargs: Any) -> KernelState:
        tree = _tree_argument(model_args, model_kwargs)
        rng_key, *keys = jax.random.split(state.rng_key, 6)
        gamma_shape, accept_shape = self._noise_shapes(*np.shape(tree.information))
        choice = jax.random.randint(keys[0], (), 0, _PAIRINGS_KEPT)
        noise = StepNoise(
            GammaNoise(
                jax.random.normal(keys[1], gamma_shape),
                -jax.random.exponential(keys[2], gamma_shape),
                -jax.random.exponential(keys[3], gamma_shape[1:]) if self._blocks == "pairs" else None,
            ),
            -jax.random.exponential(keys[4], accept_shape),
            jax.tree.map(lambda field: jnp.asarray(field)[choice], state.pairings),
        )
        target = Conditional(self._model, tree, _other_sites(state.z)).with_factors()
        position, accepted = self._step(Position(state.z[tree.eta_site].T, state.log_likelihood), noise, target)
        position, given = update_latent_sites(jax.random.fold_in(keys[0], 1), position, target)
        z = {tree.eta_site: position.eta.T} | given
        return KernelState(z, position.log_likelihood, accepted, state.pairings, rng_key)

    def postprocess_fn(self, model_args: Any, model_kwargs: Any) -> Callable[[dict[str, Array]], dict[str, Array]]:
        tree = _tree_argument(model_args, model_kwargs)

        def with_frequencies(z: dict[str, Array]) -> dict[str, Array]:
            sites = Conditional(self._model, tree, _other_sites(z)).trace(z[tree.eta_site].T)
            return z | {name: sites[name]["value"] for name in ("eta", "phi")}

        return with_frequencies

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


def _other_sites(values: dict[str, Array]) -> dict[str, Array]:
    return {name: value for name, value in values.items() if name not in ("eta", "eta_dna")}


def _tree_argument(model_args: Any, model_kwargs: Any) -> FixedTree:
    for argument in (*model_args, *(model_kwargs or {}).values()):
        if isinstance(argument, FixedTree):
            return argument
    raise InputError("DirichletMH needs the result of fixed_tree(data, tree) as the model's argument")

"""The NumPyro distributions of the reads and of η."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from phylosub_jax.maths.reads import Array, Backend, log_read_kernel, log_read_normaliser
from phylosub_jax.model.noise import (
    Cells,
    Discordance,
    filled_zeros,
    log_chances_of_cases,
    log_discordant,
    log_discordant_count,
)
from phylosub_jax.model.priors.frequencies import FrequencyPrior

_SHIFT = 6  # larger makes Stirling's series more exact, at two products for each 2
_BITS_OF_ROOT_HALF, _BITS_OF_MANTISSA = np.float64(0.5**0.5).view(np.int64), 52


@jax.custom_jvp
def _log(value: Array) -> Array:
    """Of a positive, finite number. In float64, JAX 0.10 calls the C library for each, which halves the speed."""
    if jnp.result_type(value) != jnp.float64:
        return jnp.log(value)
    bits = jax.lax.bitcast_convert_type(value, jnp.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> _BITS_OF_MANTISSA
    near_one = jax.lax.bitcast_convert_type(bits - (exponent << _BITS_OF_MANTISSA), jnp.float64)
    step, series = (near_one - 1) / (near_one + 1), jnp.zeros_like(value)
    for power in range(19, 0, -2):  # of 2 artanh(step)
        series = series * step * step + 2 / power
    return exponent.astype(float) * np.log(2) + step * series


_log.defjvps(lambda tangent, _, value: tangent / value)


def _stirling(value: Array) -> Array:
    inverse_square = 1 / (value * value)
    series = (1 / 12 - inverse_square * (1 / 360 - inverse_square * (1 / 1260 - inverse_square / 1680))) / value
    return (value - 0.5) * _log(value) - value + series


@jax.jit  # so that it is traced once for each shape
def log_rising(start: Array, steps: Array) -> Array:
    """log Γ(start + steps) - log Γ(start), to 1e-10. Three logarithms run and compile faster than two `gammaln`."""
    end = start + steps
    ratio = 1.0
    for offset in range(0, _SHIFT, 2):
        ratio *= (start + offset) * (start + offset + 1) / ((end + offset) * (end + offset + 1))
    return _stirling(end + _SHIFT) - _stirling(start + _SHIFT) + _log(ratio)


JAX = Backend(jnp, log_rising, lambda value: log_rising(1.0, value - 1), jax.jit(_log))


class GenotypeMixture(dist.Distribution):
    """Variant reads under a mixture of binomials, or of beta-binomials if a precision is given.

    `probability` and `log_weight` have a leading genotype axis.
    """

    pytree_data_fields = ("total", "probability", "log_weight", "precision")

    def __init__(self, total: Array, probability: Array, log_weight: Array, precision: Array = None) -> None:
        self.total, self.probability, self.log_weight, self.precision = total, probability, log_weight, precision
        super().__init__(jnp.broadcast_shapes(jnp.shape(total), jnp.shape(probability)[1:]), validate_args=False)

    @dist.constraints.dependent_property(is_discrete=True, event_dim=0)
    def support(self) -> Any:
        return dist.constraints.integer_interval(0, self.total)

    def log_kernel(self, value: Array) -> Array:
        """`log_prob` without the terms that the frequencies do not change."""
        return log_read_kernel(value, self.total - value, self.probability, self.log_weight, self.precision, JAX)

    def log_prob(self, value: Array, intermediates: Any = None) -> Array:
        return self.log_kernel(value) + log_read_normaliser(value, self.total - value, self.precision, JAX)

    def filled_zeros(self, least: Array, discordance: Discordance | None, phi: Array) -> Cells:
        return filled_zeros(least, self.total, self.probability, self.log_weight, self.precision, discordance, phi, JAX)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        genotype_key, noise_key, read_key = jax.random.split(key, 3)
        shape = (*sample_shape, *self.batch_shape)
        genotype = jax.random.categorical(genotype_key, jnp.moveaxis(self.log_weight, 0, -1), shape=shape)
        probability = sum(jnp.where(genotype == index, value, 0) for index, value in enumerate(self.probability))
        if self.precision is not None:
            probability = jax.random.beta(noise_key, self.precision * probability, self.precision * (1 - probability))
        return dist.Binomial(jnp.asarray(self.total).astype(int), probability).sample(read_key)


class DiscordantReads(dist.Distribution):
    """Variant reads at a dosage that is unknown but for its mean `fraction`, or with probability `loss` at `floor`."""

    pytree_data_fields = ("total", "fraction", "floor", "loss")

    def __init__(self, total: Array, fraction: Array, floor: Array, loss: Array) -> None:
        self.total, self.fraction, self.floor, self.loss = total, fraction, floor, loss
        super().__init__(jnp.broadcast_shapes(jnp.shape(total), jnp.shape(fraction)), validate_args=False)

    @dist.constraints.dependent_property(is_discrete=True, event_dim=0)
    def support(self) -> Any:
        return dist.constraints.integer_interval(0, self.total)

    def log_kernel(self, value: Array) -> Array:
        return log_discordant(value, self.total - value, self.fraction, self.floor, self.loss, JAX)

    def log_prob(self, value: Array, intermediates: Any = None) -> Array:
        return self.log_kernel(value) + log_discordant_count(value, self.total - value, JAX)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        loss_key, read_key = jax.random.split(key)
        is_lost = jax.random.uniform(loss_key, (*sample_shape, *self.batch_shape)) < self.loss
        mean = jnp.where(is_lost, self.floor, self.fraction)
        return dist.BetaBinomial(1.0, (1 - mean) / mean, jnp.asarray(self.total).astype(int)).sample(read_key)


class UsualOrDiscordantReads(dist.Distribution):
    """Each count follows its SNV's history, or with probability `rate` is discordant with it."""

    pytree_data_fields = ("usual", "discordant", "rate")

    def __init__(self, usual: GenotypeMixture, discordant: DiscordantReads, rate: Array) -> None:
        self.usual, self.discordant, self.rate = usual, discordant, rate
        super().__init__(usual.batch_shape, validate_args=False)

    @dist.constraints.dependent_property(is_discrete=True, event_dim=0)
    def support(self) -> Any:
        return self.usual.support

    def log_prob(self, value: Array, intermediates: Any = None) -> Array:
        usual, discordant = log_chances_of_cases(self.rate, JAX)
        return jnp.logaddexp(self.usual.log_prob(value) + usual, self.discordant.log_prob(value) + discordant)

    def log_kernel(self, value: Array) -> Array:
        return self.log_prob(value)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        keys = jax.random.split(key, 3)
        discordance = jax.random.uniform(keys[0], (*sample_shape, *self.batch_shape)) < self.rate
        return jnp.where(
            discordance, self.discordant.sample(keys[1], sample_shape), self.usual.sample(keys[2], sample_shape)
        )


class CalledReads(dist.Distribution):
    """Reads of which a caller wrote any count under `least` as 0. `log_filled` is the log chance of that."""

    pytree_data_fields = ("reads", "least", "log_filled")

    def __init__(self, reads: dist.Distribution, least: Array, log_filled: Array) -> None:
        self.reads, self.least, self.log_filled = reads, least, log_filled
        super().__init__(reads.batch_shape, validate_args=False)

    @dist.constraints.dependent_property(is_discrete=True, event_dim=0)
    def support(self) -> Any:
        return self.reads.support

    def log_prob(self, value: Array, intermediates: Any = None) -> Array:
        return jnp.where(value < self.least, self.log_filled, self.reads.log_prob(value))

    def log_kernel(self, value: Array) -> Array:
        return self.log_prob(value)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        counts = self.reads.sample(key, sample_shape)
        return jnp.where(counts < self.least, 0, counts)


class SpikeDirichlet(dist.Distribution):
    """η as (sample, node) under a `FrequencyPrior`, which may have mass at 0 and a guide to the purity."""

    pytree_data_fields = ("prior", "concentration")
    support = dist.constraints.simplex

    def __init__(self, prior: FrequencyPrior, samples: int, nodes: int) -> None:
        self.prior, self.concentration = prior, jnp.full((samples, nodes), prior.kappa, dtype=float)
        if prior.guide is not None:
            self.concentration = self.concentration.at[:, 0].set(1)
        super().__init__((samples,), (nodes,), validate_args=False)

    def log_prob(self, value: Array, intermediates: Any = None) -> Array:
        return self.prior.log_density(jnp.moveaxis(value, -1, 0), JAX) - self.log_without_tumour(value)

    def log_without_tumour(self, value: Array) -> Array:
        """The guide's penalty on samples without tumour. `log_prob` leaves it out, and so integrates to 1."""
        if self.prior.guide is None:
            return jnp.zeros(jnp.shape(value)[:-1])
        return jnp.where((value[..., 1:] > 0).any(axis=-1), 0, jnp.log(self.prior.guide.chance_of_none))

    def log_tilt(self, eta: Array) -> Array:
        """What `concentration` leaves out of the density while the same lineages have cells. η is (node, sample)."""
        if self.prior.guide is None:
            return jnp.zeros(eta.shape[1])
        return self.prior.log_purity_factor((eta[1:] > 0).sum(axis=0), eta[0], eta[1:].sum(axis=0), JAX)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        keys, shape = jax.random.split(key, 4), (*sample_shape, *self.concentration.shape)
        guide = self.prior.guide
        has_cells = (jax.random.uniform(keys[0], shape) >= self.prior.absence).at[..., 0].set(guide is None)
        # In logarithms, since gamma variates underflow at a small κ.
        eta = jax.nn.softmax(jax.random.loggamma(keys[1], self.concentration, shape), where=has_cells)
        if guide is not None:
            near = dist.TruncatedNormal(guide.centre, guide.deviation, low=0, high=1).sample(keys[2], sample_shape)
            anywhere, turn = jax.random.uniform(keys[3], (2, *shape[:-1]))
            purity = jnp.where(turn < guide.floor * guide.ceiling, anywhere * guide.ceiling, near)
            purity *= has_cells.any(axis=-1)
            eta = (eta * purity[..., None]).at[..., 0].set(1 - purity)
        return jnp.where(has_cells, jnp.maximum(eta, jnp.finfo(eta.dtype).tiny), eta)

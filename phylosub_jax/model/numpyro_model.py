"""The NumPyro model of the frequencies, histories and reads on a fixed tree."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from phylosub_jax.errors import InputError
from phylosub_jax.maths.reads import Array
from phylosub_jax.model.distributions import (
    JAX,
    CalledReads,
    DiscordantReads,
    GenotypeMixture,
    SpikeDirichlet,
    UsualOrDiscordantReads,
)
from phylosub_jax.model.noise import Discordance, Noise
from phylosub_jax.model.priors.calls import log_match
from phylosub_jax.model.priors.frequencies import FrequencyPrior, PurityGuide
from phylosub_jax.model.priors.shared_errors import Pools
from phylosub_jax.model.read_model import Rows

ORIGIN = "phylosub"  # the key of a site's `infer` under which its `ModelCall` and its name in that call stand


class HeldPurity(NamedTuple):
    """Where a fit infers the purity, its priors apply to shares of the DNA."""

    ploidy: Array  # (sample,): a tumour cell's DNA over a normal one's
    guide: Array  # a `PurityGuide` that is tied to the purity


class HeldDoubling(NamedTuple):
    nodes: Array  # the one or two lineages that doubled their genome
    share: Array  # (sample,): of the tumour cells, as the copy numbers show it
    variance: Array
    is_wrong: Array


class FixedTree(NamedTuple):
    """The argument of `phylosub_model`."""

    subtrees: Array  # (node, node), from `subtree_matrix`
    nodes: Array  # (SNV,); groups of outliers are numbered after the tree's nodes
    variant: Array  # (SNV, sample), or None to draw the reads
    total: Array  # (SNV, sample)
    curves: Array  # a row per SNV or, given `rows`, per kind of history
    information: Array  # (node, sample): approximate inverse variance of each φ, which sizes the kernel's steps
    kappa: Array = 1.0
    precision: Array = None
    absence: Array = None
    guide: PurityGuide | None = None
    rows: Rows | None = None
    choice_counts: Array = None  # (node or group, choice): the prior of the rates of the histories' choices
    discordance: Discordance | None = None
    dosage_error: Array = 0.0
    group_information: Array = None  # (group, sample)
    single_outliers: Array = None  # their log likelihoods; they are not among the SNVs above
    pools: Pools | None = None  # of SNVs that share a rate of some error
    purity: HeldPurity | None = None
    doubling: HeldDoubling | None = None
    least_called: Array = None  # (SNV, sample), where a caller wrote fewer variant reads than this as 0

    @property
    def eta_site(self) -> str:
        """The name of the site at which η is sampled."""
        return "eta" if self.purity is None else "eta_dna"


class Sites(NamedTuple):
    """What `phylosub_model` returns: the values of its sites, or None for those that the tree does not have."""

    eta: Array  # (sample, node)
    phi: Array  # (sample, node)
    eta_dna: Array = None
    history: Array = None
    choice_rates: Array = None
    error_rates: Array = None
    group_phi: Array = None


class ModelCall:
    """One call of `phylosub_model`, as it looks from inside any handlers.

    Each sampled site carries it. A kernel can thus find the tree wherever it came from, and tell which sites the
    handlers renamed or changed.
    """

    def __init__(self, tree: FixedTree) -> None:
        self.tree = tree
        self.distributions: dict[str, Any] = {}
        self.values: dict[str, Array] = {}
        self.overridden: list[str] = []  # deterministic sites to which a handler gave another value

    def sample(self, name: str, distribution: Any, observed: Array = None) -> Array:
        self.distributions[name] = distribution
        self.values[name] = numpyro.sample(name, distribution, obs=observed, infer={ORIGIN: (self, name)})
        return self.values[name]

    def deterministic(self, name: str, value: Array) -> Array:
        self.values[name] = numpyro.deterministic(name, value)
        if self.values[name] is not value:
            self.overridden.append(name)
        return self.values[name]


def phylosub_model(tree: FixedTree) -> Sites:
    """The frequencies and reads of one tree.

    Sites: `eta` and `phi` as (sample, node), and the observed variant `reads` as (SNV, sample). Under PyClone's read
    model with a purity, `eta` and `phi` are shares of the tumour cells, and otherwise of all cells. With histories
    there are also each SNV's `history`, each node's `choice_rates` and any shared `error_rates`. If some copy number
    is then not normal, `eta` follows from the sampled shares of the DNA, `eta_dna`. Groups of outliers have their
    `group_phi`. Make the argument with `fixed_tree`.

    It returns the values of these sites, but for the reads, so that a model that calls it can add terms of its own.
    Under `Predictive`, or if `tree.variant` is None, it draws new reads at the same depths.

    Example:
        def model(tree):
            phi = phylosub_model(tree).phi
            numpyro.factor("similar_samples", -50 * ((phi[0] - phi[1]) ** 2).sum())
    """
    if not isinstance(tree, FixedTree):
        raise InputError(f"phylosub_model needs the result of fixed_tree(data, tree), not a {type(tree).__name__}")
    call = ModelCall(tree)
    phi = frequency_sites(tree, call).T
    if tree.group_information is not None:
        free = dist.Uniform(jnp.zeros(np.shape(tree.group_information)), 1.0)
        phi = jnp.concatenate([phi, call.sample("group_phi", free.to_event(2))])
    if tree.single_outliers is not None:
        numpyro.factor("single_outliers", jnp.sum(tree.single_outliers))
    curves = tree.curves
    if tree.rows is not None:
        rows = _history_sites(call, tree.rows)
        curves = jax.tree.map(jnp.asarray, curves).take(jnp.asarray(tree.rows.kind)[rows])
    noise = Noise(tree.precision, tree.dosage_error)
    reads = read_distribution(tree.total, curves, tree.discordance, phi[tree.nodes], noise, tree.least_called)
    call.sample("reads", reads, _observed_or_new(tree.variant, reads))
    return Sites(**{name: call.values.get(name) for name in Sites._fields})


def _observed_or_new(variant: Array, reads: Any) -> Array:
    """Counts that are masked out of the density are drawn anew, if there is a seed. `Predictive` masks them all.

    The site stays observed, and only masked counts change, so no sampler's target depends on this.
    """
    mask = numpyro.get_mask()
    if variant is None or mask is None or mask is True or (key := numpyro.prng_key()) is None:
        return variant
    return reads.sample(key) if mask is False else jnp.where(mask, variant, reads.sample(key))


def frequency_sites(tree: FixedTree, call: ModelCall | None = None) -> Array:
    """Returns φ as the curves take it, which is as a share of the DNA where the ploidy matters."""
    call = call or ModelCall(tree)
    nodes, samples = np.shape(tree.information)
    if tree.absence is None and tree.guide is None:
        prior = dist.Dirichlet(jnp.full((samples, nodes), tree.kappa, dtype=float), validate_args=False)
    else:
        absence = 0.0 if tree.absence is None else tree.absence
        prior = SpikeDirichlet(FrequencyPrior(tree.kappa, absence, tree.guide), samples, nodes)
    eta = call.sample(tree.eta_site, prior.to_event(1))
    if tree.absence is not None:
        numpyro.factor("visible", jnp.where(all_visible(tree.subtrees, eta.T), 0, -jnp.inf))
        if tree.guide is not None:
            numpyro.factor("without_tumour", prior.log_without_tumour(eta).sum())
    phi = _summed(eta, tree.subtrees)
    if (doubling := tree.doubling) is not None:
        fraction = phi[:, doubling.nodes].sum(axis=1) / jnp.maximum(eta[:, 1:].sum(axis=1), jnp.finfo(eta.dtype).tiny)
        matches = log_match(fraction - doubling.share, doubling.variance, doubling.is_wrong, JAX)
        numpyro.factor("doubled_share", matches.sum())
    if tree.purity is None:
        return call.deterministic("phi", phi)
    numpyro.factor("held_purity", tree.purity.guide.log_tie(1 - eta[:, 0], JAX).sum())
    in_cells = call.deterministic("eta", with_tumour_times(eta, 1 / tree.purity.ploidy))
    call.deterministic("phi", _summed(in_cells, tree.subtrees))
    return phi


def _summed(eta: Array, subtrees: Array) -> Array:
    return (eta[:, None, :] * subtrees).sum(axis=-1)


def with_tumour_times(eta: Array, factor: Array) -> Array:
    """η as (sample, node). The ploidy takes it from shares of the cells to shares of the DNA, and its inverse back."""
    weights = eta * jnp.where(jnp.arange(eta.shape[1]) > 0, factor[:, None], 1)
    return weights / weights.sum(axis=1, keepdims=True)


def all_visible(subtrees: Array, eta: Array) -> Array:
    """As `is_visible`. A node is a fork if no other subtree holds all that is below it."""
    sizes = subtrees.sum(axis=1)
    largest_below = ((subtrees - jnp.eye(len(sizes))) * sizes).max(axis=1)
    return ((eta > 0).any(axis=1) | (largest_below < sizes - 1)).all()


def read_distribution(
    total: Array, curves: Array, discordance: Discordance | None, phi: Array, noise: Noise, least_called: Array = None
) -> Array:
    probability, precision = curves.probability(phi, JAX), noise.precisions
    if discordance is not None:
        precision = discordance.precision(noise, probability[0], curves.variance[0])
    reads: Any = (usual := GenotypeMixture(total, probability, curves.log_weight, precision))
    if discordance is not None:
        discordant = DiscordantReads(total, discordance.mean(phi), discordance.floor, discordance.loss)
        reads = UsualOrDiscordantReads(usual, discordant, discordance.rate)
    if least_called is None:
        return reads
    return CalledReads(reads, least_called, usual.filled_zeros(least_called, discordance, phi).log_likelihood)


def history_log_prior(tree: FixedTree, rows: Rows, rates: dict[str, Array]) -> Array:
    """Of each row, given the values of the sites `choice_rates` and `error_rates`."""
    of_choices = _log_yes_and_no(rates["choice_rates"])[jnp.asarray(tree.nodes)[rows.snv]]
    total = rows.log_weight + jnp.where(rows.choices > 0, of_choices, 0).sum(axis=1)
    if tree.pools is None:
        return total
    prior = tree.pools.prior
    tilts = _log_yes_and_no(rates["error_rates"]) - _log_yes_and_no(prior[:, 0] / prior.sum(axis=1))
    return total + jnp.append(tilts, 0)[rows.answers].sum(axis=1)


def _log_yes_and_no(rates: Array) -> Array:
    return jnp.stack([jnp.log(rates), jnp.log1p(-rates)], axis=-1).reshape(*rates.shape[:-1], -1)


def _history_sites(call: ModelCall, rows: Rows) -> Array:
    tree = call.tree
    counts = jnp.asarray(tree.choice_counts)
    rates = {"choice_rates": call.sample("choice_rates", dist.Beta(counts[:, ::2], counts[:, 1::2]).to_event(2))}
    if tree.pools is not None:
        rates["error_rates"] = call.sample("error_rates", dist.Beta(*tree.pools.prior.T).to_event(1))
    return rows.first[:-1] + call.sample("history", RaggedCategorical(history_log_prior(tree, rows, rates), rows))


class RaggedCategorical(dist.Distribution):
    """For each SNV, the number of one of its rows."""

    pytree_data_fields = ("log_probabilities", "first", "snv")
    support = dist.constraints.nonnegative_integer

    def __init__(self, log_probabilities: Array, rows: Rows) -> None:
        self.log_probabilities, self.first, self.snv = log_probabilities, rows.first[:-1], rows.snv
        super().__init__((len(self.first),), validate_args=False)

    def log_prob(self, value: Array, intermediates: Array = None) -> Array:
        return self.log_probabilities[self.first + value]

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        """It needs the log probabilities only up to a constant per SNV."""
        scores = self.log_probabilities + jax.random.gumbel(key, (*sample_shape, len(self.snv)))
        scores = jnp.moveaxis(scores, -1, 0)
        wins = scores == jax.ops.segment_max(scores, self.snv, len(self.first))[self.snv]
        numbers = jnp.moveaxis(jnp.moveaxis(wins, 0, -1) * jnp.arange(len(self.snv)), -1, 0)
        return jnp.moveaxis(jax.ops.segment_max(numbers, self.snv, len(self.first)), 0, -1) - self.first

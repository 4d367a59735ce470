"""A finished fit: all that `posterior.nc` stores, and all that tables, checks and figures are made from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.inference.draws import Draws
from phylosub_jax.maths.reads import Array, Curves, Reads
from phylosub_jax.maths.tree import CloneTree, subtree_matrix
from phylosub_jax.settings import Settings

PAPER_CAUTION = "The paper's sampler can leave every chain on the same wrong tree: confirm with the default one."


@dataclass(frozen=True)
class Diagnostics:
    """The convergence test. A figure is None where it cannot be computed."""

    converged: bool
    verdict: str  # plain sentences: converged, or what is unsettled and what to raise
    stopped_by: str  # "draws", "convergence", "budget" or "time"
    max_rhat: float | None
    min_ess: float | None
    mean_pair_mcse: float | None  # Monte Carlo standard error of the uncertain pair probabilities
    max_pair_mcse: float | None
    unsettled: tuple[str, ...]
    searches: int | None = None  # independent warm-ups; formats 1 to 3 did not record this or the next
    found_by: int | None = None  # those of them that reached a mode of about the highest mass

    @property
    def is_warning(self) -> bool:
        return not self.converged or self.verdict.endswith(PAPER_CAUTION)


@dataclass(frozen=True, eq=False)
class Histories:
    """What each history means. SNVs with the same copy numbers share theirs, and a draw's origins count from `first`.

    A row is one history of one SNV. Rows are numbered SNV after SNV, and an SNV's first is its plain one.
    """

    first: np.ndarray  # (SNV,)
    count: np.ndarray  # (SNV,)
    curves: Curves  # from a sampled frequency to the allele fraction, at the typical purity
    multiplicity: np.ndarray  # (history,): before any change that only some cells have
    regular: np.ndarray  # (history,): it follows the given copy number, without any error
    miscalled: np.ndarray  # (history,): its copy number is wrong or missing
    biased: np.ndarray  # (history,): its variant reads are too few or too many
    before_doubling: np.ndarray  # (history,): it arose before a subclone doubled its genome
    lost: np.ndarray  # (history, sample): some cells of its lineage have lost it

    @cached_property
    def first_rows(self) -> np.ndarray:
        return self.count.cumsum() - self.count

    @cached_property
    def snv_of_row(self) -> np.ndarray:
        return np.arange(len(self.count)).repeat(self.count)

    @cached_property
    def of_row(self) -> np.ndarray:
        return np.arange(self.count.sum()) + (self.first - self.first_rows)[self.snv_of_row]

    def reads(self, data: ReadCounts, rows: np.ndarray) -> Reads:
        """Those of these rows, as if their histories were known."""
        snvs = self.snv_of_row[rows]
        variant = data.variant_reads[snvs].astype(float)
        return Reads(variant, data.informative_reads[snvs] - variant, self.of_row[rows], self.curves)


class ReadFit(NamedTuple):
    """What the model made of the reads on the best tree, at the posterior medians of its parameters."""

    history: np.ndarray  # (SNV,): the one under which it is reported, counted like an origin
    multiplicity: np.ndarray  # (SNV,): the likeliest, before any doubling on its own branch
    region: np.ndarray  # (SNV,): the neighbours with which it shares any error of the copy number, or -1
    gap_if_kept: np.ndarray  # (SNV,): what the tree's score gains by keeping its group of outliers; NaN if unknown
    allele_fraction: np.ndarray  # (SNV, sample): at its lineage's mean frequency; NaN for an outlier
    error_rate: np.ndarray  # (SNV, sample): the chance of a variant read from a cell without it
    discordant: np.ndarray  # (SNV, sample): the chance that the count does not follow its history
    unreliable: np.ndarray  # (SNV, sample): whether its region's copy number is probably unreliable there
    purity: np.ndarray  # (sample,): the founders' summed frequency that the curves assume
    precision: Array  # of the beta-binomial: None, one number, or (SNV, sample)
    precision_if_reliable: Array  # the same without unreliable regions, which widened it up to format 3
    outlier_log_likelihoods: dict[str, np.ndarray]  # of each SNV's reads under each kind of single outlier
    common_error: float | None  # relative, of all frequencies in a sample. No reads show it, so the chains leave it out


class DoublingPlaces(NamedTuple):
    """Where each evenly spaced draw may have its doubling. Each field starts with (chain, draw, place)."""

    nodes: np.ndarray  # and ends with the one or two nodes that double, or 0
    chances: np.ndarray
    matches: np.ndarray  # whether those nodes have about the doubled share of the cells


class SubclonalDoubling(NamedTuple):
    """A genome doubling in only some tumour cells, as the copy numbers show it."""

    share: np.ndarray  # (sample,): of the tumour cells
    rescaled_sample: int | None  # one whose copies the caller more likely halved or doubled
    branches: np.ndarray  # (node,): whether the best tree has it there
    places: DoublingPlaces | None  # None unless the best tree has it


class FactCost(NamedTuple):
    unforced: float  # the share of short chains without any facts in which it holds of most of its SNVs or pairs
    log_likelihood: float | None  # by how much the reads fit better without it; measured if it rarely holds

    @property
    def is_contradicted(self) -> bool:
        """A rare arrangement may be just one of many that fit as well."""
        return self.unforced < 0.02 and (self.log_likelihood is None or self.log_likelihood >= 5)


class CellFit(NamedTuple):
    """Given the best tree."""

    probabilities: np.ndarray  # (cell, node), and a last column for a doublet of two branches
    rates: np.ndarray  # (draw, 3): the mean rates of dropout and of false calls, and the rate of doublets


@dataclass(frozen=True, eq=False)
class Posterior:
    data: ReadCounts
    settings: Settings  # with the seed, noise and warm-up that were used
    draws: Draws
    best_tree: CloneTree  # numbered top-down
    best_tree_draws: np.ndarray  # of η, as (chain, draw, node, sample), with the best tree held fixed
    histories: Histories
    read_fit: ReadFit
    doubling: SubclonalDoubling | None
    diagnostics: Diagnostics
    notes: tuple[str, ...]  # choices that the run made, such as the noise model, with their reasons
    versions: dict[str, str]
    constants: dict[str, Any]  # of the model that was fitted; only a record, which nothing is computed from
    input_fingerprint: str
    lineage_ids: np.ndarray  # what every output calls each node: its own number, unless the run began from another
    fact_costs: tuple[FactCost, ...] = ()
    cell_fit: CellFit | None = None

    @property
    def best_tree_eta(self) -> np.ndarray:
        """As (draw, node, sample), before scaling by `scale`."""
        return self.best_tree_draws.reshape(-1, *self.best_tree_draws.shape[2:])

    @property
    def has_histories(self) -> bool:
        """Whether each SNV had one history of gain and loss, and not a mixture of genotypes in each sample."""
        return self.settings.copy_model == "history"

    @property
    def has_tumour_shares(self) -> bool:
        """Whether the sampled frequencies are shares of the tumour cells, and not of all cells."""
        return not self.has_histories and self.data.purity is not None

    @property
    def scale(self) -> np.ndarray:
        """From the sampled frequencies to φ, in each sample."""
        return np.asarray(self.data.purity) if self.has_tumour_shares else np.ones(len(self.data.samples))

    def drawn_scales(self, founders: np.ndarray) -> np.ndarray:
        """`scale` with the samples' common error, for draws with these sums of the founders, as (draw, sample)."""
        if not (error := self.read_fit.common_error):
            return np.broadcast_to(self.scale, founders.shape)
        quantiles = ndtri((np.arange(len(founders)) + 0.5) / len(founders))
        errors = np.random.default_rng(0).permuted(np.tile(error * quantiles, (founders.shape[1], 1)), axis=1).T
        return np.minimum(self.scale * (1 + errors), 1 / np.maximum(founders, 1e-9))

    @cached_property
    def plain_reads(self) -> Reads:
        return self.histories.reads(self.data, self.histories.first_rows)

    def lineage_draws(self) -> dict[str, np.ndarray]:
        """φ, η and the cancer cell fraction as (draw, node, sample). Node 0 takes in the normal cells."""
        shares, subtrees = self.best_tree_eta.astype(float), subtree_matrix(self.best_tree.parents)
        shares /= shares.sum(axis=1, keepdims=True)
        scale = self.drawn_scales(shares[:, 1:].sum(axis=1))
        eta = shares * scale[:, None]
        eta[:, 0] = np.maximum(eta[:, 0] + (1 - scale), 0)
        phi = subtrees @ eta
        phi[:, 0] = 1
        fractions = self.cell_fractions(subtrees @ shares, shares[:, 1:].sum(axis=1, keepdims=True))
        return {"phi": phi, "eta": eta, "ccf": fractions}

    def cell_fractions(self, frequencies: np.ndarray, founders: np.ndarray) -> np.ndarray:
        """From sampled frequencies, and the founders' sum of them."""
        tumour = 1 if self.has_tumour_shares else np.maximum(founders, np.finfo(np.float32).tiny)
        return np.minimum(frequencies / tumour, 1)

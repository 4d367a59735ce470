"""All that the likelihood needs of a patient: the reads, and a row for each history of each SNV."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.maths.reads import NUMPY, Array, Backend, Curves, Reads, log_likelihood_at
from phylosub_jax.model.constants import Constants
from phylosub_jax.model.dosages import Dosages, share_of_dna
from phylosub_jax.model.priors.doublings import DoublingPrior
from phylosub_jax.model.priors.frequencies import PurityGuide
from phylosub_jax.model.priors.shared_errors import NO_POOLS, Pools
from phylosub_jax.model.regions import NO_REGIONS, Regions

_NEVER = -1e4  # the log of a rate of 0; it is finite so that curves can be interpolated


class Noise(NamedTuple):
    """What the reads depend on besides the tree."""

    precision: Array = None  # of the beta-binomial; None for binomial reads
    dosage_error: Array = 0.0  # the relative error of the dosage, where the copy number is most in doubt
    purity: tuple[float, ...] | None = None  # the tumour's share of each sample's DNA, if that is inferred
    discordance_factors: tuple[float, ...] | None = None  # each sample's, on the odds that a count is discordant
    unreliable: tuple[int, ...] | None = None  # where the copy number is, as rising indices into (region, sample)


class Discordance(NamedTuple):
    """How often and how far each SNV's counts disagree with its history, as where a caller erred in one sample.

    A discordant count has a dosage of any size, with a mean allele fraction of about `floor + slope φ`.
    """

    rate: Array  # (SNV, 1 or sample)
    floor: Array
    slope: Array
    doubt: Array  # (SNV, 1): the share of the squared dosage error that its counts have
    variance: Array  # (SNV, 1 or sample): the square of a relative error in the dosage, where that is unreliable

    def precision(self, noise: Noise, probability: Array, own_variance: Array = 0.0) -> Array:
        """Of each count. An error in the dosage grows with the allele fraction, as other noise does not."""
        if noise.precision is None:
            return None
        variance = self.doubt * noise.dosage_error**2 + self.variance + own_variance
        return 1 / (1 / noise.precision + variance * probability * (1 - probability))

    def with_odds_times(self, factors: Array) -> "Discordance":
        return self._replace(rate=self.rate * factors / (1 + self.rate * (factors - 1)))

    def mean(self, phi: Array, backend: Backend = NUMPY) -> Array:
        return self.floor + self.slope * phi / (1 + self.slope * phi + self.floor)


class Rows(NamedTuple):
    """The histories of all SNVs, one after another. Under PyClone's read model each SNV has one."""

    first: Array  # (SNV + 1,): where each SNV's rows start
    snv: Array
    kind: Array  # its row of the curves
    choices: Array  # (row, choice), from `choices_and_weights`
    log_weight: Array
    multiplicity: Array
    lost: Array  # (row, sample)
    answers: Array  # (row, question), as `Pools` numbers them
    miscalled: Array
    biased: Array

    @property
    def has_error(self) -> np.ndarray:
        return self.miscalled | self.biased


class ReadModel(NamedTuple):
    """Where the purity is inferred, frequencies are shares of the DNA rather than of the cells.

    A change of purity then leaves the average allele fraction as it is, so the two can be sampled in turn.
    """

    variant: Array  # (SNV, sample)
    reference: Array
    curves: Curves
    rows: Rows
    discordance: Discordance | None
    guide: PurityGuide | None  # given where frequencies are shares of all cells
    clonal_frequency: Array  # (sample,): where the founder is expected
    single_outliers: Array  # (kind, SNV) log likelihoods, or None without outliers
    constants: Constants
    pools: Pools = NO_POOLS
    clusters: Array = None  # each SNV's number, if the user fixed them
    dosages: Dosages | None = None  # behind the curves, if there are histories
    ploidy: Array = None  # (sample,): a tumour cell's DNA over a normal one's, if the purity is inferred
    regions: Regions = NO_REGIONS
    doubling: DoublingPrior | None = None  # if the copy numbers show one below the founder

    def at(self, noise: Noise) -> "ReadModel":
        """With the noise's purity, discordance factors and unreliable regions built in, where it has them."""
        model = self.at_purity(noise.purity)._with_unreliable(noise)
        if noise.discordance_factors is None or model.discordance is None:
            return model
        return model._replace(discordance=model.discordance.with_odds_times(np.array(noise.discordance_factors)))

    def _with_unreliable(self, noise: Noise) -> "ReadModel":
        if not noise.unreliable or self.discordance is None:
            return self
        return self._replace(discordance=self.discordance._replace(variance=self.variance_of(noise.unreliable)))

    def variance_of(self, unreliable: tuple[int, ...]) -> np.ndarray:
        return self.regions.spread(self.regions.mask(unreliable)) * self.constants.unreliable_error**2

    def at_purity(self, purity: Array) -> "ReadModel":
        if purity is None or self.dosages is None:
            return self
        purity, plain = np.asarray(purity), self.dosages.take(self.rows.kind[self.rows.first[:-1]])
        discordance = self.discordance and self.discordance._replace(
            slope=plain.per_copy(purity) * plain.discordant_slope
        )
        return self._replace(curves=self.dosages.curves(purity), discordance=discordance, clonal_frequency=purity)

    def eta_in_cells(self, eta: np.ndarray) -> np.ndarray:
        """From η as the sampler has it, with nodes and samples as the last axes."""
        if self.ploidy is None:
            return eta
        cells = eta / np.where(np.arange(eta.shape[-2])[:, None] > 0, self.ploidy, 1)
        return (cells / cells.sum(axis=-2, keepdims=True)).astype(eta.dtype)

    def in_cells(self, purity: np.ndarray, founders: np.ndarray) -> "ReadModel":
        """The same reads for φ as a share of the cells, at this purity and summed φ of the founders."""
        if self.dosages is None or self.ploidy is None:
            return self
        dosages = self.dosages.scaled(self.ploidy / (1 + founders * (self.ploidy - 1)))
        model = self._replace(dosages=dosages).at_purity(share_of_dna(purity, self.ploidy))
        return model._replace(clonal_frequency=founders, ploidy=None)

    def given(self, rows: np.ndarray) -> Reads:
        """The reads of these rows, as if their histories were known."""
        snvs = self.rows.snv[rows]
        return Reads(self.variant[snvs], self.reference[snvs], self.rows.kind[rows], self.curves)

    def precision(self, noise: Noise, snvs: np.ndarray | slice = slice(None)) -> Array:
        """Roughly, since it is taken at the observed allele fractions."""
        discordance = self._with_unreliable(noise).discordance
        if discordance is None or not (noise.dosage_error or discordance.variance.any()):
            return noise.precision
        return discordance.precision(noise, self.variant / np.maximum(self.variant + self.reference, 1))[snvs]

    def log_likelihoods(self, rows: np.ndarray, phi: np.ndarray, noise: Noise) -> np.ndarray:
        """Of each row's counts at its φ, as (usual or discordant, row, sample), each with the chance of its case."""
        if any(part is not None for part in noise[2:]):
            return self.at(noise).log_likelihoods(rows, phi, Noise(*noise[:2]))
        reads, snvs = self.given(rows), self.rows.snv[rows]
        if self.discordance is None:
            usual = log_likelihood_at(reads, phi, noise.precision)
            return np.array([usual, np.full_like(usual, -np.inf)])
        discordance, curves = Discordance(*(field[snvs] for field in self.discordance)), reads.curves.take(reads.kind)
        usual = log_likelihood_at(
            reads, phi, discordance.precision(noise, curves.probability(phi)[0], curves.variance[0])
        )
        discordant = log_discordant_probability(*reads[:2], discordance.mean(phi)) + log_discordant_count(*reads[:2])
        log_chances = log_chances_of_cases(discordance.rate)
        return np.array([usual + log_chances[0], discordant + log_chances[1]])

    @property
    def depth(self) -> float:
        """Of the deeper counts. It is weighted by reads, since a few amplicons can outweigh a whole genome."""
        depths = (self.variant + self.reference).ravel()
        return max(1.0, float(np.quantile(depths, 0.8, weights=depths + 1e-9, method="inverted_cdf")))

    @property
    def has_dosage_error(self) -> bool:
        return self.discordance is not None and bool(self.discordance.doubt.any())

    def can_be_unreliable(self, noise: Noise) -> bool:
        return bool(len(self.regions) and noise.precision is not None)

    @property
    def has_open_genotypes(self) -> bool:
        """Whether SNVs have several histories, and no copy number ties those of a lineage together."""
        return int((~self.rows.has_error).sum()) > len(self.variant) and not self.rows.choices.any()

    @property
    def plain(self) -> Reads:
        return self.given(self.rows.first[:-1])


def log_chances_of_cases(rate: Array, backend: Backend = NUMPY) -> tuple[Array, Array]:
    """That a count is usual, and that it is discordant."""
    with np.errstate(divide="ignore"):
        return backend.numpy.log1p(-rate), backend.numpy.maximum(backend.numpy.log(rate), _NEVER)


def log_discordant_probability(variant: Array, reference: Array, mean: Array, backend: Backend = NUMPY) -> Array:
    """A beta-binomial whose first shape is 1, so that the dosage is nearly exponential. It lacks its constant."""
    shape = (1 - mean) / mean
    return backend.numpy.log(shape) - backend.log_rising(reference + shape, variant + 1)


def log_discordant_count(variant: Array, reference: Array, backend: Backend = NUMPY) -> Array:
    return backend.log_rising(reference + 1, variant)

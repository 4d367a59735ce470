"""All that the likelihood needs of a patient: the reads, and a row for each history of each SNV."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.model.constants import Constants
from phylosub_jax.model.dosages import Dosages, share_of_dna
from phylosub_jax.model.priors.doublings import DoublingPrior
from phylosub_jax.model.priors.frequencies import PurityGuide
from phylosub_jax.model.priors.shared_errors import NO_POOLS, Pools
from phylosub_jax.model.reads import NUMPY, Array, Backend, Curves, Reads, log_likelihood_at
from phylosub_jax.model.regions import NO_REGIONS, Regions


class Noise(NamedTuple):
    """What the reads depend on besides the tree."""

    precision: Array = None  # of the beta-binomial; None for binomial reads
    dosage_error: Array = 0.0  # the relative error of the dosage, at loci whose copy number is altered
    purity: tuple[float, ...] | None = None  # the tumour's share of each sample's DNA, if that is inferred
    stray_factors: tuple[float, ...] | None = None  # by which each sample multiplies the odds that a count strays
    unreliable: tuple[int, ...] | None = None  # where the copy number is, as rising indices into (region, sample)


class Strays(NamedTuple):
    """How counts depart from their history, per SNV.

    A stray count has a dosage of any size, with a mean allele fraction of about `floor + slope φ`.
    """

    rate: Array  # (SNV, 1 or sample)
    floor: Array
    slope: Array
    altered: Array  # (SNV, 1)
    variance: Array  # (SNV, 1 or sample): the square of a relative error in the dosage, where that is unreliable

    def precision(self, noise: Noise, probability: Array, own_variance: Array = 0.0) -> Array:
        """Of each count. An error in the dosage grows with the allele fraction, as other noise does not."""
        if noise.precision is None:
            return None
        variance = self.altered * noise.dosage_error**2 + self.variance + own_variance
        return 1 / (1 / noise.precision + variance * probability * (1 - probability))

    def with_odds_times(self, factors: Array) -> "Strays":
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
    strays: Strays | None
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
        """With the noise's purity, stray factors and unreliable regions built in, where it has them."""
        model = self.at_purity(noise.purity)._with_unreliable(noise)
        if noise.stray_factors is None or model.strays is None:
            return model
        return model._replace(strays=model.strays.with_odds_times(np.array(noise.stray_factors)))

    def _with_unreliable(self, noise: Noise) -> "ReadModel":
        if not noise.unreliable or self.strays is None:
            return self
        return self._replace(strays=self.strays._replace(variance=self.variance_of(noise.unreliable)))

    def variance_of(self, unreliable: tuple[int, ...]) -> np.ndarray:
        return self.regions.spread(self.regions.mask(unreliable)) * self.constants.unreliable_error**2

    def at_purity(self, purity: Array) -> "ReadModel":
        if purity is None or self.dosages is None:
            return self
        purity, plain = np.asarray(purity), self.dosages.take(self.rows.kind[self.rows.first[:-1]])
        strays = self.strays and self.strays._replace(slope=plain.per_copy(purity) * plain.stray_slope)
        return self._replace(curves=self.dosages.curves(purity), strays=strays, clonal_frequency=purity)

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
        strays = self._with_unreliable(noise).strays
        if strays is None or not (noise.dosage_error or strays.variance.any()):
            return noise.precision
        return strays.precision(noise, self.variant / np.maximum(self.variant + self.reference, 1))[snvs]

    def log_likelihoods(self, rows: np.ndarray, phi: np.ndarray, noise: Noise) -> np.ndarray:
        """Of each row's counts at its φ, as (usual or stray, row, sample), each with the chance of its case."""
        if any(part is not None for part in noise[2:]):
            return self.at(noise).log_likelihoods(rows, phi, Noise(*noise[:2]))
        reads, snvs = self.given(rows), self.rows.snv[rows]
        if self.strays is None:
            usual = log_likelihood_at(reads, phi, noise.precision)
            return np.array([usual, np.full_like(usual, -np.inf)])
        strays, curves = Strays(*(field[snvs] for field in self.strays)), reads.curves.take(reads.kind)
        usual = log_likelihood_at(reads, phi, strays.precision(noise, curves.probability(phi)[0], curves.variance[0]))
        stray = log_stray_probability(*reads[:2], strays.mean(phi)) + log_stray_count(*reads[:2])
        rate = np.where(curves.irregular[0], 1, strays.rate)
        with np.errstate(divide="ignore"):
            return np.array([usual + np.log1p(-rate), stray + np.log(rate)])

    @property
    def depth(self) -> float:
        """Of the deeper counts. It is weighted by reads, since a few amplicons can outweigh a whole genome."""
        depths = (self.variant + self.reference).ravel()
        return max(1.0, float(np.quantile(depths, 0.8, weights=depths + 1e-9, method="inverted_cdf")))

    @property
    def has_dosage_error(self) -> bool:
        return self.strays is not None and bool(self.strays.altered.any())

    @property
    def learns_stray_rates(self) -> bool:
        return self.strays is not None and self.constants.stray_factor_scale > 0

    def can_be_unreliable(self, noise: Noise) -> bool:
        return bool(len(self.regions) and self.constants.unreliable_rate > 0 and noise.precision is not None)

    @property
    def has_open_genotypes(self) -> bool:
        """Whether SNVs have several histories, and no copy number ties those of a lineage together."""
        return int((~self.rows.has_error).sum()) > len(self.variant) and not self.rows.choices.any()

    @property
    def plain(self) -> Reads:
        return self.given(self.rows.first[:-1])


def log_stray_probability(variant: Array, reference: Array, mean: Array, backend: Backend = NUMPY) -> Array:
    """A beta-binomial whose first shape is 1, so that the dosage is nearly exponential; without `log_stray_count`."""
    shape = (1 - mean) / mean
    return backend.numpy.log(shape) - backend.log_rising(reference + shape, variant + 1)


def log_stray_count(variant: Array, reference: Array, backend: Backend = NUMPY) -> Array:
    return backend.log_rising(reference + 1, variant)

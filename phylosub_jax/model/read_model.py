"""All that the likelihood needs of a patient: the reads, and a row for each history of each SNV."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from phylosub_jax.data.guidance import CellCalls
from phylosub_jax.maths.facts import Facts
from phylosub_jax.maths.reads import NUMPY, Array, Curves, Reads, log_likelihood_at
from phylosub_jax.model.constants import Constants
from phylosub_jax.model.dosages import Dosages, share_of_dna
from phylosub_jax.model.noise import (
    Cells,
    Discordance,
    Noise,
    filled_zeros,
    log_chances_of_cases,
    log_discordant,
    log_discordant_count,
)
from phylosub_jax.model.priors.doublings import DoublingPrior
from phylosub_jax.model.priors.frequencies import FrequencyPrior, PurityGuide
from phylosub_jax.model.priors.shared_errors import NO_POOLS, Pools
from phylosub_jax.model.regions import NO_REGIONS, Regions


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


class Calling(NamedTuple):
    """Where a caller wrote low counts as 0. Each field is (SNV, sample)."""

    least: Array  # the fewest variant reads that it kept, or 0
    total: Array  # the true depth; the model's `reference` has only what such a 0 is worth, for approximations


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
    calling: Calling | None = None
    share_of_sources: float = 0.0  # of the SNVs, that the screening expects to be single outliers
    facts: Facts | None = None
    cell_calls: CellCalls | None = None

    def at_purity(self, purity: Array) -> "ReadModel":
        if purity is None or self.dosages is None:
            return self
        purity, plain = np.asarray(purity), self.dosages.take(self.rows.kind[self.rows.first[:-1]])
        discordance = self.discordance and self.discordance._replace(slope=plain.slope_if_discordant(purity))
        return self._replace(curves=self.dosages.curves(purity), discordance=discordance, clonal_frequency=purity)

    def frequency_prior(self, kappa: float, absence: float, noise: Noise) -> FrequencyPrior:
        guide = self.guide
        if guide is not None and noise.purity is not None:
            guide = guide.tied_to(np.array(noise.purity), self.constants)
        return FrequencyPrior(kappa, absence, guide)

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
        if self.discordance is not None and noise.dosage_error:
            return self.discordance.precision(noise, self.variant / np.maximum(self.variant + self.reference, 1))[snvs]
        precisions = noise.precisions
        return np.broadcast_to(precisions, self.variant.shape)[snvs] if np.ndim(precisions) else precisions

    def cells(self, rows: np.ndarray, phi: np.ndarray, noise: Noise) -> Cells:
        """Of each row's counts, at its φ."""
        if noise.purity is not None:
            return self.at_purity(noise.purity).cells(rows, phi, noise._replace(purity=None))
        reads, snvs, precision = self.given(rows), self.rows.snv[rows], noise.precisions
        curves = reads.curves.take(reads.kind)
        discordance = self.discordance and Discordance(*(field[snvs] for field in self.discordance))
        if discordance is None:
            cells = Cells(log_likelihood_at(reads, phi, precision))
        else:
            precision = discordance.precision(noise, curves.probability(phi)[0], curves.variance[0])
            discordant = log_discordant(*reads[:2], discordance.mean(phi), discordance.floor, discordance.loss)
            discordant += log_discordant_count(*reads[:2])
            of_usual, of_discordant = log_chances_of_cases(discordance.rate)
            cells = Cells.of_cases(log_likelihood_at(reads, phi, precision) + of_usual, discordant + of_discordant)
        if self.calling is None:
            return cells
        least, total = (field[snvs] for field in self.calling)
        filled = filled_zeros(least, total, curves.probability(phi), curves.log_weight, precision, discordance, phi)
        return filled.where((reads.variant == 0) & (least > 0), cells)

    @property
    def total(self) -> np.ndarray:
        return self.variant + self.reference if self.calling is None else self.calling.total

    def log_reads(self, cells: Cells, nodes: np.ndarray) -> np.ndarray:
        """Of each sample's counts, but for those of single outliers. Which regions are unreliable is summed out."""
        total = (nodes > 0) @ cells.log_likelihood
        if not len(self.regions):
            return total
        log_odds = self.log_odds_of_unreliable(self.evidence_of_unreliable(cells, nodes))
        of_regions = NUMPY.log_add(0.0, log_odds).sum(axis=0)
        return total + of_regions + len(self.regions) * np.log1p(-self.constants.region_is_unreliable)

    def evidence_of_unreliable(self, cells: Cells, nodes: np.ndarray) -> np.ndarray:
        """What each count adds to the log odds of its region."""
        assert self.discordance is not None
        return self.discordance.log_gain_if_unreliable(cells.discordant) * (nodes > 0)[:, None]

    def log_odds_of_unreliable(self, evidence: np.ndarray) -> np.ndarray:
        """As (region, sample), for a model that has regions."""
        return self.regions.sums(evidence) + logit(self.constants.region_is_unreliable)

    @property
    def depth(self) -> float:
        """Of the deeper counts. It is weighted by reads, since a few amplicons can outweigh a whole genome."""
        depths = (self.variant + self.reference).ravel()
        return max(1.0, float(np.quantile(depths, 0.8, weights=depths + 1e-9, method="inverted_cdf")))

    @property
    def has_dosage_error(self) -> bool:
        return self.discordance is not None and bool(self.discordance.doubt.any())

    @property
    def has_open_genotypes(self) -> bool:
        """Whether SNVs have several histories, and no copy number ties those of a lineage together."""
        return int((~self.rows.has_error).sum()) > len(self.variant) and not self.rows.choices.any()

    @property
    def plain(self) -> Reads:
        return self.given(self.rows.first[:-1])

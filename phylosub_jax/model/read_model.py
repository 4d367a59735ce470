"""All that the likelihood needs of a patient: the reads, and a row for each history of each SNV."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.model.histories import History, locus_histories, stray_copies, unchanged
from phylosub_jax.model.outliers import single_log_likelihoods
from phylosub_jax.model.priors.frequencies import PurityGuide
from phylosub_jax.model.priors.histories import CHOICES, choices_and_weights
from phylosub_jax.model.purity import PurityProfile
from phylosub_jax.model.reads import (
    NUMPY,
    Array,
    Backend,
    Curves,
    Reads,
    distinct_rows,
    log_likelihood_at,
    prepare_reads,
)

# The chance that a sample's dosage is not the history's, because the caller erred or the haplotypes swapped.
STRAY_RATE_IF_ALTERED, STRAY_RATE_IF_NORMAL = 0.02, 0.002


DOSAGE_ERRORS = (0.0, 0.05, 0.1, 0.125, 0.15, 0.175, 0.2, 0.225, 0.25, 0.3, 0.4, 0.5)  # equally likely


class Noise(NamedTuple):
    precision: Array = None  # of the beta-binomial; None for binomial reads
    dosage_error: Array = 0.0  # the relative error of the dosage, at loci whose copy number is altered


class Strays(NamedTuple):
    """How counts depart from their history, per SNV.

    A stray count has a dosage of any size, with a mean allele fraction of about `floor + slope φ`.
    """

    rate: Array  # (SNV, 1)
    floor: Array
    slope: Array
    altered: Array  # (SNV, 1)

    def precision(self, noise: Noise, probability: Array) -> Array:
        """Of each count. An error in the dosage grows with the allele fraction, as other noise does not."""
        if noise.precision is None:
            return None
        return 1 / (1 / noise.precision + self.altered * noise.dosage_error**2 * probability * (1 - probability))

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


class ReadModel(NamedTuple):
    variant: Array  # (SNV, sample)
    reference: Array
    curves: Curves
    rows: Rows
    strays: Strays | None
    guide: PurityGuide | None  # given where frequencies are shares of all cells
    clonal_frequency: Array  # (sample,): where the founder is expected
    single_outliers: Array  # (kind, SNV) log likelihoods, or None without outliers
    clusters: Array = None  # each SNV's number, if the user fixed them

    def given(self, rows: np.ndarray) -> Reads:
        """The reads of these rows, as if their histories were known."""
        snvs = self.rows.snv[rows]
        return Reads(self.variant[snvs], self.reference[snvs], self.rows.kind[rows], self.curves)

    def precision(self, noise: Noise, snvs: np.ndarray | slice = slice(None)) -> Array:
        """Roughly, since it is taken at the observed allele fractions."""
        if self.strays is None or not noise.dosage_error:
            return noise.precision
        return self.strays.precision(noise, self.variant / np.maximum(self.variant + self.reference, 1))[snvs]

    def log_likelihoods(self, rows: np.ndarray, phi: np.ndarray, noise: Noise) -> np.ndarray:
        """Of each row's counts at its φ, as (usual or stray, row, sample), each with the chance of its case."""
        reads, snvs = self.given(rows), self.rows.snv[rows]
        if self.strays is None:
            usual = log_likelihood_at(reads, phi, noise.precision)
            return np.array([usual, np.full_like(usual, -np.inf)])
        strays, curves = Strays(*(field[snvs] for field in self.strays)), reads.curves.take(reads.kind)
        usual = log_likelihood_at(reads, phi, strays.precision(noise, curves.probability(phi)[0]))
        stray = log_stray_probability(*reads[:2], strays.mean(phi)) + log_stray_count(*reads[:2])
        rate = np.where(curves.irregular[0], 1, strays.rate)
        with np.errstate(divide="ignore"):
            return np.array([usual + np.log1p(-rate), stray + np.log(rate)])

    @property
    def has_dosage_error(self) -> bool:
        return self.strays is not None and bool(self.strays.altered.any())

    @property
    def has_open_genotypes(self) -> bool:
        """Whether SNVs have several histories, and no copy number ties those of a lineage together."""
        return len(self.rows.snv) > len(self.variant) and not self.rows.choices.any()

    @property
    def plain(self) -> Reads:
        return self.given(self.rows.first[:-1])


def read_model(data: ReadCounts, copy_model: str, outliers: bool) -> ReadModel:
    singles = single_log_likelihoods(data) if outliers else None
    model = _history_model(data, singles) if copy_model == "history" else _pyclone_model(data, singles)
    return model._replace(clusters=np.unique(data.clusters, return_inverse=True)[1]) if data.clusters else model


def log_stray_probability(variant: Array, reference: Array, mean: Array, backend: Backend = NUMPY) -> Array:
    """A beta-binomial whose first shape is 1, so that the dosage is nearly exponential; without `log_stray_count`."""
    shape = (1 - mean) / mean
    return backend.numpy.log(shape) - backend.log_rising(reference + shape, variant + 1)


def log_stray_count(variant: Array, reference: Array, backend: Backend = NUMPY) -> Array:
    return backend.log_rising(reference + 1, variant)


def _pyclone_model(data: ReadCounts, singles: np.ndarray | None) -> ReadModel:
    reads, (snvs, samples) = prepare_reads(data), data.total_reads.shape
    numbers, none_lost = np.arange(snvs + 1), np.zeros((snvs, samples), dtype=bool)
    rows = Rows(
        numbers, numbers[:-1], reads.kind, np.zeros((snvs, CHOICES)), np.zeros(snvs), np.ones(snvs, int), none_lost
    )
    return ReadModel(reads.variant, reads.reference, reads.curves, rows, None, None, np.ones(samples), singles)


def _history_model(data: ReadCounts, singles: np.ndarray | None) -> ReadModel:
    variant, reference = data.variant_reads.astype(float), (data.total_reads - data.variant_reads).astype(float)
    normal, error = data.genotypes.copies_normal[..., 0], 1 - data.genotypes.mu_normal[..., 0]
    measured, total, major, minor = _copy_numbers(data)
    altered = ((total != normal) | (major > 1)).any(axis=1)
    purity, guide = np.ones(len(data.samples)), PurityGuide.flat(len(data.samples))
    if data.purity is not None or altered.any():
        profile = PurityProfile(variant, reference, normal, total, major)
        purity = profile.best if data.purity is None else data.purity
        guide = guide if data.purity is None else PurityGuide.around(purity, profile.is_above(purity))
    per_copy = (1 - 2 * error) / np.maximum((1 - purity) * normal + purity * total, 0.01)

    stated = ~measured[:, None, None] * np.concatenate([data.genotypes.weight, data.genotypes.mu_variant], axis=2)
    distinct, locus = distinct_rows(np.dstack([normal, error, total, major, minor, stated]))
    listed = [
        locus_histories([total[snv]] if np.isnan(minor[snv]).any() else [major[snv], minor[snv]], altered[snv])
        if measured[snv]
        else _stated_histories(data, snv)
        for snv in distinct
    ]
    counts = np.array([len(histories) for histories in listed])
    columns = History._make(map(np.array, zip(*(one for some in listed for one in some), strict=True)))
    choices, log_weight = map(np.concatenate, zip(*map(choices_and_weights, listed), strict=True))
    floor, scale = (field[distinct.repeat(counts)][None] for field in (error, per_copy))
    zero = np.zeros_like(floor)
    intercept, irregular = floor + scale * purity * columns.offset, np.reshape(columns.irregular, (1, -1, 1))
    curves = Curves(intercept, scale * columns.slope, zero, zero, floor, scale * columns.cap, irregular)

    first = np.r_[0, counts[locus].cumsum()]
    snv = np.arange(len(locus)).repeat(counts[locus])
    kind = (counts.cumsum() - counts)[locus][snv] + np.arange(first[-1]) - first[snv]
    lost = columns.lost & np.reshape(columns.changed, (-1, 1))
    multiplicity = np.where(columns.changed, columns.multiplicity, columns.slope.max(axis=1).round().astype(int))
    rows = Rows(first, snv, kind, choices[kind], log_weight[kind], multiplicity[kind], lost[kind])

    strays = None
    if measured.any():
        rate = measured * np.where(altered, STRAY_RATE_IF_ALTERED, STRAY_RATE_IF_NORMAL)
        strays = Strays(rate[:, None], np.array(error), per_copy * stray_copies(major), altered[:, None])
    return ReadModel(variant, reference, curves, rows, strays, guide, purity, singles)


def _copy_numbers(data: ReadCounts) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Whether each SNV has any, and the total, major and minor. The minor is NaN where only the total is known."""
    normal = data.genotypes.copies_normal[..., 0]
    usual = normal, np.ceil(normal / 2), np.floor(normal / 2)
    if data.copy_number is None:
        return np.zeros(len(normal), dtype=bool), *usual
    total, major, minor = data.copy_number
    unknown, snvs = np.isnan(total), np.arange(len(total))[:, None]
    measured = ~unknown.all(axis=1)
    # A gap repeats a sample that is known, so that it suggests no change. Reads outside any segment are normal.
    repeats, donor = unknown & (data.total_reads == 0) & measured[:, None], unknown.argmin(axis=1)[:, None]
    total, major, minor = (
        np.where(repeats, field[snvs, donor], np.where(unknown, default, field))
        for field, default in zip((total, major, minor), usual, strict=True)
    )
    return measured, total, np.where(np.isnan(major), total, major), minor


def _stated_histories(data: ReadCounts, snv: int) -> list[History]:
    """Without a copy number, each genotype that the input allows holds in all samples."""
    weight, normal, _, _, mu_normal, _, mu_variant = (field[snv].T for field in data.genotypes)
    copies = normal * (mu_normal - mu_variant) / (2 * mu_normal - 1)
    # Counted as one copy, so that the input's own weights hold.
    return [unchanged(1, row, share) for row, share in zip(copies, weight.mean(axis=1), strict=True) if share]

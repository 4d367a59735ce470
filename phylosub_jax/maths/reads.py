"""The likelihood of the reads: one formula, evaluated by JAX in the NumPyro model and by NumPy in the tree moves."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from phylosub_jax.data.counts import ReadCounts

Array = Any  # NumPy or JAX


class Backend(NamedTuple):
    numpy: ModuleType
    log_rising: Callable[[Array, Array], Array]  # log Γ(x + n) - log Γ(x)
    lgamma: Callable[[Array], Array]
    log: Callable[[Array], Array]  # of a positive, finite number

    def log_add(self, first: Array, second: Array) -> Array:
        """`logaddexp`, of finite numbers."""
        return self.numpy.maximum(first, second) + self.log(1 + self.numpy.exp(-abs(first - second)))


NUMPY = Backend(np, lambda start, steps: gammaln(start + steps) - gammaln(start), gammaln, np.log)


class Curves(NamedTuple):
    """The probability of a variant read at frequency f is (intercept + slope f) / (1 + bend f).

    Each field has the shape (genotype, row, sample). Where copies were gained or lost, it is kept between `floor`,
    the error rate, and `floor + cap f`, since only cells of the SNV's lineage can carry it.
    """

    intercept: Array
    slope: Array
    bend: Array
    log_weight: Array
    floor: Array = None
    cap: Array = None
    variance: Array = None  # the square of a relative error in the row's own dosage

    def take(self, rows: Array) -> "Curves":
        return Curves(*(None if field is None else field[:, rows] for field in self))

    def probability(self, frequency: Array, backend: Backend = NUMPY) -> Array:
        value = (self.intercept + self.slope * frequency) / (1 + self.bend * frequency)
        minimum, maximum = backend.numpy.minimum, backend.numpy.maximum
        if self.floor is not None:
            value = minimum(maximum(value, self.floor), minimum(self.floor + self.cap * frequency, 1 - self.floor))
        margin = float(np.finfo(value.dtype).eps)
        return minimum(maximum(value, margin), 1 - margin)


class Reads(NamedTuple):
    """Counts as (SNV, sample). SNVs of one kind share a row of `curves`."""

    variant: Array
    reference: Array
    kind: Array
    curves: Curves


def distinct_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each kind, and each row's kind."""
    seen: dict[bytes, int] = {}
    return np.unique([seen.setdefault(row.tobytes(), index) for index, row in enumerate(table)], return_inverse=True)


def prepare_reads(data: ReadCounts) -> Reads:
    """As the input's own genotypes have them: a mixture in each sample, with f a share of the tumour cells."""
    weight, normal, reference, variant, mu_normal, mu_reference, mu_variant = data.genotypes.compact()
    purity = 1.0 if data.purity is None else data.purity[:, None]
    copies = (1 - purity) * normal + purity * reference
    with np.errstate(divide="ignore"):
        fields = np.broadcast_arrays(
            ((1 - purity) * normal * (1 - mu_normal) + purity * reference * (1 - mu_reference)) / copies,
            purity * (variant * (1 - mu_variant) - reference * (1 - mu_reference)) / copies,
            purity * (variant - reference) / copies,
            np.log(weight),
        )
    table = np.stack(fields, axis=1)
    table = np.broadcast_to(table, (*table.shape[:2], len(data.samples), table.shape[3]))
    distinct, kind = distinct_rows(table)
    return Reads(
        data.variant_reads.astype(float),
        (data.informative_reads - data.variant_reads).astype(float),
        np.broadcast_to(kind, len(data.snvs)).astype(np.int32),
        Curves(*np.ascontiguousarray(table[distinct].transpose(1, 3, 0, 2))),
    )


def log_read_kernel(
    variant: Array, reference: Array, probability: Array, log_weight: Array, precision: Array, backend: Backend = NUMPY
) -> Array:
    """The part of the log likelihood that depends on the frequency, mixed over the leading genotype axis.

    A precision of None means binomial noise.
    """
    numpy = backend.numpy
    if precision is None:
        terms = variant * numpy.log(probability) + reference * numpy.log(1 - probability)
    else:
        terms = backend.log_rising(precision * probability, variant)
        terms += backend.log_rising(precision * (1 - probability), reference)
    return _over_genotypes(terms, log_weight, backend)


def log_fewer_reads(
    least: Array, total: Array, probability: Array, log_weight: Array, precision: Array, backend: Backend = NUMPY
) -> Array:
    """The log chance of under `least` variant reads, which is from 1 to `total`. The rest is as in `log_read_kernel`.

    It is Paulson's (1942) normal approximation, at the depth that gives the reads' variance. A cubic logistic stands in
    for the normal distribution function, which is slow.
    """
    numpy, worth = backend.numpy, 1.0 if precision is None else (precision + 1) / (precision + total)
    called, rest = (least - 0.5) * worth + 0.5, (total - least + 0.5) * worth + 0.5
    root = numpy.exp(backend.log(rest * probability / (called * (1 - probability))) / 3)
    score = (root - root / (9 * rest) - 1 + 1 / (9 * called)) / numpy.sqrt(root * root / (9 * rest) + 1 / (9 * called))
    return _over_genotypes(-backend.log_add(0.0, score * (1.5976 + 0.070566 * score * score)), log_weight, backend)


def _over_genotypes(terms: Array, log_weight: Array, backend: Backend) -> Array:
    if len(terms) == 1:
        return terms[0]
    terms = terms + log_weight
    peak = terms.max(axis=0)
    return peak + backend.numpy.log(backend.numpy.exp(terms - peak).sum(axis=0))


def log_counts(
    variant: np.ndarray, total: np.ndarray, least: np.ndarray | None, probability: np.ndarray, precision: Array
) -> np.ndarray:
    """The log likelihood of each count at one allele fraction, where a 0 may stand for any count under `least`."""
    terms = log_read_kernel(variant, total - variant, probability[None], 0, precision)
    terms += log_read_normaliser(variant, total - variant, precision)
    if least is None:
        return terms
    filled = log_fewer_reads(np.maximum(least, 1), np.maximum(total, 1), probability[None], 0, precision)
    return np.where((variant == 0) & (least > 0), np.asarray(filled), np.asarray(terms))


def log_read_normaliser(variant: Array, reference: Array, precision: Array, backend: Backend = NUMPY) -> Array:
    """The rest of the log likelihood."""
    log_choose = backend.log_rising(variant + 1.0, reference) - backend.log_rising(1.0, reference)
    return log_choose if precision is None else log_choose - backend.log_rising(precision, variant + reference)


def log_kernel_at(reads: Reads, frequency: np.ndarray, precision: Array) -> np.ndarray:
    """`log_read_kernel` for each SNV and sample, at that SNV's frequency."""
    curves = reads.curves.take(reads.kind)
    return log_read_kernel(reads.variant, reads.reference, curves.probability(frequency), curves.log_weight, precision)


def log_likelihood_at(reads: Reads, frequency: np.ndarray, precision: Array) -> np.ndarray:
    return log_kernel_at(reads, frequency, precision) + log_read_normaliser(reads.variant, reads.reference, precision)

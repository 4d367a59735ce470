"""How counts stray from their SNV's history: by overdispersion, by an error in the dosage, or altogether."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.maths.reads import NUMPY, Array, Backend, log_fewer_reads

_NEVER = -1e4  # the log of a rate of 0; it is finite so that curves can be interpolated


class Noise(NamedTuple):
    """What the reads depend on besides the tree."""

    precision: Array = None  # of the beta-binomial; None for binomial reads
    dosage_error: Array = 0.0  # the relative error of the dosage, where the copy number is most in doubt
    purity: Array = None  # the tumour's share of each sample's DNA, if that is inferred
    scatter: tuple[float, ...] | None = None  # what each sample adds to 1 / precision, which for most is nothing

    @property
    def precisions(self) -> Array:
        """Of each sample, or one for all."""
        if self.scatter is None or not any(self.scatter):
            return self.precision
        return 1 / (1 / self.precision + np.array(self.scatter))


class Discordance(NamedTuple):
    """How often and how far each SNV's counts disagree with its history, as where a caller erred in one sample.

    In a discordant count the SNV is lost, which leaves the allele fraction `floor`. Or it has a dosage of any size,
    with a mean allele fraction of about `floor + slope φ`.
    """

    rate: Array  # (SNV, 1)
    rate_if_unreliable: Array  # in a sample where its region's copy number is
    loss: Array  # the share of discordant counts in which it is lost
    floor: Array
    slope: Array
    doubt: Array  # (SNV, 1): the share of the squared dosage error that its counts have

    def precision(self, noise: Noise, probability: Array, own_variance: Array = 0.0) -> Array:
        """Of each count. An error in the dosage grows with the allele fraction, as other noise does not."""
        if noise.precision is None:
            return None
        variance = self.doubt * noise.dosage_error**2 + own_variance
        return 1 / (1 / noise.precisions + variance * probability)

    def mean(self, phi: Array, backend: Backend = NUMPY) -> Array:
        return self.floor + self.slope * phi / (1 + self.slope * phi + self.floor)

    def log_gain_if_unreliable(self, chances: Array, backend: Backend = NUMPY) -> Array:
        """In each count's likelihood, from its chance of being discordant in a reliable region."""
        if_usual = (1 - self.rate_if_unreliable) / (1 - self.rate)
        return backend.log(if_usual + chances * (self.rate_if_unreliable - if_usual * self.rate) / (self.rate + 1e-300))

    def chances_if_unreliable(self, chances: np.ndarray) -> np.ndarray:
        """That each count is discordant, from the same."""
        return 1 - (1 - chances) * (1 - self.rate_if_unreliable) / (1 - self.rate) / np.exp(
            self.log_gain_if_unreliable(chances)
        )


class Cells(NamedTuple):
    """What the model makes of each count, as (SNV, sample), if its region is reliable."""

    log_likelihood: Array
    discordant: Array = None  # the chance, given its reads; None where no count can be

    def where(self, condition: Array, other: "Cells", backend: Backend = NUMPY) -> "Cells":
        pairs = zip(self, other, strict=True)
        return Cells(*(mine if mine is None else backend.numpy.where(condition, mine, its) for mine, its in pairs))

    @classmethod
    def of_cases(cls, usual: Array, discordant: Array, backend: Backend = NUMPY) -> "Cells":
        """Each case's log likelihood includes its prior chance."""
        either = backend.log_add(usual, discordant)
        return cls(either, backend.numpy.exp(discordant - either))


def filled_zeros(
    least: Array, total: Array, probability: Array, log_weight: Array, precision: Array,
    discordance: Discordance | None, phi: Array, backend: Backend = NUMPY,
) -> Cells:  # fmt: skip
    """Of counts that a caller wrote as 0, since they had under `least` variant reads. Where that is 0, it is void."""
    numpy = backend.numpy
    least, total = numpy.maximum(least, 1), numpy.maximum(total, 1)
    usual = log_fewer_reads(least, total, probability, log_weight, precision, backend)
    if discordance is None:
        return Cells(usual)

    def chance_of_a_call(mean: Array) -> Array:
        """Under `log_at_any_dosage`."""
        start = total - least + 1
        return numpy.exp(backend.log_rising(start, least) - backend.log_rising(start + (1 - mean) / mean, least))

    kept, lost = chance_of_a_call(discordance.mean(phi)), chance_of_a_call(discordance.floor)
    discordant = backend.log(numpy.maximum(1 - (1 - discordance.loss) * kept - discordance.loss * lost, 1e-12))
    of_usual, of_discordant = log_chances_of_cases(discordance.rate, backend)
    return Cells.of_cases(usual + of_usual, discordant + of_discordant, backend)


def log_chances_of_cases(rate: Array, backend: Backend = NUMPY) -> tuple[Array, Array]:
    """That a count is usual, and that it is discordant."""
    with np.errstate(divide="ignore"):
        return backend.numpy.log1p(-rate), backend.numpy.maximum(backend.numpy.log(rate), _NEVER)


def log_discordant(
    variant: Array, reference: Array, mean: Array, floor: Array, loss: Array, backend: Backend = NUMPY
) -> Array:
    """It lacks `log_discordant_count`."""
    kept, lost = (log_at_any_dosage(variant, reference, at, backend) for at in (mean, floor))
    return backend.log_add(kept + backend.numpy.log1p(-loss), lost + backend.numpy.log(loss))


def log_at_any_dosage(variant: Array, reference: Array, mean: Array, backend: Backend = NUMPY) -> Array:
    """A beta-binomial whose first shape is 1, so that the dosage is nearly exponential. It lacks its constant."""
    shape = (1 - mean) / mean
    return backend.log(shape) - backend.log_rising(reference + shape, variant + 1)


def log_discordant_count(variant: Array, reference: Array, backend: Backend = NUMPY) -> Array:
    return backend.log_rising(reference + 1, variant)

"""The prior on η in one sample, for NumPy and JAX alike."""

from math import pi, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from phylosub_jax.maths.reads import NUMPY, Array, Backend
from phylosub_jax.maths.tree import Shape
from phylosub_jax.model.constants import Constants
from phylosub_jax.model.dosages import share_of_dna
from phylosub_jax.model.priors.calls import log_match


class PurityGuide(NamedTuple):
    """The density of a sample's share of tumour cells: a normal peak at the stated purity, on a flat floor.

    The floor ends at `ceiling`. Otherwise a few SNVs with a wrong copy number could pass for a founder above the real
    one, and free every lineage from the sum rule.

    Where the dosages have a purity too, the share is tied to that.
    """

    centre: Array
    deviation: Array
    peak: Array
    floor: Array
    ceiling: Array
    # The weight of a sample without any tumour. It is low even where no purity is stated, or else each of many
    # samples that hold only the trunk would be a reason to set the trunk aside.
    chance_of_none: Array
    purity: Array
    variance: Array  # of the gap to the purity
    untied: Array  # the chance that the two are unrelated, which is 1 without a purity

    @classmethod
    def flat(cls, samples: int, constants: Constants) -> "PurityGuide":
        return cls(*np.array([0.0, 1, 0, 1, 1, constants.caller_is_wrong, 0, 1, 1])[:, None].repeat(samples, axis=1))

    @classmethod
    def around(
        cls, stated: np.ndarray, may_be_higher: np.ndarray, ploidy: np.ndarray, constants: Constants
    ) -> "PurityGuide":
        """As a share of the DNA, which at a ploidy of 1 is one of the cells."""
        centre, stretch = share_of_dna(stated, ploidy), ploidy / (1 + stated * (ploidy - 1)) ** 2
        deviation = (constants.purity_error[0] + constants.purity_error[1] * stated) * stretch
        ceiling, wrong = np.where(may_be_higher, 1, np.maximum(centre, deviation)), constants.caller_is_wrong
        area = sqrt(2 * pi) * deviation * (ndtr((1 - centre) / deviation) - ndtr(-centre / deviation))
        none = wrong + (1 - wrong) * np.exp(-0.5 * (centre / deviation) ** 2)
        untied = cls.flat(len(stated), constants)[6:]
        return cls(centre, deviation, (1 - wrong) / area, wrong / ceiling, ceiling, none, *untied)

    def tied_to(self, purity: np.ndarray, constants: Constants) -> "PurityGuide":
        variance, untied = np.outer([constants.caller_error**2, constants.caller_is_wrong], np.ones(len(purity)))
        return self._replace(purity=purity, variance=variance, untied=untied)

    def density(self, share: Array, backend: Backend = NUMPY) -> Array:
        near = self.peak * backend.numpy.exp(-0.5 * ((share - self.centre) / self.deviation) ** 2)
        return near + self.floor * (share <= self.ceiling) + np.finfo(near.dtype).tiny

    def log_tie(self, share: Array, backend: Backend = NUMPY) -> Array:
        return log_match(share - self.purity, self.variance, self.untied, backend)


class FrequencyPrior(NamedTuple):
    """Each lineage's η is 0 with probability `absence`, and the others are Dirichlet(κ, …, κ).

    Node 0 is one of those others or, given a `guide`, takes what the tumour cells leave. Samples are the last axis.
    """

    kappa: Array = 1.0
    absence: Array = 0.0
    guide: PurityGuide | None = None

    def log_density(self, eta: Array, backend: Backend = NUMPY) -> Array:
        """Per sample, for η shaped (node, ..., sample)."""
        own = self.log_own_factor(eta[1:], backend).sum(axis=0)
        return own + self.log_shared_factor((eta[1:] > 0).sum(axis=0), eta[0], eta[1:].sum(axis=0), backend)

    def log_own_factor(self, eta: Array, backend: Backend = NUMPY) -> Array:
        """The part that each lineage has to itself."""
        numpy = backend.numpy
        power = (self.kappa - 1) * numpy.log(numpy.where(eta > 0, eta, 1))
        slab = numpy.log(1 - self.absence) - backend.log_rising(1.0, self.kappa - 1)
        with np.errstate(divide="ignore"):
            return numpy.where(eta > 0, power + slab, numpy.log(self.absence))

    def log_shared_factor(self, present: Array, normal: Array, tumour: Array, backend: Backend = NUMPY) -> Array:
        """The rest, from how many lineages have cells, node 0's η, and the sum of the lineages' η."""
        numpy = backend.numpy
        total = numpy.maximum(present, 1) * self.kappa
        normaliser = backend.log_rising(*((self.kappa, total) if self.guide is None else (1.0, total - 1)))
        return numpy.where(present > 0, normaliser, 0) + self.log_purity_factor(present, normal, tumour, backend)

    def log_purity_factor(self, present: Array, normal: Array, tumour: Array, backend: Backend = NUMPY) -> Array:
        """The part of the shared factor that changes when node 0's η does."""
        log, where, guide = backend.numpy.log, backend.numpy.where, self.guide
        if guide is None:
            return where(present > 0, (self.kappa - 1) * log(normal), 0)
        density = where(present > 0, guide.density(tumour, backend), guide.chance_of_none)
        return (
            log(density)
            - (present * self.kappa - 1) * log(where(present > 0, tumour, 1))
            + guide.log_tie(tumour, backend)
        )


def is_visible(shape: Shape, eta: np.ndarray) -> bool:
    """A lineage without cells of its own in any sample must be a fork, or nothing would tell it from its child."""
    return all(len(shape.children[node]) > 1 for node in np.flatnonzero(~eta.any(axis=1)) if shape.parents[node] >= 0)

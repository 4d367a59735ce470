"""SNVs outside the tree: the reads of single ones, and the prior on single ones and groups."""

from collections.abc import Sequence
from math import exp, log

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.maths.reads import NUMPY, Array, Backend, log_counts
from phylosub_jax.maths.tree import OUTSIDE
from phylosub_jax.model.constants import Constants
from phylosub_jax.model.priors.trees import Partition
from phylosub_jax.model.screening.marks import MarkOdds
from phylosub_jax.model.screening.sources import source_log_likelihoods

KINDS = ("germline", "one level", "erratic")  # of a single outlier, besides the sources that a screening finds

_HOMOZYGOUS_FRACTION = 0.99
_LEVELS = 24  # on a log scale


def log_group_cost(size: Array, dosage_error: Array, constants: Constants) -> Array:
    return constants.group_cost + constants.cost_of_grouped_snv(dosage_error) * size


def log_outlier_prior(tree: Partition, dosage_error: Array, constants: Constants, backend: Backend = NUMPY) -> Array:
    """Up to a constant: a Chinese restaurant in which the tree and the single outliers have a table from the start."""
    numpy, lgamma, singles = backend.numpy, backend.lgamma, tree.sizes[0]
    of_groups = lgamma(numpy.maximum(tree.sizes, 1)) - log_group_cost(tree.sizes, dosage_error, constants)
    of_singles = lgamma(1 + singles) - constants.first_single_cost * (singles > 0)
    of_tree = lgamma(constants.tree_count + tree.in_tree)
    return of_tree + of_singles + numpy.where(tree.parents == OUTSIDE, of_groups, 0).sum()


def log_next_single_weight(singles: int, constants: Constants) -> float:
    """What one more single outlier adds to `log_outlier_prior`."""
    return log(1 + singles) if singles else -constants.first_single_cost


def draw_log_shares(
    rng: np.random.Generator, in_tree: int, singles: int, groups: Sequence[int], dosage_error: float,
    constants: Constants,
) -> np.ndarray:  # fmt: skip
    """The log weights of the single outliers and of each group, against the whole tree's."""
    tree, *others = np.log(rng.standard_gamma([constants.tree_count + in_tree, 1 + singles, *groups]))
    if not singles and rng.random() > exp(-constants.first_single_cost):  # the cost is a point mass at a share of 0
        others[0] = -np.inf
    return np.array(others) - tree - constants.cost_of_grouped_snv(dosage_error) * (np.arange(len(others)) > 0)


def kinds_of(data: ReadCounts) -> tuple[str, ...]:
    return (*KINDS, *(data.screening.distinct_sources if data.screening else ()))


def single_log_likelihoods(data: ReadCounts, constants: Constants) -> np.ndarray:
    """As (kind, SNV), including the kind's prior. A source's share is that which the screening expects."""
    variant, total = data.variant_reads.astype(float), data.total_reads.astype(float)

    def score(fractions: Sequence[np.ndarray | float], precision: float) -> np.ndarray:
        """Each sample has one of the allele fractions."""
        terms = [log_counts(variant, total, data.least_called, np.atleast_2d(one), precision) for one in fractions]
        return (np.logaddexp.reduce(terms) - np.log(len(terms))).sum(axis=1)

    germline = np.log(constants.homozygous_share) + score([_HOMOZYGOUS_FRACTION], constants.rough_precision)
    if data.purity is not None:  # otherwise the samples may be pure, and then the trunk looks the same
        heterozygous = score(_heterozygous_fractions(data), constants.rough_precision)
        germline = np.logaddexp(germline, np.log(1 - constants.homozygous_share) + heterozygous)
    germline += MarkOdds(data).log_odds("germline variants", None)
    levels = np.geomspace(*constants.level_range, _LEVELS)
    level = np.logaddexp.reduce([score([level], constants.rough_precision) for level in levels]) - np.log(_LEVELS)
    erratic = score([constants.erratic_mean], constants.erratic_precision)
    usual = np.array([germline, level, erratic]) + np.log(_chances_of_kinds(constants))[:, None]
    if not (of_sources := source_log_likelihoods(data)):
        return usual
    others = 1 + constants.share_of_other_singles * len(variant)
    return np.vstack([usual + np.log(others), *of_sources.values()]) - np.log(others + expected_from_sources(data))


def expected_from_sources(data: ReadCounts) -> float:
    return sum(source.size for source in data.screening.sources) if data.screening else 0.0


def _chances_of_kinds(constants: Constants) -> np.ndarray:
    return np.array([constants.germline_share, *[(1 - constants.germline_share) / 2] * 2])


def draw_single_reads(rng: np.random.Generator, data: ReadCounts, snvs: np.ndarray, constants: Constants) -> np.ndarray:
    """New variant reads for each of these SNVs as a single outlier, of a kind that is drawn from the prior."""
    depth = data.total_reads[snvs]
    halves = np.array([np.broadcast_to(one, data.total_reads.shape)[snvs] for one in _heterozygous_fractions(data)])
    germline = np.take_along_axis(halves, rng.integers(len(halves), size=(1, *depth.shape)), axis=0)[0]
    germline[(rng.random(len(snvs)) < constants.homozygous_share) | (data.purity is None)] = _HOMOZYGOUS_FRACTION
    level = rng.choice(np.geomspace(*constants.level_range, _LEVELS), (len(snvs), 1))
    weights = _chances_of_kinds(constants) * [constants.homozygous_share if data.purity is None else 1, 1, 1]
    kinds = rng.choice(len(KINDS), (len(snvs), 1), p=weights / weights.sum())
    mean = np.choose(kinds, [germline, level, constants.erratic_mean])
    precision = np.where(kinds == KINDS.index("erratic"), constants.erratic_precision, constants.rough_precision)
    return rng.binomial(depth, rng.beta(precision * mean, precision * (1 - mean)))


def _heterozygous_fractions(data: ReadCounts) -> list[np.ndarray | float]:
    """A half, or what the tumour's copies of either haplotype make of it."""
    if data.copy_number is None or data.purity is None:
        return [0.5]
    total, *haplotypes = data.copy_number
    everyone = np.maximum(2 * (1 - data.purity) + data.purity * total, 1e-9)
    fractions = [(1 - data.purity + data.purity * copies) / everyone for copies in haplotypes]
    return [0.5, *(np.nan_to_num(fraction, nan=0.5).clip(0.01, _HOMOZYGOUS_FRACTION) for fraction in fractions)]

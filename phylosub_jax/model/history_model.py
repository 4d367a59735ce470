"""Builds the read model in which each SNV has one history of gain and loss in all samples."""

from dataclasses import replace

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.maths.reads import distinct_rows
from phylosub_jax.model.constants import Constants
from phylosub_jax.model.dosages import Dosages, share_of_dna
from phylosub_jax.model.doubling import find_doubling
from phylosub_jax.model.histories import History, discordant_copies, locus_histories, unchanged, with_errors
from phylosub_jax.model.noise import Discordance
from phylosub_jax.model.outliers import kinds_of
from phylosub_jax.model.priors.doublings import DoublingPrior
from phylosub_jax.model.priors.frequencies import PurityGuide
from phylosub_jax.model.priors.histories import choices_and_weights
from phylosub_jax.model.priors.shared_errors import Pools
from phylosub_jax.model.purity import PurityProfile
from phylosub_jax.model.read_model import ReadModel, Rows
from phylosub_jax.model.regions import Regions, regions_of


def history_model(data: ReadCounts, singles: np.ndarray | None, constants: Constants) -> ReadModel:
    variant, reference = data.variant_reads.astype(float), (data.informative_reads - data.variant_reads).astype(float)
    normal, error = data.genotypes.copies_normal[..., 0], 1 - data.genotypes.mu_normal[..., 0]
    measured, total, major, minor = _copy_numbers(data)
    altered = ((total != normal) | (major > 1)).any(axis=1)
    infers_purity = bool((total != normal).any())
    ploidy = np.maximum(total.sum(axis=0) / normal.sum(axis=0), 0.1) if infers_purity else np.ones(len(data.samples))
    purity, guide = np.ones(len(data.samples)), PurityGuide.flat(len(data.samples), constants)
    if data.purity is not None or altered.any():
        own = _tumours_own(data, singles)
        profile = PurityProfile(variant[own], reference[own], normal[own], total[own], major[own], constants)
        purity = profile.best
        if data.purity is not None:
            may_be_higher = profile.is_above(data.purity)
            guide = PurityGuide.around(data.purity, may_be_higher, ploidy, constants)
            purity = np.where(may_be_higher & infers_purity, profile.best, data.purity)
    purity = share_of_dna(purity, ploidy)

    regions = regions_of(data, constants.region_size)
    bias_pools = _bias_pools(data, altered, constants)
    stated = ~measured[:, None, None] * np.concatenate([data.genotypes.weight, data.genotypes.mu_variant], axis=2)
    described = np.dstack([normal, error, total, major, minor, stated]).reshape(len(variant), -1)
    distinct, locus = distinct_rows(np.column_stack([described, regions >= 0, bias_pools]))

    biases = constants.indel_factors, constants.deep_factors, ()  # by the numbers of their pools
    doubling = find_doubling(data, constants)
    is_doubled = doubling is not None and doubling.rescaled_sample is None  # a caller's scale applies to every SNV

    def histories_of(snv: int) -> list[History]:
        haplotypes = [total[snv]] if np.isnan(minor[snv]).any() else [major[snv], minor[snv]]
        if measured[snv]:
            own = locus_histories(haplotypes, constants, doubling and doubling.share)
            own = own if is_doubled else [history for history in own if history.doubled == bool(doubling)]
        else:
            own = _stated_histories(data, snv)
        return with_errors(own, constants.miscall_factors if regions[snv] >= 0 else (), biases[bias_pools[snv]])

    listed = [histories_of(snv) for snv in distinct]
    counts = np.array([len(histories) for histories in listed])
    columns = History._make(map(np.array, zip(*(one for some in listed for one in some), strict=True)))
    of_loci = (field[distinct.repeat(counts)] for field in (discordant_copies(major), normal * ploidy, total, error))
    variance = np.greater_equal(columns.miscall, 0) * constants.miscall_error**2
    of_histories = columns.slope, columns.offset, columns.cap
    dosages = Dosages._make([*of_histories, *of_loci, variance[:, None]])

    first = np.r_[0, counts[locus].cumsum()]
    snv = np.arange(len(locus)).repeat(counts[locus])
    kind = (counts.cumsum() - counts)[locus][snv] + np.arange(first[-1]) - first[snv]
    weighed = (choices_and_weights(histories, is_doubled) for histories in listed)
    choices, log_weight = (np.concatenate(field)[kind] for field in zip(*weighed, strict=True))
    factors, biased = np.take(columns.miscall, kind), np.take(columns.biased, kind)
    pools, answers = _shared_errors(regions[snv], bias_pools[snv], factors, biased, constants)
    lost = columns.is_lost(constants) & np.reshape(columns.changed, (-1, 1))
    multiplicity = np.where(columns.changed, columns.multiplicity, columns.slope.max(axis=1).round().astype(int))
    log_weight += pools.log_means()[answers].sum(axis=1)
    rows = Rows(first, snv, kind, choices, log_weight, multiplicity[kind], lost[kind], answers, factors >= 0, biased)

    discordance = None
    if (can_be_discordant := measured | (regions >= 0)).any():
        rate = constants.caller_is_wrong * can_be_discordant * np.where(altered, 1, constants.doubt_of_normal_copies)
        # Copy numbers that are normal at every SNV are mostly a placeholder, and then as doubtful as any.
        doubt = np.where(altered, 1, (regions >= 0) * (constants.doubt_of_normal_copies if altered.any() else 1.0))
        if_unreliable = np.where(regions >= 0, constants.discordance_if_unreliable, rate)
        loss = np.full((len(rate), 1), constants.loss_if_discordant)
        discordance = Discordance(rate[:, None], if_unreliable[:, None], loss, np.array(error), None, doubt[:, None])
    parts = variant, reference, dosages.curves(purity), rows, discordance, guide, purity, singles, constants, pools
    model = ReadModel(*parts, dosages=dosages, ploidy=ploidy if infers_purity else None, regions=Regions(regions))
    if doubling is not None and is_doubled:
        model = model._replace(
            doubling=DoublingPrior(doubling.share, constants), constants=replace(constants, has_doubling=True)
        )
    return model.at_purity(purity)


def _tumours_own(data: ReadCounts, singles: np.ndarray | None) -> np.ndarray:
    """The SNVs that may speak for a purity: not another person's variants, nor the patient's germline."""
    sources = data.screening.distinct_sources if data.screening else {}
    if singles is None or not (keys := [key for key, one in sources.items() if one.is_swap or "germline" in key]):
        return np.ones(len(data.snvs), dtype=bool)
    is_own = ~np.isin(np.take(kinds_of(data), singles.argmax(axis=0)), [*keys, "germline"])
    return is_own | ~is_own.any()


def deep_snvs(data: ReadCounts, constants: Constants) -> np.ndarray:
    """Those whose reads could show a small bias. One sample cannot tell that from a lineage."""
    return (data.variant_reads.sum(axis=1) >= constants.deep_from) & ((data.total_reads > 0).sum(axis=1) > 1)


def _bias_pools(data: ReadCounts, altered: np.ndarray, constants: Constants) -> np.ndarray:
    """0 for indels, 1 for other deep SNVs, and -1 for the rest. At an altered locus the dosage error covers a bias."""
    pools = np.where(deep_snvs(data, constants) & ~altered, 1, -1)
    return np.where(data.sites.is_indel(), 0, pools) if data.sites else pools


def _shared_errors(
    regions: np.ndarray, bias_pools: np.ndarray, factors: np.ndarray, biased: np.ndarray, constants: Constants
) -> tuple[Pools, np.ndarray]:
    """The pools, and each row's answers. `factors` numbers a miscalled row's factor, and is -1 for the others.

    A row says whether it is miscalled. If not, it says whether it is biased. If so, it says of one factor after another
    whether that is its own, which with these priors gives each region Dirichlet weights of the factors.
    """
    count, alike = len(constants.miscall_factors), constants.miscall_factor_concentration
    of_region = [constants.miscall_rate, *((alike, alike * later) for later in range(count - 1, 0, -1))]
    priors = [constants.bias_rate, constants.bias_rate, *of_region * (regions.max() + 1)]
    pools = Pools(np.array(priors if (regions >= 0).any() or (bias_pools >= 0).any() else []).reshape(-1, 2))
    first = 2 + regions * len(of_region)
    questions = [  # the pool, which rows it asks, and which say yes
        (bias_pools, (bias_pools >= 0) & (factors < 0), biased),
        (first, regions >= 0, factors >= 0),
        *((first + 1 + number, factors >= number, factors == number) for number in range(count - 1)),
    ]
    return pools, np.column_stack([np.where(asked, 2 * pool + ~yes, pools.unasked) for pool, asked, yes in questions])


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

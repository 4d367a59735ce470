"""Names the regions and lone SNVs whose reads contradict the copy number, and doublings that no tree holds."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from phylosub_jax.data.faults import counted
from phylosub_jax.posterior.checks.findings import Finding, sample_names, snv_names, tail_probabilities
from phylosub_jax.posterior.tree_fit import TreeFit

_SURELY_DISCORDANT = 0.95
_ODD, _LEVEL = 0.05, 0.01  # p-values: of a count in an unreliable region, and of a sample's part in a region's misfit
_MOST_REGIONS_NAMED = 10  # the SNVs of the others are listed with the lone ones


def copy_number_findings(fit: TreeFit, level: float) -> tuple[list[Finding], np.ndarray]:
    """With the counts that they name. Each count that the model excuses is named if its p-value is under `level`."""
    cells, named = fit.read_fit.discordant > _SURELY_DISCORDANT, np.zeros(len(fit.data.snvs), dtype=bool)
    is_excused = (fit.read_fit.discordant >= 0.5) | fit.miscalled[:, None] | fit.read_fit.unreliable
    is_excused &= (fit.tree.assignments > 0)[:, None]
    if not is_excused.any():
        return [], cells
    misfits, findings = _misfits_without_errors(fit), []
    cells |= is_excused & (misfits > -2 * np.log(level))
    is_sure = fit.miscalled & (fit.miscall_probabilities > _SURELY_DISCORDANT)
    cells |= is_sure[:, None] & (misfits == misfits.max(axis=1, keepdims=True))
    for snvs in sorted(_suspects_by_region(fit, misfits), key=len, reverse=True)[:_MOST_REGIONS_NAMED]:
        named[snvs] = True
        findings.append(_region_finding(fit, snvs, misfits[snvs]))
        cells[np.ix_(snvs, np.array(findings[-1].samples))] = True
    if snvs_left := np.flatnonzero(cells.any(axis=1) & ~named).tolist():
        message = (
            f"The reads of {counted(len(snvs_left), 'SNV')} do not match the given copy number, whichever copies "
            f"carry the SNV: {snv_names(fit, snvs_left)}. Such an SNV stays in its lineage, but its reads in those "
            "samples have little say in the lineage's frequency. "
            f"Check the copy number of its locus{', and its given cluster' * bool(fit.data.clusters)}."
        )
        lineages = np.unique(fit.tree.assignments[snvs_left]).tolist()
        samples = np.flatnonzero(cells[snvs_left].any(axis=0)).tolist()
        findings.append(Finding("copy number", message, lineages, snvs_left, samples))
    return findings, cells & (fit.data.total_reads > 0)


def _suspects_by_region(fit: TreeFit, misfits: np.ndarray) -> list[np.ndarray]:
    """Two or more neighbours that are miscalled, or that misfit where their region is unreliable."""
    regions, is_unreliable = fit.read_fit.region, fit.read_fit.unreliable
    misfit = (is_unreliable & (misfits > -2 * np.log(_ODD))).any(axis=1) & (fit.tree.assignments > 0)
    snvs = np.flatnonzero(fit.miscalled | misfit)
    by_region = (snvs[regions[snvs] == region] for region in np.unique(regions[snvs]))
    return [some for some in by_region if len(some) > 1]


def _misfits_without_errors(fit: TreeFit) -> np.ndarray:
    """Minus twice each count's log p-value, under the SNV's best history among those that the copy number allows."""
    histories, precision = fit.histories, fit.read_fit.precision_if_reliable
    snvs = histories.snv_of_row[rows := np.flatnonzero(histories.regular[histories.of_row])]
    reads, precision = histories.reads(fit.data, rows), precision[snvs] if np.ndim(precision) else precision
    misfits = -2 * np.log(np.maximum(tail_probabilities(reads, fit.sampled_phi[snvs], precision), 1e-12))
    return misfits[np.lexsort((misfits.sum(axis=1), snvs))[snvs.searchsorted(np.arange(len(fit.data.snvs)))]]


def _region_finding(fit: TreeFit, snvs: np.ndarray, misfits: np.ndarray) -> Finding:
    totals, data = misfits.sum(axis=0), fit.data
    samples = np.flatnonzero((chdtrc(2 * len(snvs), totals) < _LEVEL / len(totals)) | (totals == totals.max())).tolist()
    is_given = data.copy_number is not None and not np.isnan(data.copy_number.total[snvs]).all()
    cause = "contradict the given copy number" if is_given else "suggest a change of copy number that was not given"
    message = (
        f"In {_region_name(fit, snvs)}, the reads of {counted(len(snvs), 'SNV')} {cause}, in "
        f"{sample_names(fit, samples)}: {snv_names(fit, snvs.tolist(), 5)}. They stay in their lineages, but those "
        f"reads get less weight. {'Check' if is_given else 'Give'} the copy number of that region."
    )
    return Finding("copy number", message, np.unique(fit.tree.assignments[snvs]).tolist(), snvs.tolist(), samples)


def _region_name(fit: TreeFit, snvs: np.ndarray) -> str:
    """Its segment or, without one, the stretch that the SNVs span."""
    sites, first = fit.data.sites, snvs[0]
    assert sites is not None
    start, end = sites.segment_start[first], sites.segment_end[first]
    if start < 0:
        start, end = sites.position[snvs].min(), sites.position[snvs].max()
    return f"{sites.chromosome[first]}:{start}-{end}"


def doubling_findings(fit: TreeFit) -> Iterator[Finding]:
    if (doubling := fit.doubling) is None or fit.doubles.any():
        return
    if (sample := doubling.rescaled_sample) is not None:
        message = (
            f"The copy numbers of {sample_names(fit, [sample])} are {'twice' if doubling.share[sample] else 'half'} "
            "those of the other samples, without the odd numbers that follow a real doubling. The caller has probably "
            "chosen the wrong ploidy, and with it the wrong purity, so no doubling is reported. Check its solution."
        )
        yield Finding("copy number", message, [], [], [sample])
        return
    samples = np.flatnonzero(doubling.share).tolist()
    message = (
        f"The copy numbers suggest that up to {doubling.share.max():.0%} of the tumour cells doubled their genome, in "
        f"{sample_names(fit, samples)}, but no lineage has those frequencies. The doubled cells may have no SNVs of "
        "their own, or the caller's ploidy may be off. The doubling is reported as unplaced."
    )
    yield Finding("copy number", message, [], [], samples)

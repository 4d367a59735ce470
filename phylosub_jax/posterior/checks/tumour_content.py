"""Checks of each sample's tumour content: too little to measure, or not what was stated."""

from collections.abc import Iterator

import numpy as np

from phylosub_jax.data.faults import listing
from phylosub_jax.maths.estimates import pooled_evidence
from phylosub_jax.posterior.checks.findings import Finding, sample_names
from phylosub_jax.posterior.thresholds import LEAST_TUMOUR
from phylosub_jax.posterior.tree_fit import TreeFit

_WEAK_BELOW = 0.1  # in a purer sample, what is lacking is depth
_DETECTION_DEVIATIONS = 1.645  # Currie's limit of detection, for 5% of false calls and 5% of misses
_PURITY_TOLERANCE = 0.03, 0.1  # a gap under the first, plus the second times the purity, changes no conclusion
_AMPLIFIED_FROM = 2.0  # times the copies of the median SNV
_PURITY_DEVIATIONS = 3.5  # of the founders' estimate; lower finds smaller errors, with more false alarms


def tumour_content_findings(fit: TreeFit, unjudged: list[int]) -> Iterator[Finding]:
    data = fit.data
    share, deviation = _tumour_share(fit)
    depth = np.array([np.median(column[column > 0]) if column.any() else 0 for column in data.total_reads.T])
    error = np.median(fit.read_fit.error_rate, axis=0)
    reads, errors = depth * share / 2, depth * error  # of a clonal SNV
    judged = (depth > 0) & ~np.isin(np.arange(len(depth)), unjudged)
    undetectable = reads <= _DETECTION_DEVIATIONS * (np.sqrt(errors) + np.sqrt(reads + errors))
    weak = judged & (share < _WEAK_BELOW) & undetectable
    if samples := np.flatnonzero(judged & ~weak & (share < LEAST_TUMOUR)).tolist():
        message = (
            f"Only a trace of tumour in {sample_names(fit, samples)}: "
            f"{listing([f'{share[sample]:.2g}' for sample in samples], 10)} of the cells. Sequencing errors can "
            "be as frequent as its variant reads, so cancer cell fractions there mean little. Leave it out with "
            "--samples, and measure it with `phylosub track`."
        )
        yield Finding("weak sample", message, [], [], samples)
    if samples := np.flatnonzero(weak).tolist():
        most = listing([f"{share[sample] + 2 * deviation[sample]:.2g}" for sample in samples], 10)
        message = (
            f"Too little tumour to measure in {sample_names(fit, samples)}: at most {most} of the cells. A "
            "lineage that is not seen there may still be present, and cancer cell fractions there mean little. "
            "Sequence it deeper, or leave it out with --samples."
        )
        yield Finding("weak sample", message, [], [], samples)
    if samples := np.flatnonzero(depth == 0).tolist():
        message = f"There are no reads in {sample_names(fit, samples)}, so estimates there only repeat the prior."
        yield Finding("weak sample", message, [], [], samples)
    if data.purity is not None:
        tolerance = np.maximum(
            _PURITY_TOLERANCE[0] + _PURITY_TOLERANCE[1] * data.purity, _PURITY_DEVIATIONS * deviation
        )
        wrong = (np.abs(np.minimum(share, 1) - data.purity) > tolerance) | ((data.purity == 0) & ~weak)
        if samples := np.flatnonzero(wrong & judged).tolist():
            yield _purity_finding(fit, samples, data.purity, _fitting_purity(fit, share))


def _unamplified_founders(fit: TreeFit) -> list[np.ndarray]:
    """Each founder's SNVs. At an amplified locus nearly all DNA is the tumour's, whatever the purity.

    So such SNVs can pass for a founder at the stated purity, and then the lineages below it count.
    """
    copies, founders, nodes = fit.data.tumour_copies().max(axis=1), [], list(fit.children[0])
    is_usual = copies <= _AMPLIFIED_FROM * max(np.median(copies), 2)
    for node in nodes:
        if len(snvs := fit.members[node][is_usual[fit.members[node]]]) or not fit.children[node]:
            founders.append(snvs if len(snvs) else fit.members[node])
        else:
            nodes += fit.children[node]
    return founders


def _tumour_share(fit: TreeFit) -> tuple[np.ndarray, np.ndarray]:
    """The founders' φ from their own reads, which the stated purity does not guide, with its standard error."""
    founders = _unamplified_founders(fit)
    pooled, scale = pooled_evidence(fit.reads, founders, fit.precision), fit.posterior.scale
    return np.maximum(pooled.mean, 0).sum(axis=0) * scale, np.sqrt((pooled.deviation**2).sum(axis=0)) * scale


def _fitting_purity(fit: TreeFit, share: np.ndarray) -> np.ndarray:
    """The purity that gives the founders' allele fractions, once it also sets their denominator."""
    snvs, data = np.concatenate(_unamplified_founders(fit)), fit.data
    if data.copy_number is None:
        return np.minimum(share, 1)
    normal = data.genotypes.copies_normal[snvs, :, 0]
    excess = np.nan_to_num(data.copy_number.total[snvs] / normal - 1).mean(axis=0)
    if fit.posterior.has_histories:  # a plain history's slope is one copy over the denominator that the fit had
        slopes = fit.histories.curves.slope[0, fit.histories.first[snvs]] / (1 - 2 * fit.read_fit.error_rate[snvs])
        denominator = (1 / np.maximum(slopes * normal, 1e-9)).mean(axis=0)
    else:
        denominator = 1 + data.purity * excess
    return np.minimum(share / np.maximum(denominator - share * excess, 1e-9), 1)


def _purity_finding(fit: TreeFit, samples: list[int], stated: np.ndarray, fitting: np.ndarray) -> Finding:
    names = fit.data.samples
    told = [f"{names[sample]} ({stated[sample]:g} stated, {fitting[sample]:.2f} would fit)" for sample in samples]
    follows = "The tree uses the purity that fits. " * (not fit.posterior.has_tumour_shares)
    message = (
        f"The stated purity does not fit the reads in {listing(told, 10)}. {follows}Check the purity and the copy "
        "number that was called with it, and that no clonal SNVs were filtered out."
    )
    return Finding("purity", message, [], [], samples)

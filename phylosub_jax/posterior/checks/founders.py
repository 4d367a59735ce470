"""Tells of several founders: those that the fit found, and signs of one that it did not take."""

from collections.abc import Iterator

import numpy as np

from phylosub_jax.maths.estimates import pooled_moments
from phylosub_jax.posterior.checks.findings import Finding, snv_names
from phylosub_jax.posterior.tree_fit import TreeFit

_SHARE_OF_A_CLONE = 0.1  # of the SNVs, from which a lone outlier could be a clone of its own
_WORTH_TELLING = 0.1  # the probability of several founders, where the best tree has one
_WHAT_TO_CHECK = "that the samples are of one tumour and that no clonal SNVs were filtered out."


def founder_findings(fit: TreeFit, breaks: dict[int, list[int]]) -> Iterator[Finding]:
    """`breaks` has the nodes whose children break the sum rule, with the samples in which they do."""
    if fit.posterior.settings.founders == "auto":
        yield from _several_founders(fit)
    if fit.posterior.settings.founders != "many" and len(fit.children[0]) == 1:
        yield from _outgrown_parents(fit, breaks)


def _several_founders(fit: TreeFit) -> Iterator[Finding]:
    chance, founders = fit.draws.chance_of_several_founders(), fit.children[0]
    if len(founders) > 1:
        message = (
            f"The best tree has {len(founders)} founders, lineages {fit.key.listed(founders)}, which "
            f"share no SNV; there are several with probability {chance:.2f}. They may be independent tumours, or "
            f"branches whose common SNVs are missing. Check {_WHAT_TO_CHECK} --founders one rules this out."
        )
        snvs, present = np.isin(fit.tree.assignments, founders), fit.presence["present"][founders] > 0.5
        yield Finding(
            "founders", message, founders, np.flatnonzero(snvs).tolist(), np.flatnonzero(present.any(axis=0)).tolist()
        )
    elif chance >= _WORTH_TELLING:
        message = f"The best tree has one founder, but there are several with probability {chance:.2f}. Check "
        yield Finding("founders", message + _WHAT_TO_CHECK, [], [], [])


def _outgrown_parents(fit: TreeFit, breaks: dict[int, list[int]]) -> list[Finding]:
    """Lineages that break the sum rule where they are, but would have room beside the founder."""
    means, variances = fit.free_moments
    nodes = [
        child
        for parent, samples in breaks.items()
        for child in fit.children[parent]
        if parent
        and (
            means[child, samples]
            > means[parent, samples] + 2 * np.sqrt(variances[[child, parent]][:, samples].sum(axis=0))
        ).any()
        and (means[1] + means[child] < 1 + 4 * np.sqrt(variances[1] + variances[child])).all()
    ]
    if not nodes:
        return []
    message = (
        f"One founder fits badly: lineage {fit.key.listed(nodes, 5)} outgrows its parent, but would fit "
        f"as an independent clone. Try --founders many, and check {_WHAT_TO_CHECK}"
    )
    samples = sorted({sample for node in nodes for sample in breaks[fit.tree.parents[node]]})
    return [Finding("founders", message, nodes, np.flatnonzero(np.isin(fit.tree.assignments, nodes)).tolist(), samples)]


def clones_set_aside(fit: TreeFit) -> Iterator[Finding]:
    """Outliers that outgrow the founder, but would have room beside it."""
    if fit.posterior.settings.founders == "many" or len(fit.children[0]) > 1:
        return
    candidates = list(fit.outlier_groups)
    if len(fit.members[0]) >= _SHARE_OF_A_CLONE * len(fit.data.snvs):
        candidates += [np.array([snv]) for snv, kind in fit.outlier_kinds.items() if kind == "erratic"]
    if not candidates:
        return
    means, variances = pooled_moments(fit.posterior.plain_reads, candidates, fit.precision)
    founder, margin = fit.free_moments[0, 1], 4 * np.sqrt(variances + fit.free_moments[1, 1])
    outgrows = means > founder + margin
    fits = outgrows.any(axis=1) & (means + founder < fit.read_fit.purity + margin).all(axis=1)
    if snvs := sorted({snv for number in np.flatnonzero(fits) for snv in candidates[number].tolist()}):
        message = (
            f"One founder fits badly: the outliers {snv_names(fit, snvs)} outgrow the founder, but would fit as "
            f"an independent clone. Try --founders many, and check {_WHAT_TO_CHECK}"
        )
        yield Finding("founders", message, [], snvs, np.flatnonzero(outgrows[fits].any(axis=0)).tolist())

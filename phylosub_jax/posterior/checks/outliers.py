"""Tells of what the model explained away: outliers, and reads that do not follow their copy number."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from phylosub_jax.data.faults import counted
from phylosub_jax.model.estimates import pooled_moments
from phylosub_jax.posterior.checks.findings import Finding, snv_names
from phylosub_jax.posterior.tree_fit import TreeFit

_IN_WORDS = {
    "germline": "at a germline allele fraction",
    "one level": "at one level in every sample",
    "erratic": "erratic",
    "group": "in groups that fit nowhere",
}
_SHARE_OF_A_CLONE = 0.1  # of the SNVs, from which a lone outlier could be a clone of its own
_SURELY_STRAY = 0.95
_SURELY_AN_OUTLIER = 0.9  # a lineage of one SNV, at one level in all samples, can be an outlier in most draws


def outlier_findings(fit: TreeFit) -> Iterator[Finding]:
    if snvs := fit.members[0].tolist():
        kinds = Counter(fit.outlier_kinds.values())
        told = ", ".join(f"{count:,} {_IN_WORDS[kind]}" for kind, count in kinds.most_common())
        message = (
            f"{counted(len(snvs), 'outlier')} set aside ({told}): {snv_names(fit, snvs)}. An outlier is a false "
            "call, or has a wrong copy number. snvs.tsv gives each one's probability and reason, and --outliers off "
            "keeps all SNVs in the tree."
        )
        if doubtful := [snv for snv in snvs if fit.outlier_probabilities[snv] < _SURELY_AN_OUTLIER]:
            message += f" Under {_SURELY_AN_OUTLIER:.0%} sure, and perhaps real: {snv_names(fit, doubtful)}."
        yield from _independent_clones(fit)
        yield Finding("outliers", message, [], snvs, [])
    cells = fit.stray_probabilities > _SURELY_STRAY
    if snvs := np.flatnonzero(cells.any(axis=1)).tolist():
        message = (
            f"The reads of {counted(len(snvs), 'SNV')} follow no history that the copy number allows: "
            f"{snv_names(fit, snvs)}. Such an SNV stays in its lineage, but counts for little there. "
            "Check the copy number of its locus."
        )
        lineages = np.unique(fit.tree.assignments[snvs]).tolist()
        yield Finding("copy number", message, lineages, snvs, np.flatnonzero(cells.any(axis=0)).tolist())


def _independent_clones(fit: TreeFit) -> Iterator[Finding]:
    """Outliers that outgrow the founder, but would have room beside it."""
    if fit.posterior.settings.founders == "many":
        return
    candidates = list(fit.outlier_groups)
    if len(fit.members[0]) >= _SHARE_OF_A_CLONE * len(fit.data.snvs):
        candidates += [np.array([snv]) for snv, kind in fit.outlier_kinds.items() if kind == "erratic"]
    if not candidates:
        return
    means, variances = pooled_moments(fit.model.plain, candidates, fit.precision)
    founder, margin = fit.free_moments[0, 1], 4 * np.sqrt(variances + fit.free_moments[1, 1])
    outgrows = means > founder + margin
    fits = outgrows.any(axis=1) & (means + founder < fit.model.clonal_frequency + margin).all(axis=1)
    if snvs := sorted({snv for number in np.flatnonzero(fits) for snv in candidates[number].tolist()}):
        message = (
            f"One founder fits badly: the outliers {snv_names(fit, snvs)} outgrow the founder, but would fit as "
            "an independent clone. Try --founders many, and check that the samples are of one tumour and that no "
            "clonal SNVs were filtered out."
        )
        yield Finding("founders", message, [], snvs, np.flatnonzero(outgrows[fits].any(axis=0)).tolist())

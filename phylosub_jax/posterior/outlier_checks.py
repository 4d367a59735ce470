"""Tells of what the model explained away: outliers, and reads that do not follow their copy number."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from phylosub_jax.data.faults import counted
from phylosub_jax.model.estimates import pooled_moments
from phylosub_jax.posterior.findings import Finding, snv_names

if TYPE_CHECKING:
    from phylosub_jax.posterior.summaries import Summaries

_IN_WORDS = {
    "germline": "at a germline allele fraction",
    "one level": "at one level in every sample",
    "erratic": "erratic",
    "group": "in groups that fit nowhere",
}
_SHARE_OF_A_CLONE = 0.1  # of the SNVs, from which a lone outlier could be a clone of its own
_SURELY_STRAY = 0.95


def outlier_findings(summaries: "Summaries") -> Iterator[Finding]:
    if snvs := summaries.members[0].tolist():
        kinds = Counter(summaries.outlier_kinds.values())
        told = ", ".join(f"{count:,} {_IN_WORDS[kind]}" for kind, count in kinds.most_common())
        message = (
            f"{counted(len(snvs), 'outlier')} set aside ({told}): {snv_names(summaries, snvs)}. An outlier is a false "
            "call, or has a wrong copy number. snvs.tsv gives each one's probability and reason, and --outliers off "
            "keeps all SNVs in the tree."
        )
        yield from _independent_clones(summaries)
        yield Finding("outliers", message, [], snvs, [])
    cells = summaries.stray_probabilities > _SURELY_STRAY
    if snvs := np.flatnonzero(cells.any(axis=1)).tolist():
        message = (
            f"The reads of {counted(len(snvs), 'SNV')} follow no history that the copy number allows: "
            f"{snv_names(summaries, snvs)}. Such an SNV stays in its lineage, but counts for little there. "
            "Check the copy number of its locus."
        )
        lineages = np.unique(summaries.tree.assignments[snvs]).tolist()
        yield Finding("copy number", message, lineages, snvs, np.flatnonzero(cells.any(axis=0)).tolist())


def _independent_clones(summaries: "Summaries") -> Iterator[Finding]:
    """Outliers that outgrow the founder, but would have room beside it."""
    if summaries.posterior.settings.founders == "many":
        return
    candidates = list(summaries.outlier_groups)
    if len(summaries.members[0]) >= _SHARE_OF_A_CLONE * len(summaries.data.snvs):
        candidates += [np.array([snv]) for snv, kind in summaries.outlier_kinds.items() if kind == "erratic"]
    if not candidates:
        return
    means, variances = pooled_moments(summaries.model.plain, candidates, summaries.precision)
    founder, margin = summaries.free_moments[0, 1], 4 * np.sqrt(variances + summaries.free_moments[1, 1])
    outgrows = means > founder + margin
    fits = outgrows.any(axis=1) & (means + founder < summaries.model.clonal_frequency + margin).all(axis=1)
    if snvs := sorted({snv for number in np.flatnonzero(fits) for snv in candidates[number].tolist()}):
        message = (
            f"One founder fits badly: the outliers {snv_names(summaries, snvs)} outgrow the founder, but would fit as "
            "an independent clone. Try --founders many, and check that the samples are of one tumour and that no "
            "clonal SNVs were filtered out."
        )
        yield Finding("founders", message, [], snvs, np.flatnonzero(outgrows[fits].any(axis=0)).tolist())

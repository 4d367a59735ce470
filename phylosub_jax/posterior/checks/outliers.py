"""Tells of the SNVs that were set aside."""

from collections import Counter
from collections.abc import Iterator

from phylosub_jax.data.faults import counted
from phylosub_jax.posterior.checks.findings import Finding, snv_names
from phylosub_jax.posterior.tree_fit import TreeFit

_IN_WORDS = {
    "germline": "at a germline allele fraction",
    "one level": "at one level in every sample",
    "erratic": "erratic",
    "group": "in groups that fit nowhere",
}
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
        yield Finding("outliers", message, [], snvs, [])

"""Tells of the SNVs that were set aside, and of what else the screening found."""

from collections import Counter
from collections.abc import Iterator

from phylosub_jax.data.faults import counted
from phylosub_jax.data.screening import sources_in_words, statements_on_samples
from phylosub_jax.posterior.checks.findings import Finding, snv_names
from phylosub_jax.posterior.tree_fit import TreeFit

_IN_WORDS = {
    "germline": "at a germline allele fraction",
    "one level": "at one level in every sample",
    "erratic": "erratic",
    "group": "in groups that fit nowhere",
}
_OF_A_TAIL = "They are in no lineage, and snvs.tsv gives each one's probability of being in the tail."
_OF_ARTEFACTS = "They are set aside as outliers, and snvs.tsv gives each one's probability and reason."
_OF_A_SWAP = "Those calls are set aside, but its other SNVs are still fitted: leave the sample out with --samples."
_SURELY_AN_OUTLIER = 0.9  # a lineage of one SNV, at one level in all samples, can be an outlier in most draws


def screening_findings(fit: TreeFit) -> Iterator[Finding]:
    """A source counts only if the fit gives it SNVs. Those of one kind are told together."""
    samples, sources = fit.data.samples, fit.screening.distinct_sources
    for check, message, concerned in statements_on_samples(fit.screening, samples):
        yield Finding(check, message, [], [], concerned)
    for kind in dict.fromkeys(source.kind for source in sources.values()):
        found = [(one, snvs) for key, one in sources.items() if one.kind == kind and len(snvs := fit.of_kinds([key]))]
        if found:
            first = max(found, key=lambda pair: len(pair[1]))[0]
            told = [sources_in_words([(one, len(snvs)) for one, snvs in found], samples)]
            told.append(_OF_A_TAIL if kind == "tail" else _OF_A_SWAP if first.is_swap else _OF_ARTEFACTS)
            concerned = sorted(one.sample for one, _ in found if one.sample is not None)
            yield Finding(
                first.check, " ".join(told), [], sorted(snv for _, snvs in found for snv in snvs.tolist()), concerned
            )


def outlier_findings(fit: TreeFit) -> Iterator[Finding]:
    """Of those that belong to no source, and that the user did not set aside."""
    if snvs := fit.of_kinds(_IN_WORDS).tolist():
        kinds = Counter(fit.outlier_kinds[snv] for snv in snvs)
        told = ", ".join(f"{count:,} {_IN_WORDS[kind]}" for kind, count in kinds.most_common())
        message = (
            f"{counted(len(snvs), 'outlier')} set aside ({told}): {snv_names(fit, snvs)}. An outlier is an SNV "
            "that fits no lineage, most often because it is a false call or has a wrong copy number. snvs.tsv gives "
            "each one's probability and reason, and --outliers off keeps all SNVs in the tree."
        )
        if doubtful := [snv for snv in snvs if fit.outlier_probabilities[snv] < _SURELY_AN_OUTLIER]:
            message += (
                f" These may be real, since their probability of being outliers is under {_SURELY_AN_OUTLIER}: "
                f"{snv_names(fit, doubtful)}."
            )
        yield Finding("outliers", message, [], snvs, [])

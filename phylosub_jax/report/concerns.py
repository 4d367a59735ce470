"""The warnings, grouped by cause with the most serious first, and the verdict on them all."""

from typing import NamedTuple

from phylosub_jax.data.faults import counted, listing
from phylosub_jax.posterior.summaries import Summaries

_CAUSES = {  # each with a title, and what it means for the result
    "sampling": (
        "The sampling",
        "What is not settled could change in another run. The table of lineages says what is.",
    ),
    "founders": ("More than one founder", "The samples may hold independent tumours, or lack the SNVs that join them."),
    "sum rule": ("No tree fits well", "Some lineages are too frequent for their parent, so their place is in doubt."),
    "purity": ("The stated purity", "Copy numbers that were called with a wrong purity can misplace SNVs."),
    "samples": ("Noisy samples", "Intervals there are too narrow, and noise can pass for a lineage."),
    "snvs": ("SNVs that fit badly", "These may be in the wrong lineage. The rest of the tree can still be right."),
    "weak sample": ("Samples with little tumour", "They say little about which lineages they hold."),
    "input": ("The input", "Check that it was read as you meant."),
    "copy number": (
        "Copy number at odds with the reads",
        "The model allowed for this, and it seldom changes the tree.",
    ),
    "outliers": ("SNVs set aside", "They are in no lineage, and so do not shape the tree."),
}


class Concern(NamedTuple):
    title: str
    meaning: str
    messages: list[str]  # each says what to do


def concerns_of(summaries: Summaries) -> list[Concern]:
    diagnostics, messages = summaries.posterior.diagnostics, {cause: list[str]() for cause in _CAUSES}
    messages["sampling"] += [diagnostics.verdict] * diagnostics.is_warning
    messages["input"] += summaries.data.warnings
    for finding in summaries.checks.findings:
        messages[finding.kind].append(finding.message)
    return [Concern(*_CAUSES[cause], some) for cause, some in messages.items() if some]


def verdict_line(summaries: Summaries) -> str:
    converged, others = summaries.posterior.diagnostics.converged, len(concerns_of(summaries))
    others -= not converged
    checks = f"{counted(others, 'check')} need{'s' * (others == 1)} a look" if others else "no check needs a look"
    return f"{'Converged' if converged else _what_is_settled(summaries)}; {checks}."


def _what_is_settled(summaries: Summaries) -> str:
    unsettled, sizes = summaries.verdicts.unsettled, [len(members) for members in summaries.members]
    doubtful, in_tree = sum(sizes[node] for node in unsettled), sum(sizes[1:])
    if 2 * doubtful > in_tree:
        return "Do not rely on this tree yet: it has not converged"
    if not unsettled:
        return "Not converged, though every lineage and edge is settled: do not rely on single SNVs yet"
    named = f"lineage{'s' * (len(unsettled) > 1)} {listing(list(map(str, unsettled)), 8)}"
    return (
        f"Not converged in part: do not rely on {named} ({counted(doubtful, 'SNV')}) yet. "
        f"The rest of the tree ({counted(in_tree - doubtful, 'SNV')}) is settled"
    )

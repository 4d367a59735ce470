"""The result in plain words: the tree, its doubts, the warnings by cause, and the verdict on them all."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.data.faults import counted, listing
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.thresholds import SETTLED

_MOST_DOUBTS, _MOST_FAMILIES = 8, 6


_CAUSES = {  # each with a title, and what it means for the result
    "sampling": (
        "The sampling",
        "The chains do not yet agree on everything. The table of lineages marks the parts that could still change.",
    ),
    "known facts": (
        "Statements that the data contradict",
        "The tree obeys your statements, so a wrong one makes it wrong.",
    ),
    "cells": ("Single cells that fit badly", "The cells' calls weigh heavily in the tree, so errors in them matter."),
    "sample identity": ("A sample's identity", "Another person's DNA gives lineages that are not the tumour's."),
    "ploidy": ("The ploidy", "It decides which SNVs are clonal, and whether the genome doubled."),
    "founders": ("More than one founder", "The samples may hold independent tumours, or lack the SNVs that join them."),
    "sum rule": ("No tree fits well", "Some lineages are too frequent for their parent, so their place is in doubt."),
    "purity": ("The stated purity", "Copy numbers that were called with a wrong purity can misplace SNVs."),
    "samples": ("Noisy samples", "Noise there can pass for a lineage, or hide one."),
    "snvs": ("SNVs that fit badly", "These may be in the wrong lineage. The rest of the tree can still be right."),
    "weak sample": ("Samples with little tumour", "They say little about which lineages they hold."),
    "input": ("The input", "Check that it was read as you meant."),
    "copy number": (
        "Copy number at odds with the reads",
        "The model allowed for this, and it seldom changes the tree.",
    ),
    "artefact": ("False calls", "They were set aside, and would otherwise have passed for lineages."),
    "neutral tail": ("A neutral tail", "Its SNVs are real, but on too many small branches for any to be a lineage."),
    "outliers": ("SNVs set aside", "They are in no lineage, and so do not shape the tree."),
}


class Answer(NamedTuple):
    headline: str
    shape: str
    doubts: list[str]


def answer_of(summaries: Summaries) -> Answer:
    data, left_out = summaries.data, summaries.set_aside_in_words
    aside = f", with {left_out} set aside" if left_out else ""
    noun = "simulated " * data.format.startswith("simulated") + "SNV"
    headline = (
        f"The best tree has {counted(len(summaries.lineages), 'lineage')}, from {counted(len(data.snvs), noun)} "
        f"in {counted(len(data.samples), 'sample')}{aside}."
    )
    return Answer(
        headline, _shape(summaries), [*_edge_doubts(summaries), *_count_doubt(summaries), *_snv_doubt(summaries)]
    )


def _joined(words: list[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"


def _named(summaries: Summaries, node: int) -> str:
    names = summaries.branch_names[0][node]
    known_by = summaries.key.names[node] or listing(names, 2) or counted(len(summaries.members[node]), "SNV")
    return f"{summaries.key.ids[node]} ({known_by})"


def _shape(summaries: Summaries) -> str:
    founders = [_named(summaries, node) for node in summaries.children[0]]
    start = (
        f"The tumour starts with lineage {founders[0]}."
        if len(founders) == 1
        else f"Lineages {_joined(founders)} arose independently."
    )
    families = [(node, summaries.children[node]) for node in summaries.lineages if summaries.children[node]]
    if not families:
        return start
    if len(founders) == 1 and all(len(children) == 1 for _, children in families):
        chain = " → ".join(map(str, summaries.key.ids[1:]))
        return f"{start} The rest form a single chain, each arising from the one before: {chain}."
    ids = list(map(str, summaries.key.ids))
    told = [
        f"{ids[node]} gives rise to {_joined([ids[child] for child in children])}"
        for node, children in families[:_MOST_FAMILIES]
    ]
    return f"{start} Lineage {'; '.join(told)}{'; and so on, as drawn below' * (len(families) > _MOST_FAMILIES)}."


def _count_doubt(summaries: Summaries) -> list[str]:
    counts = summaries.draws.statistics["lineages"]
    share = float(np.mean(counts == len(summaries.lineages)))
    if share >= SETTLED:
        return []
    low, high = np.quantile(counts, [0.05, 0.95], method="nearest")
    span = f"{low:.0f}" if low == high else f"{low:.0f} to {high:.0f}"
    exactly = f"{share:.0%} have exactly {len(summaries.lineages)}"
    return [f"Most sampled trees have {span} lineages, and {exactly}."]


def _edge_doubts(summaries: Summaries) -> list[str]:
    support, doubts = summaries.support, []
    for node in summaries.lineages:
        parent = int(summaries.tree.parents[node])
        if (share := support.parents[node, parent]) < SETTLED:
            options = [
                f"under {summaries.key.ids[above] or 'the normal cells'} ({chance:.2f})"
                for above, chance in [(parent, share), *summaries.rival_parents(node)]
            ]
            hosts, is_split = support.fates.host[:, node], support.fates.split_off[:, node] > 0
            fates = {"two lineages": is_split, "part of another": (hosts != node) & (hosts > 0), "outliers": hosts == 0}
            options += [f"{fate} ({holds.mean():.2f})" for fate, holds in fates.items() if holds.mean() >= 0.05]
            options += ["in one of several unlikely places"] * (len(options) == 1)
            why = f" {overruled}" if (overruled := summaries.overruled_parents.get(node)) else ""
            doubts.append((share, f"Lineage {_named(summaries, node)} is {' or '.join(options)}.{why}"))
    rest = [f"{len(doubts) - _MOST_DOUBTS} more edges, in the table of lineages."] if len(doubts) > _MOST_DOUBTS else []
    return [text for _, text in sorted(doubts)[:_MOST_DOUBTS]] + rest


def _snv_doubt(summaries: Summaries) -> list[str]:
    unsure = [
        summaries.data.labels[snv]
        for snv in np.lexsort((summaries.support.snvs, ~summaries.data.drivers))
        if summaries.support.snvs[snv] < SETTLED
    ]
    return (
        [f"{counted(len(unsure), 'SNV')} could be in another lineage (support under {SETTLED}): {listing(unsure)}."]
        if unsure
        else []
    )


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
    return " ".join(
        [f"{'Converged' if converged else _what_is_settled(summaries)}; {checks}.", *drivers_set_aside(summaries)]
    )


def doubts_about(run: Summaries, name: str = "The run") -> list[str]:
    """For every answer that is taken from it later."""
    return [f"{name} has not converged, so its probabilities could change."] * (not run.posterior.diagnostics.converged)


def drivers_set_aside(summaries: Summaries) -> list[str]:
    """A sentence for those that are outliers, and one for those in a tail, if there are any."""
    told = []
    for snvs, chances, as_one, as_several in (
        (summaries.outliers, summaries.outlier_probabilities, "set aside as an outlier", "set aside as outliers"),
        (summaries.tail, summaries.tail_probabilities, "in a neutral tail", "in a neutral tail"),
    ):
        drivers = snvs[summaries.data.drivers[snvs]]
        if named := [f"{summaries.data.labels[snv]} (probability {chances[snv]:.2f})" for snv in drivers]:
            told.append(
                f"The driver {named[0]} is {as_one}."
                if len(named) == 1
                else f"The drivers {listing(named, 4)} are {as_several}."
            )
    return told


def _what_is_settled(summaries: Summaries) -> str:
    unsettled, sizes = summaries.verdicts.unsettled, [len(members) for members in summaries.members]
    doubtful, in_tree = sum(sizes[node] for node in unsettled), sum(sizes[1:])
    if 2 * doubtful > in_tree:
        return "Do not rely on this tree yet: it has not converged"
    if not unsettled:
        return "Not converged, though the chains agree on every lineage and edge: do not rely on single SNVs yet"
    named = f"lineage{'s' * (len(unsettled) > 1)} {summaries.key.listed(unsettled, 8)}"
    return (
        f"Not converged in part: do not rely on {named} ({counted(doubtful, 'SNV')}) yet. "
        f"The chains agree on the rest of the tree ({counted(in_tree - doubtful, 'SNV')})"
    )

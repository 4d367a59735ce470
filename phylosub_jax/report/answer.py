"""The result in plain words."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.data.faults import counted, listing
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.views.thresholds import SETTLED

_MOST_DOUBTS, _MOST_FAMILIES = 8, 6


class Answer(NamedTuple):
    headline: str
    shape: str
    doubts: list[str]


def answer_of(summaries: Summaries) -> Answer:
    data, outliers = summaries.data, len(summaries.members[0])
    aside = f", with {counted(outliers, 'outlier')} set aside" if outliers else ""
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
    return f"{node} ({listing(names, 2) or counted(len(summaries.members[node]), 'SNV')})"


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
        chain = " → ".join(map(str, summaries.lineages))
        return f"{start} The rest form a single chain, each arising from the one before: {chain}."
    told = [f"{node} gives rise to {_joined(list(map(str, children)))}" for node, children in families[:_MOST_FAMILIES]]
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
                f"under {above or 'the normal cells'} ({chance:.2f})"
                for above, chance in [(parent, share), *summaries.rival_parents(node)]
            ]
            if (absent := 1 - support.lineages[node]) >= 0.05:
                options.append(f"part of another lineage ({absent:.2f})")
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

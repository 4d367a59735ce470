"""What to treat and what to follow: the drivers' spread, the lineages' growth, and a panel for plasma."""

import numpy as np
import pandas as pd

from phylosub_jax.analyses.answers import Answers
from phylosub_jax.analyses.tracking.design import Design
from phylosub_jax.data.faults import counted, listing
from phylosub_jax.posterior.thresholds import SETTLED
from phylosub_jax.report.tables import site_columns

_MOST_TOLD = 6


def driver_table(answers: Answers) -> pd.DataFrame:
    spread, nodes = answers.driver_spread, answers.tree.assignments
    columns = {
        "gene": list(spread.genes),
        "lineages": [answers.key.joined(np.setdiff1d(nodes[snvs], [0])) for snvs in spread.genes.values()],
        **{name: getattr(spread, name) for name in ("truncal", "clonal_everywhere", "parallel")},
        **{f"clonal:{site}": chances for site, chances in zip(spread.sites, spread.clonal.T, strict=True)},
        "snvs": ["; ".join(answers.data.snvs[snv] for snv in snvs) for snvs in spread.genes.values()],
    }
    return pd.DataFrame(columns)


def drivers_in_words(answers: Answers) -> list[str]:
    spread = answers.driver_spread
    everywhere, parallel = (
        listing([gene for gene, chance in zip(spread.genes, chances, strict=True) if chance >= SETTLED], 12)
        for chances in (spread.clonal_everywhere, spread.parallel)
    )
    sure = f"with a probability of {SETTLED} or more"
    told = [
        f"Clonal in every site, {sure}: {everywhere}." if everywhere else f"No driver is clonal in every site {sure}."
    ]
    return told + [f"Hit independently on separate branches, {sure}: {parallel}."] * bool(parallel)


def growth_table(answers: Answers) -> pd.DataFrame:
    growth = answers.growth
    assert growth is not None
    bounds = {(True, False): "at most", (False, True): "at least"}
    rows = [
        (
            answers.key.ids[node],
            *growth.names[step : step + 2],
            *(field[node, step] for field in growth.rates),
            bounds.get(tuple(growth.is_seen[node, step : step + 2].tolist()), ""),
            *growth.days[step : step + 2],
            not growth.is_absolute,
        )
        for node in answers.lineages
        for step in range(len(growth.days) - 1)
    ]
    columns = ["lineage", "from", "to", "rate", "rate_low", "rate_high", "bound", "from_day", "to_day", "relative"]
    return pd.DataFrame(rows, columns=columns)


def growth_in_words(answers: Answers) -> list[str]:
    """The clearest changes."""
    if (growth := answers.growth) is None:
        return []
    (mean, low, high), days = growth.rates, growth.days
    clear = np.nan_to_num(np.maximum(low, -high) * np.diff(days))
    clear[0], told = 0, []
    for node, step in zip(*np.unravel_index(np.argsort(-clear, axis=None)[:_MOST_TOLD], clear.shape), strict=True):
        if clear[node, step] > np.log(1.5):
            times = np.log(2) / np.abs([mean[node, step], *sorted([low[node, step], high[node, step]], key=abs)[::-1]])
            pace = "every {:,.3g} days ({:,.3g} to {:,.3g})".format(*times)
            if not growth.is_seen[node, step : step + 2].all():
                pace = f"at least every {times[2]:,.3g} days; it was not seen on one of those days"
            change = "doubled" if mean[node, step] > 0 else "halved"
            name = f"{answers.key.ids[node]} ({answers.key.names[node]})".removesuffix(" ()")
            told.append(f"From day {days[step]:g} to day {days[step + 1]:g}, lineage {name} {change} {pace}.")
    kind = (
        "The rates are of each lineage's amount, which is its share of the tumour cells times the burden that you gave."
        if growth.is_absolute
        else "The rates are relative: they are of each lineage's share of the tumour cells, which can rise while the "
        "tumour shrinks. A column with the tumour's burden at every sample makes them absolute."
    )
    return [*(told or ["No lineage clearly grew or shrank by half between two dates."]), kind]


def panel_table(answers: Answers, design: Design) -> pd.DataFrame:
    data, snvs = answers.data, design.snvs
    every = pd.DataFrame({"snv": data.snvs, "label": data.labels} | site_columns(data)).iloc[snvs]
    return every.reset_index(drop=True).assign(
        lineage=answers.key.of_snvs(answers.tree.assignments[snvs]),
        support=answers.support.snvs[snvs],
        lost=design.lost,
        copies=design.copies,
        copies_in_a_relapse=design.reach,
    )


def panel_in_words(answers: Answers, design: Design, size: int) -> list[str]:
    counts = np.bincount(answers.tree.assignments[design.snvs], minlength=len(answers.children))
    shares = listing(
        [f"{counts[node]} of lineage {answers.key.ids[node]}" for node in answers.lineages if counts[node]], 30
    )
    missed = answers.key.listed([node for node in answers.lineages if not counts[node]], 30)
    told = [
        f"The panel has {counted(len(design.snvs), 'SNV')}: {shares}.",
        "Every other SNV is an outlier, has no reads, or has been lost." * (len(design.snvs) < size),
        f"It has none of lineage {missed}, for lack of room or of SNVs that are sure of their place." * bool(missed),
    ]
    return list(filter(None, told))

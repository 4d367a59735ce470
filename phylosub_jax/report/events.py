"""Gains, losses and doublings as tables, as part of `summary.json`, and as rows of the page."""

from typing import Any

import numpy as np
import pandas as pd

from phylosub_jax.data.faults import listing
from phylosub_jax.posterior.convergence.verdicts import is_precise
from phylosub_jax.posterior.events.listing import Event, Place, Unplaced
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.thresholds import SETTLED
from phylosub_jax.report.rivals import rounded

_TYPES = {
    "event": "Int64", "lineage": "Int64", "kind": object, "name": object, "chrom": object, "start": "Int64",
    "end": "Int64", "copies": "Int64", "support": float, "other_lineages": object, "timing": float,
    "timing_low": float, "timing_high": float, "timing_snvs": "Int64", "drivers": object, "lost_snvs": object,
    "unplaced_in": object, "mcse": float, "settled": "boolean",
}  # fmt: skip
_MOST_ROWS_ON_PAGE = 3000


def event_table(summaries: Summaries) -> pd.DataFrame:
    rows = [
        record
        | {"event": record["id"], "lineage": record["node"], "other_lineages": _rivals(summaries, event)}
        | {name: "; ".join(record[name]) for name in ("drivers", "lost_snvs")}
        for event, record in zip(summaries.events, event_records(summaries), strict=True)
    ]
    rows += [
        record
        | {"kind": "unplaced", "drivers": "; ".join(record["drivers"]), "unplaced_in": "; ".join(record["samples"])}
        for record in unplaced_records(summaries)
    ]
    table = pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES)
    texts = [name for name, kind in _TYPES.items() if kind is object]
    return table.assign(**{name: [text if isinstance(text, str) else "" for text in table[name]] for name in texts})


def event_records(summaries: Summaries) -> list[dict[str, Any]]:
    return [
        {"id": number, "node": summaries.key.ids[event.node], "kind": event.kind, "name": event.name}
        | _place_fields(event.place)
        | {"copies": event.copies, "support": round(event.support, 4)}
        | _verdict(summaries, event)
        | dict(zip(("timing", "timing_low", "timing_high", "timing_snvs"), _rounded(event.timing), strict=True))
        | {"lost_snvs": [summaries.data.snvs[snv] for snv in event.lost_snvs]}
        for number, event in enumerate(summaries.events, start=1)
    ]


def unplaced_records(summaries: Summaries) -> list[dict[str, Any]]:
    return [
        {"name": one.name, **_place_fields(one.place), "samples": [summaries.data.samples[at] for at in one.samples]}
        for one in summaries.unplaced
    ]


def removing_events(summaries: Summaries) -> list[str]:
    """For each SNV, the numbers of the losses that removed it."""
    numbers = [""] * len(summaries.data.snvs)
    for number, event in enumerate(summaries.events, start=1):
        for snv in event.lost_snvs:
            numbers[snv] = f"{numbers[snv]}; {number}".removeprefix("; ")
    return numbers


def copy_number_table(summaries: Summaries) -> pd.DataFrame:
    columns = "lineage", "chrom", "start", "end", "haplotype_a", "haplotype_b", "total_cn", "support"
    if (genomes := summaries.genomes) is None:
        return pd.DataFrame(columns=list(columns))
    lineages, segments = (grid.ravel() for grid in np.indices((len(summaries.lineages), len(genomes.arms))))
    copies, is_known = genomes.copies[segments, lineages + 1], genomes.is_explained[segments]
    has_alleles = is_known & genomes.has_alleles[segments]
    values = (
        np.take(summaries.key.ids, lineages + 1),
        *(np.take(field, segments) for field in genomes.segments[:3]),
        *(pd.Series(own, dtype="Int64").where(has_alleles) for own in copies.T),
        pd.Series(copies.sum(axis=1), dtype="Int64").where(is_known),
        np.where(is_known, summaries.genome_support.copies[segments, lineages + 1], np.nan),
    )
    return pd.DataFrame(dict(zip(columns, values, strict=True)))


def _removals(summaries: Summaries, event: Event) -> str:
    names: dict[str, list[str]] = {"removes": [], "may remove": []}
    for snv in event.lost_snvs:
        verb = "removes" if summaries.loss_probabilities[snv] >= SETTLED else "may remove"
        names[verb].append(summaries.data.labels[snv])
    return "; ".join(f"{verb} {listing(labels, 4)}" for verb, labels in names.items() if labels)


def page_rows(summaries: Summaries) -> list[dict[str, Any]]:
    rows = [
        _page_row(event, event.kind)
        | {
            "lineage": summaries.key.ids[event.node],
            "copies": event.copies,
            "support": event.support,
            "rivals": _rivals(summaries, event),
        }
        | _verdict(summaries, event)
        | {
            "timing": event.timing,
            "note": _removals(summaries, event),
        }
        for event in summaries.events
    ]
    for one in summaries.unplaced:
        samples = listing([summaries.data.samples[sample] for sample in one.samples], 6)
        rows.append(_page_row(one, "unplaced") | {"lineage": 0, "note": f"no branch explains it in {samples}"})
    return rows[:_MOST_ROWS_ON_PAGE]


def _page_row(event: Event | Unplaced, kind: str) -> dict[str, Any]:
    place = event.place
    words = [
        kind,
        *event.name.split(),
        *([f"chr{place.chromosome}", *place.arms, *place.drivers] if place else ["wgd"]),
    ]
    words += [place.chromosome] if place else []
    return {"name": event.name, "drivers": listing(place.drivers if place else [], 6), "words": " ".join(words).lower()}


def _verdict(summaries: Summaries, event: Event) -> dict[str, Any]:
    return {"mcse": rounded(event.error), "settled": bool(is_precise(np.array(event.error), summaries.posterior))}


def _place_fields(place: Place | None) -> dict[str, Any]:
    values = (place.chromosome, place.start, place.end, place.drivers) if place else (None, None, None, [])
    return dict(zip(("chrom", "start", "end", "drivers"), values, strict=True))


def _rounded(timing: tuple[float, ...] | None) -> list[float | None]:
    return [None] * 4 if timing is None else [round(value, 4) for value in timing]


def _rivals(summaries: Summaries, event: Event) -> str:
    return "; ".join(f"{summaries.key.ids[node]} ({share:.2f})" for node, share in event.rivals)

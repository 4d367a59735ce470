"""Which site seeded which: as tables, in words, and as part of `summary.json`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from phylosub_jax.analyses.seeding.routes import Seeding
from phylosub_jax.data.faults import listing
from phylosub_jax.posterior.thresholds import SETTLED

_LEAST_LISTED = 0.005


def route_table(seeding: Seeding) -> pd.DataFrame:
    names, routes, open_pairs = seeding.anatomy.names, seeding.routes, set(map(frozenset, seeding.open_directions()))
    rows = [
        (
            names[source],
            names[target],
            routes[source, target],
            seeding.key.joined(seeding.likely_travellers(source, target)),
            routes[target, source],
            {source, target} in open_pairs,
            "; ".join(
                f"{seeding.travellers[source, target, node]:.2f}" for node in seeding.likely_travellers(source, target)
            ),
        )
        for source, target in np.argwhere(routes >= _LEAST_LISTED).tolist()
    ]
    table = pd.DataFrame(
        rows,
        columns=["source", "target", "probability", "lineages", "reverse", "direction_open", "lineage_probabilities"],
    )
    return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)


def site_table(seeding: Seeding) -> pd.DataFrame:
    """Blank for a site without reads."""
    chances = {
        "seeded": seeding.seeded,
        "monoclonal": (seeding.seeded - seeding.polyclonal).clip(0),
        "polyclonal": seeding.polyclonal,
        "from_primary": seeding.routes[0],
        "from_metastasis": seeding.from_metastasis,
        "several_sources": seeding.several_sources,
    }
    known = {name: np.where(seeding.has_reads, values, np.nan) for name, values in chances.items()}
    return pd.DataFrame({"site": seeding.anatomy.names} | known)


def seeding_record(seeding: Seeding) -> dict[str, Any]:
    routes = route_table(seeding).round(4).to_dict("records")
    lists = {"lineages": int, "lineage_probabilities": float}
    return {
        "primary": seeding.anatomy.primary,
        "sites": list(seeding.anatomy.sites),
        "routes": [
            route | {name: [kind(word) for word in route[name].split("; ") if word] for name, kind in lists.items()}
            for route in routes
        ],
        "statements": seeding_in_words(seeding),
    }


def seeding_in_words(seeding: Seeding) -> list[str]:
    names, routes = seeding.anatomy.names, seeding.routes
    return [
        *(sentence for site in range(1, len(names)) for sentence in _of_metastasis(seeding, site)),
        *[f"Cells may have returned to the primary, {names[0]} ({seeding.seeded[0]:.2f})."]
        * bool(seeding.sources_of(0)),
        *(
            f"The data cannot tell the direction between {names[a]} and {names[b]}: {names[a]} seeded {names[b]} with "
            f"probability {routes[a, b]:.2f}, and the reverse with {routes[b, a]:.2f}."
            for a, b in seeding.open_directions()
        ),
    ]


def _of_metastasis(seeding: Seeding, site: int) -> Iterator[str]:
    names, chances, sources = seeding.anatomy.names, seeding.routes[:, site], seeding.sources_of(site)
    told = [f"{names[source]} ({chances[source]:.2f})" for source in sources]
    if seeding.seeded[site] < 0.5:
        lack = "shows too little tumour" if seeding.has_reads[site] else "has no reads"
        yield f"{names[site]} {lack} to say where it came from."
        return
    clones = "It was seeded by {} with probability {:.2f}.".format(*seeding.clonality(site))
    if traces := [str(seeding.key.ids[node]) for node in np.flatnonzero(seeding.traces[:, site])]:
        clones += f" Of lineage {listing(traces, 6)} it has only a trace, which may not be cells."
    if chances.max() < SETTLED:
        yield f"The data cannot tell which site seeded {names[site]}: {' or '.join(told) or 'none is likely'}. {clones}"
        return
    others = f", and perhaps also from {' or '.join(told[1:])}" * (len(told) > 1)
    travellers = seeding.travellers_in_words(sources[0], site, 6)
    yield f"{names[site]} was seeded from {told[0]}, most likely by lineage {travellers}{others}. {clones}"

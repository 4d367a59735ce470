"""Takes in the reads of a sample that does not call an SNV which another does. Without them it would be a gap."""

import re

from phylosub_jax.data.faults import counted
from phylosub_jax.data.observations import FAILED_FILTER, Observations, place_key

_SUBSTITUTION = re.compile(r"(.*):[ACGT]>[ACGT]")


def add_uncalled_counts(found: Observations) -> None:
    if not found.filtered and not found.uncalled_sites:
        return
    taken, rescued = {"failed a filter": 0, "have no such allele": 0}, set()
    for snv in [*found.snvs, *map(found.known_as, found.sought or ())]:
        site = _SUBSTITUTION.fullmatch(key := place_key(snv.name))
        sources = found.filtered.get(key, ()), found.uncalled_sites.get(site[1], ()) if site else ()
        for kind, counts in zip(taken, sources, strict=True):
            for sample, variant, total, locus, copies in counts:
                if not found.has_count(snv, sample):
                    found.add(snv, sample, variant, total, locus, lambda: "", copies)
                    taken[kind] += 1
        if key in found.filtered:
            rescued.add(key)
    places = [place for place in found.left_out_at[FAILED_FILTER] if place_key(place) not in rescued]
    found.left_out[FAILED_FILTER], found.left_out_at[FAILED_FILTER] = len(places), places
    found.notes += [
        f"Kept {counted(count, 'count')} from records that {kind}, since another sample calls the SNV."
        for kind, count in taken.items()
        if count
    ]

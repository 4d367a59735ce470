"""Checks on a patient's counts as a whole: what cannot be fitted, and what looks suspicious."""

from dataclasses import replace

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import counted, listing
from phylosub_jax.errors import InputError


def screen(data: ReadCounts, source: str) -> ReadCounts:
    """The data, with warnings added."""
    known = data.total_reads > 0
    if known.any() and not data.variant_reads.any():
        raise InputError(f"{source}: there are reads, but not one variant read. Are the columns swapped?")
    warnings = []
    if gaps := int((~known).sum()):
        warnings.append(
            f"{counted(gaps, 'gap')} among {known.size:,} counts: there the SNV is unknown, not absent, so that sample "
            "says nothing about its place in the tree. Counting reads at every SNV in every sample "
            "gives a firmer result."
        )
    if blind := [data.snvs[snv] for snv in np.flatnonzero(~known.any(axis=1))]:
        warnings.append(
            f"{counted(len(blind), 'SNV')} with no reads in any sample, kept but uninformative: {listing(blind)}."
        )
    return replace(data, warnings=(*data.warnings, *warnings))

"""Joins the records of a substitution of neighbouring bases that one file gives whole, and another base by base."""

import numpy as np

from phylosub_jax.data.faults import counted, listing
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.positions import alleles_of, place_of

_DEVIATIONS_APART = 4.0  # by which the bases' allele fractions must differ, for them to be separate mutations


def join_doublets(found: Observations, kept: list[int]) -> list[int]:
    """Returns the SNVs that remain. In each sample, the record with the most variant reads gives the count."""
    wholes = _parts_by_whole(found, kept)
    if not wholes:
        return kept
    cells = np.array(found.cells, dtype=int).reshape(-1, 5)
    cells = cells[np.isin(cells[:, 0], [*wholes, *(part for parts in wholes.values() for part in parts)])]
    wholes = {whole: parts for whole, parts in wholes.items() if _go_together(cells[np.isin(cells[:, 0], parts)])}
    copies, orientations = np.array(found.copies).reshape(-1, 5), np.array(found.orientations).reshape(-1, 4)
    for whole, parts in wholes.items():
        own = cells[np.isin(cells[:, 0], [whole, *parts])]
        for sample in np.unique(own[:, 1]):
            best = max(own[own[:, 1] == sample].tolist(), key=lambda cell: (cell[2], cell[3] > 0, cell[0] == whole))
            found.cells.extend([whole, *best[1:]])  # a later entry overrules an earlier one
            for table, stored in ((copies, found.copies), (orientations, found.orientations)):
                for entry in table[(table[:, 0] == best[0]) & (table[:, 1] == sample)].tolist():
                    stored.extend([whole, *entry[1:]])
    if wholes:
        found.warnings.append(
            f"{counted(len(wholes), 'change')} of neighbouring bases came both as one record and as a record for each "
            f"base: {listing([found.snvs[whole].name for whole in wholes])}. Each is read as one mutation."
        )
    joined = {part for parts in wholes.values() for part in parts}
    return [number for number in kept if number not in joined]


def _parts_by_whole(found: Observations, kept: list[int]) -> dict[int, list[int]]:
    alleles = {number: alleles_of(found.snvs[number]) for number in kept}
    longer = [number for number, (before, after) in alleles.items() if len(before) == len(after) > 1]
    singles = {(*place_of(found.snvs[number]), *alleles[number]): number for number in kept} if longer else {}
    wholes = {}
    for whole in longer:
        chromosome, position = place_of(found.snvs[whole])
        changes = enumerate(zip(*alleles[whole], strict=True), start=position or 0)
        keys = [(chromosome, place, before, after) for place, (before, after) in changes if before != after]
        if position is not None and keys and all(key in singles for key in keys):
            wholes[whole] = [singles[key] for key in keys]
    return wholes


def _go_together(cells: np.ndarray) -> bool:
    """Whether the bases have about the same allele fraction, in each sample that has reads at several."""
    _, samples, variant, total, _ = cells.T
    pooled = ((np.bincount(samples, variant) + 0.5) / (np.bincount(samples, total) + 1))[samples]
    return bool(((variant - pooled * total) ** 2 <= _DEVIATIONS_APART**2 * total * pooled * (1 - pooled) / 2).all())

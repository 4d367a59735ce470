"""Runs of neighbouring SNVs, which share any error in their copy number."""

import numpy as np
from scipy.sparse import csr_array

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.positions import plain_chromosome
from phylosub_jax.maths.reads import distinct_rows


class Regions:
    def __init__(self, numbers: np.ndarray) -> None:
        """From each SNV's region, or -1."""
        placed = np.flatnonzero(numbers >= 0)
        shape = int(numbers.max(initial=-1)) + 1, len(numbers)
        self.numbers, self._members = numbers, csr_array((np.ones(len(placed)), (numbers[placed], placed)), shape)

    def __len__(self) -> int:
        return self._members.shape[0]

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From a row per region to one per SNV, with 0 for an SNV in no region."""
        return np.vstack([values, np.zeros_like(values[:1])])[self.numbers]

    def sums(self, values: np.ndarray) -> np.ndarray:
        """From a row per SNV to one per region."""
        return self._members @ values


NO_REGIONS = Regions(np.empty(0, dtype=int))


def regions_of(data: ReadCounts, most_snvs: int) -> np.ndarray:
    """Each SNV's region, or -1 if its place is unknown.

    A region lies within one segment or, without segments, on one chromosome at one copy number.
    """
    regions = np.full(len(data.snvs), -1)
    if (sites := data.sites) is None or not sites.is_placed().any():
        return regions
    chromosomes = np.unique([plain_chromosome(name) for name in sites.chromosome], return_inverse=True)[1]
    copies = np.nan_to_num(np.hstack(data.copy_number), nan=-1) if data.copy_number else np.empty((len(regions), 0))
    kinds = distinct_rows(np.column_stack([chromosomes, sites.segment_start, copies]))[1]
    order = np.lexsort((sites.position, kinds))
    order = order[sites.is_placed()[order]]
    stretches = np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1)
    for number, snvs in enumerate(run for stretch in stretches for run in _runs(stretch, sites.position, most_snvs)):
        regions[snvs] = number
    return regions


def _runs(snvs: np.ndarray, positions: np.ndarray, most: int) -> list[np.ndarray]:
    """Cuts at the widest gap in the middle half, which is often a centromere."""
    if len(snvs) <= most:
        return [snvs]
    margin = len(snvs) // 4
    cut = margin + 1 + int(np.diff(positions[snvs[margin : len(snvs) - margin]]).argmax())
    return _runs(snvs[:cut], positions, most) + _runs(snvs[cut:], positions, most)

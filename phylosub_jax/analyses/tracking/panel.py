"""The new samples' reads at the run's SNVs."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import counted, listing
from phylosub_jax.data.given.snv_lookup import matching_snvs
from phylosub_jax.errors import InputError
from phylosub_jax.posterior.face import Summaries

_LOWEST_ERROR_RATE = 1e-8  # in place of a stated 0, by which one wrong read would prove a tumour
_LEAST_COPIES = 0.3  # per cell; an SNV with fewer has been lost in most of its lineage, and says little of it
_ENOUGH_STEADY = 1 / 3  # of a lineage's SNVs; then those whose copies differ between its cells can be spared


class Panel(NamedTuple):
    """Arrays are (SNV of the run, new sample). A count that is missing or not used has a depth of 0."""

    samples: tuple[str, ...]
    is_control: np.ndarray  # (sample,)
    variant: np.ndarray
    depth: np.ndarray
    normal_copies: np.ndarray
    tumour_copies: np.ndarray
    error_rate: float | None  # the mean of the stated ones
    error_factors: np.ndarray  # each count's stated rate over that mean, or 1
    notes: list[str]

    def without(self, cells: np.ndarray) -> "Panel":
        return self._replace(variant=self.variant * ~cells, depth=self.depth * ~cells)

    def exposure(self, mutated_copies: np.ndarray, tumour_fraction: np.ndarray | float) -> np.ndarray:
        """The variant reads to expect at a φ of 1, if the sample has this tumour fraction."""
        copies = self.normal_copies + tumour_fraction * (self.tumour_copies - self.normal_copies)
        return self.depth * mutated_copies[:, None] / np.maximum(copies, 0.1)


def panel_of(summaries: Summaries, new: ReadCounts, controls: tuple[str, ...], error_rate: float | None) -> Panel:
    """`error_rate` serves if the new samples state none."""
    data = summaries.data
    if unknown := [name for name in controls if name not in new.samples]:
        raise InputError(f"--controls names no sample: {listing(unknown)}; the samples are {listing(new.samples, 20)}")
    is_control = np.isin(new.samples, controls)
    if is_control.all():
        raise InputError("every new sample is a control, so there is none to measure")
    rows, snvs = matching_snvs(data, new)
    if not rows:
        raise InputError(
            f"the new samples have no SNV of the run: theirs are named like {listing(new.snvs, 2)}, "
            f"and the run's like {listing(data.snvs, 2)}"
        )
    variant, depth = np.zeros((2, len(data.snvs), len(new.samples)))
    variant[snvs], depth[snvs] = new.variant_reads[rows], new.total_reads[rows]

    weights = summaries.purity.mean + 1e-9
    normal, copies = data.genotypes.copies_normal[:, :1, 0], (data.tumour_copies() @ weights / weights.sum())[:, None]
    copies = copies.repeat(len(new.samples), axis=1)
    if new.copy_number is not None:
        copies[snvs] = np.where(np.isnan(own := new.copy_number.total[rows]), copies[snvs], own)
    lineages, is_steady = summaries.tree.assignments, summaries.best.has_steady_copies & depth.any(axis=1)
    has_enough = np.bincount(lineages, is_steady) >= _ENOUGH_STEADY * np.bincount(lineages, depth.any(axis=1))
    is_useless = (lineages == 0) | (summaries.best.mutated_copies < _LEAST_COPIES) | (has_enough[lineages] & ~is_steady)
    if not depth[~is_useless].any():
        raise InputError("the new samples have no reads at any SNV of the tree")
    counts = (
        (np.count_nonzero(depth[~is_useless].any(axis=1)), f"of the run's {len(data.snvs):,} used"),
        (np.count_nonzero(depth[is_useless].any(axis=1)), "left out: outliers, or gained or lost in some cells"),
        (len(new.snvs) - len(rows), "of the new samples not in the run"),
    )
    notes = [f"{counted(int(count), 'SNV')} {fate}." for count, fate in counts if count]
    if unsteady := [str(summaries.key.ids[node]) for node in summaries.lineages if not has_enough[node]]:
        notes.append(
            f"Most SNVs of lineage {listing(unsteady)} have more copies in some cells than in others. Their mean in "
            "the first samples is used, so φ is off by as much as the new cells differ from that."
        )
    factors = np.ones(depth.shape)
    if new.states_error_rates:
        stated = np.maximum(1 - new.genotypes.mu_normal[rows, :, 0], _LOWEST_ERROR_RATE)
        error_rate = float(np.average(stated, weights=depth[snvs]))
        factors[snvs] = stated / error_rate
    panel = Panel(new.samples, is_control, variant, depth, normal, copies, error_rate, factors, notes)
    return panel.without(is_useless[:, None])

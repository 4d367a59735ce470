"""What the draws say of each SNV by itself: its history, and whether it is an outlier."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.draws import SINGLE_OUTLIER, Draws
from phylosub_jax.model.outliers import KINDS
from phylosub_jax.model.read_model import ReadModel

_BATCHES_PER_CHAIN = 4  # more would steady the error, but understate it where an SNV seldom changes sides
_REASONS = {
    "germline": "its allele fraction is that of a germline variant in every sample",
    "one level": "it has the same allele fraction in every sample, as a mapping error would",
    "erratic": "its allele fractions fit no lineage, and no place for a new one",
}


class Histories(NamedTuple):
    """Each given that the SNV is not an outlier."""

    probabilities: np.ndarray  # (row,)
    likeliest: np.ndarray  # (SNV,) rows

    def chances_of(self, marked: np.ndarray, model: ReadModel) -> np.ndarray:
        """That each SNV has one of the marked rows. Any further axes of the marks are kept."""
        return np.add.reduceat((self.probabilities * marked.T).T, model.rows.first[:-1])


def outlier_probabilities(draws: Draws) -> np.ndarray:
    return (draws.full_assignments == 0).mean(axis=(0, 1))


def likely_outliers(draws: Draws) -> np.ndarray:
    """Whether each SNV's probability is above a half by more than its Monte Carlo error, from batch means."""
    outlying = draws.full_assignments == 0
    batches = np.array_split(outlying, min(_BATCHES_PER_CHAIN, outlying.shape[1]), axis=1)
    means = np.concatenate([batch.mean(axis=1) for batch in batches])
    return outlying.mean(axis=(0, 1)) - np.sqrt(means.var(axis=0) / max(len(means) - 1, 1)) > 0.5


def sampled_histories(draws: Draws, model: ReadModel) -> Histories:
    rows = model.rows
    counts = np.zeros(len(rows.snv))
    counts[rows.first[:-1]] = 1e-6  # for an SNV that was never in the tree
    for origins in () if draws.origins is None else draws.origins:
        counts += np.bincount((origins + rows.first[:-1])[origins >= 0], minlength=len(counts))
    probabilities = counts / np.add.reduceat(counts, rows.first[:-1])[rows.snv]
    return Histories(probabilities, np.lexsort((-probabilities, rows.snv))[rows.first[:-1]])


def outlier_groups(draws: Draws, outliers: np.ndarray) -> list[np.ndarray]:
    """The groups among these SNVs, largest first, in the draw that best agrees with the others on who is in one."""
    if draws.origins is None or not len(outliers):
        return []
    origins = draws.origins[:, :, outliers].reshape(-1, len(outliers))
    grouped = origins < SINGLE_OUTLIER
    typical = origins[np.abs(grouped - grouped.mean(axis=0)).sum(axis=1).argmin()]
    groups = [outliers[typical == label] for label in np.unique(typical[typical < SINGLE_OUTLIER])]
    return sorted((group for group in groups if len(group) > 1), key=lambda group: (-len(group), group[0]))


def outlier_kinds(model: ReadModel, outliers: np.ndarray, groups: list[np.ndarray]) -> dict[int, str]:
    """One of KINDS or, for a group whose reads follow no such pattern, "group"."""
    kinds = {int(snv): KINDS[model.single_outliers[:, snv].argmax()] for snv in outliers}
    for group in groups:
        kind = KINDS[model.single_outliers[:, group].sum(axis=1).argmax()]
        kinds |= dict.fromkeys(group.tolist(), "group" if kind == "erratic" else kind)
    return kinds


def outlier_reasons(kinds: dict[int, str], groups: list[np.ndarray]) -> dict[int, str]:
    reasons = {snv: _REASONS[kind] for snv, kind in kinds.items() if kind in _REASONS}
    for number, group in enumerate(groups, start=1):
        shared = f"it is in group {number}, whose {len(group):,} SNVs share frequencies that fit nowhere in the tree"
        reasons |= {snv: "; ".join(filter(None, [shared, reasons.get(snv)])) for snv in group.tolist()}
    return reasons

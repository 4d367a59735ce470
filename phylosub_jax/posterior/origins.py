"""What the draws say of each SNV by itself: its history, and whether it is an outlier."""

import numpy as np
from scipy.special import softmax

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.inference.draws import SINGLE_OUTLIER, Draws
from phylosub_jax.maths.tree import CloneTree
from phylosub_jax.posterior.trees.sampled import overlaps
from phylosub_jax.stored.record import Histories

_MOST_DRAWS_COMPARED = 300
_WEIGHT_OF_ALL_DRAWS = 0.01  # in draws
_REASONS = {
    "germline": "its allele fraction is that of a germline variant in every sample",
    "one level": "it has the same allele fraction in every sample, as a mapping error would",
    "erratic": "its allele fractions fit no lineage, and no place for a new one",
    "stated": "the known facts state that it is an artefact",
}


def history_probabilities(draws: Draws, histories: Histories) -> np.ndarray:
    """Of each row, given that its SNV is not an outlier."""
    counts = np.zeros(len(histories.of_row))
    counts[histories.first_rows] = 1e-6  # for an SNV that was never in the tree
    for origins in () if draws.origins is None else draws.origins:
        counts += np.bincount((origins + histories.first_rows)[origins >= 0], minlength=len(counts))
    return _shares_within_snvs(counts, histories)


def history_probabilities_given(tree: CloneTree, draws: Draws, histories: Histories) -> np.ndarray:
    """From the draws in which each SNV is with most of its lineage in this tree, or else from all."""
    counts = history_probabilities(draws, histories) * _WEIGHT_OF_ALL_DRAWS
    for drawn, origins, *_ in draws.spaced_draws(_MOST_DRAWS_COMPARED):
        if origins is None:
            break
        shared = overlaps(tree.assignments, drawn.assignments, (len(tree.parents), len(drawn.parents)))
        is_with_lineage = (shared.argmax(axis=1)[tree.assignments] == drawn.assignments) & (origins >= 0)
        counts[(histories.first_rows + origins)[is_with_lineage]] += 1
    return _shares_within_snvs(counts, histories)


def _shares_within_snvs(counts: np.ndarray, histories: Histories) -> np.ndarray:
    return counts / np.add.reduceat(counts, histories.first_rows)[histories.snv_of_row]


def chances_of(marked: np.ndarray, probabilities: np.ndarray, histories: Histories) -> np.ndarray:
    """That each SNV has one of the marked histories, given those of the rows. Further axes of the marks are kept."""
    return np.add.reduceat((probabilities * marked[histories.of_row].T).T, histories.first_rows)


def outlier_groups(draws: Draws, outliers: np.ndarray) -> list[np.ndarray]:
    """The groups among these SNVs, largest first, in the draw that best agrees with the others on who is in one."""
    if draws.origins is None or not len(outliers):
        return []
    origins = draws.origins[:, :, outliers].reshape(-1, len(outliers))
    grouped = origins < SINGLE_OUTLIER
    typical = origins[np.abs(grouped - grouped.mean(axis=0)).sum(axis=1).argmin()]
    groups = [outliers[typical == label] for label in np.unique(typical[typical < SINGLE_OUTLIER])]
    return sorted((group for group in groups if len(group) > 1), key=lambda group: (-len(group), group[0]))


def outlier_kinds(fits: dict[str, np.ndarray], outliers: np.ndarray, groups: list[np.ndarray]) -> dict[int, str]:
    """The kind whose log likelihood in `fits` is highest or, for a group that follows no such pattern, "group"."""
    if not len(outliers):
        return {}
    likeliest = np.take(list(fits), np.argmax([fit[outliers] for fit in fits.values()], axis=0))
    kinds = dict(zip(outliers.tolist(), likeliest.tolist(), strict=True))
    for group in groups:
        kind = max(fits, key=lambda kind: fits[kind][group].sum())
        kinds |= dict.fromkeys(group.tolist(), "group" if kind == "erratic" else kind)
    return kinds


def share_of_kinds(fits: dict[str, np.ndarray], kinds: list[str]) -> np.ndarray | float:
    """The chance that each SNV is of one of these kinds, if it is a single outlier."""
    return softmax(list(fits.values()), axis=0)[np.isin(list(fits), kinds)].sum(axis=0) if kinds else 0.0


def outlier_reasons(kinds: dict[int, str], groups: list[np.ndarray], data: ReadCounts) -> dict[int, str]:
    sources = data.screening.distinct_sources if data.screening else {}
    told = _REASONS | {
        key: f"it fits the {one.name(data.samples)}"
        if one.kind == "tail"
        else f"it looks like {one.name(data.samples)}"
        for key, one in sources.items()
    }
    reasons = {snv: told[kind] for snv, kind in kinds.items() if kind in told}
    for number, group in enumerate(groups, start=1):
        shared = f"it is in group {number}, whose {len(group):,} SNVs share frequencies that fit nowhere in the tree"
        by_reads = [snv for snv in group.tolist() if kinds[snv] != "stated"]
        reasons |= {snv: "; ".join(filter(None, [shared, reasons.get(snv)])) for snv in by_reads}
    return reasons

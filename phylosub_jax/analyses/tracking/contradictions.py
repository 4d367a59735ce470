"""Where new reads do not fit the best tree."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phylosub_jax.analyses.tracking.noise import Noise
from phylosub_jax.analyses.tracking.panel import Panel
from phylosub_jax.analyses.tracking.pooling import Pools
from phylosub_jax.data.faults import counted, listing
from phylosub_jax.posterior.face import Summaries

_STANDARD_ERRORS = 4.0
_DOSAGE_ERROR = 0.1  # relative, of a lineage's φ, since the copy numbers of a new sample are seldom known
_FEWEST_FOR_A_SPLIT, _SHARE_FOR_A_SPLIT = 3, 0.1


class Contradiction(NamedTuple):
    kind: str  # "sum rule", "split" or "lone SNV"
    sample: str
    lineages: list[int]
    snvs: list[str]
    message: str


def contradictions(
    summaries: Summaries, panel: Panel, noise: Noise, pools: Pools, error_rate: float
) -> list[Contradiction]:
    """`pools` are of the best tree."""
    found = [*_broken_sums(summaries, panel, pools, error_rate), *_discordant_snvs(summaries, panel, noise)]
    return sorted(found, key=lambda one: panel.samples.index(one.sample))


def _broken_sums(summaries: Summaries, panel: Panel, pools: Pools, error_rate: float) -> Iterator[Contradiction]:
    variant, background, exposure = pools.variant[0], pools.depth[0] * error_rate, pools.exposure[0] + 1e-9
    phi = (variant - background) / exposure
    variances = (variant + 1 + (background * pools.error_spreads[0]) ** 2) / exposure**2 + (_DOSAGE_ERROR * phi) ** 2
    for sample in np.flatnonzero(~panel.is_control):
        is_measured = pools.exposure[0, :, sample] > 0
        for parent in np.flatnonzero(is_measured).tolist():
            below = [node for node in _nearest_measured(summaries, parent, is_measured) if phi[node, sample] > 0]
            excess = phi[below, sample].sum() - max(phi[parent, sample], 0)
            if excess > _STANDARD_ERRORS * np.sqrt(variances[[parent, *below], sample].sum()):
                message = (
                    f"In {panel.samples[sample]}, the reads of lineage {summaries.key.listed(below, 8)} add up to "
                    f"φ = {phi[below, sample].sum():.2g}, but their ancestor {summaries.key.ids[parent]} has "
                    f"{max(phi[parent, sample], 0):.2g}. The tree is wrong there, the copy number has changed, or an "
                    "SNV is from clonal haematopoiesis. Fit all samples together to find out."
                )
                yield Contradiction(
                    "sum rule",
                    panel.samples[sample],
                    [summaries.key.ids[node] for node in (parent, *below)],
                    [],
                    message,
                )


def _nearest_measured(summaries: Summaries, parent: int, is_measured: np.ndarray) -> Iterator[int]:
    for child in summaries.children[parent]:
        yield from [child] if is_measured[child] else _nearest_measured(summaries, child, is_measured)


def _discordant_snvs(summaries: Summaries, panel: Panel, noise: Noise) -> Iterator[Contradiction]:
    data = summaries.data
    for sample, name in enumerate(panel.samples):
        lone: list[int] = []
        for node in summaries.lineages:
            members = summaries.members[node]
            apart = members[noise.stands_apart[members, sample] != 0]
            needed = max(_FEWEST_FOR_A_SPLIT, _SHARE_FOR_A_SPLIT * np.count_nonzero(panel.depth[members, sample]))
            if len(apart) < needed and noise.signal_scatter[node, sample] < _STANDARD_ERRORS:
                lone += apart.tolist()
                continue
            message = (
                f"In {name}, the SNVs of lineage {summaries.key.ids[node]} do not share one frequency. It may be two "
                "lineages that the first samples could not tell apart, or its copy number has changed. Its φ there "
                "means little."
            )
            yield Contradiction("split", name, [summaries.key.ids[node]], [data.snvs[snv] for snv in apart], message)
        if lone:
            message = (
                f"In {name}, {counted(len(lone), 'SNV')} stood far apart from the rest of the lineage, and did not "
                f"count: {listing([data.labels[snv] for snv in lone])}. Too many reads can be from clonal "
                "haematopoiesis, and too few from a deletion."
            )
            lineages = np.unique(summaries.tree.assignments[lone]).tolist()
            yield Contradiction(
                "lone SNV",
                name,
                [summaries.key.ids[node] for node in lineages],
                [data.snvs[snv] for snv in lone],
                message,
            )

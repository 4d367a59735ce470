"""Rival trees in words, and as part of `summary.json`."""

from math import isnan
from typing import Any

from phylosub_jax.data.faults import counted
from phylosub_jax.posterior.rivals import Rival
from phylosub_jax.posterior.summaries import Summaries


def rounded(value: float | None) -> float | None:
    """For JSON, which has no NaN."""
    return None if value is None or isnan(value) else round(float(value), 4)


def rival_records(summaries: Summaries) -> list[dict[str, Any]]:
    ids = summaries.key.ids
    named = (
        rival._replace(lineage=rival.lineage and ids[rival.lineage], other=rival.other and ids[rival.other])
        for rival in summaries.rivals
    )
    return [
        {
            "kind": rival.kind,
            "difference": _difference(rival),
            "lineage": rival.lineage,
            "outlier_group": rival.group,
            "other": rival.other,
            "snv_count": rival.snvs,
            "probability": rounded(rival.probability),
            "mcse": rounded(rival.error),
            "score_gap": rounded(rival.score_gap),
        }
        for rival in named
    ]


def _difference(rival: Rival) -> str:
    other = f"lineage {rival.other}" if rival.other else "the normal cells"
    if rival.lineage is None:
        told = f"The outliers of group {rival.group} are a lineage under {other}."
        if rival.score_gap is None:
            return told
        return f"{told} That tree's log likelihood differs from the best tree's by {rival.score_gap:+.1f}."
    return {
        "other parent": f"Lineage {rival.lineage} is under {other}.",
        "merged": f"Lineage {rival.lineage} is mostly part of {other}.",
        "split": f"Lineage {rival.lineage} is two lineages, the smaller with about {counted(rival.snvs, 'SNV')}.",
        "set aside": f"Lineage {rival.lineage} consists mostly of outliers.",
    }[rival.kind]

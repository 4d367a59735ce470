"""New samples: as a table, and in words."""

import numpy as np
import pandas as pd

from phylosub_jax.analyses.tracking.measuring import Measurements
from phylosub_jax.posterior.thresholds import SETTLED

_UNLIKELY_BELOW = 0.5


def tracking_table(found: Measurements) -> pd.DataFrame:
    lineages = ["tumour", *map(str, found.key.ids[1:])]
    names = "phi", "phi_low", "phi_high", "present", "detection_limit", "snv_count"
    fields = *found.phi, found.present, found.detection_limits, found.snvs
    rows = pd.MultiIndex.from_product([found.samples, lineages], names=["sample", "lineage"])
    return pd.DataFrame({name: field.T.ravel() for name, field in zip(names, fields, strict=True)}, rows).reset_index()


def tracking_for_readers(found: Measurements) -> dict[str, pd.DataFrame]:
    """A table for each sample."""
    columns = ["lineage", "found", "probability that it is present", "share of the cells (90% interval)"]
    columns += ["smallest detectable share", "SNVs with reads"]
    return {
        f"What is in {name}?": pd.DataFrame(
            [_row(found, node, sample) for node in range(len(found.present))], columns=columns
        )
        for sample, name in enumerate(found.samples)
    }


def _row(found: Measurements, node: int, sample: int) -> tuple[str, str, float, str, str, int]:
    lineage, present = found.key.title(node) if node else "whole tumour", float(found.present[node, sample])
    if not found.snvs[node, sample]:
        return lineage, "no reads", present, "", "", 0
    (mean, low, high), limit = (
        (_percent(field[node, sample]) for field in found.phi),
        found.detection_limits[node, sample],
    )
    verdict = "yes" if present >= SETTLED else "no" if present < _UNLIKELY_BELOW else "unclear"
    share = f"{mean} ({low} to {high})" if present >= _UNLIKELY_BELOW else ""
    return lineage, verdict, present, share, "" if np.isnan(limit) else _percent(limit), int(found.snvs[node, sample])


def tracking_in_words(found: Measurements) -> list[str]:
    return [f"{sample}: {_of_sample(found, number)}" for number, sample in enumerate(found.samples)]


def _percent(share: float) -> str:
    return f"{100 * float(f'{share:.2g}'):g}%"


def _of_sample(found: Measurements, sample: int) -> str:
    present, limit = found.present[:, sample], found.detection_limits[0, sample]
    mean, low, high = (_percent(field[0, sample]) for field in found.phi)
    if not found.snvs[0, sample]:
        return "no reads at any SNV of the tree."
    if present[0] >= SETTLED:
        lineages = found.key.listed(np.flatnonzero(present[1:] >= SETTLED) + 1, 12) or "none for sure"
        return f"tumour found, at {mean} of the cells ({low} to {high}). Lineages: {lineages}."
    reach = "No founder's SNV has reads." if np.isnan(limit) else f"These reads could detect {_percent(limit)}."
    chance = f"The probability of tumour is {present[0]:.2f}."
    if found.in_background and present[0] >= 1 - SETTLED:
        hidden = _percent(min(found.in_background, 1))
        return f"unclear, since the background cannot be told from a tumour of up to {hidden}. {chance} {reach}"
    return f"{'no tumour found' if present[0] < _UNLIKELY_BELOW else 'unclear'}. {chance} {reach}"


def control_warnings(found: Measurements) -> list[str]:
    return [
        f"The control {name} seems to hold tumour, at {_percent(fraction)} of the cells, so it was not taken as blank."
        for name, fraction in found.positive_controls.items()
    ]

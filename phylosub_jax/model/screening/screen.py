"""Runs the screens that the settings allow, and gives the data that a fit then takes."""

from dataclasses import replace

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.screening import Screening
from phylosub_jax.model.error_rate import with_lower_error_rates
from phylosub_jax.model.screening.ploidy import weigh_ploidy, with_other_ploidy
from phylosub_jax.model.screening.sources import find_sources
from phylosub_jax.model.screening.threshold import find_threshold
from phylosub_jax.settings import Settings

_CLEAR_FRACTION, _CLEAR_READS = 0.1, 4
_FEWEST_CLEAR_SNVS, _MOST_SHARED_IF_UNRELATED = 10, 0.03


def screened(data: ReadCounts, settings: Settings) -> ReadCounts:
    """Data that have been screened stay as they are, such as those of a result."""
    if data.screening is not None or not (screens := settings.screens):
        return data
    threshold = find_threshold(data) if "threshold" in screens else None
    screening = Screening(
        input_fingerprint=data.fingerprint_of_reads(), threshold=threshold, unrelated=_unrelated_samples(data)
    )
    data = replace(data, screening=screening)
    if "ploidy" in screens and (doubt := weigh_ploidy(data, settings.copy_model != "pyclone")):
        screening = screening.model_copy(update={"ploidy": doubt})
        data = with_other_ploidy(data, doubt) if doubt.is_fitted else data
    if settings.outliers != "off" and not data.clusters:
        sources = find_sources(with_lower_error_rates(data), "artefacts" in screens, "tails" in screens)
        screening = screening.model_copy(update={"sources": sources})
    return replace(data, screening=screening)


def _unrelated_samples(data: ReadCounts) -> tuple[int, ...]:
    """Those that share SNVs with fewer samples than others do. Of two lone samples, either could be the stranger."""
    variant, total = data.variant_reads, data.total_reads
    is_clear = (variant >= np.maximum(_CLEAR_FRACTION * total, _CLEAR_READS)).astype(np.float32)
    is_seen, is_known = (variant >= np.maximum(0.01 * total, 2)).astype(np.float32), (total >= 10).astype(np.float32)
    compared, shared = is_clear.T @ is_known, is_clear.T @ is_seen
    is_sharing = shared > _MOST_SHARED_IF_UNRELATED * compared
    is_apart = (compared >= _FEWEST_CLEAR_SNVS) & ~is_sharing
    is_apart &= is_apart.T
    is_judged = np.diag(compared) >= _FEWEST_CLEAR_SNVS
    partners = (~is_apart & (is_judged | is_sharing)).sum(axis=1) * is_judged
    return tuple(np.flatnonzero(is_apart.any(axis=0) & ((partners < partners.max()) | (partners == 1))).tolist())

"""Makes a patient's read model, of either kind."""

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.model.constants import DEFAULT, Constants
from phylosub_jax.model.history_model import history_model
from phylosub_jax.model.outliers import single_log_likelihoods
from phylosub_jax.model.priors.histories import CHOICES
from phylosub_jax.model.read_model import ReadModel, Rows
from phylosub_jax.model.reads import prepare_reads


def read_model(data: ReadCounts, copy_model: str, outliers: bool, constants: Constants = DEFAULT) -> ReadModel:
    singles = single_log_likelihoods(data, constants) if outliers else None
    model = (history_model if copy_model == "history" else _pyclone_model)(data, singles, constants)
    return model._replace(clusters=np.unique(data.clusters, return_inverse=True)[1]) if data.clusters else model


def _pyclone_model(data: ReadCounts, singles: np.ndarray | None, constants: Constants) -> ReadModel:
    reads, (snvs, samples) = prepare_reads(data), data.total_reads.shape
    numbers, never = np.arange(snvs + 1), np.zeros(snvs, dtype=bool)
    rows = Rows(
        first=numbers,
        snv=numbers[:-1],
        kind=reads.kind,
        choices=np.zeros((snvs, CHOICES)),
        log_weight=np.zeros(snvs),
        multiplicity=np.ones(snvs, int),
        lost=np.zeros((snvs, samples), dtype=bool),
        answers=np.zeros((snvs, 0), dtype=int),
        miscalled=never,
        biased=never,
    )
    return ReadModel(
        reads.variant, reads.reference, reads.curves, rows, None, None, np.ones(samples), singles, constants
    )

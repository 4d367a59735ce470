"""The two ways in which copy number and purity enter the reads. Code that differs between them belongs here."""

from typing import Protocol

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.maths.facts import Facts
from phylosub_jax.maths.reads import log_read_kernel, prepare_reads
from phylosub_jax.model.constants import DEFAULT, Constants
from phylosub_jax.model.history_model import history_model
from phylosub_jax.model.outliers import expected_from_sources, single_log_likelihoods
from phylosub_jax.model.priors.histories import CHOICES
from phylosub_jax.model.read_model import Calling, ReadModel, Rows


class CopyModel(Protocol):
    has_histories: bool  # of gain and loss, one for each SNV in all samples

    def build(self, data: ReadCounts, singles: np.ndarray | None, constants: Constants) -> ReadModel:
        """`singles` are the log likelihoods of single outliers, if there may be any."""

    def multiplicities(self, data: ReadCounts, model: ReadModel, chances: np.ndarray, phi: np.ndarray) -> np.ndarray:
        """Each SNV's likeliest number of copies, from its histories' `chances` and its sampled frequency."""


class _Histories:
    has_histories = True

    def build(self, data: ReadCounts, singles: np.ndarray | None, constants: Constants) -> ReadModel:
        return history_model(data, singles, constants)

    def multiplicities(self, data: ReadCounts, model: ReadModel, chances: np.ndarray, phi: np.ndarray) -> np.ndarray:
        rows, copies = model.rows, model.rows.multiplicity
        totals = np.zeros((len(phi), copies.max() + 1))
        np.add.at(totals, (rows.snv, copies), chances)
        return np.maximum(totals.argmax(axis=1), 1)  # a stated genotype can amount to less than half a copy


class _PyClone:
    has_histories = False

    def build(self, data: ReadCounts, singles: np.ndarray | None, constants: Constants) -> ReadModel:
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

    def multiplicities(self, data: ReadCounts, model: ReadModel, chances: np.ndarray, phi: np.ndarray) -> np.ndarray:
        """Each sample has its own, and this is that of the one with the most variant reads."""
        reads, genotypes, snvs = model.plain, data.genotypes, np.arange(len(phi))
        curves, sample = reads.curves.take(reads.kind), reads.variant.argmax(axis=1)
        scores = (
            log_read_kernel(reads.variant, reads.reference, curves.probability(phi)[None], 0, None) + curves.log_weight
        )
        cells = snvs, sample, scores.argmax(axis=0)[snvs, sample]
        return np.maximum(genotypes.copies_variant[cells] * (1 - genotypes.mu_variant[cells]), 1).round().astype(int)


COPY_MODELS: dict[str, CopyModel] = {"history": _Histories(), "pyclone": _PyClone()}


def read_model(data: ReadCounts, copy_model: str, outliers: bool, constants: Constants = DEFAULT) -> ReadModel:
    singles = single_log_likelihoods(data, constants) if outliers else None
    model = COPY_MODELS[copy_model].build(data, singles, constants)
    model = model._replace(share_of_sources=expected_from_sources(data) / len(data.snvs))
    model = model._replace(facts=Facts(data.facts) if data.facts else None, cell_calls=data.cells)
    if data.least_called is not None:
        model = model._replace(calling=Calling(data.least_called, data.total_reads.astype(float)))
    return model._replace(clusters=np.unique(data.clusters, return_inverse=True)[1]) if data.clusters else model

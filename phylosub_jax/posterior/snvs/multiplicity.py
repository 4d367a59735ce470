"""On how many copies each SNV is, in the cells that have it."""

import numpy as np

from phylosub_jax.model.reads import log_read_kernel
from phylosub_jax.posterior.origins import Histories
from phylosub_jax.posterior.record import Posterior


def likeliest_multiplicities(posterior: Posterior, histories: Histories, phi: np.ndarray) -> np.ndarray:
    """`phi` is each SNV's frequency, on the sampler's scale."""
    model = posterior.model
    if posterior.settings.copy_model == "pyclone":
        return _of_genotypes(posterior, phi)
    rows, copies = model.rows, model.rows.multiplicity
    if model.strays is not None:
        # An irregular history has no number of its own, so it takes the one that its reads suggest.
        reads = model.given(np.arange(len(copies)))
        expected = ((reads.variant + reads.reference) * reads.curves.slope[0, rows.kind] * phi[rows.snv]).sum(axis=1)
        suggested = np.clip(
            copies * reads.variant.sum(axis=1) / np.maximum(expected, 1e-9), 1, 2 * np.maximum(copies, 1)
        )
        copies = np.where(model.curves.irregular[0, rows.kind, 0], suggested.round().astype(int), copies)
    totals = np.zeros((len(phi), copies.max() + 1))
    np.add.at(totals, (rows.snv, copies), histories.probabilities)
    return np.maximum(totals.argmax(axis=1), 1)  # a stated genotype can amount to less than half a copy


def _of_genotypes(posterior: Posterior, phi: np.ndarray) -> np.ndarray:
    """Under PyClone's read model each sample has its own, and this is that of the one with the most variant reads."""
    reads, genotypes, snvs = posterior.model.plain, posterior.data.genotypes, np.arange(len(phi))
    curves, sample = reads.curves.take(reads.kind), reads.variant.argmax(axis=1)
    scores = log_read_kernel(reads.variant, reads.reference, curves.probability(phi)[None], 0, None) + curves.log_weight
    cells = snvs, sample, scores.argmax(axis=0)[snvs, sample]
    return np.maximum(genotypes.copies_variant[cells] * (1 - genotypes.mu_variant[cells]), 1).round().astype(int)

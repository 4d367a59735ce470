"""Names copy numbers that look like a genome doubling, but are none that the tree can hold."""

from collections.abc import Iterator

import numpy as np

from phylosub_jax.posterior.checks.findings import Finding, sample_names
from phylosub_jax.posterior.tree_fit import TreeFit


def doubling_findings(fit: TreeFit) -> Iterator[Finding]:
    if (doubling := fit.doubling) is None or fit.doubles.any():
        return
    if (sample := doubling.rescaled_sample) is not None:
        message = (
            f"The copy numbers of {sample_names(fit, [sample])} are {'twice' if doubling.share[sample] else 'half'} "
            "those of the other samples, without the odd numbers that follow a real doubling. The caller has probably "
            "chosen the wrong ploidy, and with it the wrong purity, so no doubling is reported. Check its solution."
        )
        yield Finding("copy number", message, [], [], [sample])
        return
    samples = np.flatnonzero(doubling.share).tolist()
    message = (
        f"The copy numbers suggest that up to {doubling.share.max():.0%} of the tumour cells doubled their genome, in "
        f"{sample_names(fit, samples)}, but no lineage has those frequencies. The doubled cells may have no SNVs of "
        "their own, or the caller's ploidy may be off. The doubling is reported as unplaced."
    )
    yield Finding("copy number", message, [], [], samples)

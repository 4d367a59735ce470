"""Which losses of a segment took an SNV with them."""

from itertools import combinations

import numpy as np

from phylosub_jax.maths.estimates import read_evidence
from phylosub_jax.maths.tree import subtree_matrix
from phylosub_jax.posterior.events.genomes import Genomes

_MOST_LOSSES = 3  # of one SNV, on separate branches
_DOSAGE_ERROR = 0.05  # relative to the φ of the SNV's lineage
_TOO_MANY_READS = 4.0  # standard errors


def lineages_that_lost(genomes: Genomes, snv: int, candidates: set[int]) -> tuple[int, ...]:
    """Of the lineages with a loss there, those on one haplotype whose lacking the SNV explains its reads best.

    There are none if every choice leaves too few cells for the reads of some sample.
    """
    fit, segment = genomes.fit, genomes.segment_of_snv[snv]
    lineage, subtrees, eta = fit.tree.assignments[snv], subtree_matrix(fit.tree.parents), genomes.branches.eta
    own = read_evidence(fit.histories.reads(fit.data, fit.histories.first_rows[[snv]]))
    deviation = np.hypot(own.deviation[0], _DOSAGE_ERROR * subtrees[lineage] @ eta)
    copies = max(fit.multiplicities[snv], 1)

    def misfit(nodes: tuple[int, ...], haplotype: int) -> float:
        carries = subtrees[lineage] - subtrees[list(nodes)].sum(axis=0)
        gained = (genomes.copies[segment, :, haplotype] - genomes.copies[segment, lineage, haplotype]).clip(0)
        least, most = ((carries * count) @ eta for count in (copies, copies + gained))
        gaps = (own.mean[0] - own.mean[0].clip(least, most)) / deviation
        return np.inf if carries.min() < 0 or (nodes and gaps.max() > _TOO_MANY_READS) else float(gaps @ gaps)

    options = [
        (misfit(nodes, haplotype), count, nodes)
        for haplotype in range(2)
        for count in range(_MOST_LOSSES + 1)
        for nodes in combinations(sorted(candidates - {lineage}), count)
        if (genomes.changes[segment, list(nodes), haplotype] < 0).all()
    ]
    return min(options)[2]

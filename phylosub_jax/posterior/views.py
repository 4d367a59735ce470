"""The best tree as a reader meets it: the names on its branches, and which lineage is in which sample."""

import re

import numpy as np

from phylosub_jax.maths.estimates import read_evidence
from phylosub_jax.posterior.thresholds import LEAST_TUMOUR
from phylosub_jax.posterior.tree_fit import TreeFit

# A place, or a serial number such as s12, snv_3 or rs1042522.
_NO_GENE = re.compile(r"(^|[:_\s])(chr)?(\d{1,2}|[XY])[:_.-]\d|^(s|m|rs|snv|ssm|mut|var|cosm|cosv)?[_-]?\d+($|;)", re.I)
_MOST_SNVS_NAMED = 2000  # past it, a gene is named only for a protein change


_ABSENT_BELOW, _PRESENT_FROM, _CLONAL_FROM = 0.5, 0.9, 0.5  # probabilities


def names_on_branches(fit: TreeFit) -> tuple[list[list[str]], bool]:
    """For each node, and whether they are drivers. Without any, they are the genes, protein changes first."""
    data = fit.data
    changes = np.array([bool(change) and change[-1] != "=" for change in (data.annotations or [(), ()])[1]] or False)
    if are_drivers := bool(data.drivers.any()):
        ranks = data.drivers.astype(int)
    else:
        is_gene = len(data.snvs) <= _MOST_SNVS_NAMED and [not _NO_GENE.search(label) for label in data.labels]
        ranks = np.zeros(len(data.snvs), dtype=int) + is_gene + changes
    ranked = [members[np.argsort(-ranks[members], kind="stable")] for members in fit.members]
    return [list(dict.fromkeys(data.labels[snv] for snv in members if ranks[snv])) for members in ranked], are_drivers


def whereabouts(fit: TreeFit, weak_samples: np.ndarray) -> np.ndarray:
    """As (node, sample): absent, perhaps present, subclonal, clonal, or in a weak sample a trace."""
    present, clonal = fit.presence["present"], fit.presence["clonal"]
    conditions = [present < _ABSENT_BELOW, present < _PRESENT_FROM, weak_samples, clonal >= _CLONAL_FROM]
    return np.select(conditions, ["absent", "perhaps present", "trace", "clonal"], "subclonal")


def observed_cell_fractions(fit: TreeFit) -> np.ndarray:
    """As (SNV, sample), from each count alone, at the SNV's multiplicity and without any loss. NaN where unknown."""
    posterior = fit.posterior
    plain = np.maximum(fit.histories.multiplicity[fit.histories.first], 1)
    copies = plain if posterior.has_histories else fit.multiplicities  # at which the plain reads take each SNV
    shares = read_evidence(posterior.plain_reads).mean * (copies / np.maximum(fit.multiplicities, 1))[:, None]
    tumour = 1.0 if posterior.has_tumour_shares else posterior.best_tree_eta[:, 1:].sum(axis=1).mean(axis=0)
    if fit.doubling is not None:  # on the doubled branch, the multiplicity has it
        is_above = (fit.before_doubling & ~fit.doubles[fit.tree.assignments])[:, None]
        shares = np.where(is_above, np.maximum(shares - tumour * fit.doubling.share, shares / 2), shares)
    is_known = (fit.data.total_reads > 0) & (tumour * posterior.scale >= LEAST_TUMOUR)
    return np.where(is_known, np.maximum(shares, 0) / np.maximum(tumour, LEAST_TUMOUR), np.nan)

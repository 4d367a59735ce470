"""Simulated tumours that each break one assumption of the model."""

from collections.abc import Callable
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd

import phylosub_jax as ps
from phylosub_jax.workflow.simulation import Simulation


def no_copy_number(seed: int) -> Simulation:
    """A few clonal and subclonal gains and losses, of which the input says nothing."""
    tumour = ps.simulate(solid=True, seed=seed, trunk_gains=3, trunk_deletions=3, gains=0.5, deletions=0.5, artefacts=0)
    return replace(tumour, counts=tumour.counts.drop(columns=["major_cn", "minor_cn"]), segments=None)


def wrong_purity(seed: int) -> Simulation:
    """Two samples state half their purity, and one states 0.95."""
    tumour = ps.simulate(solid=True, seed=seed, artefacts=0, depth=400, trunk_gains=20, trunk_deletions=10)
    stated = tumour.counts.groupby("sample")["purity"].first()
    stated.iloc[:2] /= 2
    stated.iloc[2] = 0.95
    return replace(tumour, counts=tumour.counts.assign(purity=tumour.counts["sample"].map(stated)), segments=None)


def indels_read_low(seed: int) -> Simulation:
    """One call in six is a deletion that loses 10 to 45% of its variant reads."""
    rng, tumour = np.random.default_rng(seed), ps.simulate(snvs=120, lineages=5, samples=3, depth=800, seed=seed)
    snvs = tumour.counts["snv"].unique()
    kept = pd.Series(np.where(rng.random(len(snvs)) < 1 / 6, rng.uniform(0.55, 0.9, len(snvs)), 1), snvs)
    counts = _thinned(rng, tumour.counts, kept)
    return replace(tumour, counts=counts.assign(ref="AC", alt=np.where(counts["snv"].map(kept) < 1, "A", "GT")))


def biased_amplicons(seed: int) -> Simulation:
    """Each SNV has a bias of its own, of about 5%, in two deep samples."""
    rng = np.random.default_rng(seed)
    tumour = ps.simulate(snvs=300, lineages=4, samples=2, depth=3000, trunk_share=0.6, purity=0.9, seed=seed)
    snvs = tumour.counts["snv"].unique()
    kept = pd.Series(rng.normal(0.88, 0.045, len(snvs)).clip(max=1), snvs)
    return replace(tumour, counts=_thinned(rng, tumour.counts, kept).drop(columns="purity"), segments=None)


def two_founders(seed: int) -> Simulation:
    tree = nx.DiGraph([(0, 1), (1, 2), (1, 3), (0, 4), (4, 5)])
    return ps.simulate(tree=tree, snvs=80, samples=4, depth=200, seed=seed)


def _thinned(rng: np.random.Generator, counts: pd.DataFrame, kept: pd.Series) -> pd.DataFrame:
    variant = rng.binomial(counts["variant_reads"], counts["snv"].map(kept))
    return counts.assign(variant_reads=variant, total_reads=counts["total_reads"] - counts["variant_reads"] + variant)


BROKEN_KINDS: dict[str, Callable[[int], Simulation]] = {
    "copies": no_copy_number,
    "purity": wrong_purity,
    "indels": indels_read_low,
    "amplicons": biased_amplicons,
    "founders": two_founders,
}

"""A tiny posterior in which a subclone doubled its genome, from docs/model.md. It shares no code with the package.

Frequencies are shares of the DNA. The purity and the samples' scatter are held.
"""

import itertools
from collections import Counter
from math import exp, prod

import numpy as np
import pandas as pd
from scipy import stats

from tests import enumeration_solid as solid
from tests.enumeration import path_to
from tests.enumeration_solid import DEPTH, ERROR, OUTSIDE, PURITY, SINGLE

SHARE, SHARE_ERROR, SHARE_IS_WRONG, SECOND_COST = np.array([0.5, 0.25]), solid.CALLER_ERROR, solid.CALLER_IS_WRONG, -1.0
UNRELIABLE, RATE_IF_UNRELIABLE = 0.2, 0.7
URNS = {"elsewhere": (0.2, 2.0), "on": (1.0, 1.0), "above": (2.0, 0.2)}  # before the doubling, and not
VARIANT, PLOIDY = np.array([[6, 4], [4, 1], [2, 2]]), 1 + SHARE
HELD_PURITY = solid.in_dna(PURITY, PLOIDY)[0]
MISCALL_FACTOR, MISCALL_ERROR, MISCALL_RATE = 1.4, 0.1, 0.1  # each SNV is a region of its own
HISTORIES = [(0, False), (1, False), (0, True), (1, True)]  # before the doubling, and miscalled


def tables():
    """The counts, and segments on enough chromosomes to show the doubling."""
    rows = [(f"{snv + 1}:100", f"r{at}", VARIANT[snv, at], DEPTH, PURITY[at]) for snv, at in np.ndindex(VARIANT.shape)]
    segments = [(f"r{at}", name, 1, 10**8, 1 + SHARE[at], 1 + SHARE[at]) for at in (0, 1) for name in range(1, 11)]
    return (
        pd.DataFrame(rows, columns=["snv", "sample", "variant_reads", "total_reads", "purity"]),
        pd.DataFrame(segments, columns=["sample", "chromosome", "start", "end", "major_cn", "minor_cn"]),
    )


def read_probability(snv, history, phi):
    """Every locus has the mean ploidy, so its copies do not depend on the purity."""
    (is_before, is_miscalled), per_copy = HISTORIES[history], (1 - 2 * ERROR) / (2 * PLOIDY)
    dose = per_copy * phi * (2 + SHARE) / 2
    mean = ERROR + per_copy * (phi + is_before * np.minimum(HELD_PURITY * SHARE, phi)) * MISCALL_FACTOR**is_miscalled
    variance = solid.DOSAGE_ERROR**2 + is_miscalled * MISCALL_ERROR**2
    rate = (1 - UNRELIABLE) * solid.DISCORDANCE_RATES[True] + UNRELIABLE * RATE_IF_UNRELIABLE
    return solid.count_probability(VARIANT[snv], mean, variance, dose, rate, solid.SCATTER).prod(axis=-1)


def miscall_weight(labels, histories):
    miscalled = [HISTORIES[history][1] for node, history in zip(labels, histories, strict=True) if node != SINGLE]
    return MISCALL_RATE ** sum(miscalled) * (1 - MISCALL_RATE) ** miscalled.count(False)


def befores_of(histories):
    return tuple(HISTORIES[history][0] for history in histories)


def placements(parents):
    """The doubled lineages, with their prior probability."""
    lineages = [node for node in range(1, len(parents)) if parents[node] != OUTSIDE]
    weights = {(node,): 1.0 for node in lineages}
    for first, second in itertools.combinations(lineages, 2):
        if first not in path_to(parents, second) and second not in path_to(parents, first):
            weights[first, second] = exp(-SECOND_COST) / (len(lineages) + 1)
    return {nodes: weight / sum(weights.values()) for nodes, weight in weights.items()}


def doubling_weight(parents, labels, histories, eta):
    """Summed over the placements, for η as (node, ..., sample)."""
    phi, total = solid.phi_of(parents, eta), 0
    for doubled, weight in placements(parents).items():
        seen, above = Counter(), {node for own in doubled for node in path_to(parents, own)}
        for node, is_before in zip(labels, befores_of(histories), strict=True):
            if node != SINGLE:
                urn = URNS["on" if node in doubled else "above" if node in above else "elsewhere"]
                weight *= (urn[1 - is_before] + seen[node, is_before]) / (sum(urn) + seen[node, 0] + seen[node, 1])
                seen[node, is_before] += 1
        fraction = phi[list(doubled)].sum(axis=0) / np.maximum(1 - eta[0], 1e-9)
        match = (1 - SHARE_IS_WRONG) * stats.norm.pdf(SHARE, fraction, SHARE_ERROR) + SHARE_IS_WRONG
        total = total + weight * match.prod(axis=-1)
    return total


class DoublingEnumeration:
    """η is integrated by Monte Carlo over its prior."""

    def __init__(self, points=6000):
        rng = np.random.default_rng(0)
        self._etas = {
            lineages: solid.draw_eta(rng, lineages, points, PLOIDY) for lineages in range(1, len(VARIANT) + 1)
        }
        self._free = rng.random((len(VARIANT), points, 2))
        self.singles = [solid.single_probability(variant, 1 + SHARE, 1 + SHARE, PURITY) for variant in VARIANT]
        of_samples = {lineages: solid.sample_weight(eta, PLOIDY) for lineages, eta in self._etas.items()}
        self._factors, totals = {}, []
        for parents, labels in solid.structures(len(VARIANT)):
            eta = self._eta(parents)
            phi, weight = solid.phi_of(parents, eta), solid.structure_weight(parents, labels)
            weight *= prod(eta[node].any(axis=1) | (parents.count(node) > 1) for node in range(1, len(parents)))
            weight *= of_samples[len(parents) - 1 - parents.count(OUTSIDE)]
            fits = [
                [read_probability(snv, history, phi[node]) for history in range(len(HISTORIES))]
                if node
                else [self.singles[snv]]
                for snv, node in enumerate(labels)
            ]
            of_doubling = {}
            for histories in itertools.product(*map(range, map(len, fits))):
                if (befores := befores_of(histories)) not in of_doubling:
                    of_doubling[befores] = doubling_weight(parents, labels, histories, eta)
                reads = (own[history] for own, history in zip(fits, histories, strict=True))
                factors = weight, miscall_weight(labels, histories), of_doubling[befores], *reads
                self._factors[parents, labels, histories] = factors
                totals.append(prod(factors).sum())
        self._probabilities = np.array(totals) / sum(totals)

    def _eta(self, parents):
        groups = parents.count(OUTSIDE)
        return np.concatenate([self._etas[len(parents) - 1 - groups], self._free[:groups]])

    def draws(self, rng, count):
        """Parents, each SNV's node and history, and η."""
        states = list(self._factors)
        for index in rng.choice(len(states), count, p=self._probabilities):
            weights = prod(self._factors[states[index]])
            yield *states[index], self._eta(states[index][0])[:, rng.choice(len(weights), p=weights / weights.sum())]

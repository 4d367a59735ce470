"""A tiny posterior with shared errors, a free purity, scattered samples and several founders, from docs/model.md.

Like `enumeration_solid`, it shares no code with the package. Frequencies are shares of the DNA.
"""

import itertools
from collections import Counter
from functools import cache
from math import exp, prod

import numpy as np
import pandas as pd

from tests import enumeration_solid as solid
from tests.enumeration import path_to
from tests.enumeration_solid import DEPTH, ERROR, OUTSIDE, SINGLE

FOUNDER_COST, FACTOR_CONCENTRATION, SCATTERED, PRECISION_RANGE = 0.2, 0.3, 0.4, (1.5, 60.0)
MISCALL_FACTORS, MISCALL_ERROR, INDEL_FACTORS = (0.7, 1.4, 2.0), 0.4, (0.5,)
UNRELIABLE_RATE, RATE_IF_UNRELIABLE = 0.3, 0.9
RATES = {"miscalled": (0.3, 0.6), "biased": (0.5, 0.8)}

# The first two are neighbours, the first and the last are indels, and the last has lost a haplotype.
NAMES = "1:10000:AC>A", "1:20000:C>T", "last"
VARIANT, TOTAL = np.array([[3, 1], [9, 5], [2, 6]]), np.array([[2, 2], [2, 2], [1, 1]])
PLOIDY = TOTAL.sum(axis=0) / 6

# For each SNV and history: its answers, and its dosage.
MISCALLED = [({"miscalled": True}, factor) for factor in MISCALL_FACTORS]
HISTORIES = [
    [({"miscalled": False, "biased": False}, 1), *MISCALLED, ({"miscalled": False, "biased": True}, *INDEL_FACTORS)],
    [({"miscalled": False}, 1), *MISCALLED],
    [({"biased": False}, 1), ({"biased": True}, *INDEL_FACTORS)],
]


def table(stated):
    rows = [
        (
            NAMES[snv],
            f"r{sample}",
            VARIANT[snv, sample],
            DEPTH,
            1,
            TOTAL[snv, sample] - 1,
            "G" * (snv == 2),
            "-" * (snv == 2),
        )
        for snv, sample in np.ndindex(VARIANT.shape)
    ]
    names = [
        "snv",
        "sample",
        "variant_reads",
        "total_reads",
        "major_cn",
        "minor_cn",
        "reference_allele",
        "alternative_allele",
    ]
    counts = pd.DataFrame(rows, columns=names)
    return counts if stated is None else counts.assign(purity=np.tile(stated, len(NAMES)))


def read_probability(snv, history, phi, purity, scatter, is_unreliable):
    """Per sample."""
    (answers, dosage), is_altered = HISTORIES[snv][history], snv == 2
    per_copy = (1 - 2 * ERROR) / (2 * PLOIDY * (1 - purity) + purity * TOTAL[snv])
    is_miscalled, mean = answers.get("miscalled", False), np.minimum(ERROR + per_copy * dosage * phi, 1 - ERROR)
    variance = (1 if is_altered else 0.25) * solid.DOSAGE_ERROR**2 + is_miscalled * MISCALL_ERROR**2
    rate = np.where((snv < 2) & is_unreliable, RATE_IF_UNRELIABLE, solid.DISCORDANCE_RATES[is_altered])
    return solid.count_probability(VARIANT[snv], mean, variance, per_copy * phi, rate, scatter)


def history_weight(labels, histories):
    """Two urns for the region, and one for the indels."""
    weight, urns, factors = 1.0, Counter(), Counter()
    for snv, (node, history) in enumerate(zip(labels, histories, strict=True)):
        answers = HISTORIES[snv][history][0] if node != SINGLE else {}
        for question, answer in answers.items():
            yes, no = RATES[question]
            balls = {True: yes + urns[question, True], False: no + urns[question, False]}
            weight *= balls[answer] / sum(balls.values())
            urns[question, answer] += 1
        if answers.get("miscalled"):
            weight *= (FACTOR_CONCENTRATION + factors[history]) / (
                FACTOR_CONCENTRATION * len(MISCALLED) + factors.total()
            )
            factors[history] += 1
    return weight


def structure_weight(parents, labels):
    founders = [path_to(parents, node)[1] for node in labels if node != SINGLE and parents[node] != OUTSIDE]
    strangers = np.array([len(founders) - snvs for snvs in Counter(founders).values()])
    of_strangers = np.exp(-solid.SNV_COST_PER_DOSAGE_ERROR * solid.DOSAGE_ERROR * strangers).mean()
    return solid.structure_weight(parents, labels) * exp(-FOUNDER_COST * (parents.count(0) - 1)) * of_strangers


def near(rng, centre, deviation, shape):
    return solid.near(centre, deviation).rvs(shape, random_state=rng)


def draw_from_prior(rng, lineages, points, stated):
    """η as (node, point, sample); then the purity, scatter and region's state as (point, sample)."""
    shape = points, 2
    shares = rng.exponential(size=(lineages, *shape)) * (rng.random((lineages, *shape)) > solid.ABSENCE)
    tumour = rng.random(shape)
    if stated is not None:
        centre, deviation = solid.in_dna(stated, PLOIDY)
        tumour = np.where(
            rng.random(shape) < solid.CALLER_IS_WRONG, tumour * centre, near(rng, centre, deviation, shape)
        )
    tumour *= shares.any(axis=0)
    # The tie's normal part reaches past 0 and 1, and `_allowed` drops those points.
    purity = np.where(
        rng.random(shape) < solid.CALLER_IS_WRONG, rng.random(shape), rng.normal(tumour, solid.CALLER_ERROR)
    )
    scatter = (rng.random(shape) < SCATTERED) / np.exp(rng.uniform(*np.log(PRECISION_RANGE), shape))
    eta = np.concatenate([[1 - tumour], tumour * shares / np.maximum(shares.sum(axis=0), 1e-300)])
    return eta, purity.clip(0, 1), scatter, rng.random(shape) < UNRELIABLE_RATE


class ErrorEnumeration:
    """All that is continuous is integrated by Monte Carlo over its prior."""

    def __init__(self, stated, points=30_000):
        rng = np.random.default_rng(0)
        self._drawn = {count: draw_from_prior(rng, count, points, stated) for count in range(1, len(NAMES) + 1)}
        self._free, self._fit = rng.random((len(NAMES), points, 2)), cache(self._fit)
        minor = TOTAL - 1
        self.singles = [solid.single_probability(VARIANT[snv], 1, minor[snv], stated) for snv in range(len(NAMES))]
        self.states, weights = [], []
        for parents, labels in solid.structures(len(NAMES), many_founders=True):
            options = [range(len(HISTORIES[snv]) if node else 1) for snv, node in enumerate(labels)]
            for histories in itertools.product(*options):
                self.states.append(state := (parents, labels, histories))
                prior = structure_weight(parents, labels) * history_weight(labels, histories)
                weights.append(prior * self._weights(*state).mean())
        self.probabilities = np.array(weights) / sum(weights)

    def _points(self, lineages):
        eta, *of_samples = self._drawn[lineages]
        return np.concatenate([eta, self._free]), *of_samples

    def _fit(self, lineages, below, snv, history):
        eta, *of_samples = self._points(lineages)
        return read_probability(snv, history, eta[list(below)].sum(axis=0), *of_samples).prod(axis=1)

    def _weights(self, parents, labels, histories):
        lineages = len(parents) - 1 - parents.count(OUTSIDE)
        weights = self._allowed(parents, lineages)
        for snv, (node, history) in enumerate(zip(labels, histories, strict=True)):
            below = tuple(other for other in range(1, lineages + 1) if node in path_to(parents, other)) or (node,)
            weights = weights * (self._fit(lineages, below, snv, history) if node else self.singles[snv])
        return weights

    @cache  # noqa: B019
    def _allowed(self, parents, lineages):
        eta, purity, *_ = self._drawn[lineages]
        visible = prod(eta[node].any(axis=1) | (parents.count(node) > 1) for node in range(1, lineages + 1))
        without_tumour = np.where(eta[0] == 1, solid.CALLER_IS_WRONG, 1)
        return visible * (without_tumour * (purity % 1 > 0)).prod(axis=1)

    def draws(self, rng, count):
        """Parents, each SNV's node and history, η, the purity and the scatter."""
        indices, repeats = np.unique(rng.choice(len(self.states), count, p=self.probabilities), return_counts=True)
        for index, times in zip(indices, repeats, strict=True):
            parents, labels, histories = self.states[index]
            weights = self._weights(parents, labels, histories)
            eta, purity, scatter, _ = self._points(len(parents) - 1 - parents.count(OUTSIDE))
            for point in rng.choice(len(weights), times, p=weights / weights.sum()):
                of_samples = purity[point], scatter[point]
                yield parents, labels, histories, eta[: len(parents), point], *(tuple(at.tolist()) for at in of_samples)

"""A tiny solid tumour's posterior, with histories, outliers and absence, written out from docs/model.md.

It shares no code with the package. The costs are lowered, so that every kind of state has mass. Frequencies are shares
of the DNA. The purity and the samples' scatter are held, and `enumeration_errors` has them free.
"""

import itertools
from collections import Counter
from functools import cache
from math import exp, factorial, gamma, prod

import numpy as np
import pandas as pd
from scipy import stats

from tests.enumeration import all_trees, path_to

DEPTH, PURITY, ERROR = 14, np.array([0.8, 0.6]), 0.001
ABSENCE, PRECISION, DOSAGE_ERROR = 0.4, 30.0, 0.3
GROUP_COST, SNV_COST, TREE_COUNT, DISCORDANCE_RATES, COHESION, COHESION_SHAPE = -0.8, 0.35, 2.0, (0.05, 0.2), 0.3, 0.5

LINEAGE_COST, LINEAGE_WEIGHT, SNV_COST_PER_DOSAGE_ERROR, FIRST_SINGLE_COST, HEAD_START = -1.7, 2.0, 1.0, 0.9, 1.5

VARIANT = np.array([[6, 5], [4, 0], [7, 4], [1, 2]])
MAJOR = np.array([[1, 1], [1, 1], [2, 2], [1, 1]])
MINOR = np.array([[1, 1], [0.6, 0], [1, 1], [1, 1]])
ALTERED = [False, True, True, False]
PLOIDY = (MAJOR + MINOR).mean(axis=0) / 2
CALLER_ERROR, CALLER_IS_WRONG, SCATTER = 0.15, DISCORDANCE_RATES[True], np.array([0.0, 0.04])


def in_dna(stated, ploidy):
    """The centre and the deviation of the peak around a stated purity."""
    dna_per_cell = 1 - stated + stated * ploidy
    return stated * ploidy / dna_per_cell, (0.01 + 0.03 * stated) * ploidy / dna_per_cell**2


HELD_PURITY = in_dna(PURITY, PLOIDY)[0]

# For each SNV: the answers that a history gives, and its mutated copies per cell as a function of φ.
PLAIN = {}, lambda phi: phi
HISTORIES = [
    [PLAIN],
    [
        ({"changed": False}, lambda phi: phi),
        ({"changed": True}, lambda phi: np.maximum(phi - 0.4 * HELD_PURITY, 0) * [1, 0]),
    ],
    [
        ({"several": False}, lambda phi: phi),
        ({"several": True}, lambda phi: 2 * phi),
    ],
    [PLAIN],
]
EARLY = {"changed": (1, 1), "several": (1, 1)}
LATE = {"changed": (1, 10), "several": (0.25, 100)}
OF_GROUPS = {"changed": (0.25, 100), "several": (1, 1)}
SINGLE, OUTSIDE = 0, -3


def table():
    rows = [
        (f"s{snv}", f"r{sample}", VARIANT[snv, sample], DEPTH, MAJOR[snv, sample], MINOR[snv, sample], PURITY[sample])
        for snv, sample in np.ndindex(VARIANT.shape)
    ]
    return pd.DataFrame(
        rows, columns=["snv", "sample", "variant_reads", "total_reads", "major_cn", "minor_cn", "purity"]
    )


def beta_binomial(variant, mean, precision):
    return stats.betabinom.pmf(variant, DEPTH, precision * mean, precision * (1 - mean))


def count_probability(variant, mean, variance, discordant_dose, rate, scatter):
    """`variance` is the squared relative error of the dosage, and `rate` the chance of being discordant."""
    usual = beta_binomial(variant, mean, 1 / (1 / PRECISION + scatter + variance * mean))
    kept, lost = (
        beta_binomial(variant, at, 1 / at) for at in (ERROR + discordant_dose / (1 + discordant_dose + ERROR), ERROR)
    )
    return (1 - rate) * usual + rate * (0.8 * kept + 0.2 * lost)


def read_probability(snv, copies_at, phi, scatter=SCATTER):
    """Per sample, for φ shaped (..., sample)."""
    per_copy = (1 - 2 * ERROR) / (2 * PLOIDY * (1 - HELD_PURITY) + HELD_PURITY * (MAJOR[snv] + MINOR[snv]))
    mean, dose = np.minimum(ERROR + per_copy * copies_at(phi), 1 - ERROR), per_copy * phi * (1 + MAJOR[snv]) / 2
    rate = DISCORDANCE_RATES[ALTERED[snv]]
    return count_probability(VARIANT[snv], mean, ALTERED[snv] * DOSAGE_ERROR**2, dose, rate, scatter)


def single_probability(variant, major, minor, purity):
    germline = 0.1 * beta_binomial(variant, 0.99, 150).prod()
    if purity is not None:
        everyone = 2 * (1 - purity) + purity * (major + minor)
        fractions = [np.full(2, 0.5), *((1 - purity + purity * copies) / everyone for copies in (major, minor))]
        heterozygous = np.mean([beta_binomial(variant, fraction, 150) for fraction in fractions], axis=0).prod()
        germline += 0.9 * heterozygous
    level = np.mean([beta_binomial(variant, level, 150).prod() for level in np.geomspace(0.005, 0.25, 24)])
    return 0.1 * germline + 0.45 * (level + beta_binomial(variant, 0.2, 3).prod())


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [[items[0]], *rest]
        for index in range(len(rest)):
            yield [*rest[:index], [items[0], *rest[index]], *rest[index + 1 :]]


def structures(snvs, many_founders=False):
    """Parents, with groups of outliers last, and each SNV's node."""
    for fates in itertools.product(("tree", "group", "single"), repeat=snvs):
        inside, grouped = ([snv for snv, fate in enumerate(fates) if fate == name] for name in ("tree", "group"))
        for (parents, labels), groups in itertools.product(
            all_trees(len(inside), many_founders) if inside else (), partitions(grouped)
        ):
            nodes = dict(zip(inside, labels, strict=True))
            nodes |= {snv: len(parents) + number for number, group in enumerate(groups) for snv in group}
            yield (*parents, *[OUTSIDE] * len(groups)), tuple(nodes.get(snv, SINGLE) for snv in range(snvs))


@cache
def count_shapes(lineages):
    return sum(len(set(labels)) == lineages for _, labels in all_trees(lineages, False))


def structure_weight(parents, labels):
    """By seating the SNVs one after another."""
    weight, seated, in_tree = 1.0, Counter(), 0
    for node in labels:
        if node == SINGLE:
            weight *= 1 + seated[node] if seated[node] else exp(-FIRST_SINGLE_COST)
        elif parents[node] == OUTSIDE:
            weight *= (seated[node] or exp(-GROUP_COST)) * exp(-SNV_COST - SNV_COST_PER_DOSAGE_ERROR * DOSAGE_ERROR)
        else:
            weight *= TREE_COUNT + in_tree
            in_tree += 1
        seated[node] += 1
    lineages = [node for node in range(1, len(parents)) if parents[node] != OUTSIDE]
    pulls = (
        gamma(COHESION_SHAPE + COHESION * seated[node])
        / gamma(COHESION_SHAPE)
        / COHESION_SHAPE ** (COHESION * seated[node])
        for node in lineages
    )

    def of_partition(founder):
        balls, chance = {node: LINEAGE_WEIGHT + HEAD_START * (node == founder) for node in lineages}, 1.0
        for node in filter(balls.__contains__, labels):
            chance *= balls[node] / sum(balls.values())
            balls[node] += 1
        return chance

    partition = np.mean([of_partition(node) for node in lineages if parents[node] == 0]) * factorial(len(lineages))
    return weight * prod(pulls) * partition * exp(-LINEAGE_COST * len(lineages)) / count_shapes(len(lineages))


def history_weight(parents, labels, histories):
    """Each node answers each question from a Pólya urn."""
    weight, urns = 1.0, Counter()
    for snv, (node, history) in enumerate(zip(labels, histories, strict=True)):
        for question, answer in HISTORIES[snv][history][0].items() if node != SINGLE else ():
            yes, no = {0: EARLY, OUTSIDE: OF_GROUPS}.get(parents[node], LATE)[question]
            balls = {True: yes + urns[node, question, True], False: no + urns[node, question, False]}
            weight *= balls[answer] / sum(balls.values())
            urns[node, question, answer] += 1
    return weight


def near(centre, deviation):
    return stats.truncnorm(-centre / deviation, (1 - centre) / deviation, centre, deviation)


def sample_weight(eta, ploidy):
    """What `draw_eta` leaves out: the cost of a sample without tumour, and the density of the held purity."""
    return (np.where(eta[0] == 1, CALLER_IS_WRONG, 1) * tie(in_dna(PURITY, ploidy)[0], 1 - eta[0])).prod(axis=-1)


def tie(purity, tumour):
    return (1 - CALLER_IS_WRONG) * stats.norm.pdf(purity, tumour, CALLER_ERROR) + CALLER_IS_WRONG


def draw_eta(rng, lineages, points, ploidy):
    """From the prior, as (node, point, sample)."""
    shares = rng.exponential(size=(lineages, points, 2)) * (rng.random((lineages, points, 2)) > ABSENCE)
    centre, deviation = in_dna(PURITY, ploidy)
    if_right = near(centre, deviation).rvs((points, 2), random_state=rng)
    is_wrong = rng.random((points, 2)) < CALLER_IS_WRONG
    tumour = np.where(is_wrong, rng.random((points, 2)) * centre, if_right) * shares.any(axis=0)
    return np.concatenate([[1 - tumour], tumour * shares / np.maximum(shares.sum(axis=0), 1e-300)])


def phi_of(parents, eta):
    lineages = [node for node, parent in enumerate(parents) if parent != OUTSIDE]
    below = [[other for other in lineages if node in path_to(parents, other)] or [node] for node in range(len(parents))]
    return np.array([eta[nodes].sum(axis=0) for nodes in below])


class SolidEnumeration:
    """η is integrated by Monte Carlo over its prior."""

    def __init__(self, scatter=SCATTER, points=20_000):
        rng, grid = np.random.default_rng(0), np.linspace(0, 1, 4001)[:, None].repeat(2, axis=1)
        self._curves = [
            [read_probability(snv, copies, grid, scatter) for _, copies in own] for snv, own in enumerate(HISTORIES)
        ]
        self._etas = {lineages: draw_eta(rng, lineages, points, PLOIDY) for lineages in range(1, len(VARIANT) + 1)}
        self._of_samples = {lineages: sample_weight(eta, PLOIDY) for lineages, eta in self._etas.items()}
        self._free, self._singles = (
            rng.random((len(VARIANT), points, 2)),
            [single_probability(*locus, PURITY) for locus in zip(VARIANT, MAJOR, MINOR, strict=True)],
        )
        self.states, weights = [], []
        for parents, labels in structures(len(VARIANT)):
            visible, fits = self._fits(parents, labels)
            prior = structure_weight(parents, labels)
            for histories in itertools.product(*map(range, map(len, fits))):
                likelihood = prod((own[history] for own, history in zip(fits, histories, strict=True)), start=visible)
                self.states.append((parents, labels, histories))
                weights.append(prior * history_weight(parents, labels, histories) * likelihood.mean())
        self.probabilities = np.array(weights) / sum(weights)

    def draws_on(self, rng, parents, labels, count):
        """Histories and η, given the rest."""
        chosen = np.array([state[:2] == (parents, labels) for state in self.states]) * self.probabilities
        return [drawn[2:] for drawn in self.draws(rng, count, chosen / chosen.sum())]

    def _eta(self, parents):
        groups = parents.count(OUTSIDE)
        return np.concatenate([self._etas[len(parents) - 1 - groups], self._free[:groups]])

    def _fits(self, parents, labels):
        eta = self._eta(parents)
        visible = np.all([eta[node].any(axis=1) | (parents.count(node) > 1) for node in range(1, len(parents))], axis=0)
        visible = visible * self._of_samples[len(parents) - 1 - parents.count(OUTSIDE)]
        cells = np.rint(phi_of(parents, eta) * 4000).astype(int)
        fits = [
            [curve[cells[node], [0, 1]].prod(axis=1) for curve in self._curves[snv]] if node else [self._singles[snv]]
            for snv, node in enumerate(labels)
        ]
        return visible, fits

    def draws(self, rng, count, probabilities=None):
        """Parents, each SNV's node and history, and η."""
        probabilities = self.probabilities if probabilities is None else probabilities
        indices, repeats = np.unique(rng.choice(len(self.states), count, p=probabilities), return_counts=True)
        for index, times in zip(indices, repeats, strict=True):
            parents, labels, histories = self.states[index]
            visible, fits = self._fits(parents, labels)
            weights = prod((own[history] for own, history in zip(fits, histories, strict=True)), start=visible)
            for eta in self._eta(parents)[:, rng.choice(len(weights), times, p=weights / weights.sum())].swapaxes(0, 1):
                yield parents, labels, histories, eta

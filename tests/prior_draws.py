"""A solid tumour drawn from the default model's own prior, with one founder, as docs/model.md gives it.

Factors that are no density, such as costs, are met by rejection. Groups of outliers are left out, since their prior
mass is under 0.0001. Of the package this takes each SNV's list of histories, and the code that draws new reads.
"""

from math import exp, lgamma, log
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import stats

from phylosub_jax.inference.prediction import replicate_reads
from phylosub_jax.maths.tree import subtree_matrix
from phylosub_jax.model.noise import Noise
from phylosub_jax.model.outliers import draw_single_reads

_MOST_COHESION = 2.0  # a bound on that factor, for up to 40 SNVs


class Tumour(NamedTuple):
    parents: np.ndarray
    nodes: np.ndarray
    histories: np.ndarray
    eta: np.ndarray  # as shares of the DNA
    noise: Noise
    variant: np.ndarray


def draw_tumour(rng, data, model):
    """At the depths, copy numbers and stated purities of `data`."""
    while (drawn := _try_tree(rng, model)) is None:
        pass
    (parents, nodes, eta, purity), constants = drawn, model.constants
    rows, noise = _draw_rows(rng, model, nodes), _draw_noise(rng, constants, purity)
    unreliable = model.regions.spread(rng.random((len(model.regions), len(purity))) < constants.region_is_unreliable)
    variant = replicate_reads(rng, model, rows, (subtree_matrix(parents) @ eta)[nodes], noise, unreliable)
    variant[nodes == 0] = draw_single_reads(rng, data, np.flatnonzero(nodes == 0), constants)
    return Tumour(parents, nodes, rows - model.rows.first[:-1], eta, noise, variant)


def _try_tree(rng, model):
    constants, (snvs, samples), guide = model.constants, model.variant.shape, model.guide
    lineages = rng.integers(1, snvs + 1)
    weights = rng.dirichlet(constants.lineage_weight + constants.head_start_of_founder * (np.arange(lineages) == 0))
    nodes = (1 + rng.choice(lineages, snvs, p=weights)) * (rng.random(snvs) > rng.beta(1, constants.tree_count))
    singles, *sizes = np.bincount(nodes, minlength=lineages + 1)
    if not all(sizes):
        return None
    start, pulls = constants.cohesion * constants.cohesive_size, constants.cohesion * np.array(sizes)
    chance = exp(sum(lgamma(start + pull) - lgamma(start) - pull * log(start) for pull in pulls)) / _MOST_COHESION
    chance *= exp(-constants.first_single_cost * (singles > 0) - constants.lineage_cost * lineages)

    parents = np.r_[-1, np.zeros(lineages, dtype=int)]
    for parent, child in nx.bfs_edges(nx.random_labeled_tree(lineages, seed=rng), 0):
        parents[child + 1] = parent + 1
    shares = rng.exponential(size=(lineages, samples)) * (rng.random((lineages, samples)) > rng.random())
    is_visible = shares.any(axis=1) | (np.bincount(parents[1:], minlength=lineages + 1)[1:] > 1)
    is_wrong, is_untied = rng.random((2, samples)) < constants.caller_is_wrong
    ends = -guide.centre / guide.deviation, (1 - guide.centre) / guide.deviation
    if_right = stats.truncnorm.rvs(*ends, guide.centre, guide.deviation, random_state=rng)
    tumour = np.where(is_wrong, rng.random(samples) * guide.centre, if_right) * shares.any(axis=0)
    purity = np.where(is_untied, rng.random(samples), rng.normal(tumour, constants.caller_error))
    chance *= constants.caller_is_wrong ** np.count_nonzero(tumour == 0)
    if rng.random() > chance * is_visible.all() * ((purity > 0) & (purity < 1)).all():
        return None
    return parents, nodes, np.vstack([1 - tumour, tumour * shares / np.maximum(shares.sum(axis=0), 1e-300)]), purity


def _draw_rows(rng, model, nodes):
    rows, constants = model.rows, model.constants
    priors = np.array([constants.choices_in_founders] * 2 + [constants.choices_in_subclones] * (nodes.max() - 1))
    yes = rng.beta(priors[:, ::2], priors[:, 1::2])
    of_choices = np.where(rows.choices > 0, np.dstack([yes, 1 - yes]).reshape(priors.shape)[nodes[rows.snv]], 1)
    rates, means = rng.beta(*model.pools.prior.T), model.pools.prior[:, 0] / model.pools.prior.sum(axis=1)
    tilts = np.append(np.column_stack([rates / means, (1 - rates) / (1 - means)]), 1)
    chances = np.exp(rows.log_weight) * of_choices.prod(axis=1) * tilts[rows.answers].prod(axis=1)
    by_snv = np.split(chances, rows.first[1:-1])
    return rows.first[:-1] + [
        rng.choice(len(own), p=own) if node else 0 for own, node in zip(by_snv, nodes, strict=True)
    ]


def _draw_noise(rng, constants, purity):
    def log_uniform(size=None):
        return np.exp(rng.uniform(*np.log(constants.precision_range), size))

    while rng.random() > exp(-constants.low_precision / (precision := log_uniform())):
        pass
    scatter = (rng.random(len(purity)) < constants.sample_is_scattered) / log_uniform(len(purity))
    return Noise(precision, rng.uniform(*constants.dosage_error_range), tuple(purity), tuple(scatter))

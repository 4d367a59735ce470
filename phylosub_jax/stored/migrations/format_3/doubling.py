"""A genome doubling below the founder, as format 3 found it in the copy numbers and weighed its places on a tree."""

from typing import Any

import numpy as np
from scipy.special import betaln, softmax

from phylosub_jax.maths.tree import CloneTree, shape_of
from phylosub_jax.stored.migrations.format_3.inputs import Input


def doubled_share(data: Input, constants: dict[str, Any]) -> tuple[np.ndarray | None, int | None]:
    """Of each sample's tumour cells; and any sample whose copies the caller more likely halved or doubled."""
    if not constants["doublings"] or (genome := _known_genome(data)) is None:
        return None, None
    (major, minor, weights), near = genome, constants["nearly_whole"]

    def best_share(copies: np.ndarray, whole: np.ndarray | None) -> float:
        shares = np.linspace(0, 1, 101 if (copies % 1).any() else 2)[:, None]
        undoubled = np.round(copies.round(2) / (1 + shares)) if whole is None else whole
        gaps = (copies.round(2) / np.maximum(undoubled, 1) - 1 - shares) / constants["doubled_share_error"]
        return float(shares[((np.exp(-0.5 * gaps**2) * (undoubled > 0)) @ weights).round(9).argmax(), 0])

    fewest = int((weights @ major).argmin())
    majors, minors = (
        np.round(copies[:, fewest] / (1 + best_share(major[:, fewest], None))) for copies in (major, minor)
    )
    share = np.array([best_share(column, majors) for column in major.T])
    if share.max() <= near or share.min() >= 1 - near:
        return None, None
    for copies, whole, needed in ((major, majors, 0.5), (minor, minors, 0.25)):
        agrees = np.abs(copies[:, share.argmax()] - whole * (1 + share.max())) < whole * min(near, share.max() / 2)
        if (whole > 0).any() and weights @ agrees / weights[whole > 0].sum() < needed:
            return None, None
    doubled = share == 1
    is_odd = (np.hstack([major[:, doubled], minor[:, doubled]]).round() % 2 > 0).any(axis=1)
    if (share % 1).any() or min(doubled.sum(), (~doubled).sum()) > 1 or weights @ is_odd >= 0.02:
        return share, None
    return share, int((doubled if doubled.sum() == 1 else ~doubled).argmax())


def _known_genome(data: Input) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    if not data.copies:
        return None
    given, copies, weights, chromosomes = data.given, data.copies, np.ones(len(data.snvs)), None
    if "genome_start" in given:
        copies = [given[f"genome_{name}_cn"].values for name in ("total", "major", "minor")]
        weights, chromosomes = (
            (given["genome_end"] - given["genome_start"] + 1).values,
            given["genome_chromosome"].values,
        )
    elif (data.is_placed & ~np.isnan(copies[0]).all(axis=1)).any():
        chromosomes = np.where(data.is_placed, data.chromosomes(), "")
    known = ~np.isnan(copies[0]).any(axis=1)
    if known.sum() < 20 if chromosomes is None else len(set(chromosomes[known]) - {""}) < 8:
        return None
    total, major, minor = (field[known] for field in copies)
    has_alleles = ~np.isnan(minor).any(axis=1, keepdims=True)
    return np.where(has_alleles, major, total), np.where(has_alleles, minor, 0), weights[known] / weights[known].sum()


def places_on(
    tree: CloneTree, eta: np.ndarray, answers: np.ndarray, share: np.ndarray, constants: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each place's one or two nodes, its probability, and whether it matches the share.

    `answers` is (SNV, 2): whether its history is from before the doubling, and whether from after it.
    """
    shape, error = shape_of(tuple(tree.parents.tolist())), constants["doubled_share_error"]
    lineages = np.array(shape.order[1:])
    pairs = lineages[np.argwhere(np.triu((shape.subtrees + shape.subtrees.T)[np.ix_(lineages, lineages)] == 0))]
    nodes = np.vstack([np.column_stack([lineages, 0 * lineages]), pairs])
    doubles = (np.arange(len(eta)) == nodes[..., None]).any(axis=1) * (np.arange(len(eta)) > 0)
    priors = np.array(constants["choices_by_doubling"])[np.where(doubles, 1, 2 * (doubles @ shape.subtrees.T > 0))]
    seen = np.column_stack([np.bincount(tree.assignments, column, len(eta)) for column in answers.T])
    of_histories = (betaln(*(priors + seen).T) - betaln(*priors.T))[1:].sum(axis=0)
    gaps = (doubles @ shape.subtrees @ eta / np.maximum(eta[1:].sum(axis=0), 1e-300) - share) / error
    wrong, of_second = constants["doubled_share_is_wrong"], constants["second_doubling_cost"] + np.log(len(eta))
    of_share = np.log((1 - wrong) * np.exp(-0.5 * gaps**2) / (np.sqrt(2 * np.pi) * error) + wrong).sum(axis=1)
    matches = ((np.abs(gaps) < 5) | ~eta[1:].any(axis=0)).all(axis=1)
    return nodes, softmax(of_histories + of_share - of_second * (nodes[:, 1] > 0)), matches

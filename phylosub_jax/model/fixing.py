"""Makes the NumPyro model's argument from a user's data and tree."""

from typing import Any

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.errors import InputError
from phylosub_jax.model.estimates import pooled_moments
from phylosub_jax.model.numpyro_model import FixedTree
from phylosub_jax.model.reads import prepare_reads
from phylosub_jax.model.tree import subtree_matrix
from phylosub_jax.model.user_trees import as_clone_tree


def fixed_tree(data: ReadCounts, tree: Any, *, kappa: float = 1.0, precision: float | None = None) -> FixedTree:
    """The argument of `phylosub_model`.

    `tree` is a DiGraph like `Result.best_tree`, whose node numbers it keeps. `kappa` is the concentration of the prior
    on η, and a `precision` turns on beta-binomial noise.
    """
    if not kappa > 0 or not (precision is None or precision > 0):
        raise InputError(f"kappa = {kappa!r} and precision = {precision!r}: both must be above 0")
    parents, assignments = as_clone_tree(tree, data.snvs)
    reads = prepare_reads(data)
    groups = [np.flatnonzero(assignments == node) for node in range(len(parents))]
    information = 1 / pooled_moments(reads, groups, precision)[1]
    total, curves = reads.variant + reads.reference, reads.curves.take(reads.kind)
    return FixedTree(subtree_matrix(parents), assignments, reads.variant, total, curves, information, kappa, precision)

"""Makes the NumPyro model's argument from a user's data and tree."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.given.trees import as_given_tree, as_graph
from phylosub_jax.errors import InputError
from phylosub_jax.maths.estimates import pooled_moments
from phylosub_jax.maths.tree import OUTSIDE, subtree_matrix
from phylosub_jax.model.constants import DEFAULT, OF_FORMAT_2
from phylosub_jax.model.copy_models import COPY_MODELS, read_model
from phylosub_jax.model.numpyro_model import FixedTree
from phylosub_jax.model.priors.histories import prior_counts
from phylosub_jax.model.read_model import Discordance, Rows


def fixed_tree(
    data: ReadCounts,
    tree: Any,
    *,
    kappa: float = 1.0,
    precision: float | None = None,
    copy_model: Literal["pyclone", "history"] = "pyclone",
    absence: float = 0.0,
    dosage_error: float = 0.0,
    shared_errors: bool = False,
) -> FixedTree:
    """The argument of `phylosub_model`.

    `tree` is a DiGraph like `Result.best_tree`, whose node numbers it keeps, and whose outliers stay outliers. `kappa`
    is the concentration of the prior on η, and `absence` the prior chance that an η is 0. A `precision` turns on
    beta-binomial noise, which `dosage_error` widens where histories meet an altered copy number.
    `shared_errors` adds the histories of a wrong copy number and of biased reads.
    """
    if not kappa > 0 or not (precision is None or precision > 0):
        raise InputError(f"kappa = {kappa!r} and precision = {precision!r}: both must be above 0")
    if not (0 <= absence < 1 and 0 <= dosage_error < 1):
        raise InputError(f"absence = {absence!r} and dosage_error = {dosage_error!r}: both must be from 0 to under 1")
    if copy_model not in COPY_MODELS:
        raise InputError(f"copy_model = {copy_model!r}: choose 'pyclone' or 'history'")
    graph = as_graph(tree)
    given = as_given_tree(graph, data.snvs)
    parents, nodes, groups = given.parents, given.assignments, given.members_of_groups
    for number, group in enumerate(groups, start=len(parents)):
        nodes[group] = number
    constants = (
        replace(DEFAULT, infers_purity=False, unreliable_rate=0.0, doublings=False) if shared_errors else OF_FORMAT_2
    )
    model, kept = read_model(data, copy_model, not nodes.all(), constants), nodes > 0
    members = [np.flatnonzero((nodes == node) & kept) for node in range(len(parents))]
    information = 1 / pooled_moments(model.plain, members + groups, precision)[1]
    variant, total = model.variant[kept], (model.variant + model.reference)[kept]
    fixed = FixedTree(
        subtree_matrix(parents),
        nodes[kept],
        variant,
        total,
        model.curves.take(model.plain.kind[kept]),
        information[: len(parents)],
        kappa,
        precision,
        absence or None,
        model.guide,
        group_information=information[len(parents) :] if groups else None,
        single_outliers=None if kept.all() else np.logaddexp.reduce(model.single_outliers[:, ~kept]),
    )
    if not COPY_MODELS[copy_model].has_histories:
        return fixed
    counts, chosen = np.diff(model.rows.first)[kept], kept[model.rows.snv]
    return fixed._replace(
        curves=model.curves,
        rows=Rows(
            np.r_[0, counts.cumsum()], np.arange(len(counts)).repeat(counts), *(f[chosen] for f in model.rows[2:])
        ),
        choice_counts=prior_counts(np.r_[parents, [OUTSIDE] * len(groups)], model.constants),
        pools=model.pools if model.pools.unasked else None,
        discordance=model.discordance and Discordance(*(field[kept] for field in model.discordance)),
        dosage_error=dosage_error,
    )

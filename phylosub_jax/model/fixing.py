"""Makes the NumPyro model's argument from a user's data and tree."""

from typing import Any, Literal

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.given.trees import as_given_tree, as_graph
from phylosub_jax.errors import InputError
from phylosub_jax.maths.estimates import pooled_moments
from phylosub_jax.maths.tree import OUTSIDE, subtree_matrix
from phylosub_jax.model.constants import DEFAULT
from phylosub_jax.model.copy_models import COPY_MODELS, read_model
from phylosub_jax.model.noise import Discordance, Noise
from phylosub_jax.model.numpyro_model import FixedTree, HeldDoubling, HeldPurity
from phylosub_jax.model.priors.doublings import ABOVE, DOUBLED, ELSEWHERE, ON, DoublingPrior, placements_in
from phylosub_jax.model.priors.histories import log_rates, prior_counts
from phylosub_jax.model.read_model import ReadModel, Rows

# For placing a doubling. More of each are slower, and seldom change the answer.
_CELL_FRACTIONS, _MOST_SNVS_PER_NODE, _FITTING_ROUNDS = np.linspace(0, 1, 51), 40, 10


def fixed_tree(
    data: ReadCounts,
    tree: Any,
    *,
    kappa: float = 1.0,
    precision: float | None = None,
    copy_model: Literal["pyclone", "history"] = "pyclone",
    absence: float = 0.0,
    dosage_error: float = 0.0,
) -> FixedTree:
    """The argument of `phylosub_model`.

    `tree` is a DiGraph like `Result.best_tree`, whose node numbers it keeps, and whose outliers stay outliers. `kappa`
    is the concentration of the prior on η, and `absence` the prior chance that an η is 0. A `precision` turns on
    beta-binomial noise, which `dosage_error` widens under histories, where a copy number may be off.

    With `copy_model="history"` it is the model of `fit`, given the noise: the purity is where a fit starts, no sample
    is more scattered than the others, and no region is unreliable. Any doubling is at its likeliest place.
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
    model, kept = read_model(data, copy_model, not nodes.all(), DEFAULT), nodes > 0
    members = [np.flatnonzero((nodes == node) & kept) for node in range(len(parents))]
    information = 1 / pooled_moments(model.plain, members + groups, precision)[1]
    variant, total = model.variant[kept], model.total[kept]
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
        least_called=model.calling and model.calling.least[kept],
    )
    if not COPY_MODELS[copy_model].has_histories:
        return fixed
    with_groups = (*parents.tolist(), *[OUTSIDE] * len(groups))
    choice_counts = prior_counts(np.array(with_groups), model.constants)
    if model.ploidy is not None:
        tied = model.frequency_prior(kappa, absence, Noise(purity=model.clonal_frequency)).guide
        fixed = fixed._replace(purity=HeldPurity(model.ploidy, tied))
    if (prior := model.doubling) is not None:
        placement = _likeliest_placement(model, prior, with_groups, members, Noise(precision, dosage_error))
        choice_counts[:, DOUBLED] = prior.prior_counts(with_groups, placement)
        doubled = np.flatnonzero(placements_in(with_groups).doubles[placement])
        errors = prior.constants.caller_error**2, prior.constants.caller_is_wrong
        fixed = fixed._replace(doubling=HeldDoubling(doubled, prior.share, *errors))
    counts, chosen = np.diff(model.rows.first)[kept], kept[model.rows.snv]
    return fixed._replace(
        curves=model.curves,
        rows=Rows(
            np.r_[0, counts.cumsum()], np.arange(len(counts)).repeat(counts), *(f[chosen] for f in model.rows[2:])
        ),
        choice_counts=choice_counts,
        pools=model.pools if model.pools.unasked else None,
        discordance=model.discordance and Discordance(*(field[kept] for field in model.discordance)),
        dosage_error=dosage_error,
    )


def _likeliest_placement(
    model: ReadModel, prior: DoublingPrior, parents: tuple[int, ...], members: list[np.ndarray], noise: Noise
) -> int:
    """Each lineage is fitted alone: off the path to the doubling, as the doubled one, and as its ancestor.

    The doubled one has two fits, a factor of two apart: with most of its SNVs after the doubling, or before it.
    """
    counts, relations = prior_counts(np.array(parents), model.constants), placements_in(parents).relations
    by_relation, starts = prior.constants.choices_by_doubling, (ELSEWHERE, ABOVE)
    fits = np.zeros((len(starts), len(by_relation), len(parents)))
    fractions = np.zeros((*fits.shape, len(prior.share)))
    for node, snvs in enumerate(members):
        if not len(snvs):
            continue
        rows = np.flatnonzero(np.isin(model.rows.snv, snvs[:: -(-len(snvs) // _MOST_SNVS_PER_NODE)]))
        phis = (np.tile(fraction * model.clonal_frequency, (len(rows), 1)) for fraction in _CELL_FRACTIONS)
        table = np.stack([model.cells(rows, phi, noise).log_likelihood for phi in phis], axis=-1)
        priors = np.tile(counts[node], (len(by_relation), 1))
        priors[:, DOUBLED] = by_relation
        for number, relation in np.ndindex(fits.shape[:2]):
            first, at = priors[starts[number] if relation == ON else relation], (number, relation, node)
            fits[at], fractions[at] = _fit_lineage(model.rows, rows, table, priors[relation], first)
    scores, nodes = prior.log_chances(parents), np.arange(len(parents))
    for placement, own in enumerate(relations):
        scores[placement] += max(
            fit[own, nodes].sum() + prior.log_matches_near(parents, fraction[own, nodes], None)[placement].sum()
            for fit, fraction in zip(fits, fractions, strict=True)
        )
    return int(scores.argmax())


def _fit_lineage(
    every: Rows, rows: np.ndarray, table: np.ndarray, counts: np.ndarray, first: np.ndarray
) -> tuple[float, np.ndarray]:
    """Its log likelihood and cancer cell fractions, by expectation maximisation.

    `table` is (row, sample, fraction), and `counts` is the prior of its choices' rates. It starts from `first`.
    """
    _, starts, owner = np.unique(every.snv[rows], return_index=True, return_inverse=True)
    choices, log_weight = every.choices[rows], every.log_weight[rows]
    chances = np.exp(log_weight + choices @ log_rates(first)[0])
    for _ in range(_FITTING_ROUNDS):
        best = np.tensordot(chances, table, 1).argmax(axis=1)
        scores = table[:, np.arange(len(best)), best].sum(axis=1) + log_weight
        scores += choices @ log_rates(counts + chances @ choices)[0]
        totals = np.logaddexp.reduceat(scores, starts)
        chances = np.exp(scores - totals[owner])
    return float(totals.sum()), _CELL_FRACTIONS[best]

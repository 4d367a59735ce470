"""A user's tree beside the best one. This is the one question that needs a likelihood, so it uses today's model."""

from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from phylosub_jax.data.counts import GivenTree
from phylosub_jax.errors import InputError
from phylosub_jax.inference.model_choice import at_typical_purity, model_of, typical_parameters
from phylosub_jax.maths.estimates import fitted_fractions
from phylosub_jax.maths.tree import CloneTree, pairs_that_differ
from phylosub_jax.model.best_fit import best_fit
from phylosub_jax.model.read_model import ReadModel
from phylosub_jax.posterior.face import Summaries
from phylosub_jax.settings import Settings


class TreeScores(NamedTuple):
    given: tuple[float, float]  # the log prior and the log likelihood of the reads
    best: tuple[float, float]
    pairs_that_differ: float  # the share of SNV pairs that the two trees relate differently

    @property
    def scored_by(self) -> str:
        return (
            f"Both trees are scored by the current model, that of phylosub-jax {version('phylosub-jax')}, whichever "
            "model fitted the run."
        )

    def __str__(self) -> str:
        gap, reads = sum(self.given) - sum(self.best), self.given[1] - self.best[1]
        return (
            f"Your tree scores {sum(self.given):,.1f} and the best tree {sum(self.best):,.1f} in complete-data log "
            f"likelihood, so yours is {abs(gap):,.1f} {'higher' if gap > 0 else 'lower'} ({reads:+,.1f} from the "
            f"reads, {gap - reads:+,.1f} from the prior). They relate {self.pairs_that_differ:.1%} of SNV pairs "
            f"differently. {self.scored_by}"
        )


def check_scorable(tree: GivenTree, settings: Settings) -> None:
    if not tree.assignments.all() and settings.outliers == "off":
        raise InputError(
            "the tree has outliers or lacks SNVs, which this fit rules out; fit with outliers='on' (--outliers on)"
        )
    if (tree.parents == 0).sum() > 1 and settings.founders == "one" and settings.sampler != "paper":
        raise InputError(
            "the tree has several founders, which this fit rules out; fit with founders='many' (--founders many)"
        )


def score_beside_best(run: Summaries, tree: GivenTree) -> TreeScores:
    check_scorable(tree, settings := run.posterior.settings)
    model = at_typical_purity(model_of(run.data, settings), run.draws)
    parameters, given = (
        typical_parameters(run.draws, settings, model.constants),
        CloneTree(tree.parents, tree.assignments),
    )
    if any((scored.parents == 0).sum() > 1 for scored in (given, run.tree)):
        parameters = parameters._replace(prior=parameters.prior._replace(many_founders=True))
    rows = _rows_like_those_reported(run, model)
    first, second = (
        best_fit(model, *scored, parameters, rows).score(model, parameters)
        for scored in ((given, tree.members_of_groups), (run.tree, run.outlier_groups))
    )
    return TreeScores(
        (first.structure, first.reads), (second.structure, second.reads), pairs_that_differ(given, run.tree)
    )


def _rows_like_those_reported(run: Summaries, model: ReadModel) -> np.ndarray:
    """The run may have had other histories, so each SNV starts from the one with the nearest allele fractions."""
    snvs, phi = model.rows.snv, run.sampled_phi
    reported = fitted_fractions(run.histories.reads(run.data, run.rows), phi)
    gaps = np.abs(fitted_fractions(model.given(np.arange(len(snvs))), phi[snvs]) - reported[snvs]).sum(axis=1)
    return np.lexsort((gaps, snvs))[model.rows.first[:-1]]

"""A user's tree beside the best one."""

from typing import NamedTuple

from phylosub_jax.data.counts import GivenTree
from phylosub_jax.errors import InputError
from phylosub_jax.maths.tree import CloneTree, pairs_that_differ
from phylosub_jax.posterior.tree_fit import TreeFit
from phylosub_jax.posterior.trees.scores import best_fit
from phylosub_jax.settings import Settings


class Comparison(NamedTuple):
    given: tuple[float, float]  # the log prior and the log likelihood of the reads
    best: tuple[float, float]
    pairs_that_differ: float  # the share of SNV pairs that the two trees relate differently

    def __str__(self) -> str:
        gap, reads = sum(self.given) - sum(self.best), self.given[1] - self.best[1]
        return (
            f"Your tree scores {sum(self.given):,.1f} and the best tree {sum(self.best):,.1f} in complete-data log "
            f"likelihood, so yours is {abs(gap):,.1f} {'higher' if gap > 0 else 'lower'} ({reads:+,.1f} from the "
            f"reads, {gap - reads:+,.1f} from the prior). They relate {self.pairs_that_differ:.1%} of SNV pairs "
            "differently."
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


def compare_with_best(fit: TreeFit, tree: GivenTree) -> Comparison:
    check_scorable(tree, fit.posterior.settings)
    parameters, given, best = fit.parameters, CloneTree(tree.parents, tree.assignments), fit.tree
    if any((scored.parents == 0).sum() > 1 for scored in (given, best)):
        parameters = parameters._replace(prior=parameters.prior._replace(many_founders=True))
    first, second = (
        best_fit(fit.model, *scored, parameters, fit.histories.likeliest).score(fit.model, parameters)
        for scored in ((given, tree.members_of_groups), (best, fit.outlier_groups))
    )
    return Comparison((first.structure, first.reads), (second.structure, second.reads), pairs_that_differ(given, best))

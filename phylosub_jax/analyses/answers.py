"""A posterior's summaries, with the answers that need nothing but the run itself, each computed once."""

from functools import cached_property
from typing import TYPE_CHECKING

from phylosub_jax.analyses.agreement import Agreement, compare_with_tree
from phylosub_jax.analyses.diversity import measure_diversity
from phylosub_jax.analyses.driver_order import DriverOrder, order_drivers
from phylosub_jax.analyses.drivers import DriverSpread, spread_of_drivers
from phylosub_jax.analyses.growth import Growth, measure_growth
from phylosub_jax.analyses.seeding.routes import Seeding, infer_seeding
from phylosub_jax.analyses.spectra import Exposures, Spectra, exposures_of, spectra_of
from phylosub_jax.data.counts import GivenTree
from phylosub_jax.posterior.face import Estimate, Summaries

if TYPE_CHECKING:
    from phylosub_jax.analyses.scoring import TreeScores


class Answers(Summaries):
    @cached_property
    def seeding(self) -> Seeding | None:
        return self.data.anatomy and infer_seeding(self, self.data.anatomy)

    @cached_property
    def driver_order(self) -> DriverOrder:
        return order_drivers(self)

    @cached_property
    def driver_spread(self) -> DriverSpread:
        return spread_of_drivers(self)

    @cached_property
    def growth(self) -> Growth | None:
        return measure_growth(self)

    @cached_property
    def diversity(self) -> dict[str, Estimate]:
        return measure_diversity(self)

    @cached_property
    def spectra(self) -> Spectra | None:
        """None unless the input has the alleles of a substitution."""
        return spectra_of(self)

    @cached_property
    def exposures(self) -> Exposures | None:
        return exposures_of(self)

    def score(self, tree: GivenTree) -> "TreeScores":
        from phylosub_jax.analyses.scoring import score_beside_best  # nothing else that reads a result loads the model

        return score_beside_best(self, tree)

    @cached_property
    def comparison(self) -> "TreeScores | None":
        return self.data.given_tree and self.score(self.data.given_tree)

    @cached_property
    def agreement(self) -> Agreement | None:
        """With the user's own tree."""
        return self.data.given_tree and compare_with_tree(self, self.data.given_tree, ("the best tree", "your tree"))

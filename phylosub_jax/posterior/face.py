"""All that `analyses` may know of a posterior."""

from phylosub_jax.posterior.drawn_tree import DrawnTree
from phylosub_jax.posterior.frequencies import CLONAL_FROM, Estimate
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.trees.support import edge_support_in

__all__ = ["CLONAL_FROM", "DrawnTree", "Estimate", "Summaries", "edge_support_in"]

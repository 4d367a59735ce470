"""All that `analyses` may know of a posterior."""

from phylosub_jax.posterior.drawn_tree import DrawnTree
from phylosub_jax.posterior.frequencies import CLONAL_FROM, Estimate
from phylosub_jax.posterior.key import Key
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.posterior.thresholds import PROBABLY_LOST
from phylosub_jax.posterior.trees.support import edge_support_in

__all__ = ["CLONAL_FROM", "PROBABLY_LOST", "DrawnTree", "Estimate", "Key", "Summaries", "edge_support_in"]

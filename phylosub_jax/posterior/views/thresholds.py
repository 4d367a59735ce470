"""Where a probability becomes a statement."""

PROBABLY_LOST = 0.75
SETTLED = 0.9  # the support from which a part of the tree is no longer called uncertain

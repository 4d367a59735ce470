"""Where a probability becomes a statement."""

LEAST_TUMOUR = 0.02  # of a sample's cells; below it, neither copy numbers nor shares of the tumour cells mean much
PROBABLY_LOST = 0.5
SETTLED = 0.9  # the support from which a part of the tree is no longer called uncertain

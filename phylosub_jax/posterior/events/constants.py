"""The constants by which gains and losses are placed on the sampled trees. They have no part in the fit.

Costs are log odds. docs/events.md gives the method.
"""

LEAST_EVENTS_PER_BRANCH = 0.2  # added to the rates that the patient's own segments suggest
EVENTS_WITH_A_DOUBLING = 10.0  # more that are expected on its branch, since losses follow it
FURTHER_COPY_COST = 2.0  # of each copy after the first that one haplotype gains or loses on one branch
FOUNDER_COPY_COST = 1.5  # of each copy by which the founder differs from its usual number
FOUNDER_DOUBLING_COST = 3.0
HOMOZYGOUS_DELETION_COST = 4.0
UNEXPLAINED_COST = 6.0  # that a segment's calls follow no tree
UNSEEN_SHARE = 0.1  # of the tumour cells, that a call of whole numbers can hide
UNSEEN_IF_ROUNDED = 0.42  # the same in a sample without any subclonal call
WHOLE_CALL_ERROR = 0.04  # beyond that
CALL_ERROR_IN_A_MEGABASE = 0.1  # its variance falls with a segment's length
DOUBT_FROM_READS = 0.3  # the further chance that a call is wrong, where the fit found it unreliable

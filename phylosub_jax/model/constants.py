"""The constants of the bulk model. docs/model.md says what each means, and docs/benchmarks.md how they were chosen."""

from dataclasses import asdict, dataclass
from typing import Any

Beta = tuple[float, float]  # the prior counts of yes and of no

EITHER_WAY: Beta = (1.0, 1.0)
# Not part of the model: proposals do not know where a doubling is, and its exact factor divides this out again.
DOUBLING_ANYWHERE: Beta = (0.2, 0.2)


@dataclass(frozen=True)
class Constants:
    """Costs are log odds. A result stores the constants that it was fitted with."""

    # The tree
    lineage_cost: float = 0.05  # of each further lineage, so that their number has a geometric prior
    lineage_weight: float = 1.0  # of the Dirichlet that shares out the SNVs; lower expects more very small lineages
    head_start_of_founder: float = 3.0  # added to its weight, since a trunk is seldom a few SNVs
    # With thousands of SNVs, any flaw in the read model is evidence enough to cut a lineage in two. So lineages of
    # about `cohesive_size` and more hold together, at `cohesion` times the entropy of the cut.
    cohesion: float = 0.3
    cohesive_size: float = 500.0
    founder_cost: float = 12.0  # of each founder after the first, under `founders="auto"`
    kappa_range: tuple[float, float] = (0.2, 1.0)  # of the sparse frequency prior

    # What callers report
    caller_is_wrong: float = 0.04  # the chance that a purity, a doubled share or one count's dosage is far off
    caller_error: float = 0.04  # otherwise, the deviation of a share of the tumour from what the copy numbers imply
    purity_error: tuple[float, float] = (0.01, 0.03)  # and of a stated purity: the first, plus the second times it
    nearly_whole: float = 0.1  # a copy number this near a whole number is the same in all cells
    doubt_of_normal_copies: float = 0.25  # scales the chance of discordance, and the squared dosage error, there
    common_error: float = (
        0.01  # relative, of all frequencies in a sample, where copy numbers stand between them and reads
    )
    # The tree-free fit of the purity:
    profile_gain: float = 0.2  # per SNV, that a higher purity needs before it is allowed
    profile_misfit: float = 6.0  # the most that one SNV counts, so that artefacts do not set the purity

    # Noise
    precision_range: tuple[float, float] = (10.0, 1e6)
    low_precision: float = 500.0  # the shared precision s has the prior factor exp(-this / s)
    sample_is_scattered: float = 0.04  # the chance that a sample has further overdispersion of its own
    dosage_error_range: tuple[float, float] = (0.005, 0.5)
    loss_if_discordant: float = 0.2  # the chance that such a count has no mutated copies at all
    region_size: int = 30  # the most SNVs
    region_is_unreliable: float = 0.003  # the chance, in one sample
    discordance_if_unreliable: float = 0.7  # and the chance that a count there is discordant

    # Histories
    most_multiplicities: int = 8  # past this, evenly spread on a log scale, since reads cannot tell neighbours apart
    parsimony: float = 2.0  # the cost of each copy that the average tumour cell must gain or lose
    seldom: Beta = (1.0, 10.0)  # the priors of a node's rate of some choice
    hardly_ever: Beta = (0.25, 100.0)
    second_doubling_cost: float = 3.0

    # A factor on an SNV's dosage in all samples
    miscall_factors: tuple[float, ...] = (0.7, 1.4, 2.0)
    miscall_error: float = 0.1  # relative, of the dosage
    miscall_rate: Beta = (0.02, 1.0)  # of each region
    miscall_factor_concentration: float = 0.25  # of each region's Dirichlet weights of the factors
    indel_factors: tuple[float, ...] = (0.6, 0.72, 0.85)
    deep_factors: tuple[float, ...] = (0.9, 0.95, 1.05, 1.1)
    deep_from: float = 1000.0  # variant reads in all samples together; fewer cannot show so small a bias
    bias_rate: Beta = (0.5, 3.0)  # of the indels, and of the deep SNVs

    # Outliers. The costs trade artefacts kept against real lineages set aside.
    tree_count: float = 20.0  # the share of outliers is Beta(1, this) before the costs
    first_single_cost: float = 3.5  # where no call is clearly false, keeps a lineage of one SNV
    group_cost: float = 10.0  # keeps a small lineage that fits in the tree
    grouped_snv_cost: float = 0.35  # keeps a large lineage in the tree when it misfits only slightly
    # Where copy number explains the reads poorly, SNVs that misfit alike more likely share an error than are a group
    # or another founder's.
    snv_cost_per_dosage_error: float = 8.0
    share_of_other_singles: float = 0.01  # of all SNVs; it weighs the usual kinds against a source that was found
    rough_precision: float = 150.0  # of germline variants, of those at one level, and in the tree-free fit
    germline_share: float = 0.1  # of single outliers; it is low since in a nearly pure sample the trunk looks alike
    homozygous_share: float = 0.1  # of germline variants
    level_range: tuple[float, float] = (0.005, 0.25)
    erratic_mean: float = 0.2
    erratic_precision: float = 3.0

    has_doubling: bool = False  # then each SNV has a further choice, of whether it arose before that

    def record(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def choices_in_founders(self) -> tuple[float, ...]:
        """Prior counts of: on a changed copy, not; on several copies, not. Most changes follow the trunk's SNVs."""
        return EITHER_WAY + EITHER_WAY + DOUBLING_ANYWHERE * self.has_doubling

    @property
    def choices_in_subclones(self) -> tuple[float, ...]:
        return self.seldom + self.hardly_ever + DOUBLING_ANYWHERE * self.has_doubling

    @property
    def choices_in_groups(self) -> tuple[float, ...]:
        """False calls follow no gains and losses."""
        return self.hardly_ever + EITHER_WAY + DOUBLING_ANYWHERE * self.has_doubling

    @property
    def choices_by_doubling(self) -> tuple[Beta, ...]:
        """Prior counts of: before the doubling, not. Off the path to it, in the doubled node, and in an ancestor."""
        return self.hardly_ever, EITHER_WAY, self.hardly_ever[::-1]

    def cost_of_grouped_snv(self, dosage_error: float) -> float:
        return self.grouped_snv_cost + self.snv_cost_per_dosage_error * dosage_error


DEFAULT = Constants()

"""Every constant of the model. docs/model.md says what each means, and docs/benchmarks.md how they were chosen."""

from dataclasses import asdict, dataclass, replace
from typing import Any

Beta = tuple[float, float]  # the prior counts of yes and of no


@dataclass(frozen=True)
class Constants:
    """Costs are log odds. A result stores the constants that it was fitted with."""

    # The tree
    concentration: float = 1.0  # of the Chinese restaurant: higher finds more small lineages, both real and not
    # With thousands of SNVs, any flaw in the read model is evidence enough to cut a lineage in two. So lineages of
    # about `cohesive_size` and more hold together, at `cohesion` times the entropy of the cut.
    cohesion: float = 0.3
    cohesive_size: float = 500.0
    head_start_of_founder: float = 3.0  # customers at its table, since a trunk is seldom a few SNVs
    founder_cost: float = 12.0  # of each founder after the first, under `founders="auto"`
    other_tumour_cost_per_dosage_error: float = 8.0  # and of each SNV that is not the main founder's, as in a group
    kappa_range: tuple[float, float] = (0.2, 1.0)  # of the sparse frequency prior

    # Purity
    purity_is_wrong: float = 0.05  # the chance that a stated purity says nothing about its sample
    purity_error: tuple[float, float] = (0.01, 0.03)  # otherwise its deviation is the first, plus the second times it
    purity_around_founders: float = 0.08  # its deviation from the founders' frequency, where no stated one holds
    # The tree-free fit of the purity:
    profile_gain: float = 0.2  # per SNV, that a higher purity needs before it is allowed
    profile_misfit: float = 6.0  # the most that one SNV counts, so that artefacts do not set the purity
    profile_precision: float = 200.0

    # Noise
    precision_range: tuple[float, float] = (10.0, 1e6)
    low_precision: float = 500.0  # a precision s has the prior factor exp(-this / s)
    dosage_errors: tuple[float, ...] = (0.0, 0.05, 0.1, 0.125, 0.15, 0.175, 0.2, 0.225, 0.25, 0.3, 0.4, 0.5)
    # The chance that one count's dosage is not its history's, because the caller erred or the haplotypes swapped.
    discordance_rate: float = 0.04
    doubt_of_normal_copies: float = 0.25  # the share of that chance, and of the squared dosage error, at a normal locus
    discordance_factor_scale: float = 0.15  # a sample multiplies those odds by e^x; x is exponential with this mean

    # Histories
    nearly_whole: float = 0.1  # callers' noise: a copy number this near a whole number is the same in all cells
    most_multiplicities: int = 8  # past this, evenly spread on a log scale, since reads cannot tell neighbours apart
    parsimony: float = 2.0  # the cost of each copy that the average tumour cell must gain or lose
    # Prior counts of: changed, unchanged; several copies, one. Most changes of copy number come after the trunk's
    # SNVs and before a subclone's. False calls follow no gains and losses.
    choices_in_founders: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0)
    choices_in_subclones: tuple[float, ...] = (1.0, 10.0, 0.5, 100.0)
    choices_in_groups: tuple[float, ...] = (0.2, 1000.0, 1.0, 1.0)

    # A genome doubling below the founder
    doubled_share_error: float = 0.04  # between the copy numbers' doubled share and the doubled lineages' cells
    doubled_share_is_wrong: float = 0.02  # the chance that in one sample the two are unrelated
    second_doubling_cost: float = 3.0
    # Prior counts of: before the doubling, not. For a node off the path to it, the doubled one, and an ancestor.
    choices_by_doubling: tuple[Beta, ...] = ((0.05, 50.0), (1.0, 1.0), (50.0, 0.05))
    choices_anywhere: Beta = (0.2, 0.2)  # for proposals, which do not know where the doubling is

    # A wrong or missing copy number, which neighbours share
    miscall_factors: tuple[float, ...] = (0.7, 1.4, 2.0)
    miscall_error: float = 0.1  # relative, of the dosage
    miscall_rate: Beta = (0.02, 1.0)  # of each region
    miscall_factor_concentration: float = 0.25  # of each region's Dirichlet weights of the factors
    unreliable_rate: float = 0.003  # that a region's copy number is unreliable in one sample
    unreliable_error: float = 0.4  # relative, of every dosage there
    region_size: int = 30  # the most SNVs

    # A bias in an SNV's reads, which all its samples share
    indel_factors: tuple[float, ...] = (0.6, 0.72, 0.85)
    deep_factors: tuple[float, ...] = (0.9, 0.95, 1.05, 1.1)
    deep_bias_deviation: float = 0.05  # the factors' weights follow a normal density of this width
    deep_from: float = 1000.0  # variant reads in all samples together; fewer cannot show so small a bias
    indel_bias_rate: Beta = (1.0, 2.0)
    deep_bias_rate: Beta = (0.2, 5.0)

    # Outliers. The costs trade artefacts kept against real lineages set aside.
    tree_count: float = 20.0  # the share of outliers is Beta(1, this) before the costs
    first_single_cost: float = 2.3  # where no call is clearly false, keeps a lineage of one SNV
    group_cost: float = 10.0  # keeps a small lineage that fits in the tree
    grouped_snv_cost: float = 0.35  # keeps a large lineage in the tree when it misfits only slightly
    # Where copy number explains the reads poorly, SNVs that misfit alike more likely share an error than are false.
    grouped_snv_cost_per_dosage_error: float = 8.0
    germline_precision: float = 100.0
    homozygous_share: float = 0.1  # of germline variants
    level_range: tuple[float, float] = (0.005, 0.4)
    level_precision: float = 200.0
    erratic_mean: float = 0.2
    erratic_precision: float = 3.0

    def record(self) -> dict[str, Any]:
        return asdict(self)

    def with_doubling_choice(self) -> "Constants":
        """For a tumour whose SNVs have that further choice."""
        return replace(
            self,
            choices_in_founders=self.choices_in_founders + self.choices_anywhere,
            choices_in_subclones=self.choices_in_subclones + self.choices_anywhere,
            choices_in_groups=self.choices_in_groups + self.choices_anywhere,
        )

    def cost_of_grouped_snv(self, dosage_error: float) -> float:
        return self.grouped_snv_cost + self.grouped_snv_cost_per_dosage_error * dosage_error


DEFAULT = Constants()

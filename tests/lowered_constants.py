"""The package's constants and noise at the values of the enumerations, where every kind of state has mass."""

from dataclasses import replace

from phylosub_jax.model.constants import Constants
from phylosub_jax.model.noise import Noise
from tests import enumeration_doubling as doubling
from tests import enumeration_errors as errors
from tests import enumeration_solid as solid

_SHARED = {
    "lineage_cost": solid.LINEAGE_COST,
    "lineage_weight": solid.LINEAGE_WEIGHT,
    "cohesion": solid.COHESION,
    "cohesive_size": solid.COHESION_SHAPE / solid.COHESION,
    "tree_count": solid.TREE_COUNT,
    "first_single_cost": solid.FIRST_SINGLE_COST,
    "group_cost": solid.GROUP_COST,
    "grouped_snv_cost": solid.SNV_COST,
    "snv_cost_per_dosage_error": solid.SNV_COST_PER_DOSAGE_ERROR,
    "caller_is_wrong": solid.CALLER_IS_WRONG,
    "caller_error": solid.CALLER_ERROR,
    "doubt_of_normal_copies": solid.DISCORDANCE_RATES[False] / solid.DISCORDANCE_RATES[True],
    "head_start_of_founder": solid.HEAD_START,
    "parsimony": 2.0,
}
OF_SOLID = Constants(**_SHARED)
OF_DOUBLING = replace(
    OF_SOLID,
    miscall_factors=(doubling.MISCALL_FACTOR,),
    miscall_error=doubling.MISCALL_ERROR,
    miscall_rate=(doubling.MISCALL_RATE, 1 - doubling.MISCALL_RATE),
    region_is_unreliable=doubling.UNRELIABLE,
    discordance_if_unreliable=doubling.RATE_IF_UNRELIABLE,
    second_doubling_cost=doubling.SECOND_COST,
    hardly_ever=doubling.URNS["elsewhere"],
)
OF_ERRORS = Constants(
    **_SHARED,
    founder_cost=errors.FOUNDER_COST,
    sample_is_scattered=errors.SCATTERED,
    precision_range=errors.PRECISION_RANGE,
    miscall_factors=errors.MISCALL_FACTORS,
    miscall_error=errors.MISCALL_ERROR,
    region_is_unreliable=errors.UNRELIABLE_RATE,
    discordance_if_unreliable=errors.RATE_IF_UNRELIABLE,
    miscall_rate=errors.RATES["miscalled"],
    miscall_factor_concentration=errors.FACTOR_CONCENTRATION,
    indel_factors=errors.INDEL_FACTORS,
    bias_rate=errors.RATES["biased"],
)

SOLID_NOISE = Noise(solid.PRECISION, solid.DOSAGE_ERROR, tuple(solid.HELD_PURITY), tuple(solid.SCATTER))
DOUBLING_NOISE = SOLID_NOISE._replace(purity=tuple(doubling.HELD_PURITY))

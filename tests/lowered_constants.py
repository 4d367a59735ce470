"""The package's constants and noise at the values of the enumerations, where every kind of state has mass."""

from dataclasses import replace

from phylosub_jax.model.constants import Constants
from phylosub_jax.model.read_model import Noise
from tests import enumeration_doubling as doubling
from tests import enumeration_errors as errors
from tests import enumeration_solid as solid

_SHARED = {
    "concentration": solid.CONCENTRATION,
    "cohesion": solid.COHESION,
    "cohesive_size": solid.COHESION_SHAPE / solid.COHESION,
    "tree_count": solid.TREE_COUNT,
    "first_single_cost": solid.FIRST_SINGLE_COST,
    "group_cost": solid.GROUP_COST,
    "grouped_snv_cost": solid.SNV_COST,
    "grouped_snv_cost_per_dosage_error": solid.SNV_COST_PER_DOSAGE_ERROR,
    "discordance_rate": solid.DISCORDANCE_RATES[True],
    "doubt_of_normal_copies": solid.DISCORDANCE_RATES[False] / solid.DISCORDANCE_RATES[True],
    "head_start_of_founder": solid.HEAD_START,
    "parsimony": 2.0,
}
OF_SOLID = Constants(**_SHARED, purity_around_founders=solid.AROUND_FOUNDERS)
OF_DOUBLING = replace(
    OF_SOLID,
    miscall_factors=(doubling.MISCALL_FACTOR,),
    miscall_error=doubling.MISCALL_ERROR,
    miscall_rate=(doubling.MISCALL_RATE, 1 - doubling.MISCALL_RATE),
    doubled_share_error=doubling.SHARE_ERROR,
    doubled_share_is_wrong=doubling.SHARE_IS_WRONG,
    second_doubling_cost=doubling.SECOND_COST,
    choices_by_doubling=tuple(doubling.URNS.values()),
)
OF_ERRORS = Constants(
    **_SHARED,
    founder_cost=errors.FOUNDER_COST,
    other_tumour_cost_per_dosage_error=errors.OTHER_TUMOUR_COST,
    purity_around_founders=errors.AROUND_FOUNDERS,
    discordance_factor_scale=errors.DISCORDANCE_SCALE,
    miscall_factors=errors.MISCALL_FACTORS,
    miscall_error=errors.MISCALL_ERROR,
    unreliable_rate=errors.UNRELIABLE_RATE,
    unreliable_error=errors.UNRELIABLE_ERROR,
    miscall_rate=errors.RATES["miscalled"],
    miscall_factor_concentration=errors.FACTOR_CONCENTRATION,
    indel_factors=errors.INDEL_FACTORS,
    indel_bias_rate=errors.RATES["biased"],
)

SOLID_NOISE = Noise(solid.PRECISION, solid.DOSAGE_ERROR, tuple(solid.HELD_PURITY), tuple(solid.DISCORDANCE_FACTORS))
DOUBLING_NOISE = SOLID_NOISE._replace(purity=tuple(doubling.HELD_PURITY), unreliable=())

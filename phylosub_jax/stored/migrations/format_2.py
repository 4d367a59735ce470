"""From format 2 to 3, which records the model's constants. These are the ones that give format 2's draws a meaning."""

from phylosub_jax.stored.migrations.contents import Contents

_CONSTANTS = {
    "nearly_whole": 0.1,
    "most_multiplicities": 8,
    "offers_irregular": True,
    "discordance_rate_if_altered": 0.02,
    "discordance_rate_if_normal": 0.002,
    "profile_gain": 0.2,
    "profile_misfit": 6.0,
    "profile_precision": 200.0,
    "germline_precision": 100.0,
    "homozygous_share": 0.1,
    "level_range": [0.005, 0.4],
    "level_precision": 200.0,
    "erratic_mean": 0.2,
    "erratic_precision": 3.0,
    # What its model did not have
    "infers_purity": False,
    "doublings": False,
    "miscall_factors": [],
    "miscall_error": 0.0,
    "unreliable_rate": 0.0,
    "indel_factors": [],
    "deep_factors": [],
}


def upgrade(contents: Contents) -> None:
    contents.attributes["constants"] = dict(_CONSTANTS)
    contents.attributes["input"].setdefault("times", None)

"""From format 1 to 2. Format 1 knew only the paper's model, so its settings lack the choices that came later."""

from phylosub_jax.stored.migrations.contents import Contents

_SETTINGS = {
    "tree_prior": "stick-breaking",
    "copy_model": "pyclone",
    "outliers": "off",
    "lower_error_rate": False,
    "adaptive_warmup": False,
    "min_precision": 100.0,
}


def upgrade(contents: Contents) -> None:
    contents.attributes["settings"] = _SETTINGS | contents.attributes["settings"]

"""The HTML templates. Everything put into them is escaped."""

from functools import cache

import jinja2


@cache
def environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader("phylosub_jax.report")
    templates = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates

"""The HTML templates. Everything put into them is escaped."""

import base64
import gzip
from functools import cache

import jinja2
import pandas as pd

_MOST_PACKED_BYTES = 3_000_000  # of one file


@cache
def environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader("phylosub_jax.report")
    templates = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates


def packed(files: dict[str, str]) -> dict[str, str | None]:
    """For a page that offers them for download. None for a file that would make it too large to send."""
    contents = {name: gzip.compress(text.encode(), 6, mtime=0) for name, text in files.items()}
    return {
        name: base64.b64encode(one).decode() if len(one) <= _MOST_PACKED_BYTES else None
        for name, one in contents.items()
    }


def with_intervals(table: pd.DataFrame, form: str = "{:.2f}") -> pd.DataFrame:
    """Each estimate shares a cell with its interval."""
    for name in [name for name in table if f"{name}_low" in table]:
        rows = table[[name, *(ends := [f"{name}_low", f"{name}_high"])]].itertuples(index=False)
        cells = ["" if pd.isna(row[0]) else f"{form} ({form} to {form})".format(*row) for row in rows]
        table = table.assign(**{name: cells}).drop(columns=ends)
    return table

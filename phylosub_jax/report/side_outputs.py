"""Writes what `track` and `compare` find: tables, a figure, a page and a record, all named after the answer."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from phylosub_jax.plots.style import render
from phylosub_jax.report.figures import inline_svg
from phylosub_jax.report.publishing import FIGURE_FOLDER, FIGURE_FORMATS, claimed, publish, refuse_existing
from phylosub_jax.report.tables import table_text
from phylosub_jax.report.templating import environment, packed

FORMAT_VERSION = 1
_MOST_ROWS_ON_PAGE = 500


class SideOutput(NamedTuple):
    name: str
    title: str
    statements: list[str]
    warnings: list[str]
    notes: list[str]
    tables: dict[str, pd.DataFrame]  # by their files' names
    shown: dict[str, pd.DataFrame]  # the same for a reader, by their headings
    record: dict[str, Any]

    def __str__(self) -> str:
        return "\n".join(self.statements)

    def page(self, figure: Figure, texts: dict[str, str]) -> str:
        drawing, template = inline_svg(render(figure, "svg"), self.name), environment().get_template("side.html")
        return template.render(self._asdict(), figure=drawing, downloads=packed(texts), most_rows=_MOST_ROWS_ON_PAGE)

    def write(self, folder: Path, figure: Figure, overwrite: bool) -> None:
        told = {"format_version": FORMAT_VERSION} | {
            key: getattr(self, key) for key in ("statements", "warnings", "notes")
        }
        files = {f"{self.name}.json": (json.dumps(told | self.record, indent=1) + "\n").encode()}
        texts = {name: table_text(table, digits=None) for name, table in self.tables.items()}
        files |= {
            name: text.encode() for name, text in (texts | {f"{self.name}.html": self.page(figure, texts)}).items()
        }
        files |= {f"{FIGURE_FOLDER}/{self.name}.{kind}": render(figure, kind) for kind in FIGURE_FORMATS}
        with claimed(folder):
            if not overwrite:
                refuse_existing(folder, list(files))
            publish(folder, files)

"""What a run reports, from its folder or its result."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import phylosub_jax as ps
from phylosub_jax.report.spreadsheets import as_text


class Outputs(NamedTuple):
    summary: dict[str, Any]
    snvs: pd.DataFrame
    lineages: pd.DataFrame
    relations: pd.DataFrame

    @classmethod
    def of(cls, result: "ps.Result") -> "Outputs":
        return cls(result.summary(), result.snvs(), result.lineages(), result.relations())

    @classmethod
    def read(cls, folder: Path) -> "Outputs":
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        names = {as_text(snv): snv for snv in summary["snvs"]}
        converters = dict.fromkeys(("snv", "snv_a", "snv_b"), names.__getitem__)
        tables = (
            pd.read_csv(folder / f"{name}.tsv", sep="\t", converters=converters, low_memory=False)
            for name in cls._fields[1:]
        )
        return cls(summary, *tables)

    @property
    def nodes(self) -> list[dict]:
        return self.summary["best_tree"]["nodes"]

    @property
    def called_lost(self) -> set[str]:
        if "lost_in" not in self.snvs:
            return set()
        return set(self.snvs["snv"][self.snvs["lost_in"].notna() & (self.snvs["lost_in"] != "")])

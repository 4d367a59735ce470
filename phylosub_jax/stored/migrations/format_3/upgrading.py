"""Lays out format 4's groups, and gathers what the user added, which format 3 kept in three places."""

import json
import re
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from phylosub_jax.stored.migrations.contents import Contents
from phylosub_jax.stored.migrations.format_3.inputs import Input
from phylosub_jax.stored.migrations.format_3.reads import Run

_MESSAGES = {  # how the notes and warnings of each addition began
    "drivers": r"The list of drivers marks|No SNV matches these drivers",
    "primary": r"No sample is from the primary site|Some sites differ only",
    "tree": r"The tree in .* is scored beside|[\d,]+ SNVs? (of|missing from) the tree in",
}


def upgrade(contents: Contents) -> None:
    attributes, groups = contents.attributes, contents.groups
    # The earliest files of this format say stray for discordance, and are from before doublings were modelled.
    constants = {name.replace("stray_", "discordance_"): value for name, value in attributes["constants"].items()}
    attributes["constants"] = {"doublings": False} | constants
    if "stray_factor" in groups["posterior"]:
        groups["posterior"] = groups["posterior"].rename(stray_factor="discordance_factor")

    data, best = Input(groups["observed_data"], groups["constant_data"]), groups["best_tree"]
    summary = _summary_of(contents, fingerprint := data.fingerprint())
    run = Run(contents, data)
    if (doubling := run.doubling()) is not None:
        groups["doubling"] = doubling
    groups["histories"] = xr.Dataset(run.histories)
    groups["fit"] = xr.Dataset(run.fit | {"gap_if_kept": ("snv", _gaps_if_kept(summary, data.snvs))})
    eta = ("chain", "draw", "lineage", "sample"), best["eta"].values[None]
    groups["best_tree"] = best[["parent", "assignment"]].assign(eta=eta)
    attributes["additions"] = _additions(contents, data, summary)
    attributes["input"] |= {"sites": None, "fingerprint": fingerprint}


def _summary_of(contents: Contents, fingerprint: str) -> dict[str, Any]:
    """The `summary.json` beside the file, if it is whole and of the same run."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        summary = json.loads((contents.folder / "summary.json").read_text(encoding="utf-8"))
        is_same_run = summary["diagnostics"]["verdict"] == contents.attributes["diagnostics"]["verdict"]
        if is_same_run and summary["input_fingerprint"] == fingerprint:
            return summary
    return {}


def _gaps_if_kept(summary: dict[str, Any], snvs: list[str]) -> np.ndarray:
    gaps = np.full(len(snvs), np.nan)
    for rival in summary.get("rivals", ()):
        if rival["score_gap"] is not None:
            gaps[np.isin(snvs, summary["best_tree"]["outlier_groups"][rival["outlier_group"] - 1])] = rival["score_gap"]
    return gaps


def _additions(contents: Contents, data: Input, summary: dict[str, Any]) -> dict[str, Any]:
    """They leave the input's own marks and messages, so that later ones can replace them."""
    told, given = contents.attributes["input"], data.given
    found: dict[str, Any] = {"notes": {}, "warnings": {}}
    for level, of_kinds in found.items():
        for kind, start in _MESSAGES.items():
            of_kinds[kind] = [message for message in told[level] if re.match(start, message)]
            told[level] = [message for message in told[level] if message not in of_kinds[kind]]

    snvs = np.array(data.snvs)
    marked = snvs[given["is_driver"].values > 0].tolist() if "is_driver" in given else []
    later = [driver["snv"] for driver in summary.get("drivers", ())]
    if found["notes"]["drivers"] or len(later) > len(marked):
        found["drivers"] = max(marked, later, key=len)
    if any(note.startswith(f"The list of drivers marks {len(marked):,} ") for note in found["notes"]["drivers"]):
        given = given.assign(is_driver=0 * given["is_driver"])
        is_named = any(given["gene"].values) or any(given["protein"].values)
        contents.groups["constant_data"] = given if is_named else given.drop_vars("gene")

    if anatomy := summary.get("seeding") or told.get("anatomy"):
        found |= {"sites": anatomy["sites"], "primary": anatomy["primary"]}
        if any(anatomy[name] != (told.get("anatomy") or {}).get(name) for name in ("sites", "primary")):
            unsampled = f"No sample is from the primary site {anatomy['primary']!r}, so it is taken to be unsampled."
            found["warnings"]["primary"] = [unsampled] * (anatomy["primary"] not in anatomy["sites"])
    if "given_parents" in given:
        found["tree"] = {name: given[f"given_{name}"].values.tolist() for name in ("parents", "assignments", "groups")}
    if summary and (contents.folder / "figures" / "fish.svg").exists():
        found["times"] = True
    return found

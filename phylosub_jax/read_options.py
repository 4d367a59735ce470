"""What a user can say about how an input is read."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, SkipValidation, field_validator

from phylosub_jax.errors import InputError

PATH_OPTIONS = (
    "clusters",
    "tree",
    "drivers",
    "sites",
    "reference",
    "signatures",
    "known",
    "cells",
    "dates",
    "start_from",
)
_LIKE_A_FILE = re.compile(r"[/\\]|\.(txt|tsv|csv|xlsx|json|out|sif|list|gz)$", re.IGNORECASE)


class SampleFile(NamedTuple):
    path: Path
    sample: str | None = None  # None leaves it to the file's content or name


class ReadOptions(BaseModel):
    """The options of `read`. docs/options.md describes each."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    purity: SkipValidation[tuple[float, ...] | dict[str, float] | list[SampleFile] | None] = None
    error_rate: Annotated[float, Field(ge=0, lt=0.25)] | None = None
    sex: Literal["male", "female"] | None = None
    segments: SkipValidation[list[SampleFile] | None] = None
    normal: tuple[str, ...] | None = None
    patient: str | None = None
    samples: tuple[str, ...] | None = None
    clusters: Path | None = None
    tree: Path | None = None
    times: bool | None = None
    drivers: SkipValidation[Path | tuple[str, ...] | None] = None
    sites: Path | dict[str, str] | None = None
    primary: str | None = None
    reference: Path | None = None
    signatures: Path | None = None
    known: SkipValidation[Any] = None  # these three are each a path or a DataFrame
    cells: SkipValidation[Any] = None
    dates: SkipValidation[Any] = None
    start_from: SkipValidation[Any] = None  # a folder or a `Result`

    @field_validator("known", "cells", "dates", "start_from", mode="before")
    @classmethod
    def _path_or_object(cls, value: Any) -> Any:
        return table_source(value)

    @field_validator("normal", "samples", mode="before")
    @classmethod
    def _split_names(cls, value: Any) -> Any:
        return [name.strip() for name in value.split(",")] if isinstance(value, str) else value

    @field_validator("sites", mode="before")
    @classmethod
    def _from_frame(cls, value: Any) -> Any:
        if not hasattr(value, "itertuples"):
            return value
        if not {"sample", "site"} <= set(value.columns):
            raise ValueError("the table needs the columns sample and site")
        return dict(zip(map(str, value["sample"]), map(str, value["site"]), strict=True))

    @field_validator("sex", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return {"m": "male", "f": "female"}.get(value.lower(), value.lower()) if isinstance(value, str) else value

    @field_validator("purity", mode="before")
    @classmethod
    def _parse_purity(cls, value: Any) -> Any:
        if value is None or (files := _purity_files(value, Path())):
            return value and files
        if isinstance(value, list) and all(isinstance(item, str) for item in value):
            value = ",".join(value)  # a repeated flag
        if isinstance(value, str):
            items = [item.strip().rpartition("=") for item in value.split(",")]
            value = {name: share for name, _, share in items} if "=" in value else [share for _, _, share in items]
        if hasattr(value, "items"):
            return {str(name): _purity(share) for name, share in value.items()}
        return tuple(map(_purity, value if isinstance(value, Iterable) else [value]))

    @field_validator("segments", mode="before")
    @classmethod
    def _parse_segments(cls, value: Any) -> Any:
        return None if value is None else _sample_files(value, Path()) or None

    @field_validator("drivers", mode="before")
    @classmethod
    def _parse_drivers(cls, value: Any) -> Any:
        if value is None or _is_file(value, Path()):
            return value and Path(value).expanduser()
        names = value.split(",") if isinstance(value, str) else value
        if not isinstance(names, Iterable) or not all(isinstance(name, str) for name in names):
            raise ValueError("give a file, or the names of genes or SNVs")
        return tuple(filter(None, map(str.strip, names)))


def table_source(value: Any) -> Any:
    """A path, or an object that holds the same."""
    if isinstance(value, str | os.PathLike):
        return Path(value).expanduser()
    if value is None or hasattr(value, "itertuples") or hasattr(value, "summary"):
        return value
    raise InputError(f"cannot read a {type(value).__name__}; give a path or a DataFrame")


def with_paths_under(folder: Path, options: Mapping[str, Any]) -> dict[str, Any]:
    """For the options in a config file or manifest, whose paths are relative to it."""
    placed = dict(options)
    if isinstance(segments := options.get("segments"), str | os.PathLike | list | Mapping):
        try:
            placed["segments"] = _sample_files(segments, folder)
        except ValueError:
            placed["segments"] = segments  # validation will say why
    if files := _purity_files(options.get("purity"), folder):
        placed["purity"] = files
    for name in PATH_OPTIONS:
        value = options.get(name)
        if isinstance(value, str | os.PathLike) and (name != "drivers" or _is_file(value, folder)):
            placed[name] = folder / Path(value).expanduser()
    return placed


def _is_file(value: Any, folder: Path) -> bool:
    if not isinstance(value, str):
        return isinstance(value, os.PathLike | SampleFile)
    return bool(_LIKE_A_FILE.search(value.rpartition("=")[2])) or os.path.isfile(folder / value)


def _purity_files(value: Any, folder: Path) -> list[SampleFile]:
    """Empty if the value gives numbers."""
    items = (
        list(value.values()) if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else [value]
    )
    return _sample_files(value, folder) if items and all(_is_file(item, folder) for item in items) else []


def _sample_files(value: Any, folder: Path) -> list[SampleFile]:
    """From FILE, SAMPLE=FILE, a list of those, or a mapping from samples to files."""
    if isinstance(value, Mapping):
        return [file._replace(sample=str(name)) for name, path in value.items() for file in _sample_files(path, folder)]
    if isinstance(value, SampleFile):
        return [value._replace(path=folder / value.path)]
    if isinstance(value, list | tuple):
        return [file for item in value for file in _sample_files(item, folder)]
    if not isinstance(value, str | os.PathLike):
        raise ValueError("give a file, a list of files, or a file for each sample's name")
    if isinstance(value, str) and not os.path.exists(folder / value):
        if "," in value:
            return _sample_files([part.strip() for part in value.split(",") if part.strip()], folder)
        if "=" in value:
            sample, _, path = value.partition("=")
            return [SampleFile(folder / Path(path).expanduser(), sample)]
    return [SampleFile(folder / Path(value).expanduser())]


def _purity(value: Any) -> float:
    try:
        share = float(value)
    except (TypeError, ValueError):
        raise ValueError(f"{value!r} is not a number, nor a file") from None
    if not 0 <= share <= 1:
        hint = f"; for {share:g}% write {share / 100:g}" if 1 < share <= 100 else ""
        raise ValueError(f"a purity is a fraction from 0 to 1{hint}")
    return share

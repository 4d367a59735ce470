"""Everything that a user can set about a fit, from keywords, flags or a TOML file."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from phylosub_jax.errors import InputError

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=1)]


class Settings(BaseModel):
    """The options of `fit`. docs/options.md describes each."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    format_version: Literal[1] = 1

    noise: Literal["auto", "binomial", "beta-binomial"] = "auto"
    founders: Literal["one", "many"] = "one"
    frequency_prior: Literal["flat", "sparse"] = "flat"
    alpha0: tuple[Positive, Positive] = (1.0, 50.0)
    gamma: tuple[Positive, Positive] = (1.0, 8.0)
    depth_decay: tuple[Positive, Annotated[Positive, Field(le=1)]] = (0.25, 1.0)

    sampler: Literal["split-merge"] = "split-merge"
    seed: Annotated[int, Field(ge=0, lt=2**63)] | None = None
    chains: Count = 4
    warmup: Annotated[int, Field(ge=0)] | None = None
    draws: Count | None = None
    max_draws: Count = 5000
    max_rhat: Annotated[float, Field(gt=1, le=1.05)] = 1.05
    min_ess: Annotated[float, Field(ge=200, allow_inf_nan=False)] = 200.0

    max_time: Positive | None = None
    jobs: Count | None = None
    device: Literal["cpu", "gpu"] = "cpu"

    @field_validator("alpha0", "gamma", "depth_decay", mode="before")
    @classmethod
    def _one_number_fixes(cls, value: Any) -> Any:
        return (value, value) if isinstance(value, int | float) else value

    @field_validator("alpha0", "gamma", "depth_decay")
    @classmethod
    def _low_before_high(cls, value: tuple[float, float]) -> tuple[float, float]:
        if value[0] > value[1]:
            raise ValueError("give the range as [low, high]")
        return value


def make_settings(config: str | Path | None = None, **options: Any) -> Settings:
    """Settings from a TOML file, overridden by the options that are not None."""
    values = _read_config(Path(config)) if config is not None else {}
    values |= {name: value for name, value in options.items() if value is not None}
    try:
        return Settings(**values)
    except ValidationError as error:
        raise InputError("\n".join(dict.fromkeys(map(_describe, error.errors())))) from None


def _read_config(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
        values = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise InputError(f"{path}: cannot read the config file: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    return {name.replace("-", "_"): value for name, value in values.items()}


def _describe(fault: Any) -> str:
    name = fault["loc"][0] if fault["loc"] else None
    if fault["type"] == "extra_forbidden":
        return f"unknown option {name!r}; the options are {', '.join(Settings.model_fields)}"
    message = fault["msg"].removeprefix("Value error, ")
    return f"{name} = {fault['input']!r}: {message}" if name else message

"""Everything that a user can set about a fit, from keywords, flags or a TOML file."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from phylosub_jax.decoding import decode
from phylosub_jax.errors import InputError
from phylosub_jax.read_options import ReadOptions, with_paths_under

Model = TypeVar("Model", bound=BaseModel)
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Count = Annotated[int, Field(ge=1)]
Screen = Literal["artefacts", "tails", "threshold", "ploidy"]


class Settings(BaseModel):
    """The options of `fit`. docs/options.md describes each."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    format_version: Literal[1] = 1

    noise: Literal["auto", "binomial", "beta-binomial"] = "auto"
    founders: Literal["auto", "one", "many"] = "auto"
    frequency_prior: Literal["auto", "flat", "sparse", "spike"] = "auto"
    tree_prior: Literal["auto", "stick-breaking", "uniform"] = "auto"
    copy_model: Literal["auto", "history", "pyclone"] = "auto"
    outliers: Literal["auto", "on", "off"] = "auto"
    screen: tuple[Screen, ...] | None = None
    lower_error_rate: bool | None = None
    min_precision: Annotated[float, Field(ge=1, le=1e5)] | None = None
    alpha0: tuple[Positive, Positive] = (1.0, 50.0)
    gamma: tuple[Positive, Positive] = (1.0, 8.0)
    depth_decay: tuple[Positive, Annotated[Positive, Field(le=1)]] = (0.25, 1.0)

    sampler: Literal["split-merge", "paper"] = "split-merge"
    seed: Seed | None = None
    chains: Count = 4
    warmup: Annotated[int, Field(ge=0)] | None = None
    adaptive_warmup: bool | None = None
    draws: Count | None = None
    max_draws: Count = 5000
    max_rhat: Annotated[float, Field(gt=1, le=1.05)] = 1.05
    min_ess: Annotated[float, Field(ge=200, allow_inf_nan=False)] = 200.0

    mh_steps: Count = 5000
    sigma: Positive = 100.0
    max_depth: Count | None = None

    max_time: Positive | None = None
    jobs: Count | None = None
    device: Literal["cpu", "gpu"] = "cpu"

    @property
    def asks_for_published_model(self) -> bool:
        """A run's record also names every choice, but has its `min_precision`, and must repeat the run as it was."""
        is_explicit = "auto" not in (self.noise, self.frequency_prior) and self.min_precision is None
        return self.sampler == "paper" or (is_explicit and self.copy_model == "pyclone" and self.outliers == "off")

    @property
    def screens(self) -> tuple[Screen, ...]:
        return (() if self.asks_for_published_model else get_args(Screen)) if self.screen is None else self.screen

    @field_validator("screen", mode="before")
    @classmethod
    def _listed_screens(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return {"all": get_args(Screen), "none": ()}.get(value, [name.strip() for name in value.split(",")])

    @field_validator("outliers", mode="before")
    @classmethod
    def _true_is_on(cls, value: Any) -> Any:
        return ("on" if value else "off") if isinstance(value, bool) else value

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

    @model_validator(mode="after")
    def _paper_has_one_prior(self) -> "Settings":
        if self.sampler == "paper" and self.frequency_prior in ("sparse", "spike"):
            raise ValueError("the paper's sampler has only the flat frequency prior")
        for name, value in {"outliers": "on", "copy_model": "history", "tree_prior": "uniform"}.items():
            if self.sampler == "paper" and getattr(self, name) == value:
                raise ValueError(f"the paper's sampler cannot have {name} = {value!r}")
        if self.sampler == "paper" and self.screen:
            raise ValueError("the paper's sampler takes the input as it is, so screen can only be none")
        if self.sampler == "paper" and self.adaptive_warmup:
            raise ValueError("the paper's sampler has a warm-up of fixed length")
        if self.sampler != "paper" and self.max_depth is not None:
            raise ValueError("max_depth applies only to the paper's sampler")
        return self


def gather_options(config: str | Path | None, **options: Any) -> tuple[dict[str, Any], Settings]:
    """The options for reading and those for fitting, from a TOML file overridden by the options that are not None."""
    values = _read_config(Path(config)) if config is not None else {}
    values |= {name: value for name, value in options.items() if value is not None}
    for_reading = {name: values.pop(name) for name in ReadOptions.model_fields if name in values}
    return for_reading, validated(Settings, values)


def option_named(flag: str) -> str:
    return "start_from" if flag == "from" else flag.replace("-", "_")


def make_read_options(**options: Any) -> ReadOptions:
    return validated(ReadOptions, options)


def validated(model: type[Model], values: dict[str, Any]) -> Model:
    try:
        return model(**values)
    except ValidationError as error:
        raise InputError("\n".join(dict.fromkeys(_describe(fault, model) for fault in error.errors()))) from None


def _read_config(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        values = tomllib.loads(decode(content, str(path)).lines().read()) if content.strip() else {}
    except OSError as error:
        raise InputError(f"{path}: cannot read the config file: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    return with_paths_under(path.parent, {option_named(name): value for name, value in values.items()})


def _describe(fault: Any, model: type[BaseModel]) -> str:
    name = fault["loc"][0] if fault["loc"] else None
    if fault["type"] == "extra_forbidden":
        known = model.model_fields | (ReadOptions.model_fields if model is Settings else {})
        return f"unknown option {name!r}; the options are {', '.join(known)}"
    message = fault["msg"].removeprefix("Value error, ")
    return f"{name} = {fault['input']!r}: {message}" if name else message

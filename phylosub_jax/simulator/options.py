"""The options of `simulate`, besides those of the prior. docs/simulation.md describes each."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from phylosub_jax.data.loci import DEFAULT_ERROR_RATE
from phylosub_jax.settings import validated

Share = Annotated[float, Field(ge=0, le=1)]
Shares = Annotated[tuple[Share, ...], Field(min_length=1, max_length=1000)]
Events = Annotated[float, Field(ge=0, le=50)]
FalseCalls = Annotated[int, Field(ge=0, le=1_000_000)]

_SOLID = {"depth": 200, "trunk_gains": 8, "trunk_deletions": 6, "gains": 1, "deletions": 1.5}
# These give way to given frequencies or a given tree, so they apply only where something has to be drawn.
SOLID_LINEAGES, SOLID_SNVS, SOLID_SAMPLES, SOLID_TRUNK_SHARE, SOLID_ARTEFACTS_PER_SNV = 7, 300, 5, 0.45, 0.04


class _DiploidOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    snvs: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    samples: Annotated[int, Field(ge=1, le=1000)] | None = None
    lineages: Annotated[int, Field(ge=1, le=1000)] | None = None
    trunk_share: Share | None = None
    depth: Annotated[float, Field(ge=0, le=1e8)] = 1000.0
    precision: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    error_rate: Annotated[float, Field(ge=0, lt=0.25)] = DEFAULT_ERROR_RATE
    seed: Annotated[int, Field(ge=0, lt=2**63)] | None = None
    sites: Annotated[int, Field(ge=2, le=100)] | None = None
    plasma: Shares | None = None
    plasma_depth: Annotated[float, Field(ge=0, le=1e8)] = 5000.0
    plasma_error_rate: Annotated[float, Field(ge=0, lt=0.25)] = 1e-4
    plasma_error_spread: Annotated[float, Field(ge=0, le=3)] = 0.5

    @field_validator("purity", "plasma", mode="wrap", check_fields=False)
    @classmethod
    def _one_or_several(cls, value: Any, validate: Any) -> Any:
        values = value.split(",") if isinstance(value, str) else value if isinstance(value, Iterable) else [value]
        try:
            return validate(tuple(values))
        except ValueError:
            raise ValueError("give a fraction between 0 and 1, or one for each sample") from None


class SimulationOptions(_DiploidOptions):
    """Each option that this class adds asks for a tumour made of cells and copies."""

    solid: bool = False
    purity: Shares | None = None
    trunk_gains: Events = 0.0
    trunk_deletions: Events = 0.0
    gains: Events = 0.0
    deletions: Events = 0.0
    doubling: bool = False
    subclonal_doubling: bool = False
    artefacts: FalseCalls | None = None
    artefact_cluster: FalseCalls = 0
    purity_error: Share = 0.0
    copy_error: Share = 0.0
    fraction_error: Share = 0.0
    marks: bool = False
    mutagen: Literal["apobec", "temozolomide"] | None = None
    damage: FalseCalls = 0
    oxidation: FalseCalls = 0
    damage_level: Annotated[float, Field(gt=0, le=0.3)] = 0.04
    foreign: FalseCalls = 0
    foreign_share: Share = 0.1
    germline: FalseCalls = 0
    tail: FalseCalls = 0
    tail_edge: Annotated[float, Field(gt=0, lt=0.5)] = 0.1
    scattered_sample: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    call_threshold: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    ploidy_error: float = 1.0

    @field_validator("ploidy_error")
    @classmethod
    def _doubled_or_halved(cls, value: float) -> float:
        if value not in (0.5, 1, 2):
            raise ValueError("give 2 or 0.5")
        return value

    @property
    def flawed_calls(self) -> int:
        return self.damage + self.oxidation + self.foreign + self.germline + self.tail

    @property
    def has_marks(self) -> bool:
        return bool(self.marks or self.mutagen or self.flawed_calls > self.tail)

    @property
    def by_mechanism(self) -> bool:
        return any(getattr(self, name) is not False for name in self.model_fields_set - {*_DiploidOptions.model_fields})


def make_simulation_options(values: dict[str, Any]) -> SimulationOptions:
    options = validated(SimulationOptions, values)
    return validated(SimulationOptions, _SOLID | values) if options.solid else options

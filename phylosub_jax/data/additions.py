"""What a user adds to the reads: drivers, sites, a tree of their own, signatures, dates, and the figures' looks.

A finished run can take each of these, and keeps them in `additions.json`.
"""

from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

KINDS = "drivers", "sites", "primary", "tree", "times", "signatures", "dates", "lineages", "sample_order"


class TreeRecord(BaseModel):
    """The fields of `GivenTree`."""

    parents: tuple[int, ...]
    assignments: tuple[int, ...]
    groups: tuple[int, ...]


class Visit(NamedTuple):
    """A sample's time and burden, as they are written."""

    time: str
    burden: str = ""


class Treatment(NamedTuple):
    name: str
    start: float
    end: float


class Dates(BaseModel):
    days: tuple[float | None, ...]  # of each sample
    burdens: tuple[float | None, ...] | None = None  # the amount of tumour then, in any unit
    treatments: tuple[Treatment, ...] = ()


class Look(NamedTuple):
    """Of a lineage. Each is empty unless the user chose it."""

    name: str = ""
    colour: str = ""


class Additions(BaseModel):
    """Each kind is None until it is given, and a later one replaces an earlier one."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    drivers: tuple[str, ...] | None = None  # the ids of the SNVs that the user's list names
    sites: tuple[str, ...] | None = None  # of each sample
    primary: str | None = None
    tree: TreeRecord | None = None
    times: bool | None = None
    signatures: dict[str, tuple[float, ...]] | None = None  # each one's shares of the 96 classes
    dates: Dates | None = None
    lineages: dict[int, Look] | None = None  # by their ids
    sample_order: tuple[str, ...] | None = None  # in figures
    notes: dict[str, tuple[str, ...]] = {}  # by kind, so that they go when it is replaced
    warnings: dict[str, tuple[str, ...]] = {}

    @classmethod
    def of(cls, kind: str, value: Any, notes: Any = (), warnings: Any = ()) -> "Additions":
        return cls(**{kind: value}, notes={kind: notes}, warnings={kind: warnings})

    def __or__(self, later: "Additions") -> "Additions":
        sources = {kind: self if getattr(later, kind) is None else later for kind in KINDS}
        return Additions(
            **{kind: getattr(source, kind) for kind, source in sources.items()},
            notes={kind: source.notes[kind] for kind, source in sources.items() if source.notes.get(kind)},
            warnings={kind: source.warnings[kind] for kind, source in sources.items() if source.warnings.get(kind)},
        )

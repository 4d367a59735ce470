"""What a user adds to the reads: drivers, sites, a tree of their own, signatures, and whether the samples are times.

A finished run can take each of these, and keeps them in `additions.json`.
"""

from typing import Any

from pydantic import BaseModel, ConfigDict

KINDS = "drivers", "sites", "primary", "tree", "times", "signatures"


class TreeRecord(BaseModel):
    """The fields of `GivenTree`."""

    parents: tuple[int, ...]
    assignments: tuple[int, ...]
    groups: tuple[int, ...]


class Additions(BaseModel):
    """Each kind is None until it is given, and a later one replaces an earlier one."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    drivers: tuple[str, ...] | None = None  # the ids of the SNVs that the user's list names
    sites: tuple[str, ...] | None = None  # of each sample
    primary: str | None = None
    tree: TreeRecord | None = None
    times: bool | None = None
    signatures: dict[str, tuple[float, ...]] | None = None  # each one's shares of the 96 classes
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

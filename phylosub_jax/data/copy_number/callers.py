"""How each copy-number caller heads its segment table, in keys as `column_key` writes them."""

from typing import NamedTuple

from phylosub_jax.data import columns
from phylosub_jax.data.text.sheet import column_key

Keys = tuple[str, ...]


class StateKeys(NamedTuple):
    major: Keys = ()
    minor: Keys = ()
    total: Keys = ()
    share: Keys = ()  # of the tumour cells


USUAL_STATE = StateKeys(columns.MAJOR, columns.MINOR, columns.TOTAL_COPIES)


class Caller(NamedTuple):
    name: str
    marks: Keys  # columns that together tell its tables from others
    states: tuple[StateKeys, ...]  # those of one row
    row_per_state: bool = False  # if there are shares, rows with the same ends are states of one segment
    chromosome: Keys = columns.CHROMOSOME
    start: Keys = ("start", "startpos", "startposition", "locstart")
    end: Keys = ("end", "endpos", "endposition", "locend", "stop")
    sample: Keys = (*columns.SAMPLE, "id")


CALLERS = (  # the first that fits is taken
    # Solution A is the one that Battenberg prefers. Its `ntot` is an internal value, not the total copy number.
    Caller(
        "Battenberg",
        marks=("nmaj1a", "nmin1a"),
        states=tuple(StateKeys((f"nmaj{n}a",), (f"nmin{n}a",), share=(f"frac{n}a",)) for n in (1, 2)),
    ),
    Caller("segment table", marks=(), states=(USUAL_STATE._replace(share=columns.STATE_SHARE),), row_per_state=True),
)


def caller_of(header: list[str]) -> Caller | None:
    present = set(map(column_key, header))
    for caller in CALLERS:
        places = caller.chromosome, caller.start, caller.end
        if present.issuperset(caller.marks) and not any(map(present.isdisjoint, places)):
            return caller
    return None

"""What guides a fit besides the bulk reads: known facts, single cells, and an earlier run to start from."""

from typing import Literal, NamedTuple

import numpy as np

Statement = Literal["same", "before", "apart", "truncal", "artefact"]
OF_PAIRS: tuple[Statement, ...] = "same", "before", "apart"
UNKNOWN = -1  # a cell's call; and the earlier lineage of an SNV that the earlier run lacked


class Fact(NamedTuple):
    """It holds of every SNV of `a`, with every SNV of `b`. But for an artefact, they are all in the tree."""

    statement: Statement
    a: tuple[int, ...]
    b: tuple[int, ...]
    text: str  # in words, with the user's names
    line: int


class CellCalls(NamedTuple):
    names: tuple[str, ...]
    snvs: np.ndarray  # those of the panel, in rising order
    calls: np.ndarray  # int8 (SNV of the panel, cell): 1, 0 or UNKNOWN


class EarlierRun(NamedTuple):
    """Its best tree, numbered top-down. Each field but `assignments` has an entry for each node."""

    parents: tuple[int, ...]
    assignments: tuple[int, ...]  # of the present SNVs: 0 for one that was set aside, or UNKNOWN
    ids: tuple[int, ...]
    names: tuple[str, ...]
    colours: tuple[str, ...]

"""Reads a table of mutational signatures in COSMIC's layout: a row for each of 96 classes, and a column each."""

from pathlib import Path

import numpy as np

from phylosub_jax.data.additions import Additions
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import Faults, counted, listing
from phylosub_jax.data.substitutions import CHANNELS, CLASSES
from phylosub_jax.data.text.numbers import parse_number, required
from phylosub_jax.data.text.opening import open_sheet
from phylosub_jax.data.text.sheet import column_key
from phylosub_jax.errors import InputError

_HINT = "Signatures are a table with a column Type, such as A[C>T]G, and a column for each signature."
_LABELS = {"type", "subtype", "mutationtype", "mutationstype", "somaticmutationtype", "substitutiontype"}
_LABELS |= {"trinucleotide", "context", "channel"}
_MOST_SIGNATURES = 200


def read_signatures(data: ReadCounts, path: Path) -> Additions:
    if not (data.channels >= 0).any():
        raise InputError("signatures need each SNV's alleles and context; give the fit --reference or a column context")
    sheet = open_sheet(path, [lambda cells: not _LABELS.isdisjoint(map(column_key, cells))], Faults(), _HINT)
    labels = [column for column, key in enumerate(sheet.keys) if key in _LABELS]
    names = {column: name for column, name in enumerate(sheet.header) if name and column not in labels}
    if not 0 < len(names) <= _MOST_SIGNATURES or len(set(names.values())) < len(names):
        raise InputError(f"{path}: it takes 1 to {_MOST_SIGNATURES} signatures, each with its own name. {_HINT}")
    rows: dict[str, list[float | None]] = {}
    for cells in sheet:
        if (channel := _channel_of([cells[column].upper() for column in labels])) not in CHANNELS or channel in rows:
            sheet.fault(labels[0], f"{channel!r} is {'repeated' if channel in rows else 'none of the 96 classes'}")
        rows[channel] = [sheet.parse(cells, column, _weight) for column in names]
    sheet.faults.raise_if_any()
    if missing := [channel for channel in CHANNELS if channel not in rows]:
        raise InputError(f"{path}: there is no row for {listing(missing)}")
    weights = dict(zip(names.values(), np.array([rows[channel] for channel in CHANNELS]).T, strict=True))
    if empty := [name for name, column in weights.items() if not column.any()]:
        raise InputError(f"{path}: {listing(empty)} is 0 in every row")
    shares = {name: (column / column.sum()).round(9).tolist() for name, column in weights.items()}
    return Additions.of("signatures", shares, [f"Read {counted(len(shares), 'signature')} from {path.name}."])


def _channel_of(labels: list[str]) -> str:
    """From one cell such as A[C>T]G, or two such as C>T and ACG."""
    kinds, triplets = [text for text in labels if text in CLASSES], [text for text in labels if text.isalpha()]
    if kinds and triplets and triplets[0][1:2] == kinds[0][0]:
        return f"{triplets[0][0]}[{kinds[0]}]{triplets[0][2:]}"
    return max(labels, key=len)


def _weight(text: str) -> float:
    if (value := required(parse_number)(text)) < 0:
        raise ValueError(f"{text} is negative")
    return value

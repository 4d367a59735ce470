"""Recognises each input's format from its content, and reads it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from phylosub_jax.data.assembly import assemble
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.files import decode, read_bytes
from phylosub_jax.data.formats.ancestree import is_ancestree, read_ancestree
from phylosub_jax.data.formats.lists import read_pairtree, read_phylosub
from phylosub_jax.data.formats.plain import is_plain, read_plain
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.sheet import Sheet, column_key, sheet_from_frame, sheet_from_text, without_blank_end
from phylosub_jax.errors import InputError
from phylosub_jax.settings import ReadOptions, make_read_options


class Format(NamedTuple):
    name: str
    recognises: Callable[[list[str]], bool]  # from the header
    read: Callable[[Sheet, Observations, ReadOptions], None]


def _has(*keys: str) -> Callable[[list[str]], bool]:
    return lambda header: set(keys) <= set(map(column_key, header))


_FORMATS = (
    Format("PhyloSub", _has("a", "d", "muv"), read_phylosub),
    Format("Pairtree", _has("varreadprob"), read_pairtree),
    Format("AncesTree", is_ancestree, read_ancestree),
    Format("plain table", is_plain, read_plain),
)


def read(source: Any, **options: Any) -> ReadCounts:
    """Read one patient's counts from a file, a list of files, or a DataFrame.

    The format is recognised from the content. Bad input raises `InputError`, which lists every fault with its file,
    line and column. docs/inputs.md describes the formats, and docs/options.md the options.

    Example:
        data = read("counts.tsv", purity=[0.6, 0.8])
    """
    read_options = make_read_options(**options)
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("no input was given")
    found, formats = Observations(), []
    for item in sources:
        try:
            formats.append(_read_one(item, found, read_options))
        except InputError as error:
            found.faults.add("", str(error))
    names = ", ".join(str(item) if isinstance(item, str | os.PathLike) else "DataFrame" for item in sources)
    return assemble(found, read_options, ", ".join(dict.fromkeys(formats)), names)


def _read_one(source: Any, found: Observations, options: ReadOptions) -> str:
    if hasattr(source, "itertuples"):
        sheet = sheet_from_frame(source, _is_header, found.faults)
    elif isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        sheet = sheet_from_text(decode(read_bytes(path), str(path)), path, _is_header, found.faults)
    else:
        raise InputError(f"cannot read a {type(source).__name__}; give a path, a list of paths or a DataFrame")
    matching = next(candidate for candidate in _FORMATS if candidate.recognises(sheet.header))
    matching.read(sheet, found, options)
    return matching.name


def _is_header(cells: list[str]) -> bool:
    return any(candidate.recognises(without_blank_end(cells)) for candidate in _FORMATS)

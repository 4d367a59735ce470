"""Recognises each input's format from its content, and reads it."""

import os
import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from phylosub_jax.data.assembly import assemble
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import listing
from phylosub_jax.data.formats.ancestree import is_ancestree, read_ancestree
from phylosub_jax.data.formats.lists import parameters_path, read_pairtree, read_phylosub
from phylosub_jax.data.formats.plain import is_nearly_plain, is_plain, read_maf, read_plain
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.sample_names import names_from_paths
from phylosub_jax.data.text.files import decode, read_bytes
from phylosub_jax.data.text.opening import is_binary_table, open_sheet
from phylosub_jax.data.text.sheet import Sheet, column_key
from phylosub_jax.errors import InputError
from phylosub_jax.settings import ReadOptions, make_read_options

_HINT = (
    "A plain table needs a column for the SNV (snv) and two of reference reads (ref_counts), variant reads "
    "(alt_counts) and total reads (depth)."
)
_VCF_START = re.compile(r"##fileformat=VCF|#CHROM\tPOS\tID\tREF\tALT", re.IGNORECASE)


class Format(NamedTuple):
    name: str
    recognises: Callable[[list[str]], bool]  # from the header
    read: Callable[[Sheet, Observations, ReadOptions], None]


def _has(*keys: str, without: tuple[str, ...] = ()) -> Callable[[list[str]], bool]:
    return lambda header: set(keys) <= (present := set(map(column_key, header))) and present.isdisjoint(without)


_FORMATS = (
    Format("PhyloWGS", _has("id", "a", "d", "muv", without=("deltav",)), read_phylosub),
    Format("PhyloSub", _has("a", "d", "muv"), read_phylosub),
    Format("Pairtree", _has("id", "varreads", "varreadprob", without=("sample", "sampleid")), read_pairtree),
    Format("MAF", _has("tumorsamplebarcode", "startposition", "tumorseqallele2"), read_maf),
    Format("PyClone-VI", _has("mutationid", "refcounts", "majorcn", "minorcn", "normalcn"), read_plain),
    Format("AncesTree", is_ancestree, read_ancestree),
    Format("plain table", is_plain, read_plain),
    Format("plain table", is_nearly_plain, read_plain),
)


def read(source: Any, **options: Any) -> ReadCounts:
    """Read one patient's counts from a file, a list of files, or a DataFrame.

    The format is recognised from the content. Bad input raises `InputError`, which lists every fault with its file,
    line and column. docs/inputs.md describes the formats, and docs/options.md the options.

    Example:
        data = read(["diagnosis.vcf.gz", "relapse.vcf.gz"], purity=[0.6, 0.8], sex="male")
    """
    read_options = make_read_options(**options)
    sources = [_checked(item) for item in (source if isinstance(source, list | tuple) else [source])]
    if not sources:
        raise InputError("no input was given")
    companions = [parameters_path(item) for item in sources if isinstance(item, Path)]
    sources = [item for item in sources if not (isinstance(item, Path) and item in companions)]
    found, formats = Observations(read_options, several_files=len(sources) > 1), []
    sample_names = names_from_paths([item for item in sources if isinstance(item, Path)])
    for item in sources:
        found.name_of_file = sample_names.get(item) if isinstance(item, Path) else None
        try:
            formats.append(_read_one(item, found, read_options))
        except InputError as error:
            found.faults.add("", str(error))
    names = listing([str(item) if isinstance(item, Path) else "DataFrame" for item in sources])
    return assemble(found, read_options, ", ".join(dict.fromkeys(formats)), names)


def _checked(source: Any) -> Any:
    if isinstance(source, str | os.PathLike):
        return Path(source).expanduser()
    if not hasattr(source, "itertuples"):
        raise InputError(f"cannot read a {type(source).__name__}; give a path, a list of paths or a DataFrame")
    return source


def _read_one(source: Any, found: Observations, options: ReadOptions) -> str:
    content = read_bytes(source) if isinstance(source, Path) else None
    if content is not None and not is_binary_table(content):
        text = decode(content, str(source))
        if text.encoding == "cp1252":
            found.notes.append(f"{source.name} is not UTF-8, and was read as Windows-1252; check names with accents.")
        if any(_VCF_START.match(line.lstrip()) for line in islice(text.lines(), 5)):
            from phylosub_jax.data.formats.vcf import read_vcf

            return read_vcf(text, source, found, options)
    sheet = open_sheet(source, [_is_known, is_nearly_plain], found.faults, _HINT, content)
    matching = next(candidate for candidate in _FORMATS if candidate.recognises(sheet.header))
    if matching.name == "PhyloWGS":
        found.warnings.append(
            "PhyloWGS's separate copy-number file is not modelled: SNVs in its segments may be misplaced."
        )
    matching.read(sheet, found, options)
    return matching.name


def _is_known(header: list[str]) -> bool:
    return any(candidate.recognises(header) for candidate in _FORMATS[:-1])

"""Recognises each input's format from its content, and reads it."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from phylosub_jax.data.assembly import assemble
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import Faults, listing
from phylosub_jax.data.formats.ancestree import is_ancestree, read_ancestree
from phylosub_jax.data.formats.decifer import DECIFER_KEYS, read_decifer
from phylosub_jax.data.formats.lists import parameters_path, read_pairtree, read_phylosub, read_phylowgs
from phylosub_jax.data.formats.maf import read_maf
from phylosub_jax.data.formats.plain import is_nearly_plain, is_plain, read_machina, read_plain, read_tumourevo
from phylosub_jax.data.formats.sample_sheets import is_sample_sheet, read_sample_sheet
from phylosub_jax.data.formats.wide import is_wide, read_wide
from phylosub_jax.data.observations import Observations, Snv
from phylosub_jax.data.positions import snv_at
from phylosub_jax.data.samples.names import names_from_paths
from phylosub_jax.data.samples.normals import undeclared_normals
from phylosub_jax.data.samples.purity_files import read_purities
from phylosub_jax.data.text.files import read_bytes
from phylosub_jax.data.text.leftovers import tell_leftovers
from phylosub_jax.data.text.opening import is_binary_table, open_sheet
from phylosub_jax.data.text.sheet import Sheet, column_key
from phylosub_jax.data.text.vcf_header import is_vcf
from phylosub_jax.decoding import decode
from phylosub_jax.errors import InputError
from phylosub_jax.read_options import ReadOptions, SampleFile
from phylosub_jax.settings import make_read_options

_HINT = (
    "A plain table needs a column for the SNV (snv) and two of reference reads (ref_counts), variant reads "
    "(alt_counts) and total reads (depth)."
)
_PURITY_FILE = re.compile(r"purity|cellularity", re.IGNORECASE)
_MOST_BYTES_OF_PURITIES = 10**5


class Format(NamedTuple):
    name: str
    recognises: Callable[[list[str]], bool]  # from the header
    read: Callable[[Sheet, Observations], None]
    extras: str | None = None  # as `tell_leftovers` takes it


def _has(*keys: str, without: tuple[str, ...] = ()) -> Callable[[list[str]], bool]:
    return lambda header: set(keys) <= (present := set(map(column_key, header))) and present.isdisjoint(without)


_OF_A_MAF = "chromosome", "startposition", "referenceallele", "tumorseqallele2"
_FORMATS = (
    Format("PhyloWGS", _has("id", "a", "d", "muv", without=("deltav",)), read_phylowgs),
    Format("PhyloSub", _has("a", "d", "muv"), read_phylosub),
    Format("Pairtree", _has("id", "varreads", "varreadprob", without=("sample", "sampleid")), read_pairtree),
    Format("PhylogicNDT", _has(*_OF_A_MAF, "localcna1"), read_maf, ""),
    Format("MAF", _has("tumorsamplebarcode", "startposition", "tumorseqallele2"), read_maf, "^(dbnsfp|gnomad|exac)"),
    Format("MAF", _has(*_OF_A_MAF), read_maf, "^(dbnsfp|gnomad|exac)"),
    Format("PyClone-VI", _has("mutationid", "refcounts", "majorcn", "minorcn", "normalcn"), read_plain),
    Format("CONIPHER", _has("refcount", "varcount", "copynumbera", "acf"), read_plain, "mut_copy"),
    Format("DPClust", _has("wtcount", "mutcount", "chr"), read_plain, "mutation.copy"),
    Format("tumourevo", _has("chr", "from", "indiv", "nv"), read_tumourevo, "qc|cna"),
    Format("MACHINA", _has("samplelabel", "anatomicalsitelabel", "characterlabel", "ref", "var"), read_machina, ""),
    Format("DeCiFer", _has(*DECIFER_KEYS), read_decifer),
    Format("AncesTree", is_ancestree, read_ancestree),
    Format("wide table", is_wide, read_wide),
    Format("plain table", is_plain, read_plain),
    Format("plain table", is_nearly_plain, read_plain),
)


def read(source: Any, **options: Any) -> ReadCounts:
    """Read one patient's counts from a file, a list of files, or a DataFrame.

    The format is recognised from the content. Bad input raises `InputError`, which lists the faults with their file,
    line and column. docs/inputs.md describes the formats, and docs/options.md the options.

    Example:
        data = read(["diagnosis.vcf.gz", "relapse.vcf.gz"], purity=[0.6, 0.8], sex="male")
    """
    return _read(source, make_read_options(**options), None)


def read_follow_up(source: Any, earlier: ReadCounts, **options: Any) -> ReadCounts:
    """Later samples may be blank, and their reads at the earlier SNVs count whether or not a caller passed them."""
    sites, sought = earlier.sites, list[Snv]()
    for snv in np.flatnonzero(sites.is_placed()) if sites else ():
        chromosome, position, before, after = (field[snv] for field in (sites or ())[:4])
        sought += [snv_at(chromosome, int(position), before, after)] * bool(before and after)
    return _read(source, make_read_options(**options), sought)


def _read(source: Any, read_options: ReadOptions, sought: list[Snv] | None) -> ReadCounts:
    sources = [_checked(item) for item in (source if isinstance(source, list | tuple) else [source])]
    if not sources:
        raise InputError("no input was given")
    companions = [parameters_path(item) for item in sources if isinstance(item, Path)]
    sources = [item for item in sources if not (isinstance(item, Path) and item in companions)]
    purity_files = [item for item in sources if len(sources) > 1 and _is_purity_file(item)]
    sources = [item for item in sources if not (isinstance(item, Path) and item in purity_files)]
    found, formats = _observe(sources, purity_files, read_options, sought)
    is_open = sought is None and not (read_options.normal or read_options.samples or found.faults.count)
    if is_open and not any(name.startswith("VCF") for name in formats) and (normals := undeclared_normals(found)):
        options = read_options.model_copy(update={"normal": (*normals, *found.normals)})
        found, formats = _observe(sources, purity_files, options, sought)
        found.warnings.append(
            f"Taken for the normal sample, and not fitted: {listing(list(normals))}. The name suggests it, and there "
            "are hardly any variant reads. Give --normal none to keep it."
        )
    names = listing([str(item) if isinstance(item, Path) else "DataFrame" for item in sources or purity_files])
    return assemble(found, ", ".join(dict.fromkeys(formats)), names)


def _observe(
    sources: list[Any], purity_files: list[Path], options: ReadOptions, sought: list[Snv] | None
) -> tuple[Observations, list[str]]:
    """With the formats that were read."""
    found, formats = Observations(options, several_files=len(sources) > 1), []
    found.sought, found.purity_files = sought, list(map(SampleFile, purity_files))
    sample_names = names_from_paths([item for item in sources if isinstance(item, Path)])
    for item in sources:
        formats += _read_one(item, sample_names.get(item) if isinstance(item, Path) else None, found)
    return found, formats


def _checked(source: Any) -> Any:
    if isinstance(source, str | os.PathLike):
        return Path(source).expanduser()
    if not hasattr(source, "itertuples"):
        raise InputError(f"cannot read a {type(source).__name__}; give a path, a list of paths or a DataFrame")
    return source


def _is_purity_file(source: Any) -> bool:
    if isinstance(source, Path) and _PURITY_FILE.search(source.name):
        with suppress(InputError):
            if len(content := read_bytes(source)) < _MOST_BYTES_OF_PURITIES and read_purities(source).values:
                with suppress(InputError):
                    open_sheet(source, [_is_known], Faults(), "", content)
                    return False
                return True
    return False


def _read_one(source: Any, sample: str | None, found: Observations, may_list_files: bool = True) -> list[str]:
    """The formats that were read. `sample` is the name for one that the file leaves unnamed."""
    found.name_of_file, found.lacks_sample_column = sample, False
    try:
        content = read_bytes(source) if isinstance(source, Path) else None
        if content is not None and not is_binary_table(content):
            text = decode(content, str(source))
            found.code_pages[source.name] = text.code_page
            if is_vcf(text):
                from phylosub_jax.data.formats.vcf.records import read_vcf

                return [read_vcf(text, source, found)]
        tests = [_is_known, *[is_sample_sheet] * may_list_files, is_nearly_plain]
        sheet = open_sheet(source, tests, found.faults, _HINT, content)
        if may_list_files and is_sample_sheet(sheet.header) and not _is_known(sheet.header):
            files = read_sample_sheet(sheet, found)
            tell_leftovers(sheet, found, "")
            found.several_files |= len(files) > 1
            return [name for file in files for name in _read_one(*file, found, may_list_files=False)]
        matching = next(candidate for candidate in _FORMATS if candidate.recognises(sheet.header))
        matching.read(sheet, found)
        tell_leftovers(sheet, found, matching.extras)
        return [matching.name]
    except InputError as error:
        found.faults.add("", str(error))
        return []


def _is_known(header: list[str]) -> bool:
    return any(candidate.recognises(header) for candidate in _FORMATS[:-1])

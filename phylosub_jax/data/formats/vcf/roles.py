"""Which of a VCF's columns are tumours, and which normals."""

import re
from typing import NamedTuple

from phylosub_jax.data.faults import listing
from phylosub_jax.data.formats.vcf.callers import Caller
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.samples.names import is_placeholder
from phylosub_jax.data.text.vcf_header import Header
from phylosub_jax.errors import InputError

_NORMAL_NAME = re.compile(r"normal|germline", re.IGNORECASE)
_NUMBER_FROM_MERGING = re.compile(r"^(\d+:)+")
_NORMAL_IN_COMMAND = re.compile(r"(?:-N|--normal-samples?)[ =]([^\s\">]+)")


class Roles(NamedTuple):
    tumours: dict[int, str]  # with their samples' names
    normals: list[int]


def cast_roles(header: Header, caller: Caller, info: dict, found: Observations) -> Roles:
    """`info` is the first record's."""
    normals = _normals(header, caller, info, found)
    names = {column: _name(sample, header, caller, found) for column, sample in enumerate(header.samples)}
    names = {column: name for column, name in names.items() if header.samples[column] not in normals}
    names = names if header.samples else {0: found.unnamed_sample("sample1")}
    chosen = found.options.samples
    tumours = {column: name for column, name in names.items() if not chosen or name in chosen}
    found.samples_passed_over |= dict.fromkeys(name for name in names.values() if name not in tumours.values())
    for name in tumours.values():
        found.sample_number(name, str(header.path))
    if normals:
        found.notes.append(f"Taken as normal, and not fitted: {listing(normals)}.")
    elif not (found.options.normal or caller.had_a_normal or _declared_normals(header) or _is_paired(caller, info)):
        found.warnings.append(
            f"{header.path.name} has no normal sample, so germline variants may be among its SNVs. Filter them out "
            "first, or give the purity, with which some are recognised."
        )
    return Roles(tumours, [header.samples.index(sample) for sample in normals])


def _is_paired(caller: Caller, info: dict) -> bool:
    """Whether the caller had a normal whose column the file lacks."""
    return caller.name in ("LoFreq", "Strelka2", "") and "SOMATIC" in info


def _name(sample: str, header: Header, caller: Caller, found: Observations) -> str:
    if caller.names_in_header and (
        named := re.search(r"SampleName=([^,>]+)", header.descriptions("SAMPLE").get(sample, ""))
    ):
        return named[1].strip('"')
    return found.unnamed_sample(sample) if is_placeholder(sample) else sample


def _declared_normals(header: Header) -> list[str]:
    meta = header.meta
    return [
        *meta["normal_sample"],
        *re.findall(r"Original=([^,>]+)", " ".join(meta["PEDIGREE"])),
        *_NORMAL_IN_COMMAND.findall(" ".join(meta["octopus"])),
    ]


def _normals(header: Header, caller: Caller, info: dict, found: Observations) -> list[str]:
    samples, named, tumours = header.samples, found.options.normal or (), header.meta["tumor_sample"]
    known = {*named, *_declared_normals(header)}

    def is_normal(sample: str) -> bool:
        own = _NUMBER_FROM_MERGING.sub("", sample)
        return sample in known or own in known or (bool(_NORMAL_NAME.fullmatch(own)) and own not in tumours)

    normals = list(filter(is_normal, samples))
    found.normals.update(normals)
    if tumours and set(tumours) <= set(samples):
        others = [sample for sample in samples if sample not in (*normals, *tumours)]
        if len(samples) == 2 and not (normals or named or header.is_merged):
            return others
        if others and not named:  # merging keeps only the first file's lines
            found.warnings.append(
                f"{header.path.name} declares neither as tumour nor as normal: {listing(others, 20)}. Each is taken "
                "for a tumour; name any normal with --normal."
            )
        return normals
    column = 1 if caller.name == "VarDict" and "STATUS" in info else caller.normal_column
    is_pair = len(samples) == 2 and not (header.is_merged and named)
    # A file is named after its tumour, so this one has none in that column: a lone tumour with its RNA, say.
    if is_pair and not normals and column is not None and not header.path.name.startswith(f"{samples[column]}."):
        return [samples[column]]
    is_open = len(samples) > 1 or (caller.name == "FreeBayes" and found.several_files)
    if is_open and not (normals or named or found.options.samples):
        raise InputError(
            f"{header.path}: the file does not say which sample is the normal ({listing(samples, 20)}). "
            "Name it with --normal NAME, or give --normal none if all are tumours."
        )
    return normals

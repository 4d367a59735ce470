"""Finds the sample that each file of segments or purities, or each name in it, is about."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from phylosub_jax.data.faults import listing
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.text.sheet import column_key
from phylosub_jax.errors import InputError
from phylosub_jax.read_options import SampleFile


class Source(NamedTuple):
    number: int  # of the file
    names: list[str]  # under which it has the sample; empty if it names none


def pair_with_samples(
    files: Sequence[SampleFile], names_in: Sequence[list[str]], samples: list[str], found: Observations, noun: str
) -> dict[str, Source]:
    """By the user's word, the names in a file, its path, and last by order. Samples may be left over."""
    paired: dict[str, Source] = {}

    def pair(sample: str, number: int, names: list[str]) -> None:
        if sample not in samples:
            found.notes.append(f"The {noun} of {sample} in {files[number].path.name}: not needed.")
        elif (earlier := paired.setdefault(sample, Source(number, names)).number) != number:
            raise InputError(f"{files[earlier].path} and {files[number].path} both give the {noun} of {sample}")

    loose = []
    for number, (file, names) in enumerate(zip(files, names_in, strict=True)):
        if file.sample is not None and file.sample not in found.all_sample_names():
            raise InputError(f"{file.sample}={file.path} names no sample; the samples are {listing(samples, 20)}")
        if len(names) > 1 or (file.sample is None and names and found.sample_called(names[0])):
            for sample, spellings in _by_sample(names, file, found, noun).items():
                if file.sample in (None, sample):
                    pair(sample, number, spellings)
        elif sample := file.sample or _sample_in(file.path, found) * (len(files) > 1):
            pair(sample, number, names)
        else:
            loose.append(number)

    free = [sample for sample in samples if sample not in paired]
    if len(files) == 1 == len(loose) and not names_in[0]:
        return dict.fromkeys(samples, Source(0, []))
    titles = [" in ".join([*names_in[number], files[number].path.name]) for number in loose]
    if loose and len(loose) != len(free):
        raise InputError(
            f"cannot tell whose {noun} these are: {listing(titles, 20)}. Write each as SAMPLE=FILE. "
            + (f"There are no {noun} for {listing(free, 20)}." if free else "Every sample has its own already.")
        )
    if pairs := list(zip(free, loose, strict=False)):
        told = [f"{title} for {sample}" for title, sample in zip(titles, free, strict=True)]
        found.warnings.append(
            f"The names do not say whose {noun} these are, so they were taken in order: {listing(told, 20)}. "
            "To be sure, write each as SAMPLE=FILE."
        )
    return paired | {sample: Source(number, names_in[number]) for sample, number in pairs}


def _by_sample(names: list[str], file: SampleFile, found: Observations, noun: str) -> dict[str, list[str]]:
    spellings: dict[str, list[str]] = {}
    for name in names:
        sample = found.sample_called(name)
        spellings.setdefault(sample, []).append(name)
        if sample not in ("", name) and name not in found.sample_aliases:
            found.warnings.append(f"{name!r} in {file.path.name} is taken for the sample {sample!r}.")
    if strangers := spellings.pop("", []):
        found.warnings.append(
            f"{file.path.name} also has the {noun} of {listing(strangers, 10)}, which the input lacks: not used."
        )
    return spellings


def _sample_in(path: Path, found: Observations) -> str:
    """The one tumour sample whose name is a word of the file's name or, failing that, of a folder's. Else empty."""
    for part in reversed(path.absolute().parts[-3:]):
        words = f" {' '.join(_words(part))} "
        named = [
            name
            for name in found.all_sample_names()
            if name not in found.normals and column_key(name) and f" {' '.join(_words(name))} " in words
        ]
        if named:
            longest = max(named, key=len)
            return longest if all(column_key(name) in column_key(longest) for name in named) else ""
    return ""


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.casefold())

"""The samples' names: those for samples that their files leave unnamed, and whether they stand for times."""

import re
from pathlib import Path

from phylosub_jax.data.counts import ReadCounts

_EXTENSIONS = re.compile(r"(\.(vcf|maf|tsv|csv|txt|xlsx|ssm|b?gz))+$", re.IGNORECASE)
_KIND_OF_VARIANT = re.compile(r"(^|[._-])(somatic[._-])?(snvs?|snps?|indels?)(?=$|[._-])", re.IGNORECASE)
_PLACEHOLDER = re.compile(r"tumou?r|sample_?1?|unknown", re.IGNORECASE)


_A_TIME = re.compile(
    r"(diagnosis|dx|baseline|(pre|post|on)[ _-]?(treatment|therapy|tx|op)?|relapse|remission|progression|recurrence"
    r"|follow[ _-]?up|day|week|month|year|cycle|time(point)?|tp)[ _.-]?\d*|d\d+|\d{4}-\d\d(-\d\d)?",
    re.IGNORECASE,
)


def is_placeholder(sample: str) -> bool:
    return bool(_PLACEHOLDER.fullmatch(sample))


def names_from_paths(paths: list[Path]) -> dict[Path, str]:
    """Files that differ only in `snvs` and `indels` are one sample. Empty if all the files are."""
    keys = {
        path: tuple(
            _KIND_OF_VARIANT.sub("", part).strip("._-")
            for part in (*path.absolute().parent.parts, _EXTENSIONS.sub("", path.name))
        )
        for path in paths
    }
    samples = set(keys.values())
    if len(samples) < 2:
        return {}
    for level in range(1, min(map(len, samples)) + 1):
        if len({key[-level] for key in samples} - {""}) == len(samples):
            return {path: key[-level] for path, key in keys.items()}
    shared = next(index for index, parts in enumerate(zip(*samples, strict=False)) if len(set(parts)) > 1)
    return {path: "/".join(filter(None, key[shared:])) for path, key in keys.items()}


def are_times(data: ReadCounts) -> bool:
    """As the user or the input says, or else by the samples' names."""
    by_names = all(map(_A_TIME.fullmatch, data.samples))
    return len(data.samples) > 1 and (by_names if data.times is None else data.times)

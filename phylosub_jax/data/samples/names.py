"""The samples' names: those for samples that their files leave unnamed, and whether they stand for times."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path

from phylosub_jax.data.text.sheet import column_key

_EXTENSIONS = re.compile(r"(\.(vcf|maf|tsv|csv|txt|xlsx|ssm|b?gz))+$", re.IGNORECASE)
_KIND_OF_VARIANT = re.compile(r"(^|[._-])(somatic[._-])?(snvs?|snps?|indels?)(?=$|[._-])", re.IGNORECASE)
_PLACEHOLDER = re.compile(r"tumou?r|sample_?1?|unknown", re.IGNORECASE)

_LIKE_A_NORMAL = re.compile(
    r"(?<![a-z])(n|gl|bc|norm|normal|germline|blood|buffy|buffycoat|pbmc|saliva|control|ctrl)(?![a-z])", re.IGNORECASE
)
_A_TIME = re.compile(
    r"(diagnosis|dx|baseline|(pre|post|on)[ _-]?(treatment|therapy|tx|op)?|relapse|remission|progression|recurrence"
    r"|follow[ _-]?up|day|week|month|year|cycle|time(point)?|tp)[ _.-]?\d*|d\d+|\d{4}-\d\d(-\d\d)?",
    re.IGNORECASE,
)
_A_DAY = re.compile(r"(d|day)?[ _.]?(-?\d{1,5})", re.IGNORECASE)


def is_placeholder(sample: str) -> bool:
    return bool(_PLACEHOLDER.fullmatch(sample))


def is_named_like_a_normal(sample: str) -> bool:
    return bool(_LIKE_A_NORMAL.search(sample))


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


def spelled_as(name: str, known: list[str]) -> str | None:
    """The known name itself, or the only one that differs from it in case or punctuation alone."""
    alike = [other for other in known if column_key(other) == column_key(name) != ""]
    return name if name in known else alike[0] if len(alike) == 1 else None


def look_like_times(samples: Sequence[str]) -> bool:
    return all(map(_A_TIME.fullmatch, samples))


def days_in_names(samples: Sequence[str], are_times: bool) -> list[float] | None:
    """For names like day 157 or 2021-03-28. Bare numbers are days if they start at 0 and do not merely count."""
    with suppress(ValueError):
        days = [float(date.fromisoformat(name * (len(name) == 10)).toordinal()) for name in samples]
        return [day - min(days) for day in days]
    matches = [match for name in samples if (match := _A_DAY.fullmatch(name))]
    days = [float(match[2]) for match in matches]
    if len(matches) < len(samples):
        return None
    # D1 and D2 are as often two draws or donors as two days.
    is_spelled = all((match[1] or "").lower() == "day" for match in matches)
    is_marked = are_times or min(days) == 0 or all(match[1] for match in matches)
    return days if is_spelled or (is_marked and max(days) - min(days) > 2 * len(days)) else None

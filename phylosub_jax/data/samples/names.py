"""Names for samples that their files leave unnamed, or call TUMOR."""

import re
from pathlib import Path

_EXTENSIONS = re.compile(r"(\.(vcf|maf|tsv|csv|txt|xlsx|ssm|b?gz))+$", re.IGNORECASE)
_KIND_OF_VARIANT = re.compile(r"(^|[._-])(somatic[._-])?(snvs?|snps?|indels?)(?=$|[._-])", re.IGNORECASE)
_PLACEHOLDER = re.compile(r"tumou?r|sample_?1?|unknown", re.IGNORECASE)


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

"""Puts one tool's files in a folder, which may hold anything else."""

import re
from pathlib import Path

from phylosub_jax.disk import replace_file
from phylosub_jax.errors import InputError
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.report.publishing import claimed
from phylosub_jax.report.tools.registry import find_tool


def write_export(
    summaries: Summaries, tool: str, folder: Path, *, overwrite: bool = False, patient: str | None = None
) -> list[Path]:
    """Returns the files. With `overwrite`, those of an earlier export to this tool are replaced or removed."""
    chosen, folder = find_tool(tool), folder.expanduser()
    if not summaries.lineages:
        raise InputError("there is nothing to export: every SNV is an outlier")
    files = chosen.files(summaries, (patient or "").strip() or "patient")
    with claimed(folder):
        earlier = sorted(path for path in folder.iterdir() if re.fullmatch(chosen.file_pattern, path.name))
        if earlier and not overwrite:
            raise InputError(
                f"{folder} already holds {earlier[0].name}; "
                "choose another folder, or pass --overwrite to replace the export"
            )
        # All go first, so that a crash cannot leave a new tree beside old frequencies.
        for path in earlier:
            path.unlink()
        for name, text in files.items():
            replace_file(folder / name, text.encode(errors="backslashreplace"))
    return [folder / name for name in sorted(files)]

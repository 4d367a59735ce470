"""The tools that a result can be exported to, and how one's files are put in a folder that may hold anything else."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from phylosub_jax.errors import InputError
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.report.publishing import claimed, publish
from phylosub_jax.report.tools import drawings, migration
from phylosub_jax.report.tools.revolver import revolver
from phylosub_jax.report.tools.smc_het import smc_het, smc_het_omissions
from phylosub_jax.report.tools.text import Files
from phylosub_jax.report.tools.treemhn import treemhn
from phylosub_jax.report.tools.vcf import vcf, vcf_omissions


class Tool(NamedTuple):
    files: Callable[[Summaries, str], Files]  # given the patient's name
    file_pattern: str  # matches every name that it can write, and none of another tool's
    omissions: Callable[[Summaries], list[str]] = lambda _: []  # warnings about what the files leave out


def _for_any_patient(files: Callable[[Summaries], Files]) -> Callable[[Summaries, str], Files]:
    return lambda summaries, _: files(summaries)


TOOLS = {
    "machina": Tool(_for_any_patient(migration.machina), r"machina\.(tree|labeling|colormap|names\.tsv)"),
    "mach2": Tool(_for_any_patient(migration.mach2), r"mach2\.(tree|labeling|names\.tsv)"),
    "metient": Tool(_for_any_patient(migration.metient), r"metient\.(tree\.txt|tsv|names\.tsv)"),
    "fishplot": Tool(_for_any_patient(drawings.fishplot), r"fishplot\.tsv"),
    "clonevol": Tool(_for_any_patient(drawings.clonevol), r"clonevol\.(names\.)?tsv"),
    "timescape": Tool(_for_any_patient(drawings.timescape), r"timescape\.((prevalences|edges)\.csv|names\.tsv)"),
    "clonemap": Tool(_for_any_patient(drawings.clonemap), r"clonemap\.((tree|ccf)\.sample-\w+|names)\.tsv"),
    "revolver": Tool(revolver, r"revolver\.(tree\.|names\.)?tsv"),
    "treemhn": Tool(treemhn, r"treemhn\.(trees|weights|mutations)\.csv"),
    "smc-het": Tool(
        _for_any_patient(smc_het),
        r"smc-het\.((1[AC](\.sample-\w+)?|1B|[23][AB]|snvs)\.txt|names\.tsv)",
        smc_het_omissions,
    ),
    "vcf": Tool(_for_any_patient(vcf), r"lineage_\d+\.vcf", vcf_omissions),
}


def find_tool(name: str) -> Tool:
    if (tool := TOOLS.get(name.lower())) is None:
        raise InputError(f"cannot export to {name!r}; the tools are {', '.join(TOOLS)}")
    return tool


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
        contents = {name: text.encode(errors="backslashreplace") for name, text in files.items()}
        publish(folder, contents, [path.name for path in earlier])
    return [folder / name for name in sorted(files)]

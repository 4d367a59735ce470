"""`phylosub report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from phylosub_jax.cli import options
from phylosub_jax.errors import InputError


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a finished run.")], quiet: options.Quiet = False
) -> None:
    """Rebuild the tables, figures and report from DIR/posterior.nc."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")

    from phylosub_jax.report.folder import REPORT, claimed
    from phylosub_jax.report.outputs import write_outputs
    from phylosub_jax.workflow.result import load

    with claimed(folder):
        write_outputs(load(folder)._summaries, folder, report=True, with_posterior=False)
    if not quiet:
        print(f"Rebuilt the results; open {folder / REPORT}")

"""`phylosub report`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument

from phylosub_jax.cli import options
from phylosub_jax.errors import InputError
from phylosub_jax.progress import Reporter


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a finished run.")],
    tree: options.Tree = None,
    drivers: options.Drivers = None,
    times: options.Times = None,
    quiet: options.Quiet = False,
) -> None:
    """Rebuild the tables, figures and report from DIR/posterior.nc."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")

    from phylosub_jax.data.assembly import with_options_of_the_report
    from phylosub_jax.posterior.storage import read_posterior
    from phylosub_jax.posterior.summaries import Summaries
    from phylosub_jax.report.outputs import write_outputs
    from phylosub_jax.report.publishing import POSTERIOR, REPORT, claimed
    from phylosub_jax.settings import make_read_options

    with claimed(folder):
        stored = read_posterior(folder / POSTERIOR)
        data = with_options_of_the_report(stored.data, make_read_options(tree=tree, drivers=drivers, times=times))
        for warning in data.warnings[len(stored.data.warnings) :]:
            Reporter(quiet).warn(warning)
        summaries = Summaries(replace(stored, data=data))
        write_outputs(summaries, folder, report=True, with_posterior=False)
    if not quiet:
        if summaries.comparison:
            print(summaries.comparison)
        print(f"Rebuilt the results; open {folder / REPORT}")

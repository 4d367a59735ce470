"""`phylosub export`."""

from typing import Annotated

from typer import Option

from phylosub_jax.cli import options
from phylosub_jax.progress import Reporter, printable

_TOOLS = "machina, mach2, metient, fishplot, clonevol, timescape, clonemap, revolver, treemhn, smc-het or vcf."
_PATIENT = "The patient's name, for revolver and treemhn. Default: the name of DIR."


def export(
    folder: options.Run,
    tool: Annotated[str, Option("--to", metavar="TOOL", help=_TOOLS, show_default=False)],
    output: options.Output,
    sites: options.Sites = None,
    primary: options.Primary = None,
    drivers: options.Drivers = None,
    patient: Annotated[str | None, Option(metavar="NAME", help=_PATIENT, show_default=False)] = None,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
) -> None:
    """Write a finished run as the input files of another tool."""
    from phylosub_jax.data.faults import listing
    from phylosub_jax.posterior.summaries import Summaries
    from phylosub_jax.report.tools.registry import find_tool
    from phylosub_jax.report.tools.writing import write_export
    from phylosub_jax.workflow.stored import check_is_run, open_run, with_options

    chosen, reporter = find_tool(tool), Reporter(quiet)
    check_is_run(folder)
    summaries = Summaries(with_options(open_run(folder), reporter, sites=sites, primary=primary, drivers=drivers))
    paths = write_export(summaries, tool, output, overwrite=overwrite, patient=patient or folder.resolve().name)
    for omission in chosen.omissions(summaries):
        reporter.warn(omission)
    if not quiet:
        print(printable(f"Wrote {listing([path.name for path in paths], 20)} to {output}"))

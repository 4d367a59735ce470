"""The commands that take a finished run: `report`, `seeding`, `order`, `panel`, `track`, `compare` and `export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from phylosub_jax.cli import options
from phylosub_jax.errors import InputError
from phylosub_jax.progress import Reporter, printable

if TYPE_CHECKING:
    from phylosub_jax.posterior.summaries import Summaries
    from phylosub_jax.workflow.follow_up import Comparison, Tracking

_TOOLS = "machina, mach2, metient, fishplot, clonevol, timescape, clonemap, revolver, treemhn, smc-het or vcf."
_PATIENT = "The patient's name, for revolver and treemhn. Default: the name of DIR."


def report(
    folder: options.Run,
    tree: options.Tree = None,
    drivers: options.Drivers = None,
    times: options.Times = None,
    quiet: options.Quiet = False,
    sites: options.Sites = None,
    primary: options.Primary = None,
    signatures: options.Signatures = None,
    dates: options.Dates = None,
    lineages: Annotated[Path | None, Option(metavar="FILE", help="A table of lineage, name and colour.")] = None,
    samples: Annotated[str | None, Option(metavar="LIST", help="The samples' order in the figures: a,b,c.")] = None,
) -> None:
    """Rebuild the tables, figures and report from DIR/posterior.nc."""
    from phylosub_jax.report.publishing import REPORT
    from phylosub_jax.workflow.folder import reopened, rewrite

    given = {"tree": tree, "drivers": drivers, "times": times, "sites": sites, "primary": primary}
    given |= {"signatures": signatures, "dates": dates, "lineages": lineages, "samples": samples}
    with reopened(folder, Reporter(quiet), **given) as answers:
        rewrite(folder, answers, report=True)
    _warn_if_unconverged(answers)
    if not quiet:
        if answers.comparison:
            print(answers.comparison)
        print(f"Rebuilt the results; open {folder / REPORT}")


def seeding(
    folder: options.Run, sites: options.Sites = None, primary: options.Primary = None, quiet: options.Quiet = False
) -> None:
    """Add to a finished run which site seeded which, with probabilities."""
    from phylosub_jax.report.seeding import seeding_in_words
    from phylosub_jax.workflow.folder import reopened, rewrite

    with reopened(folder, Reporter(quiet), sites=sites, primary=primary) as answers:
        if answers.seeding is None:
            raise InputError("say which site is the primary, with --primary; without --sites, each sample is a site")
        rewrite(folder, answers)
    _warn_if_unconverged(answers)
    _tell([*seeding_in_words(answers.seeding), f"The routes are in {folder / 'seeding.tsv'}"], quiet)


def order(folder: options.Run, drivers: options.Drivers = None, quiet: options.Quiet = False) -> None:
    """Add to a finished run which driver came first, with probabilities."""
    from phylosub_jax.report.order import order_in_words
    from phylosub_jax.workflow.folder import reopened, rewrite

    with reopened(folder, Reporter(quiet), drivers=drivers) as answers:
        if not answers.driver_order.has_pairs:
            raise InputError(
                "an order takes two driver genes in the tree, or one and a doubling; name them with --drivers"
            )
        rewrite(folder, answers)
    _warn_if_unconverged(answers)
    _tell([*order_in_words(answers), f"Every pair is in {folder / 'driver_order.tsv'}"], quiet)


def panel(
    folder: options.Run,
    size: Annotated[int, Option(metavar="N", help="The number of SNVs.", show_default=False)],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The table to write.", show_default=False)],
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
) -> None:
    """Pick the SNVs that best follow the tumour and each lineage in plasma."""
    from phylosub_jax.analyses.tracking.design import design_panel
    from phylosub_jax.disk import replace_file
    from phylosub_jax.report.clinical import panel_in_words, panel_table
    from phylosub_jax.report.tables import table_text

    if output.is_dir() or (output.exists() and not overwrite):
        raise InputError(f"{output} exists; choose another file, or pass --overwrite to replace a file")
    design = design_panel(answers := _load(folder)._summaries, size)
    output.parent.mkdir(parents=True, exist_ok=True)
    replace_file(output, table_text(panel_table(answers, design)).encode())
    _warn_if_unconverged(answers)
    _tell([*panel_in_words(answers, design, size), f"The panel is in {output}"], quiet)


def track(
    folder: options.Run,
    inputs: Annotated[list[Path], Argument(metavar="INPUT...", help="The new samples' files.", show_default=False)],
    output: options.Output,
    controls: Annotated[str, Option(metavar="LIST", help="New samples known to hold no tumour: a,b.")] = "",
    error_rate: Annotated[float | None, Option(help="The assay's, if known. Default: learnt from the reads.")] = None,
    segments: options.Segments = None,
    normal: options.Normal = None,
    patient: options.Patient = None,
    samples: options.Samples = None,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
) -> None:
    """Measure new samples, such as plasma or a relapse, on a finished run."""
    for_reading, _ = options.gather(locals())
    _finish(_load(folder).track(inputs, controls=controls, **for_reading), output, overwrite, quiet)


def compare(
    folder: options.Run,
    other: Annotated[Path, Argument(metavar="OTHER", help="A second run's folder, or a tree that --tree reads.")],
    output: options.Output,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
    names: Annotated[str, Option(metavar="A,B", help="What the page and the figure call the two answers.")] = "",
) -> None:
    """Compare a finished run with another, or with another tool's tree."""
    # Paths often hold a patient's name, so none is written.
    pair = tuple(map(str.strip, names.split(","))) if names else ("the first answer", "the second answer")
    if len(pair) != 2 or not all(pair):
        raise InputError(f"--names = {names!r}: give two names with a comma between them")
    _finish(_load(folder).compare(other, names=pair), output, overwrite, quiet)


def _load(folder: Path) -> Any:
    from phylosub_jax.workflow.folder import check_is_run
    from phylosub_jax.workflow.result import load

    check_is_run(folder)
    return load(folder)


def _finish(answer: "Tracking | Comparison", output: Path, overwrite: bool, quiet: bool) -> None:
    answer.save(output, overwrite=overwrite)
    told, reporter = answer._output, Reporter(quiet)
    for note in told.notes:
        reporter.note(note)
    for warning in told.warnings:
        reporter.warn(warning)
    _tell([*told.statements, f"Results are in {output}; open {output / told.name}.html"], quiet)


def _warn_if_unconverged(run: "Summaries") -> None:
    from phylosub_jax.report.answer import doubts_about

    for doubt in doubts_about(run):
        Reporter(quiet=False).warn(doubt)


def _tell(lines: list[str], quiet: bool) -> None:
    if not quiet:
        print(printable("\n".join(lines)))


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
    from phylosub_jax.report.tools.writing import find_tool, write_export
    from phylosub_jax.workflow.folder import check_is_run, open_run, with_options

    chosen, reporter = find_tool(tool), Reporter(quiet)
    check_is_run(folder)
    summaries = Summaries(with_options(open_run(folder), reporter, sites=sites, primary=primary, drivers=drivers))
    paths = write_export(summaries, tool, output, overwrite=overwrite, patient=patient or folder.resolve().name)
    _warn_if_unconverged(summaries)
    for omission in chosen.omissions(summaries):
        reporter.warn(omission)
    if not quiet:
        print(printable(f"Wrote {listing([path.name for path in paths], 20)} to {output}"))

"""The `phylosub` command. Each subcommand imports what it needs when it runs, so that `--help` is quick."""

import io
import os
import sys
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from phylosub_jax.cli.check import check
from phylosub_jax.cli.cohort import cohort
from phylosub_jax.cli.questions import compare, export, order, panel, report, seeding, track
from phylosub_jax.cli.run import run
from phylosub_jax.cli.simulate import simulate
from phylosub_jax.errors import InputError
from phylosub_jax.progress import printable


class _BareFlags:
    """Typer's help would show a type after a flag, as if it took a value."""

    def get_params(self, context: Any) -> list[Any]:
        parameters = super().get_params(context)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Command(_BareFlags, TyperCommand): ...


class _Group(_BareFlags, TyperGroup): ...


app = typer.Typer(cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (run, check, report, seeding, panel, track, order, compare, export, simulate, cohort):
    app.command(cls=_Command)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"phylosub-jax {version('phylosub-jax')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Infer a tumour's lineages, their tree and their frequencies from the read counts of its somatic mutations."""


def main() -> None:
    os.environ["MPLBACKEND"] = "agg"  # figures go to files, and a notebook's backend may be inherited but not installed
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="phylosub")
    except InputError as error:
        print(printable(f"Error: {error}"), file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(printable(f"Error: {error}"), file=sys.stderr)
        sys.exit(1)

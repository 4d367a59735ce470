"""`phylosub check`."""

import csv
import math
import sys
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from phylosub_jax.cli import options
from phylosub_jax.errors import InputError
from phylosub_jax.progress import Reporter, printable

if TYPE_CHECKING:
    from phylosub_jax.data.counts import ReadCounts


def check(
    inputs: options.Inputs = None,
    table: Annotated[bool, Option("--table", help="Print only the counts, as TSV.")] = False,
    copy_number: Annotated[
        bool, Option("--copy-number", help="Print only each SNV's copy number and purity, as TSV.")
    ] = False,
    example: options.Example = None,
    purity: options.Purity = None,
    sex: options.Sex = None,
    segments: options.Segments = None,
    clusters: options.Clusters = None,
    tree: options.Tree = None,
    drivers: options.Drivers = None,
    normal: options.Normal = None,
    patient: options.Patient = None,
    samples: options.Samples = None,
    error_rate: options.ErrorRate = None,
    config: options.Config = None,
    sites: options.Sites = None,
    primary: options.Primary = None,
    reference: options.Reference = None,
    signatures: options.Signatures = None,
    screen: options.Screen = None,
    known: options.Known = None,
    cells: options.Cells = None,
    dates: options.Dates = None,
    start_from: options.StartFrom = None,
) -> None:
    """Validate an input, and say what was read and assumed."""
    if table and copy_number:
        raise InputError("give --table or --copy-number, not both")
    for_reading, settings = options.gather(locals())
    data = options.read_input(inputs, example, for_reading)

    from phylosub_jax.data.description import describe
    from phylosub_jax.data.screening import warnings_before_a_fit
    from phylosub_jax.model.screening.screen import screened
    from phylosub_jax.report.spreadsheets import apostrophe_notes

    if table:
        _print_table(data, {"variant_reads": data.variant_reads, "total_reads": data.total_reads})
    elif copy_number:
        copies = zip(("total_cn", "major_cn", "minor_cn"), data.copy_number or [math.nan] * 3, strict=True)
        purities = math.nan if data.purity is None else data.purity
        _print_table(data, {"total_reads": data.total_reads, **dict(copies), "purity": purities})
    else:
        print(printable(describe(data)), flush=True)
    found = warnings_before_a_fit(screening, data.samples) if (screening := screened(data, settings).screening) else []
    for warning in [*data.warnings, *found, *(apostrophe_notes(data) if table or copy_number else [])]:
        Reporter(quiet=False).warn(warning)


def _print_table(data: "ReadCounts", columns: dict[str, Any]) -> None:
    """A row per SNV and sample. Each column broadcasts to (SNV, sample), and NaN is left blank."""
    import numpy as np

    from phylosub_jax.report.spreadsheets import as_text

    writer = csv.writer(sys.stdout, delimiter="\t", lineterminator="\n")
    writer.writerow(["snv", "sample", *columns])
    tables = [np.broadcast_to(column, data.total_reads.shape) for column in columns.values()]
    for snv, *rows in zip(data.snvs, *tables, strict=True):
        writer.writerows(
            (as_text(snv), as_text(sample), *("" if math.isnan(value) else f"{value:.10g}" for value in values))
            for sample, *values in zip(data.samples, *(row.tolist() for row in rows), strict=True)
        )

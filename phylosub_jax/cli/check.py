"""`phylosub check`."""

import csv
import sys
from typing import Annotated

from typer import Option

from phylosub_jax.cli import options
from phylosub_jax.progress import Reporter, printable


def check(
    inputs: options.Inputs = None,
    table: Annotated[bool, Option("--table", help="Print only the counts, as TSV.")] = False,
    example: options.Example = None,
    purity: options.Purity = None,
    sex: options.Sex = None,
    segments: options.Segments = None,
    normal: options.Normal = None,
    patient: options.Patient = None,
    samples: options.Samples = None,
    error_rate: options.ErrorRate = None,
    config: options.Config = None,
) -> None:
    """Validate an input, and say what was read and assumed."""
    for_reading, _ = options.gather(locals())
    data = options.read_input(inputs, example, for_reading)

    from phylosub_jax.data.description import describe
    from phylosub_jax.report.spreadsheets import apostrophe_notes, as_text

    if table:
        writer = csv.writer(sys.stdout, delimiter="\t", lineterminator="\n")
        writer.writerow(["snv", "sample", "variant_reads", "total_reads"])
        for snv, variant, total in zip(data.snvs, data.variant_reads, data.total_reads, strict=True):
            writer.writerows(
                (as_text(snv), as_text(sample), *counts)
                for sample, *counts in zip(data.samples, variant, total, strict=True)
            )
    else:
        print(printable(describe(data)), flush=True)
    for warning in [*data.warnings, *(apostrophe_notes(data) if table else [])]:
        Reporter(quiet=False).warn(warning)

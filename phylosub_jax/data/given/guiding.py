"""Adds to the read counts what the user gives to guide their fit."""

from dataclasses import replace

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.given.cells import read_cells
from phylosub_jax.data.given.earlier_run import read_earlier_run
from phylosub_jax.read_options import ReadOptions


def with_guidance(data: ReadCounts, options: ReadOptions) -> ReadCounts:
    """What is not given stays as it was."""
    notes, warnings, supports = list(data.input_notes), list(data.input_warnings), None
    if options.start_from is not None:
        earlier, supports = read_earlier_run(data, options.start_from)
        data = replace(data, earlier=earlier)
    if options.known is not None:
        from phylosub_jax.data.given.known import read_facts  # networkx is slow to import

        data = replace(data, facts=read_facts(data, options.known, supports))
    if options.cells is not None:
        data = replace(data, cells=read_cells(data, options.cells, notes, warnings))
    return replace(data, input_notes=tuple(notes), input_warnings=tuple(warnings))

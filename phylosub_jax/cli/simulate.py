"""`phylosub simulate`."""

from itertools import zip_longest
from pathlib import Path
from typing import Annotated

from typer import Option

from phylosub_jax.cli import options
from phylosub_jax.data.faults import counted


def simulate(
    output: options.Output,
    frequencies: Annotated[
        str | None,
        Option(help="φ of each lineage: 0.9,0.4,0.2. For several samples, lists joined by ';', one per sample."),
    ] = None,
    tree: Annotated[Path | None, Option(metavar="FILE.json", help="A tree, as in truth.json or summary.json.")] = None,
    lineages: Annotated[int | None, Option(help="A uniformly random tree of this size.")] = None,
    snvs: Annotated[int | None, Option(help="Default: 9 per lineage, or 30 from the prior.")] = None,
    samples: Annotated[int | None, Option(help="Default: 1.")] = None,
    depth: Annotated[float | None, Option(help="Mean read depth. Default: 1000.")] = None,
    precision: Annotated[float | None, Option(help="Of beta-binomial noise. Default: binomial.")] = None,
    founders: options.Founders = None,
    frequency_prior: options.FrequencyPrior = None,
    seed: options.Seed = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write counts.tsv and truth.json from given frequencies, a given tree or, with neither, the prior."""
    arguments = {name: value for name, value in locals().items() if name not in ("output", "overwrite")}
    if frequencies is not None:
        arguments["frequencies"] = list(
            zip_longest(*(sample.split(",") for sample in frequencies.split(";")), fillvalue="")
        )

    from phylosub_jax import simulate as draw

    simulation = draw(**arguments)
    simulation.save(output, overwrite=overwrite)
    size = f"{counted(simulation.counts['snv'].nunique(), 'SNV')} in {counted(len(simulation.tree) - 1, 'lineage')}"
    print(f"Wrote {size} to {output} (seed {simulation.tree.graph['seed']}).")

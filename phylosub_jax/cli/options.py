"""Options that several commands share. Their values are validated by `settings`, for the API and configs too."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from phylosub_jax.errors import InputError


def _option(panel: str, text: str, metavar: str | None = None) -> Any:
    return Option(help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


Inputs = Annotated[list[Path] | None, Argument(metavar="INPUT", help="One patient's files.", show_default=False)]
Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write to.", show_default=False)]
Run = Annotated[Path, Argument(metavar="DIR", help="The folder of a finished run.")]
Config = Annotated[Path | None, Option(metavar="FILE.toml", help="Options in a file. Flags override it.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an existing result.")]
Resume = Annotated[bool, Option("--resume", help="Go on with a run that was stopped, or did not converge.")]
NoReport = Annotated[bool, Option("--no-report", help="Leave out the figures and report.html.")]
Quiet = Annotated[bool, Option("--quiet", help="Print only warnings and errors.")]

Example = Annotated[str | None, _option("Input", "An example instead of files: solid, su070, cll077 and more.", "NAME")]
Purity = Annotated[
    list[str] | None,
    _option("Input", "Each sample's purity: 0.6,0.8 in order, a=0.6,b=0.8, or a caller's file.", "LIST"),
]
Sex = Annotated[str | None, _option("Input", "male or female: sets the normal copy number of X and Y.")]
Segments = Annotated[
    list[str] | None,
    _option("Input", "Copy number, as its caller wrote it: once, or once per sample.", "[SAMPLE=]FILE"),
]
Clusters = Annotated[Path | None, _option("Input", "Keep these clusters fixed, and infer only their tree.", "FILE")]
Tree = Annotated[Path | None, _option("Input", "Score your own tree beside the best one.", "FILE")]
Drivers = Annotated[str | None, _option("Input", "Genes or SNVs to show on the tree: a file, or TP53,KRAS.", "LIST")]
Sites = Annotated[Path | None, _option("Input", "A table of sample and site. Default: a site per sample.", "FILE")]
Primary = Annotated[str | None, _option("Input", "The primary site, to infer which site seeded which.", "SITE")]
Reference = Annotated[Path | None, _option("Input", "The genome, for each SNV's context and 96 classes.", "FASTA")]
Signatures = Annotated[Path | None, _option("Input", "Signatures to fit to each lineage, in COSMIC's layout.", "FILE")]
Known = Annotated[Path | None, _option("Input", "What you know of the tree: a table of statement, a and b.", "FILE")]
Cells = Annotated[Path | None, _option("Input", "Single cells or colonies: a matrix of 0, 1 and blanks.", "FILE")]
Dates = Annotated[Path | None, _option("Input", "A table of sample and date or day, for growth rates.", "FILE")]
StartFrom = Annotated[
    Path | None,
    Option(
        "--from", metavar="DIR", help="Start from this run, and keep its lineages' numbers.", rich_help_panel="Input"
    ),
]
Times = Annotated[bool | None, _option("Input", "Whether samples are times, for a fish plot. Default: by their names.")]
Normal = Annotated[str | None, _option("Input", "The normal sample, where the input does not say; or none.", "NAME")]
Patient = Annotated[str | None, _option("Input", "One patient of a MAF or table that has several.", "NAME")]
Samples = Annotated[str | None, _option("Input", "Only these samples, in this order: a,b,c.", "LIST")]
ErrorRate = Annotated[float | None, _option("Input", "Chance of a variant read without the SNV. Default: 0.001.")]

Noise = Annotated[str | None, _option("Model", "auto (default), binomial or beta-binomial.")]
Founders = Annotated[
    str | None, _option("Model", "auto (default) weighs one founder against several; or one, or many.")
]
FrequencyPrior = Annotated[str | None, _option("Model", "auto (default), flat, sparse or spike.")]
TreePrior = Annotated[str | None, _option("Model", "auto (default), stick-breaking or uniform.")]
CopyModel = Annotated[str | None, _option("Model", "auto (default), history or pyclone.")]
Outliers = Annotated[str | None, _option("Model", "auto (default), on or off.")]
Screen = Annotated[
    str | None,
    _option(
        "Model", "What to look for first: all (default), none, or some of artefacts,tails,threshold,ploidy.", "LIST"
    ),
]

Sampler = Annotated[str | None, _option("Sampling", "split-merge (default) or paper.")]
Seed = Annotated[int | None, _option("Sampling", "Default: chosen at random, and recorded.")]
Chains = Annotated[int | None, _option("Sampling", "Default: 4.")]
Warmup = Annotated[int | None, _option("Sampling", "Sweeps to discard. Default: until a chain settles.")]
Draws = Annotated[int | None, _option("Sampling", "Exactly this many per chain. Default: until converged.")]
MaxDraws = Annotated[int | None, _option("Sampling", "The budget per chain without --draws. Default: 5000.")]
MaxRhat = Annotated[float | None, _option("Sampling", "A stricter limit on R-hat than 1.05.")]
MinEss = Annotated[float | None, _option("Sampling", "A larger effective sample size than 200.")]
MaxTime = Annotated[float | None, _option("Sampling", "Stop sampling after this long.", "SECONDS")]
Jobs = Annotated[int | None, _option("Sampling", "Processes. Default: one per core.")]
Device = Annotated[str | None, _option("Sampling", "cpu (default) or gpu.")]


def gather(arguments: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """The reading options and the settings among a command's arguments and its config file."""
    from phylosub_jax.settings import ReadOptions, Settings, gather_options

    known = Settings.model_fields | ReadOptions.model_fields
    given = {name: value for name, value in arguments.items() if name in known and value != []}
    return gather_options(arguments.get("config"), **given)


def read_input(inputs: list[Path] | None, example: str | None, options: dict[str, Any]) -> Any:
    from phylosub_jax import datasets, read

    if bool(inputs) == bool(example):
        raise InputError("give either input files or --example, such as: phylosub run --example su070 -o out")
    return datasets.load(example, **options) if example else read(inputs, **options)

"""`phylosub simulate`."""

from itertools import zip_longest
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from phylosub_jax.cli import options
from phylosub_jax.data.faults import counted


def _solid(text: str, *flags: str) -> Any:
    return Option(*flags, help=text, rich_help_panel="Solid tumours", show_default=False)


def _flaw(text: str, *flags: str) -> Any:
    return Option(*flags, help=text, rich_help_panel="Flaws of real call sets", show_default=False)


def _later(text: str) -> Any:
    return Option(help=text, rich_help_panel="Metastases and follow-up", show_default=False)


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
    error_rate: Annotated[float | None, Option(help="Chance that a read is wrong. Default: 0.001.")] = None,
    trunk_share: Annotated[float | None, Option(help="Of the SNVs. Default: as any lineage; solid: 0.45.")] = None,
    solid: Annotated[
        bool, _solid("300 SNVs, 7 lineages, 5 samples, depth 200, gains, deletions and artefacts.", "--solid")
    ] = False,
    purity: Annotated[str | None, _solid("0.6, or one per sample: 0.6,0.8. Default: from 0.35 to 0.85.")] = None,
    trunk_gains: Annotated[float | None, _solid("Mean copies gained on the trunk. Default: 0; solid: 8.")] = None,
    trunk_deletions: Annotated[float | None, _solid("Mean copies deleted there. Default: 0; solid: 6.")] = None,
    gains: Annotated[float | None, _solid("Mean copies gained on each other branch. Default: 0; solid: 1.")] = None,
    deletions: Annotated[float | None, _solid("Mean copies deleted there. Default: 0; solid: 1.5.")] = None,
    doubling: Annotated[bool, _solid("Double the genome on the trunk.", "--doubling")] = False,
    artefacts: Annotated[int | None, _solid("Single false calls to add. Default: 0; solid: 4 per 100 SNVs.")] = None,
    artefact_cluster: Annotated[int | None, _solid("False calls to add that share their frequencies.")] = None,
    purity_error: Annotated[float | None, _solid("Standard deviation of the stated purity.")] = None,
    copy_error: Annotated[float | None, _solid("Chance that a segment is called one copy off in a sample.")] = None,
    fraction_error: Annotated[float | None, _solid("Relative error of the subclonal states' fractions.")] = None,
    founders: options.Founders = None,
    frequency_prior: options.FrequencyPrior = None,
    seed: options.Seed = None,
    overwrite: options.Overwrite = False,
    subclonal_doubling: Annotated[bool, _solid("Double the genome in one subclone.", "--subclonal-doubling")] = False,
    sites: Annotated[int | None, _later("Anatomical sites, the primary included. Writes sites.tsv.")] = None,
    plasma: Annotated[str | None, _later("Tumour fractions of later samples: 0,0.001. Writes plasma.tsv.")] = None,
    plasma_depth: Annotated[float | None, _later("Their mean read depth. Default: 5000.")] = None,
    plasma_error_rate: Annotated[float | None, _later("Their mean error rate. Default: 0.0001.")] = None,
    plasma_error_spread: Annotated[float | None, _later("Deviation of its log between SNVs. Default: 0.5.")] = None,
    marks: Annotated[bool, _flaw("Add alleles, contexts, population frequencies and orientations.", "--marks")] = False,
    mutagen: Annotated[str | None, _flaw("The last lineage's spectrum: apobec or temozolomide.")] = None,
    damage: Annotated[int | None, _flaw("Calls from formalin damage, in the last sample.")] = None,
    oxidation: Annotated[int | None, _flaw("Calls from oxidative damage, in the last sample.")] = None,
    damage_level: Annotated[float | None, _flaw("Their median allele fraction. Default: 0.04.")] = None,
    foreign: Annotated[int | None, _flaw("Variants of another person, in the last sample.")] = None,
    foreign_share: Annotated[float | None, _flaw("That person's share of it; 1 is a swap. Default: 0.1.")] = None,
    germline: Annotated[int | None, _flaw("Germline variants, as from calling without a normal.")] = None,
    tail: Annotated[int | None, _flaw("SNVs of a neutral tail, in the last sample.")] = None,
    tail_edge: Annotated[float | None, _flaw("Their lowest cancer cell fraction. Default: 0.1.")] = None,
    scattered_sample: Annotated[float | None, _flaw("A low precision for the last sample, such as 5 for RNA.")] = None,
    call_threshold: Annotated[float | None, _flaw("Write counts under this allele fraction as 0.")] = None,
    ploidy_error: Annotated[float | None, _flaw("2 or 0.5: the caller gives twice or half the copies.")] = None,
) -> None:
    """Write counts.tsv and truth.json from given frequencies, a given tree or, with neither, the prior.

    Any option for solid tumours or for flaws adds purity and copy number, and writes segments.tsv too.
    """
    arguments = {name: value for name, value in locals().items() if name not in ("output", "overwrite")}
    if frequencies is not None:
        arguments["frequencies"] = list(
            zip_longest(*(sample.split(",") for sample in frequencies.split(";")), fillvalue="")
        )

    from phylosub_jax import simulate as draw

    simulation = draw(**arguments)
    simulation.save(output, overwrite=overwrite)
    truth = simulation.truth()
    snv_count = sum(len(node["snvs"]) for node in truth["nodes"])
    size = f"{counted(snv_count, 'SNV')} in {counted(len(simulation.tree) - 1, 'lineage')}"
    if truth.get("artefacts"):
        size += f", and {counted(len(truth['artefacts']), 'artefact')},"
    print(f"Wrote {size} to {output} (seed {truth['seed']}).")

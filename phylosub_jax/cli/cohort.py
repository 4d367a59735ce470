"""`phylosub cohort`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from phylosub_jax.cli import options
from phylosub_jax.progress import Reporter


def cohort(
    manifest: Annotated[
        Path, Argument(help="A table with the columns patient and input, and any options per patient.")
    ],
    output: options.Output,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Of a Dask cluster. Default: local workers.")
    ] = None,
    jobs: options.Jobs = None,
    purity: options.Purity = None,
    sex: options.Sex = None,
    drivers: options.Drivers = None,
    times: options.Times = None,
    normal: options.Normal = None,
    error_rate: options.ErrorRate = None,
    noise: options.Noise = None,
    founders: options.Founders = None,
    frequency_prior: options.FrequencyPrior = None,
    tree_prior: options.TreePrior = None,
    copy_model: options.CopyModel = None,
    outliers: options.Outliers = None,
    screen: options.Screen = None,
    reference: options.Reference = None,
    signatures: options.Signatures = None,
    sampler: options.Sampler = None,
    seed: options.Seed = None,
    chains: options.Chains = None,
    warmup: options.Warmup = None,
    draws: options.Draws = None,
    max_draws: options.MaxDraws = None,
    max_rhat: options.MaxRhat = None,
    min_ess: options.MinEss = None,
    max_time: options.MaxTime = None,
    device: options.Device = None,
    config: options.Config = None,
    no_report: options.NoReport = False,
    resume: Annotated[bool, Option("--resume", hidden=True)] = False,  # a cohort always resumes
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
    primary: options.Primary = None,
) -> None:
    """Fit each patient of a manifest into DIR/PATIENT. A rerun skips finished patients and resumes the rest."""
    for_reading, settings = options.gather(locals())

    from phylosub_jax.inference.chains.processes import check_jax_variables, configure_own_process
    from phylosub_jax.read_options import with_paths_under
    from phylosub_jax.report.cohort import INDEX
    from phylosub_jax.settings import make_read_options
    from phylosub_jax.workflow.cohort.manifest import read_manifest
    from phylosub_jax.workflow.cohort.scheduling import device_of, run_cohort

    make_read_options(**for_reading)
    for_reading = with_paths_under(Path.cwd(), for_reading)  # workers may start elsewhere
    reporter, (patients, warnings) = Reporter(quiet), read_manifest(manifest)
    for warning in warnings:
        reporter.warn(warning)
    shared = for_reading | settings.model_dump(exclude_unset=True)
    configure_own_process(device_of(patients, shared))
    if scheduler is None:
        check_jax_variables()
    outcomes = run_cohort(
        patients, shared, output, reporter, scheduler=scheduler, overwrite=overwrite, report=not no_report
    )

    if flagged := [outcome.patient for outcome in outcomes if outcome.warnings]:
        reporter.warn(f"These patients have warnings, listed in {output / INDEX}: {', '.join(flagged)}.")
    failed = [outcome for outcome in outcomes if outcome.status == "failed"]
    for outcome in failed:
        reporter.warn(f"Patient {outcome.patient} failed: {outcome.message}")
    if not quiet:
        print(f"{len(outcomes) - len(failed)} of {len(outcomes)} patients finished; see {output / INDEX}")
    if failed:
        raise Exit(1)

"""`phylosub run`."""

from phylosub_jax.cli import options
from phylosub_jax.progress import Reporter

_ALREADY_FINISHED = "The run had already finished. If it did not converge, a larger --max-draws or --draws goes on."


def run(
    output: options.Output,
    inputs: options.Inputs = None,
    example: options.Example = None,
    purity: options.Purity = None,
    sex: options.Sex = None,
    segments: options.Segments = None,
    clusters: options.Clusters = None,
    tree: options.Tree = None,
    drivers: options.Drivers = None,
    times: options.Times = None,
    normal: options.Normal = None,
    patient: options.Patient = None,
    samples: options.Samples = None,
    error_rate: options.ErrorRate = None,
    noise: options.Noise = None,
    founders: options.Founders = None,
    frequency_prior: options.FrequencyPrior = None,
    tree_prior: options.TreePrior = None,
    copy_model: options.CopyModel = None,
    outliers: options.Outliers = None,
    sampler: options.Sampler = None,
    seed: options.Seed = None,
    chains: options.Chains = None,
    warmup: options.Warmup = None,
    draws: options.Draws = None,
    max_draws: options.MaxDraws = None,
    max_rhat: options.MaxRhat = None,
    min_ess: options.MinEss = None,
    max_time: options.MaxTime = None,
    jobs: options.Jobs = None,
    device: options.Device = None,
    config: options.Config = None,
    no_report: options.NoReport = False,
    resume: options.Resume = False,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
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
    """Fit one patient, and write the results."""
    for_reading, settings = options.gather(locals())

    from phylosub_jax.inference.chains.processes import configure_own_process
    from phylosub_jax.inference.chains.workers import start_workers

    configure_own_process(settings.device)
    start_workers(settings)
    data = options.read_input(inputs, example, for_reading)

    from phylosub_jax.workflow.resumable_run import run_patient

    result = run_patient(
        data, settings, output, Reporter(quiet), overwrite=overwrite, resume=resume, report=not no_report
    )
    if not quiet:
        print(_ALREADY_FINISHED if result is None else f"\n{result}")
        print(f"Results are in {output}" + ("" if no_report else f"; open {output / 'report.html'}"))

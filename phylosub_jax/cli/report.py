"""`phylosub report`."""

from phylosub_jax.cli import options
from phylosub_jax.progress import Reporter


def report(
    folder: options.Run,
    tree: options.Tree = None,
    drivers: options.Drivers = None,
    times: options.Times = None,
    quiet: options.Quiet = False,
    sites: options.Sites = None,
    primary: options.Primary = None,
) -> None:
    """Rebuild the tables, figures and report from DIR/posterior.nc."""
    from phylosub_jax.report.outputs import write_outputs
    from phylosub_jax.report.publishing import REPORT
    from phylosub_jax.workflow.stored import reopened

    given = {"tree": tree, "drivers": drivers, "times": times, "sites": sites, "primary": primary}
    with reopened(folder, Reporter(quiet), keeps_drivers=False, **given) as answers:
        write_outputs(answers, folder, report=True, with_posterior=False)
    if not quiet:
        if answers.comparison:
            print(answers.comparison)
        print(f"Rebuilt the results; open {folder / REPORT}")

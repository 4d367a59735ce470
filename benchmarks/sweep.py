"""Where the time of a run goes: its phases, each kind of move, and the quantities that mix slowest.

    python -m benchmarks.sweep [FOLDER ...] --only PATTERN ... [--set OPTION=VALUE ...]

Each case runs in a new process, with the user's compilation cache. Start-up lasts until the first sweep has ended, and
the results begin when the sampling stops.
"""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

from benchmarks.cases import Case, find_cases, parser_of_cases
from phylosub_jax.inference.chains.processes import configure_own_process
from phylosub_jax.inference.chains.workers import count_jobs, start_workers, worker_pool
from phylosub_jax.progress import Reporter
from phylosub_jax.settings import Settings

_SLOWEST_SHOWN = 4


class _Clock(Reporter):
    """The progress display is updated after each stretch of a chain, and last when the sampling has stopped."""

    def __init__(self) -> None:
        super().__init__(quiet=True)
        self.updates: list[float] = []

    def update(self, *_: object) -> None:
        self.updates.append(time.time())

    def warn(self, message: str) -> None:
        pass


def profile(case: Case, options: dict[str, str], folder: Path, began: float) -> str:
    configure_own_process()
    start_workers(settings := Settings.model_validate({"seed": 1} | options))

    from phylosub_jax.posterior.convergence.stopping_rule import ConvergenceTest
    from phylosub_jax.workflow.resumable_run import run_patient

    clock = _Clock()
    result = run_patient(case.read(), settings, folder, clock, overwrite=True, resume=False, report=True)
    start_up, sampling, results = clock.updates[0] - began, clock.updates[-1] - clock.updates[0], time.time()
    with worker_pool(count_jobs(settings)) as executor:
        executor.shutdown()  # or this process could not end until they time out
    efforts = {name: values for name, values in result.idata.sample_stats.data_vars.items() if name != "lp"}
    moves = pd.DataFrame({name: values.mean(["chain", "draw"]).to_series() for name, values in efforts.items()})
    moves = moves.query("move_seconds > 0")
    sweep = moves["move_seconds"].sum()
    table = moves.assign(move_seconds=100 * moves["move_seconds"] / sweep).set_axis(["tries", "accepted", "%"], axis=1)
    posterior = result._posterior
    readings = ConvergenceTest(posterior.data, posterior.settings).worst_readings(posterior.draws)
    slowest = pd.Series({reading.name: reading.ess / sampling for reading in readings}).nsmallest(_SLOWEST_SHOWN)
    return "\n".join(
        [
            f"{case.name}: start-up {start_up:.1f} s, sampling {sampling:.1f} s, "
            f"results {results - clock.updates[-1]:.1f} s; a sweep takes {1000 * sweep:.0f} ms",
            table.to_string(float_format="{:.2f}".format),
            "Effective samples per second of sampling:",
            slowest.to_string(float_format="{:.1f}".format),
        ]
    )


def main() -> None:
    parser = parser_of_cases(__doc__)
    parser.add_argument("--set", nargs="+", default=[], help="options of fit")
    arguments = parser.parse_args()
    options = dict(item.split("=") for item in arguments.set)
    with tempfile.TemporaryDirectory() as scratch:
        for case in find_cases(arguments.folders, arguments.only, Path(scratch), arguments.own):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                told = process.submit(profile, case, options, Path(scratch) / case.name, time.time())
                print(told.result(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()

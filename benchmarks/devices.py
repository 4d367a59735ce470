"""One chain on a GPU against one on the same machine's CPU, a row per case.

    python -m benchmarks.devices [FOLDER ...] [--own] --only PATTERN ... [OPTIONS]

Each device runs a case twice with one seed. The first run compiles, the second is timed, and the two should have the
same draws. Other options, written as --name=value, go to `phylosub run`.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import phylosub_jax as ps
from benchmarks.cases import Case, find_cases, parser_of_cases
from benchmarks.measuring import measure
from benchmarks.outputs import Outputs
from benchmarks.scoring import pair_error

_SHORT_CHAIN = "--chains=1", "--warmup=20", "--draws=20", "--seed=1", "--no-report"


def run_on(device: str, case: Case, folder: Path, options: list[str]) -> dict[str, Any]:
    segments = ["--segments", case.segments] if case.segments else []
    command = [sys.executable, "-m", "phylosub_jax", "run", case.input, *segments, *_SHORT_CHAIN, *options]
    runs = folder / device / "first", folder / device / "second"
    first, second = (measure([*command, "--device", device, "-o", run]) for run in runs)
    stats = [ps.load(run).idata.sample_stats for run in runs]
    return {
        f"{device}_first_s": first.seconds,
        f"{device}_s": second.seconds,
        f"{device}_sweep_ms": 1000 * float(stats[1]["move_seconds"].mean(["chain", "draw"]).sum()),
        f"{device}_mb": second.megabytes,
        f"{device}_repeats": stats[0]["lp"].equals(stats[1]["lp"]),
    }


def compare(case: Case, folder: Path, options: list[str]) -> dict[str, Any]:
    row = {"case": case.name} | run_on("gpu", case, folder, options) | run_on("cpu", case, folder, options)
    trees = (Outputs.read(folder / device / "second").nodes for device in ("gpu", "cpu"))
    return row | {"gpu/cpu_sweep": row["gpu_sweep_ms"] / row["cpu_sweep_ms"], "pairs_differing": pair_error(*trees)}


def main() -> None:
    arguments, options = parser_of_cases(__doc__).parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        for number, case in enumerate(find_cases(arguments.folders, arguments.only, Path(scratch), arguments.own)):
            row = pd.DataFrame([compare(case, Path(scratch) / case.name, options)]).round(3)
            print(row.to_csv(sep="\t", index=False, header=number == 0), end="", flush=True)


if __name__ == "__main__":
    main()

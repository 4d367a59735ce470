"""The paper's experiments at its own settings, with both samplers.

    python -m benchmarks.paper DIR [--only PATTERN ...] [--runs 3] [--jobs N]

Each finished fit is kept in DIR, so the same command goes on from where it was stopped. Patterns match names such as
six_1000_paper_2: the experiment, case, sampler and run.
"""

import argparse
import os
from fnmatch import fnmatch
from pathlib import Path

from phylosub_jax.inference.chains.processes import configure_own_process
from phylosub_jax.inference.chains.workers import worker_pool


def main() -> None:
    configure_own_process()  # before JAX is imported
    from benchmarks.paper.records import path_of, store
    from benchmarks.paper.tables import tables
    from benchmarks.paper.trials import trials

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", default=["*"])
    parser.add_argument("--runs", type=int, default=3, help="of the paper's sampler, to pick from")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    folder = arguments.folder
    chosen = [trial for trial in trials(arguments.runs) if any(fnmatch(trial.name, glob) for glob in arguments.only)]
    waiting = [trial for trial in chosen if not path_of(trial, folder).exists()]
    folder.mkdir(parents=True, exist_ok=True)
    with worker_pool(arguments.jobs) as executor:
        for future in [executor.submit(store, trial, folder) for trial in waiting]:
            future.result()
    for experiment, table in tables(chosen, folder).items():
        print(f"\n{experiment}\n{table.round(4).to_string(index=False)}")


if __name__ == "__main__":
    main()

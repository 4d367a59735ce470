"""One chain at the paper's settings on one core, against the authors' program.

python -m benchmarks.paper.speed
"""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.paper.records import CONFIG

BASELINE_SECONDS = {"su070-full": 240, "cll077": 400}  # the authors' C++ and Python program, on one core like ours


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    for name, baseline in BASELINE_SECONDS.items():
        with tempfile.TemporaryDirectory() as folder:
            options = ["--example", name, "--config", str(CONFIG), "--chains=1", "--seed=1", "-o", f"{folder}/out"]
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "phylosub_jax", "run", *options],
                env=os.environ | {"PHYLOSUB_CACHE_DIR": folder},
                check=True,
            )
            seconds = time.perf_counter() - start
        print(f"{name}: {seconds:.0f} s, {seconds / baseline:.2f} of the baseline's {baseline} s", flush=True)


if __name__ == "__main__":
    main()

"""Where the time of a sweep goes, in one chain after its warm-up.

python -m benchmarks.sweep [FOLDER ...] --only PATTERN ... [--sweeps 100]
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandas as pd

from phylosub_jax.inference.chains.workers import configure_own_process


def timed(function: Callable[..., Any], name: str, seconds: dict[str, float]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        start, result = time.perf_counter(), function(*arguments, **options)
        seconds[name] += time.perf_counter() - start
        return result

    return call


def profile(data: Any, sweeps: int) -> dict[str, float]:
    """Milliseconds in a sweep, and each step's percentage of them."""
    from phylosub_jax.inference import noise_steps, steps
    from phylosub_jax.inference.chains.chain import advance, new_chain
    from phylosub_jax.inference.moves import tree_moves
    from phylosub_jax.model.constants import DEFAULT
    from phylosub_jax.settings import Settings
    from phylosub_jax.workflow.defaults import decide_settings
    from phylosub_jax.workflow.fitting import job_of

    parts = {
        "tree moves": (steps, "change_tree"),
        "their particles": (tree_moves, "repropose"),
        "frequencies": (steps, "change_frequencies"),
        "assignments": (steps, "change_assignments"),
        "noise": (noise_steps, "change_noise"),
    }
    settings, _ = decide_settings(data, Settings(seed=1))
    job = job_of(data, settings, DEFAULT)
    chain, seconds = advance(job, new_chain(1, 0), settings.warmup or 0, float("inf")).chain, dict.fromkeys(parts, 0.0)
    with ExitStack() as patches:
        for name, (owner, step) in parts.items():
            patches.enter_context(patch.object(owner, step, timed(getattr(owner, step), name, seconds)))
        each = advance(job, chain, chain.sweeps + sweeps, float("inf")).seconds_per_sweep
    return {"ms": 1000 * each} | {name: 100 * spent / sweeps / each for name, spent in seconds.items()}


def main() -> None:
    configure_own_process()  # before JAX is imported
    from benchmarks.cases import find_cases

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--only", nargs="+", required=True)
    parser.add_argument("--sweeps", type=int, default=100)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        cases = find_cases(arguments.folders, arguments.only, Path(scratch))
        rows = {case.name: profile(case.read(), arguments.sweeps) for case in cases}
    print(pd.DataFrame(rows).T.round().astype(int).to_string())


if __name__ == "__main__":
    main()

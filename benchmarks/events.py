"""What placing the events adds to a run's time, with few segments and with many.

    python -m benchmarks.events

Each simulated arm is cut into pieces whose subclonal shares have errors of their own, so no two are alike.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import phylosub_jax as ps
from phylosub_jax.inference.chains.processes import configure_own_process

_SIZES = (1, 4), (12, 10)  # pieces of each of the 44 arms, and samples
_SHARE_ERROR = 0.1  # of its logarithm


def cut(segments: pd.DataFrame, pieces: int) -> pd.DataFrame:
    length = (segments["end"] - segments["start"] + 1) // pieces
    parts = (segments.assign(start=segments["start"] + piece * length) for piece in range(pieces))
    table = pd.concat([part.assign(end=part["start"] + length - 1) for part in parts], ignore_index=True)
    table["fraction"] *= np.random.default_rng(0).lognormal(0, _SHARE_ERROR, len(table))
    table["fraction"] /= table.groupby(["sample", "chromosome", "start"])["fraction"].transform("sum")
    return table


def main() -> None:
    configure_own_process()
    for pieces, samples in _SIZES:
        simulation = ps.simulate(solid=True, samples=samples, lineages=samples + 3, gains=3, deletions=3, seed=1)
        assert simulation.segments is not None
        with tempfile.TemporaryDirectory() as scratch:
            cut(simulation.segments, pieces).to_csv(path := Path(scratch) / "segments.csv", index=False)
            data = ps.read(simulation.counts, segments=path)
        start = time.perf_counter()
        result = ps.fit(data, seed=1, draws=120, quiet=True)  # the fewest that a run at the defaults takes
        fitted = time.perf_counter()
        events = len(result.events)
        ratio = (time.perf_counter() - fitted) / (fitted - start)
        print(f"{44 * pieces} segments in {samples} samples: {events} events take {ratio:.3f} of the fit's time")


if __name__ == "__main__":
    main()

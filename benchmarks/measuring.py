"""Wall time and memory of a whole process tree."""

import contextlib
import os
import subprocess
import tempfile
import time
from typing import NamedTuple

import psutil


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the resident memory summed over all processes


def measure(command: list, environment: dict[str, str] | None = None) -> Cost:
    with tempfile.TemporaryFile("w+") as log:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            list(map(str, command)), env=os.environ | (environment or {}), stdout=log, stderr=subprocess.STDOUT
        )
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(
                    peak, sum(member.memory_info().rss for member in [process, *process.children(recursive=True)])
                )
            time.sleep(0.1)
        if process.returncode:
            log.seek(0)
            raise SystemExit(f"{command} failed:\n{log.read()}")
    return Cost(time.perf_counter() - start, peak / 1e6)

"""The processes that run chains."""

import os
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import loky

from phylosub_jax.disk import ensure_writable_caches
from phylosub_jax.errors import WorkerLostError
from phylosub_jax.inference.chains.processes import check_jax_variables, configure_worker
from phylosub_jax.settings import Settings

_IDLE_SECONDS = 120  # the memory of idle workers, against starting them for the next fit
# loky replaces a worker that grows by 300 MB, as one does when it fills its tables, which are bounded.
_WORKER_ENVIRONMENT = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}


class _InProcess(Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        future: Future = Future()
        future.set_result(function(*args, **kwargs))
        return future


def count_jobs(settings: Settings) -> int:
    """Processes would compete for a GPU's memory, so there the default is one."""
    return min(settings.chains, settings.jobs or (1 if settings.device == "gpu" else loky.cpu_count()))


@contextmanager
def worker_pool(jobs: int, device: str = "cpu") -> Iterator[Executor]:
    """Workers outlive a fit for a while, so that the next one finds its blocks compiled."""
    ensure_writable_caches()
    check_jax_variables()
    if jobs == 1:
        yield _InProcess()
        return
    executor = loky.get_reusable_executor(
        jobs, timeout=_IDLE_SECONDS, initializer=_start_worker, initargs=(os.getpid(), device), env=_WORKER_ENVIRONMENT
    )
    try:
        yield executor
    except BaseException as error:
        executor.shutdown(kill_workers=True)
        if isinstance(error, BrokenExecutor):
            signals = ", ".join(dict.fromkeys(re.findall(r"SIG[A-Z]+", str(error).partition("exit codes")[2])))
            raise WorkerLostError(
                f"a worker process was killed{f' ({signals})' * bool(signals)}, which most often means that memory "
                "ran out. Ask for more memory, or fewer --jobs; with --resume the command goes on from its checkpoint."
            ) from None
        raise


def start_workers(settings: Settings) -> None:
    """One imports the sampler while the caller reads its input, which leaves a core for each."""
    if (jobs := count_jobs(settings)) > 1:
        with worker_pool(jobs, settings.device) as executor:
            executor.submit(_import_sampler)


def _import_sampler() -> None:
    import_module("phylosub_jax.inference.sampler")


def exit_with_parent(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.25)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _start_worker(parent: int, device: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and stops its workers
    exit_with_parent(parent)
    configure_worker(device)

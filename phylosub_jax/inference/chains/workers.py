"""The processes that run chains."""

import atexit
import gc
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import loky

from phylosub_jax.disk import cache_folder
from phylosub_jax.settings import Settings

_IDLE_SECONDS = 120  # the memory of idle workers, against starting them for the next fit
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000  # imports and tree moves make many objects, but few cycles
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
def worker_pool(jobs: int) -> Iterator[Executor]:
    """Workers outlive a fit for a while, so that the next one finds its blocks compiled."""
    if jobs == 1:
        yield _InProcess()
        return
    executor = loky.get_reusable_executor(
        jobs, timeout=_IDLE_SECONDS, initializer=_start_worker, initargs=(os.getpid(),), env=_WORKER_ENVIRONMENT
    )
    try:
        yield executor
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise


def start_workers(settings: Settings) -> None:
    """One imports the sampler while the caller reads its input, which leaves a core for each."""
    if (jobs := count_jobs(settings)) > 1:
        with worker_pool(jobs) as executor:
            executor.submit(_import_sampler)


def _import_sampler() -> None:
    import_module("phylosub_jax.inference.sampler")


def configure_own_process() -> None:
    """Settings for a process that is ours, never a caller's. The user's own win."""
    # Where chains fill the cores, XLA's threads only get in their way. Workers inherit this, so sums round alike.
    if "jax" not in sys.modules and loky.cpu_count() <= Settings().chains:
        os.environ.setdefault("PJRT_NPROC", "1")
    _configure_process()


def _configure_process() -> None:
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # the last collections take a second, and free nothing that exiting does not
    if "jax" in sys.modules:
        return
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(cache_folder() / "compiled"))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    os.environ.setdefault("JAX_CPU_ENABLE_ASYNC_DISPATCH", "false")
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    # A cache that cannot be read or written only costs a compilation.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def exit_with_parent(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.25)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and stops its workers
    exit_with_parent(parent)
    _configure_process()

"""The set-up of a process that is ours, never a caller's. The user's own settings win."""

import atexit
import gc
import os
import re
import subprocess
import sys
import warnings
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import loky

from phylosub_jax.disk import cache_folder, ensure_writable_caches
from phylosub_jax.errors import InputError
from phylosub_jax.settings import Settings

_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000  # imports and tree moves make many objects, but few cycles
_UNREADABLE_ENTRY = "Error reading persistent compilation cache entry for '([^']*)'"
_JAX_VARIABLES = "XLA_FLAGS", "JAX_PLATFORMS"


def configure_own_process(device: str = "cpu") -> None:
    # Where chains fill the cores, XLA's threads only get in their way. Workers inherit this, so sums round alike.
    if "jax" not in sys.modules and loky.cpu_count() <= Settings().chains:
        os.environ.setdefault("PJRT_NPROC", "1")
    configure_worker(device)


@cache
def configure_worker(device: str) -> None:
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # the last collections take a second, and free nothing that exiting does not
    ensure_writable_caches()
    if "jax" in sys.modules:
        return
    if device == "cpu" and not os.environ.get("JAX_PLATFORMS"):  # or JAX would start every GPU that it finds
        os.environ["JAX_PLATFORMS"] = "cpu"
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(cache_folder() / "compiled"))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    os.environ.setdefault("JAX_CPU_ENABLE_ASYNC_DISPATCH", "false")  # every result is awaited at once
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    _repair_cache_on_warning(Path(os.environ["JAX_COMPILATION_CACHE_DIR"]))


def _repair_cache_on_warning(folder: Path) -> None:
    """JAX warns of an entry that it cannot read, and compiles afresh, but never overwrites a file."""
    show = warnings.showwarning

    def repair_or_show(message: Any, *args: Any, **kwargs: Any) -> None:
        if not (unreadable := re.match(_UNREADABLE_ENTRY, str(message))):
            return show(message, *args, **kwargs)
        for entry in folder.glob(f"{unreadable[1]}-*-cache"):
            with suppress(OSError):
                if not _is_whole(entry.read_bytes()):
                    entry.unlink()

    warnings.showwarning = repair_or_show
    warnings.filterwarnings("always", _UNREADABLE_ENTRY)
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")  # that only costs a compilation


def _is_whole(entry: bytes) -> bool:
    """An entry that JAX packed in another way than zlib counts as damaged, and is merely compiled again."""
    try:
        zlib.decompress(entry)
    except zlib.error:
        return False
    return True


def check_jax_variables() -> None:
    """XLA aborts the whole process over a bad flag, so the user's are tried in another."""
    given = [f"{name}={value!r}" for name in _JAX_VARIABLES if (value := os.environ.get(name, "")) not in ("", "cpu")]
    if given:
        _start_jax_apart(" and ".join(given))


@cache
def _start_jax_apart(variables: str) -> None:
    command = sys.executable, "-c", "import jax; jax.local_devices()"
    environment = os.environ | {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "JAX_TRACEBACK_FILTERING": "off"}
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", env=environment)
    if done.returncode:
        cause = [line for line in done.stderr.splitlines() if re.search(r"Error\b|XLA_FLAGS|flag", line)] or [""]
        raise InputError(
            f"JAX cannot start with {variables}. Correct or unset that, and repeat the command, with --resume if "
            f"the run had begun. JAX said: {cause[-1].strip()[:300] or 'nothing'}"
        )

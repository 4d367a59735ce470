"""Where the package keeps things between runs, and how it writes a file safely."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

import platformdirs

from phylosub_jax.progress import Reporter


def cache_folder() -> Path:
    return Path(os.environ.get("PHYLOSUB_CACHE_DIR") or platformdirs.user_cache_dir("phylosub-jax"))


@cache
def ensure_writable_caches() -> None:
    """Ours, ArviZ's and Matplotlib's. ArviZ cannot even be imported without one. Workers inherit the spare."""
    folders = {"PHYLOSUB_CACHE_DIR": cache_folder(), "XDG_CACHE_HOME": platformdirs.user_cache_path("arviz")}
    if not (blocked := [name for name, folder in folders.items() if not _is_writable(folder)]):
        return
    spare = tempfile.mkdtemp(prefix="phylosub-cache-")
    atexit.register(shutil.rmtree, spare, ignore_errors=True)
    os.environ.update(dict.fromkeys(blocked, spare))
    if "XDG_CACHE_HOME" in blocked:
        os.environ.setdefault("MPLCONFIGDIR", spare)
    if "PHYLOSUB_CACHE_DIR" in blocked:
        Reporter(quiet=False).warn(
            f"Cannot write to {folders['PHYLOSUB_CACHE_DIR']}, so each run compiles afresh. "
            "Set PHYLOSUB_CACHE_DIR to a folder that can be kept."
        )


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def replace_file(path: Path, content: bytes) -> None:
    """Writes one file whole, or not at all."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)

"""Where the package keeps things between runs, and how it writes a file safely."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("PHYLOSUB_CACHE_DIR") or platformdirs.user_cache_dir("phylosub-jax"))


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

"""Where the package keeps things between runs."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("PHYLOSUB_CACHE_DIR") or platformdirs.user_cache_dir("phylosub-jax"))

"""Where and how JAX runs, without touching the caller's global settings."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np
from threadpoolctl import ThreadpoolController

from phylosub_jax.errors import InputError

# Without the analysis, XLA on a CPU copies a loop's arrays at every step.
LOOP_OPTIONS = {"xla_cpu_copy_insertion_use_region_analysis": True, "xla_cpu_prefer_vector_width": 512}

_THREAD_POOLS = ThreadpoolController()


def find_device(name: str) -> Any:
    try:
        return jax.local_devices(backend=name)[0]
    except RuntimeError:
        raise InputError(
            f"device = {name!r}, but JAX finds no such device. Install JAX for your GPU "
            '(pip install "jax[cuda13]"), or use --device cpu.'
        ) from None


@contextmanager
def sampling_context(device: Any) -> Iterator[None]:
    """Float64 on the device, and one BLAS thread, so that sums round alike in every process."""
    # A move whose arithmetic overflows gets a NaN or -inf ratio, and is rejected.
    with jax.enable_x64(True), jax.default_device(device), _THREAD_POOLS.limit(limits=1), np.errstate(all="ignore"):
        yield

"""Where and how JAX runs: the device, and the few sizes to which arrays are padded so that no tree is compiled for."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from typing import Any

import jax
import numpy as np
from threadpoolctl import ThreadpoolController

from phylosub_jax.errors import InputError

_ALIGNMENT = 64  # in bytes, of XLA's buffers


_LOOP_OPTIONS: dict[str, Any] = {
    "xla_cpu_copy_insertion_use_region_analysis": True,  # or a loop's arrays are copied at every step
    "xla_cpu_prefer_vector_width": 512,
    # The older code generators compile our many small loops up to twice as fast, and the loops run no slower.
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_use_new_xtile_lowering": False,
}

_THREAD_POOLS = ThreadpoolController()


def jit_with_loops(function: Callable[..., Any]) -> Callable[..., Any]:
    """`jax.jit`, for a block of many short steps."""
    return _jit(function, tuple(_LOOP_OPTIONS))


def jit_over_arrays(function: Callable[..., Any]) -> Callable[..., Any]:
    """`jax.jit`, for arithmetic on long arrays."""
    return _jit(function, ("xla_cpu_prefer_vector_width",))


def _jit(function: Callable[..., Any], options: tuple[str, ...]) -> Callable[..., Any]:
    @cache
    def compiled() -> Callable[..., Any]:
        known = _known_loop_options()
        return jax.jit(function, compiler_options={name: known[name] for name in options if name in known})

    return wraps(function)(lambda *arguments: compiled()(*arguments))


@cache
def _known_loop_options() -> dict[str, Any]:
    """XLA's options come and go between versions, and it refuses one that it does not know."""
    known, nothing = {}, jax.jit(lambda: None).lower()
    for name, value in _LOOP_OPTIONS.items():
        with suppress(jax.errors.JaxRuntimeError):
            nothing.compile(compiler_options={name: value})
            known[name] = value
    return known


def find_device(name: str) -> Any:
    if os.environ.get("JAX_CPU_ENABLE_ASYNC_DISPATCH") == "false":  # JAX itself does not read this variable
        jax.config.update("jax_cpu_enable_async_dispatch", False)
    try:
        return jax.local_devices(backend=name)[0]
    except RuntimeError:
        if name == "cpu":
            raise InputError("JAX_PLATFORMS leaves out the CPU; add cpu to it, unset it, or use --device gpu") from None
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


def node_capacity(nodes: int, snvs: int) -> int:
    """A function of the state alone, so that a chain does not depend on which process has run it so far."""
    smallest = 8 if snvs < 8 else 20 if snvs < 20 else 32
    return next(size for size in (smallest, *(2**power for power in range(6, 16))) if size >= nodes)


def tight_node_capacity(nodes: int, rows: int) -> int:
    """For a block whose cost grows with nodes × rows. With many rows, padding costs more than compiling again."""
    return node_capacity(nodes, rows) if rows < 4000 else 16 * -(-nodes // 16)


def row_capacity(rows: int) -> int:
    """One of 1, 2, 3, 4, 6, 8, 12, …, so that patients of similar size share compiled blocks."""
    power = 1 << max(rows - 1, 0).bit_length()
    return power * 3 // 4 if rows <= power * 3 // 4 else power


def sample_capacity(samples: int) -> int:
    """For the blocks that take long to compile, so that more patients share them."""
    return row_capacity(samples + samples % 2)


def point_capacity(points: int) -> int:
    """The same, for the length of a curve. Only four of its points are read at a time, so padding costs little."""
    return max(128, 1 << (points - 1).bit_length())


def with_padded_samples(array: np.ndarray) -> np.ndarray:
    """Along the last axis. The further samples repeat real ones, and what a block makes of them is dropped."""
    return repeat_to(array, sample_capacity(array.shape[-1]), axis=-1)


def pad(array: np.ndarray, length: int, fill: float = 0) -> np.ndarray:
    padded = np.full((length, *array.shape[1:]), fill, dtype=array.dtype)
    padded[: len(array)] = array
    return padded


def aligned_zeros(shape: tuple[int, ...], dtype: type = float) -> np.ndarray:
    """On a CPU, JAX reads such an array in place."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _ALIGNMENT, dtype=np.uint8)
    return memory[-memory.ctypes.data % _ALIGNMENT :][:size].view(dtype).reshape(shape)


def pad_square(matrix: np.ndarray, size: int) -> np.ndarray:
    padded = np.zeros((size, size))
    padded[: len(matrix), : len(matrix)] = matrix
    return padded


def repeat_to(array: np.ndarray, length: int, axis: int = 0) -> np.ndarray:
    """Pads with valid entries, for arrays in which a 0 would give NaN."""
    return array.take(np.arange(length) % array.shape[axis], axis=axis)

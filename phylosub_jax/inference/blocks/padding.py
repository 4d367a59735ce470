"""Arrays are padded to a few sizes, so that no tree is ever compiled for."""

import numpy as np

_ALIGNMENT = 64  # in bytes, of XLA's buffers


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

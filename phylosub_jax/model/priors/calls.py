"""How near a share of the tumour is to what a caller's copy numbers imply."""

from math import pi

from phylosub_jax.maths.reads import NUMPY, Array, Backend


def log_match(gap: Array, variance: Array, is_wrong: Array, backend: Backend = NUMPY) -> Array:
    """The log density of the gap between the two: normal or, if the caller is wrong, flat."""
    near = backend.numpy.exp(-0.5 * gap**2 / variance) / backend.numpy.sqrt(2 * pi * variance)
    return backend.numpy.log((1 - is_wrong) * near + is_wrong)

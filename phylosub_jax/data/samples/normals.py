"""Finds the matched normal among the samples of a table, which has no way to declare it."""

import numpy as np

from phylosub_jax.data.observations import Observations
from phylosub_jax.data.samples.names import is_named_like_a_normal

_FEWEST_READS, _LEAST_FRACTION = 3, 0.01  # for an SNV to be seen
_MOST_SEEN = 0.05  # of the SNVs, which allows for a few germline variants and errors


def undeclared_normals(found: Observations) -> tuple[str, ...]:
    """The name is not enough, since a leukaemia's blood is tumour. Nor are the reads, since a remission has none."""
    _, samples, variant, total, _ = np.reshape(found.cells, (-1, 5)).T
    is_seen = variant >= np.maximum(_FEWEST_READS, _LEAST_FRACTION * total)
    seen, read = (np.bincount(samples[chosen], minlength=len(found.samples)) for chosen in (is_seen, total > 0))
    normals = tuple(
        name
        for name, column in found.samples.items()
        if is_named_like_a_normal(name) and seen[column] <= _MOST_SEEN * min(read[column], seen.max())
    )
    return normals if len(normals) < len(found.samples) else ()

"""What is still of use in a checkpoint of formats 1 to 3: which input it was of, and the trees of its chains."""

import hashlib
import json
from typing import Any

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.maths.tree import CloneTree, without_empty_nodes
from phylosub_jax.stored.migrations.format_3.inputs import fingerprint_of


def is_of_input(record: dict[str, Any], data: ReadCounts) -> bool:
    """Whether a record of these formats, with its `input_fingerprint`, is of this input."""
    arrays = data.variant_reads, data.total_reads, *data.genotypes.compact(), data.purity
    labels = data.annotations.own_label if data.annotations else data.labels
    digest = fingerprint_of([data.snvs, labels, data.samples, data.clusters], arrays, data.copy_number or ())
    segments = data.segments
    places = {
        "sites": data.sites,
        "segments": segments
        and (*segments[:3], *(np.nan_to_num(field, nan=-1) for field in segments.copies), segments.normal),
    }
    return record["input_fingerprint"] == digest and all(
        record[name] == (fields and _digest(fields)) for name, fields in places.items() if name in record
    )


def _digest(fields: Any) -> str:
    return hashlib.sha256(json.dumps([np.asarray(field).tolist() for field in fields]).encode()).hexdigest()


def tree_in(state: dict[str, np.ndarray]) -> CloneTree:
    """From the arrays of one chain's state, under either sampler."""
    if "parents" in state:
        return CloneTree(state["parents"].astype(int), state["assignments"].astype(int))
    parents = np.r_[-1, np.zeros(len(state["nodes"]), dtype=int)]
    for parent, child, *_ in state["branches"].tolist():
        if child >= 0:
            parents[int(child) + 1] = int(parent) + 1
    return without_empty_nodes(parents, state["assignments"].astype(int) + 1)

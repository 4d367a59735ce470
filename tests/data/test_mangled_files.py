"""Whatever happens to a file, its reader gives a result or an InputError."""

import contextlib
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phylosub_jax as ps
from phylosub_jax.model.copy_models import read_model
from tests.data.copy_number.test_segment_callers import counts
from tests.data.formats.test_more_tables import MACHINA, TUMOUREVO
from tests.data.given.test_given_structure import CLUSTERS, TABLE, TREES
from tests.data.samples import MAF, SEGMENTS, TABLES, VCFS, tsv
from tests.helpers import write

SPLICES = (
    *("", "\t", ",", "\n", '"', "-", ".", ":", ";", "\0", "\udcff", "9" * 30, "e999", "nan", "NA", "0", "-1"),
    *"=#|([{]",
)
edits = st.lists(st.tuples(st.integers(0, 10**6), st.sampled_from(SPLICES), st.booleans()), min_size=1, max_size=3)
FILES = {
    **{f"input {name}": (None, text) for name, text in (VCFS | TABLES).items()},
    "input MACHINA": (None, MACHINA),
    "input tumourevo": (None, TUMOUREVO),
    "input wide": (None, tsv("chr pos a_ref a_alt a_cn b.depth b.vaf", "1 5 30 9 2 40 0.2", "2 7 20 0 3 50 0.1")),
    "input MAF": (None, tsv(f"{MAF} Tumor_Sample_Barcode FILTER", "A 1 5 C T 30 9 x PASS", "A 1 5 C T 30 0 y weak")),
    **{f"segments {name}": (counts(), text) for name, text in SEGMENTS.items()},
    **{f"clusters {name}": (TABLE, text) for name, text in CLUSTERS.items()},
    **{f"tree {name}": (TABLE, text) for name, text in TREES.items()},
    "purity table": (counts(2), tsv("sample purity gender", "s1 0.5 MALE", "s2 0.6 MALE")),
    "purity statement": (counts(), "Normal contamination estimate:\t0.2\n"),
    "drivers table": (TABLE, tsv("gene protein_change", "A1 p.G12D")),
}


def mangled(text, changes):
    for place, splice, replaces in changes:
        parts = re.split(r"(\W)", text)
        index = place % len(parts)
        parts[index] = splice if replaces else parts[index] + splice
        text = "".join(parts)
    return text.encode(errors="surrogateescape")


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(changes=edits)
def test_no_traceback(name, changes, tmp_path_factory):
    (table, text), option = FILES[name], name.split()[0]
    path = write(tmp_path_factory.getbasetemp(), mangled(text, changes), "mangled.txt")
    with contextlib.suppress(ps.InputError):
        data = ps.read(path) if table is None else ps.read(table, **{option: path})
        assert (data.variant_reads >= 0).all() and (data.variant_reads <= data.total_reads).all()
        assert np.isfinite(read_model(data, "history", outliers=False).curves.slope).all()

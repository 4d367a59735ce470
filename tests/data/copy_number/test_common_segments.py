import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from phylosub_jax.data.copy_number.genome import segments_holding, segments_of
from tests.helpers import table_of, write

COUNTS = table_of({"2:150": (0.5, 0.5), "2:250": (0.5, 0.5), "10:900": (0.5, 0.5), "X:5": (0.5, 0.5)})
SEGMENTS = """sample chromosome start end major minor
s1 chr10 1 100 3 0
s1 chr2 1 200 1 1
s1 chr2 200 300 2 1
s2 chr2 101 400 1 0
s2 chrX 1 50 1 0
"""


@pytest.mark.parametrize(("sex", "on_x"), [(None, -1), ("male", 1), ("female", 2)])
def test_segments_are_cut_at_every_samples_ends_and_kept_without_snvs(tmp_path, sex, on_x):
    data = ps.read(COUNTS, segments=write(tmp_path, SEGMENTS.replace(" ", "\t")), sex=sex)
    segments = data.segments
    assert list(zip(*segments[:3], strict=True)) == [
        ("2", 1, 100),
        ("2", 101, 199),
        ("2", 200, 300),
        ("2", 301, 400),
        ("10", 1, 100),
        ("X", 1, 50),
    ]
    assert np.nan_to_num(segments.copies.total, nan=-1).T.tolist() == [[2, 2, 3, -1, 3, -1], [-1, 1, 1, 1, -1, 1]]
    assert segments.normal.tolist() == [2] * 5 + [on_x]
    assert segments_holding(segments, data).tolist() == [1, 2, -1, 5]


def test_without_a_table_a_segment_is_a_run_of_snvs_with_one_copy_number():
    names = "2:30", "2:10", "2:20", "2:40", "1:5", "nowhere"
    table = pd.DataFrame({"snv": names, "variant_reads": 20, "total_reads": 100, "major_cn": [2, 1, 1, 1, 1, 3]})
    segments = segments_of(data := ps.read(table.assign(minor_cn=1)))
    assert list(zip(*segments[:3], strict=True)) == [("1", 5, 5), ("2", 10, 20), ("2", 30, 30), ("2", 40, 40)]
    assert data.segments is None and segments_holding(segments, data).tolist() == [2, 1, 1, 3, 0, -1]
    assert segments_of(ps.read(COUNTS)) is None

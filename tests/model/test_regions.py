import pandas as pd

import phylosub_jax as ps
from phylosub_jax.model.regions import regions_of


def regions(names, most=30, major=1):
    table = pd.DataFrame({"snv": names, "variant_reads": 30, "total_reads": 100, "major_cn": major, "minor_cn": 1})
    found = regions_of(ps.read(table), most)
    return pd.factorize(pd.Series(found).where(found >= 0))[0].tolist()


def test_a_region_has_one_chromosome_and_one_copy_number():
    assert regions(["1:5", "chr1:9", "2:5", "2:9", "TP53"], major=[1, 1, 1, 2, 1]) == [0, 0, 1, 2, -1]


def test_a_long_run_is_cut_at_its_widest_gap_whatever_the_order():
    assert regions([f"1:{position}" for position in (900, 1, 2, 901, 3, 902, 903, 904)], most=5) == [
        0,
        1,
        1,
        0,
        1,
        0,
        0,
        0,
    ]

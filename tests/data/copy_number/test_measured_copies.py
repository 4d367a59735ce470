"""Copy number as callers measure it: fractional, subclonal, or a total alone."""

from math import nan

import numpy as np
import pytest

import phylosub_jax as ps
from tests.helpers import phylosub_here, table_of, write

COUNTS = "snv,sample,alt_counts,depth,"
BATTENBERG = (
    "chr\tstartpos\tendpos\tntot\tnMaj1_A\tnMin1_A\tfrac1_A\tnMaj2_A\tnMin2_A\tfrac2_A\tnMaj1_B\n",
    "1\t1\t100\t9.1\t2\t0\t1\tNA\tNA\tNA\tNA\n",
    "2\t1\t100\t9.2\t1\t1\t0.2\t3\t1\t0.8\t7\n",
    "X\t1\t100\t9.3\t0\t0\t0.7\t1\t0\t0.3\tNA\n",
)
BATTENBERG_COPIES = [(2, 2, 0), (3.6, 2.6, 1), (0.3, 0.3, 0)]


def assert_copies(data, expected):
    """`expected` has the total, major and minor of each SNV and sample in turn."""
    np.testing.assert_allclose(np.stack(data.copy_number, axis=2).reshape(-1, 3), expected, rtol=1e-12)


def read_row(folder, header, cells):
    return ps.read(write(folder, f"{COUNTS}{header}\nA,s,10,100,{cells}\n"))


def read_with(folder, segments, names=("1:50",), **options):
    table = table_of(dict.fromkeys(names, (0.2,)))
    return ps.read(table, segments=write(folder, segments, "segments.txt"), **options)


def same_genotypes(first, second):
    return all(np.array_equal(*fields) for fields in zip(first.genotypes, second.genotypes, strict=True))


@pytest.mark.parametrize(
    ("header", "cells", "copies", "whole"),
    [
        ("major_cn,minor_cn", "2.6,0.7", (3.3, 2.6, 0.7), "3,1"),
        ("major_cn,minor_cn", "0.3,0", (0.3, 0.3, 0), "1,0"),
        ("major_cn,minor_cn", "2.02,-0.03", (2.02, 2.02, 0), "2,0"),
        ("total_cn,minor_cn", "3.3,1.3", (3.3, 2, 1.3), "2,1"),
        ("total_cn,minor_cn", "2,1.01", (2, 1.01, 0.99), "1,1"),
        ("total_cn,major_cn", "1.98,2", (2, 2, 0), "2,0"),
        ("total_cn,major_cn,minor_cn", "3.5,2.2,1.2", (3.4, 2.2, 1.2), "2,1"),
        ("total_cn,major_cn,minor_cn", "3,NA,", (3, nan, nan), "3,0"),
        ("total_cn", "3.7", (3.7, nan, nan), "4,0"),
        ("total_cn", "0.2", (0.2, nan, nan), "1,0"),
    ],
)
def test_columns_are_kept_as_measured_and_rounded_for_genotypes(tmp_path, header, cells, copies, whole):
    data = read_row(tmp_path, header, cells)
    assert_copies(data, [copies])
    assert data.total_reads.item() == 100 and same_genotypes(data, read_row(tmp_path, "major_cn,minor_cn", whole))
    assert_copies(read_with(tmp_path, f"chr,start,end,{header}\n1,1,99,{cells}\n"), [copies])


def test_a_total_alone_allows_any_multiplicity(tmp_path):
    data = read_row(tmp_path, "total_cn,normal_cn,error_rate", "4,1,0.01")
    assert set(data.genotypes.mu_variant.ravel()) == {0.75, 0.5, 0.25, 0.01}
    assert (data.genotypes.copies_normal[0, 0, 0], data.genotypes.mu_normal[0, 0, 0]) == (1, 0.99)
    assert "Only the total copy number is known for 1 of 1 counts." in data.notes


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("major_cn,minor_cn,total_cn", "2,1,4", r"line 2, column 7 \(total_cn\): the total"),
        ("major_cn,minor_cn,total_cn", "2.2,1,3.6", "total"),
        ("major_cn,total_cn", "3,2", "total"),
        ("major_cn,minor_cn", "1.2,1.6", "minor copy number, 1.6"),
        ("major_cn,minor_cn", "2,-0.6", "negative"),
        ("major_cn,minor_cn", "2,NA", "only one of"),
        ("major_cn", "2", "needs two columns"),
        ("total_cn", "250", "limit of 200"),
        ("major_cn,minor_cn", "1e308,1e308", "limit of 200"),
        ("total_cn,normal_cn", "2,1.5", "whole number"),
    ],
)
def test_bad_columns(tmp_path, header, cells, cause):
    with pytest.raises(ps.InputError, match=cause):
        read_row(tmp_path, header, cells)


def test_no_copy_number_is_none(tmp_path):
    assert read_row(tmp_path, "normal_cn", "2").copy_number is None
    assert read_row(tmp_path, "major_cn,minor_cn", "NA,NA").copy_number is None


GAPPED = f"{COUNTS}major_cn,minor_cn\n1:5,a,9,90,2,1\n1:5,b,1,90,0,0\n2:5,a,9,90,3,0\n3:5,b,9,90,2,2\n"


def test_gaps_are_unknown_and_deletions_keep_their_zeros(tmp_path):
    data = ps.read(write(tmp_path, GAPPED), samples=["b", "a"])
    assert_copies(data, [(0, 0, 0), (3, 2, 1), (nan,) * 3, (3, 3, 0), (4, 2, 2), (nan,) * 3])
    assert data.total_reads[0].tolist() == [0, 90]


def test_segments_override_columns_and_fill_gaps(tmp_path):
    data = ps.read(write(tmp_path, GAPPED), segments=write(tmp_path, "chr,start,end,cn\n1,1,9,1.5\n2,1,9,5\n", "s.csv"))
    assert_copies(data, [*[(1.5, nan, nan)] * 2, *[(5, nan, nan)] * 2, (nan,) * 3, (4, 2, 2)])
    assert data.total_reads[0].tolist() == [90, 90]


@pytest.mark.parametrize(("heading", "number"), [("", ""), ("", "{}\t"), ("", '"{}"\t'), ("\t", "{}\t")])
def test_battenberg_with_or_without_row_numbers(tmp_path, heading, number):
    text = heading + BATTENBERG[0] + "".join(number.format(n) + row for n, row in enumerate(BATTENBERG[1:], 7))
    data = read_with(tmp_path, text, ["1:50", "2:50", "X:50"], sex="male")
    assert_copies(data, BATTENBERG_COPIES)
    assert data.total_reads.all() and data.genotypes.copies_normal[:, 0, 0].tolist() == [2, 2, 1]


def test_a_separator_at_the_end_is_no_row_number(tmp_path):
    assert_copies(read_with(tmp_path, "chr,start,end,major,minor\n1,1,99,2,1,\n"), [(3, 2, 1)])


STATES = "chr,start,end,major,minor,total_cn,fraction\n"


@pytest.mark.parametrize(
    ("states", "copies"),
    [
        (["2,1,,0.5", "1,1,,0.2", "1,0,,30%"], (2.2, 1.5, 0.7)),
        (["3,1,,0.33", "2,1,,0.33", "1,1,,0.33"], (3, 2, 1)),
        (["2,1,,0.25", ",,1,0.75"], (1.5, nan, nan)),
        (["2,1,,1", "NA,NA,NA,0"], (3, 2, 1)),
        (["2,1,,NA"], (3, 2, 1)),
    ],
)
def test_rows_of_one_segment_are_its_states(tmp_path, states, copies):
    first, *rest = (f"1,1,99,{state}\n" for state in states)
    assert_copies(read_with(tmp_path, "".join([STATES, first, "2,1,99,4,4,,1\n", *rest])), [copies])


@pytest.mark.parametrize(
    ("segments", "cause"),
    [
        (STATES + "1,1,99,2,1,,0.6\n", r"line 2, column 7 \(fraction\): .* sum to 0.6"),
        (STATES + "1,1,99,2,1,,0.6\n1,1,99,1,1,,0.6\n", "sum to 1.2"),
        (STATES + "1,1,99,2,1,,0.6\n1,1,99,1,1,,\n", "each needs its share"),
        (STATES + "1,1,99,2,1,,60\n1,1,99,1,1,,0.4\n", r"write 0.6$"),
        (STATES + "1,1,99,2,1,5,1\n", "the total copy number, 5"),
        ("".join(BATTENBERG).replace("0.8", "0.5"), r"line 3, .*frac1_A.* sum to 0.7"),
        ("chr,start,end,major,minor\n1,1,99,2,1\n1,1,99,1,1\n", "overlaps .* column named fraction"),
        ("chr,start,end,major,minor\n1,1,99,300,1\n", "line 2: 300 copies are past the limit"),
        ("chr,start,end,log2\n1,1,99,0.2\n", "no copy number among"),
        ("chr,start,end,major,minor\n1,1,99,NA,NA\n", "no segment with a known copy number"),
    ],
)
def test_bad_states(tmp_path, segments, cause):
    with pytest.raises(ps.InputError, match=cause):
        read_with(tmp_path, segments)


def test_segments_that_cannot_be_used_cost_only_their_own_snvs(tmp_path):
    text = "chr,start,end,major,minor\n1,1,99,2,NA\n2,1,99,2,1\n3,1,99,900,1\n"
    data = read_with(tmp_path, text, ["1:50", "2:50"])
    assert_copies(data, [(nan,) * 3, (3, 2, 1)])
    assert data.warnings[0].endswith("missing or incomplete: line 2.")


def test_fingerprint_tells_apart_copies_with_the_same_genotypes(tmp_path):
    rows = ["2,0,", "2.1,0,", "2.2,0,", "2.1,0.1,", ",,2", ",,2.1"]
    assert len({read_row(tmp_path, "major,minor,cn", row).fingerprint() for row in rows}) == len(rows)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("copies", "purity", "variant", "warns"),
    [
        ("1.45,0.5,", 1, 7400, False),  # rounded to 1 + 1, it would allow only 0.5
        ("1.5,1.45,", 1, 6600, True),  # rounded to 2 + 1, it would allow 0.67
        ("0.3,0,", 0.5, 3000, True),
        (",,3", 0.5, 6000, False),
        ("1,1,", 0, 10, False),
        ("0,0,", 1, 10, False),
        ("1,1,", 0, 3000, True),
    ],
)
def test_highest_allele_fraction_follows_the_measured_copies(tmp_path, copies, purity, variant, warns):
    rows = "".join(
        f"{snv},s,{reads},10000,{copies},{purity}\n" for snv, reads in zip("ABC", (variant, 1, 2), strict=True)
    )
    data = ps.read(write(tmp_path, f"{COUNTS}major,minor,cn,purity\n{rows}"))
    assert data.purity.tolist() == [purity]
    assert any("higher allele fraction" in warning for warning in data.warnings) == warns


def test_check_prints_copy_number(tmp_path):
    text = f"{COUNTS}major,minor,cn,purity\n=A,a,9,90,2.25,1,,0.6\n=A,b,0,80,,,3,0\nB,a,9,70,,,,0.6\n"
    assert phylosub_here("check", write(tmp_path, text), "--copy-number").stdout.replace("\t", ",").splitlines() == [
        "snv,sample,total_reads,total_cn,major_cn,minor_cn,purity",
        "'=A,a,90,3.25,2.25,1,0.6",
        "'=A,b,80,3,,,0",
        "B,a,70,,,,0.6",
        "B,b,0,,,,0",
    ]
    bare = phylosub_here("check", write(tmp_path, "snv,alt_counts,depth\nA,1,9\n"), "--copy-number")
    assert bare.stdout.splitlines()[1] == "A\tsample1\t9\t\t\t\t"

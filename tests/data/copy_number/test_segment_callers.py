"""Each copy-number caller's own files. The SNVs are at 1:100, 2:100 and X:100."""

from math import nan

import numpy as np
import pytest

import phylosub_jax as ps
from tests.data.samples import SEGMENTS, tsv
from tests.helpers import phylosub_here, table_of, write

PLACES = "1:100", "2:100", "X:100"
EXPECTED = {  # total, major and minor
    "ASCAT": [(3, 2, 1), (2, 2, 0), (1, 1, 0)],
    "ascatNgs": [(3, 2, 1), (2, 2, 0), (2, 2, 0)],
    "Battenberg": [(2.3, 1.3, 1), (2, 2, 0), (1, 1, 0)],
    "FACETS": [(2.5, 1.5, 1), (2, 2, 0), (3, nan, nan)],
    "Sequenza": [(3, 2, 1), (2, 2, 0), (1, nan, nan)],
    "PURPLE": [(3.1, 2.05, 1.05), (1.7, 1.7, 0), (0.9, 0.9, 0)],
    "PURPLE, early": [(3, 2.1, 0.9), (2, 2, 0), (1, 1, 0)],
    "CNVkit": [(3, 2, 1), (4, nan, nan), (1, 1, 0)],
    "TitanCNA": [(2.4, 1.4, 1), (2, 1, 1), (1.5, 1.5, 0)],
    "TitanCNA, corrected": [(12, 10, 2), (2, 1, 1), (1, 1, 0)],
    "PhyloWGS": [(2.25, 1.5, 0.75), (2, 2, 0), (1, 1, 0)],
    "ABSOLUTE": [(3, 2, 1), (2, 2, 0), (1, 1, 0)],
    "ABSOLUTE, rescaled": [(2.4, 1.4, 1), (2, 2, 0), (1, 1, 0)],
}


def counts(samples=1):
    return table_of(dict.fromkeys(PLACES, (0.2,) * samples))


def copies_of(data):
    return np.stack(data.copy_number, axis=2)


def plain(major):
    return tsv("chromosome start end major minor", *(f"{name} 1 200 {major} 1" for name in "12X"))


@pytest.mark.parametrize("caller", SEGMENTS)
def test_each_caller(tmp_path, caller):
    data = ps.read(counts(), segments=write(tmp_path, SEGMENTS[caller]), purity=0.8, sex="male")
    np.testing.assert_allclose(copies_of(data)[:, 0], EXPECTED[caller], atol=1e-9)
    assert any(f"({caller.partition(',')[0]})" in note for note in data.notes)
    assert ["subclonal" in warning for warning in data.warnings] == [True] * (caller == "ABSOLUTE")


@pytest.mark.parametrize(
    ("caller", "name", "beside", "content"),
    [
        ("ASCAT", "t.segments.txt", "t.purityploidy.txt", tsv("AberrantCellFraction Ploidy", "0.8 2.1")),
        ("ascatNgs", "t.copynumber.caveman.csv", "t.samplestatistics.txt", "NormalContamination 0.2\nPloidy 2.1\n"),
        ("Battenberg", "t_subclones.txt", "t_cellularity_ploidy.txt", tsv("cellularity psi ploidy", "0.8 2 2.1")),
        (
            "Battenberg",
            "t_copynumber.txt",
            "t_rho_and_psi.txt",
            tsv("rho psi ploidy", "ASCAT 0.7 2 2", "FRAC_GENOME 0.8 2 2", "REF_SEG 0.9 2 2"),
        ),
        ("FACETS", "t.cncf.txt", "t.out", "# Seed = 1\n# Purity = 0.8\n# Ploidy = 2\n"),
        (
            "Sequenza",
            "t_segments.txt",
            "t_confints_CP.txt",
            tsv('"cellularity" "ploidy.estimate"', "0.7 1.9", "0.8 2", "0.9 2.2"),
        ),
        (
            "Sequenza",
            "t_segments.txt",
            "t_alternative_solutions.txt",
            tsv("cellularity ploidy SLPP", "0.8 2 .9", "0.4 4 .1"),
        ),
        ("PURPLE", "t.purple.cnv.somatic.tsv", "t.purple.purity.tsv", tsv("purity minPurity gender", "0.8 0.7 MALE")),
        ("TitanCNA", "t_cluster2.segs.txt", "t_cluster2.params.txt", "Normal contamination estimate:\t0.2\n"),
        ("ABSOLUTE", "t.segtab.txt", "t.ABSOLUTE.table.txt", tsv("array sample purity", "a s1 0.8")),
    ],
)
def test_purity_comes_from_the_callers_file(tmp_path, caller, name, beside, content):
    segments, purity = write(tmp_path, SEGMENTS[caller], name), write(tmp_path, content, beside)
    data = ps.read(counts(), segments=segments)
    assert data.purity.tolist() == [0.8] and f"Purity is from {beside}." in data.notes
    assert ps.read(counts(), purity=purity).purity.tolist() == [0.8]
    assert ps.read(counts(), segments=segments, purity=0.9).purity.tolist() == [0.9]


@pytest.mark.parametrize("caller", ["FACETS", "PhyloWGS"])
def test_shares_of_all_cells_imply_a_purity(tmp_path, caller):
    data = ps.read(counts(), segments=write(tmp_path, SEGMENTS[caller]), sex="male")
    np.testing.assert_allclose(copies_of(data)[:2, 0], EXPECTED[caller][:2])
    assert data.purity.tolist() == [0.8] and "largest share, 0.8" in data.warnings[0]


def test_a_purity_column_is_used(tmp_path):
    text = tsv("sample chr start end major minor purity", "s2 1 1 200 2 1 0.4", "s1 1 1 200 2 1 0.6")
    assert ps.read(counts(2), segments=write(tmp_path, text)).purity.tolist() == [0.6, 0.4]


@pytest.mark.parametrize(
    ("names", "majors", "warns"),
    [
        (["s2.tsv", "x_s1_y.tsv"], [3, 2], False),
        (["s2/a.tsv", "s1/a.tsv"], [3, 2], False),
        (["b.tsv", "a.tsv"], [2, 3], True),
    ],
)
def test_files_find_their_samples(tmp_path, names, majors, warns):
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
    files = [write(tmp_path, plain(major), name) for major, name in zip((2, 3), names, strict=True)]
    data = ps.read(counts(2), segments=files, sex="female")
    assert data.copy_number.major[0].tolist() == majors
    assert ["taken in order" in warning for warning in data.warnings] == [True] * warns
    told = ps.read(counts(2), segments={"s1": files[1], "s2": files[0]})
    assert told.copy_number.major[0].tolist() == [3, 2]


def test_the_flags_repeat_and_a_config_lists_files(tmp_path):
    table = write(tmp_path, counts(2).to_csv(index=False))
    first, second = write(tmp_path, plain(2), "a.tsv"), write(tmp_path, plain(3), "b.tsv")
    flags = "--segments", f"s2={first}", "--segments", f"s1={second}", "--purity", 0.5, "--purity", 0.6
    config = write(tmp_path, 'purity = [0.5, 0.6]\nsegments = { s2 = "a.tsv", s1 = "b.tsv" }', "run.toml")
    for options in (flags, ("--config", config)):
        rows = phylosub_here("check", table, "--copy-number", *options).stdout.splitlines()
        assert [row.split("\t")[4::2] for row in rows[1:3]] == [["3", "0.5"], ["2", "0.6"]]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["s1.a", "s1.b"], "both give the segments of s1"),
        (["a", "b", "c"], "cannot tell whose"),
        (["s1", "s2"], "for s3"),
    ],
)
def test_files_that_do_not_fit_the_samples(tmp_path, names, cause):
    with pytest.raises(ps.InputError, match=cause):
        ps.read(counts(3 if "s3" in cause else 2), segments=[write(tmp_path, plain(2), name) for name in names])


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (tsv("sample chr start end cn", "s1 1 1 200 3", "S1 2 1 200 3"), "'S1' in input.txt is taken for"),
        (tsv("sample chr start end cn", "s1 1 1 200 3", "blood 2 1 200 3"), "segments of blood"),
        (tsv("chr start end cn cell_share", "1 1 200 3 0.4"), "not used: cell_share"),
    ],
)
def test_what_is_not_used_is_named(tmp_path, text, named):
    assert named in " ".join(ps.read(counts(), segments=write(tmp_path, text)).warnings)


@pytest.mark.parametrize(
    ("caller", "old", "new"), [("Sequenza", "3\t2", "4\t2"), ("PURPLE", "3.1", "3.6"), ("CNVkit", "3\t1", "5\t1")]
)
def test_a_total_must_be_the_sum_of_its_parts(tmp_path, caller, old, new):
    with pytest.raises(ps.InputError, match="total copy number"):
        ps.read(counts(), segments=write(tmp_path, SEGMENTS[caller].replace(old, new)))


@pytest.mark.parametrize("first_row", ["1.0,1.0,1.0,2E+02,2.0,1.0,3.0,1.0", "NA,1,1,200,2,1,3,1"])
def test_ascat_ngs_keeps_a_first_row_that_was_saved_otherwise(tmp_path, first_row):
    text = "\n".join([first_row, *SEGMENTS["ascatNgs"].splitlines()[1:]])
    data = ps.read(counts(), segments=write(tmp_path, text), purity=0.8, sex="male")
    np.testing.assert_allclose(copies_of(data)[:, 0], EXPECTED["ascatNgs"])


def test_a_damaged_first_row_of_ascat_ngs_is_no_title(tmp_path):
    with pytest.raises(ps.InputError, match=r"line 1, column 4 \(end\)"):
        ps.read(counts(), segments=write(tmp_path, SEGMENTS["ascatNgs"].replace("200", "?", 1)), purity=0.8)

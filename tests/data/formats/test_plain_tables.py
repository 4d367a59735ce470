import gzip

import pandas as pd
import pytest

import phylosub_jax as ps
from phylosub_jax.data.limits import LIMITS
from tests.helpers import table_of, write

HEADER = "snv,sample,ref_counts,depth\n"
CLEAN = "snv,sample,alt_counts,depth,purity\nJosé,a,12085,24860,0.9\nB,a,150,400,0.9\n"


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r", "\r\n", "\n\n,,,,\n", ",,\n")),
        CLEAN.replace(",", ";").replace("0.9", "0,9").replace("150", "150,0"),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", " , "),
        CLEAN.replace("12085", '"12,085"'),
        CLEAN.replace("150", "150.0").replace("0.9", "90%"),
        CLEAN.replace("snv,sample,alt_counts", " SNV ,Sample ID,Alt Counts"),
        "Table 1: variant reads and depth of each SNV\n\n" + CLEAN,
        "# made by hand\n#" + CLEAN,
        gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    ],
    ids=range(19),
)
def test_however_it_was_saved(tmp_path, content):
    data = ps.read(write(tmp_path, content))
    assert (data.snvs, data.variant_reads.tolist(), data.purity.tolist()) == (("José", "B"), [[12085], [150]], [0.9])


def test_all_faults_are_listed_at_once(tmp_path):
    with pytest.raises(ps.InputError) as caught:
        ps.read(write(tmp_path, HEADER + "A,x,11,10\nB,x,-1,10\nC,x,1,9.5\nA,x,1,10\nD,x,1\n"))
    expected = [
        "2, column 3 (ref_counts): 11 reference",
        "3, column 3",
        "4, column 4",
        "5, column 1 (snv): SNV 'A' is repeated",
        "6, column 4",
    ]
    assert all(
        f"input.txt, line {place}" in fault
        for place, fault in zip(expected, str(caught.value).splitlines(), strict=True)
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "A,x,10,10\nB,x,20,20\n", "swapped"),
        ("snv,sample,vaf\nA,x,0.3\n", "allele fractions but no depths, and the model needs counts"),
        ("snv;alt_counts;depth\nA;12.085;24.860\n", "thousands"),
        ("snv;alt_counts;depth\nA;12,000;24,000\n", "thousands"),
        ("snv,alt_counts,depth\nA,12,085,24,860\n", "quote cells"),
        ('snv,alt_counts,depth\n"A,1,10\nB",2,10\n', "quotation mark"),
        ("snv,alt_counts,depth,depth\nA,1,2,3\n", "more than once"),
        ("snv,alt_counts,depth,purity\nA,1,9,60\n", "write 0.6"),
        ("snv,alt_counts,depth,purity\nA,1,9,0.5\nB,1,9,0.6\n", "had the purity 0.5"),
        ("snv,alt_counts,depth,major_cn,minor_cn\nA,1,9,1,2\n", "minor copy number, 2"),
        ("snv,alt_counts,depth,major_cn,minor_cn\nA,1,9,-1,0\n", "negative"),
        ("snv,alt_counts,depth,major_cn,minor_cn\nA,1,9,5000,1\n", "limit of 200"),
        ("snv,alt_counts,depth\nA,1,9\nB,3,8\nTotal,4,17\n", "'Total' is the sum of the others"),
        (HEADER + "A,x,1,9\nB,,3,8\n", "the row of 'B' names no sample"),
        (HEADER, "no SNVs"),
        ("", "empty"),
        ("hello\nworld\n", "no known header"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    with pytest.raises(ps.InputError, match=cause):
        ps.read(write(tmp_path, text))


def test_gaps_are_unknown_and_counted(tmp_path):
    rows = "".join(f"{snv},x,70,100\n" for snv in "ABCDE") + "B,y,,\nC,y,NA,50\nD,y,0,0\nE,y,200,200\n"
    data = ps.read(write(tmp_path, HEADER + rows))
    assert data.total_reads[:, 1].tolist() == [0, 0, 0, 0, 200] and data.variant_reads[4, 1] == 0
    assert data.warnings[0].startswith("4 gaps")


def test_sample_names_and_order_are_kept(tmp_path):
    names = ("01", "1", "NA", "relapse 2")
    path = write(tmp_path, HEADER + "".join(f"A,{name},7,10\n" for name in names))
    assert ps.read(path).samples == names
    assert ps.read(path, samples="NA,01").samples == ("NA", "01")
    assert ps.read(path, normal="01").samples == names[1:]


def test_files_without_a_sample_column_are_named_samples(tmp_path):
    paths = [
        write(tmp_path, f"snv,alt_counts,depth\nA,{count},100\n", f"{name}.csv")
        for name, count in (("dx", 40), ("relapse", 3))
    ]
    data = ps.read(paths)
    assert (data.samples, data.variant_reads.tolist()) == (("dx", "relapse"), [[40, 3]])


def test_ref_and_alt_may_be_alleles_or_counts():
    alleles = ps.read(
        pd.DataFrame(
            {"chrom": ["chr7"], "pos": [5], "ref": ["A"], "alt": ["T"], "gene": ["BRAF"], "vaf": [0.25], "dp": [40]}
        )
    )
    assert (alleles.snvs, alleles.labels, alleles.variant_reads.item()) == (("chr7:5:A>T",), ("BRAF",), 10)
    assert ps.read(pd.DataFrame({"id": ["A"], "ref": [30], "alt": [10]})).total_reads.item() == 40


def test_samples_with_little_in_common(tmp_path):
    rows = (
        "".join(f"{sample}{snv},{sample},70,100\n" for sample in "xy" for snv in range(19)) + "z,x,70,100\nz,y,70,100\n"
    )
    assert any(
        "one patient" in text and "only 1 SNVs in common" in text
        for text in ps.read(write(tmp_path, HEADER + rows)).warnings
    )


@pytest.mark.parametrize(
    ("frequencies", "purity", "expected"),
    [
        ({"A": (1.4, 1.5), "B": (1.8, 1.9)}, None, "swapped"),
        ({"A": (1, 1), "B": (2, 2), "C": (1, 1)}, None, "looks germline"),
        ({"A": (1, 1), "B": (0.3, 0.2), "C": (0.1, 0.2)}, 0.4, "germline variants"),
        ({"A": (1, 1), "B": (0.3, 0.2), "C": (0.1, 0.2)}, None, ""),
        ({"A": (0.92, 0.922), "B": (0.92, 0.922), "C": (0.92, 0.922)}, None, ""),
    ],
)
def test_suspicious_allele_fractions(frequencies, purity, expected):
    warnings = " ".join(ps.read(table_of(frequencies, copies=5), purity=purity).warnings)
    assert expected in warnings if expected else not warnings


@pytest.mark.parametrize("limit", ["SNVs", "samples", "SNVs × samples × genotypes", "bytes in a file, unpacked"])
def test_limits_are_named(tmp_path, monkeypatch, limit):
    text = HEADER + "".join(f"m{snv},s{sample},7,10\n" for snv in range(30) for sample in range(30))
    monkeypatch.setitem(LIMITS, limit, 5000 if "bytes" in limit else 20)
    with pytest.raises(ps.InputError, match=f"past the limit of .* {limit}"):
        ps.read(write(tmp_path, gzip.compress(text.encode())))


@pytest.mark.parametrize("respelled", ["RÉGION 1", "re\u0301gion 1", "région\u00a01", "région 1."])
def test_two_spellings_of_a_sample_are_pointed_out(tmp_path, respelled):
    text = HEADER + "A,région 1,1,9\nA,{},3,8\n"
    assert "spell them alike" in ps.read(write(tmp_path, text.format(respelled))).warnings[0]
    assert not ps.read(write(tmp_path, text.format("région 2"))).warnings

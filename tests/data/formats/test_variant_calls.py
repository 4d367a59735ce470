import pytest

import phylosub_jax as ps
from tests.data.writers import vcf_text
from tests.helpers import write


def left_out(data):
    return sorted(note.removeprefix("Left out ") for note in data.notes if note.startswith("Left out"))


def counts(data):
    return {
        snv: list(zip(variant, total, strict=True))
        for snv, variant, total in zip(data.snvs, data.variant_reads.tolist(), data.total_reads.tolist(), strict=True)
    }


def test_mutect2_columns_are_told_by_the_header(tmp_path):
    records = [
        "chr1 5 rs1 A T,G . PASS . GT:AD 0/1/2:60,30,10 0/0:50,0,0",
        "chr1 6 . A T . germline;weak . GT:AD 0/1:5,5 0/1:5,5",
        "chr1 7 . AT A . PASS . GT:AD 0/1:. 0/0:9,0",
        "chr1 8 . A <DEL> . PASS . GT:AD 0/1:5,5 0/0:9,0",
    ]
    data = ps.read(write(tmp_path, vcf_text(["a", "b"], records, "##normal_sample=b\n##tumor_sample=a\n")))
    assert (data.format, data.samples, data.labels[0]) == ("VCF (Mutect2)", ("a",), "rs1")
    assert counts(data) == {"chr1:5:A>T": [(30, 100)], "chr1:5:A>G": [(10, 100)]}
    assert left_out(data) == [
        "1 record: failed filter.",
        "1 record: no counts.",
        "1 record: not an SNV or small indel.",
    ]


def test_strelka2_files_pair_up_into_samples(tmp_path):
    snv, indel = (
        "1 5 . C G . PASS . AU:CU:GU:TU 0,0:9,9:0,0:0,0 1,1:30,35:10,12:0,0",
        "1 9 . CA C . PASS . DP:TAR:TIR 9:9,9:0,0 50:40,44:5,6",
    )
    paths = []
    for sample, kind, record in [("dx", "snvs", snv), ("dx", "indels", indel), ("relapse", "snvs", "chr" + snv)]:
        (tmp_path / sample / "variants").mkdir(parents=True, exist_ok=True)
        paths.append(
            write(tmp_path / sample / "variants", vcf_text(["NORMAL", "TUMOR"], [record]), f"somatic.{kind}.vcf")
        )
    data = ps.read(paths)
    assert data.samples == ("dx", "relapse")
    assert counts(data) == {"1:5:C>G": [(10, 40), (10, 40)], "1:9:CA>C": [(5, 45), (0, 0)]}
    assert "unknown, not absent" in data.warnings[0]


@pytest.mark.parametrize(
    ("samples", "somatic", "germline", "fields"),
    [
        (["NORMAL", "TUMOR"], "SS=2", "SS=1", "RD:AD 20:0 30:10"),
        (["t", "t-match"], "STATUS=LikelySomatic", "STATUS=Germline", "DP:VD:RD 40:10:14,15 20:0:9,9"),
    ],
    ids=["VarScan2", "VarDict"],
)
def test_germline_calls_that_pass_are_left_out(tmp_path, samples, somatic, germline, fields):
    data = ps.read(
        write(
            tmp_path,
            vcf_text(samples, [f"1 5 . A T . PASS {somatic} {fields}", f"1 6 . A T . PASS {germline} {fields}"]),
        )
    )
    assert counts(data) == {"1:5:A>T": [(10, 40)]} and left_out(data) == ["1 record: germline."]


def test_freebayes_needs_its_normal_named(tmp_path):
    records = [
        "1 5 . A T 50 . . GT:RO:AO 0/1:30:10 0/0:40:0 .",
        "1 6 . A T 50 . . GT:RO:AO 0/1:20:20 0/1:22:18 0/1:9:9",
    ]
    path = write(tmp_path, vcf_text(["x", "y", "z"], records))
    with pytest.raises(ps.InputError, match="--normal NAME"):
        ps.read(path)
    with pytest.raises(ps.InputError, match="names no sample: w"):
        ps.read(path, normal="w")
    data = ps.read(path, normal="y")
    assert counts(data) == {"1:5:A>T": [(10, 40), (0, 0)]} and left_out(data) == ["1 record: germline."]
    assert ps.read(path, normal="none").total_reads.shape == (2, 3)


def test_vcf_faults_have_their_place(tmp_path):
    records = ["1 5 . A T . . . AD 3,-1", "1 x . A T . . . AD 3,1", "1 7 . A T . . . AD 1.5,1", "1 8 . A T"]
    with pytest.raises(ps.InputError) as caught:
        ps.read(write(tmp_path, vcf_text(["a"], records)))
    places = ["line 3, column 10 (a): AD: -1 is negative", "line 4, column 2", "line 5, column 10", "line 6, column 6"]
    assert all(place in fault for place, fault in zip(places, str(caught.value).splitlines(), strict=True))


MAF = """#version gdc-1.0.0
Hugo_Symbol Chromosome Start_Position Reference_Allele Tumor_Seq_Allele1 Tumor_Seq_Allele2 \
Tumor_Sample_Barcode t_ref_count t_alt_count FILTER
TP53 17 5 C T C TCGA-AA-0001-01A 30 10 PASS
TP53 17 5 C C T TCGA-AA-0001-06A . . PASS
KRAS 12 9 - - AT TCGA-AA-0001-06A 20 5 PASS
KRAS 12 8 G G A TCGA-AA-0001-06A 20 5 oxog
TP53 17 5 C C T TCGA-BB-0002-01A 9 9 PASS
""".replace(" ", "\t")


def test_a_maf_of_several_patients(tmp_path):
    path = write(tmp_path, MAF)
    with pytest.raises(ps.InputError, match=r"TCGA-AA-0001, TCGA-BB-0002.*--patient"):
        ps.read(path)
    data = ps.read(path, patient="TCGA-AA-0001")
    assert counts(data) == {"17:5:C>T": [(10, 40), (0, 0)], "12:9:->AT": [(0, 0), (5, 25)]} and data.labels == (
        "TP53",
        "KRAS",
    )
    assert left_out(data) == ["1 record: failed filter.", "1 record: no counts.", "1 record: of other patients."]
    assert counts(ps.read(path, samples=["TCGA-BB-0002-01A"])) == {"17:5:C>T": [(9, 18)]}

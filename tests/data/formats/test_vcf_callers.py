import pytest

import phylosub_jax as ps
from tests.data.formats.test_variant_calls import counts
from tests.data.samples import PAIR, SITE, VCFS, vcf
from tests.helpers import write

MUTECT = "normal_sample=blood", "tumor_sample=a"


@pytest.mark.parametrize("name", VCFS)
def test_each_caller(tmp_path, name):
    data, caller = ps.read(write(tmp_path, VCFS[name])), name.partition(",")[0]
    assert list(counts(data).values()) == [[(12, 42)]]
    assert data.format == (f"VCF ({caller})" if caller else "VCF")
    assert ["germline" in warning for warning in data.warnings] == [True] * (caller in ("Octopus", "SomaticSniper"))
    assert (data.samples == ("dx",)) == (caller == "CaVEMan")


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ("AD:DP 30,12,.:42", [(12, 42), (0, 42)]),
        ("AD:DP 30,12,.:50", [(12, 42)]),
        ("AD .,12,3", []),
        ("LAA:LAD 2:30,12", [(0, 42), (12, 42)]),
    ],
)
def test_alleles_that_a_sample_leaves_out(tmp_path, fields, expected):
    text = vcf("a", ["1 1 . A T . . . AD 5,5", f"1 5 . C T,G . . . {fields}"])
    assert [cell for (cell,) in list(counts(ps.read(write(tmp_path, text))).values())[1:]] == expected


def test_a_merged_file_keeps_every_tumour(tmp_path):
    record = f"{SITE} . AD 9,0 30,12 9,0 20,5"
    data = ps.read(write(tmp_path, vcf("blood a 2:blood b", [record], *MUTECT, "bcftools_mergeCommand=merge")))
    assert data.samples == ("a", "b") and "neither as tumour nor as normal: b" in data.warnings[0]


def test_a_filtered_record_counts_where_another_sample_passes(tmp_path):
    def file(sample, *filters):
        records = [f"1 {place} . C T . {name} . AD 9,0 30,{place}" for place, name in enumerate(filters, start=1)]
        return write(tmp_path, vcf(f"blood {sample}", records, "normal_sample=blood"), f"{sample}.vcf")

    data = ps.read([file("a", "PASS", "weak", "weak"), file("b", "weak", "PASS", "weak")])
    assert counts(data) == {"1:1:C>T": [(1, 31)] * 2, "1:2:C>T": [(2, 32)] * 2}
    assert data.warnings == ("Left out 2 records, such as 1:3:C>T: failed filter.",)


@pytest.mark.parametrize(
    ("alternate", "depths"), [("<*>", "50,0"), ("<NON_REF>", "50,0"), (".", "50"), ("G,<*>", "49,1,0")]
)
def test_a_site_without_the_allele_has_no_variant_reads(tmp_path, alternate, depths):
    files = [
        write(tmp_path, vcf(sample, [record]), f"{sample}.vcf")
        for sample, record in {"a": f"{SITE} . AD 30,12", "b": f"chr1 5 . C {alternate} . . . AD {depths}"}.items()
    ]
    assert counts(ps.read(files))["1:5:C>T"] == [(12, 42), (0, 50)]


def test_a_lone_tumour_and_unused_copy_number_are_pointed_out(tmp_path):
    data = ps.read(write(tmp_path, vcf("a", [f"{SITE} PURPLE_CN=3 AD 30,12"], "INFO=<ID=PURPLE_CN,Number=1>")))
    assert "germline variants may be" in data.warnings[0] and "not used: PURPLE_CN" in data.warnings[1]


def test_a_file_without_counts_says_what_it_has(tmp_path):
    with pytest.raises(ps.InputError, match=r"no record has read counts .*GT:AF"):
        ps.read(write(tmp_path, vcf(PAIR, [f"{SITE} . GT:AF 0/0:0 0/1:0.3"])))


@pytest.mark.parametrize(
    ("meta", "info"),
    [
        (
            'INFO=<ID=CSQ,Description="From VEP. Format: Allele|SYMBOL|HGVSp|CANONICAL">',
            "CSQ=T|WRAP53||YES,T|TP53|P1:p.Arg43His|,T|TP53|P2:p.Arg175His|YES,G|TP53|P2:p.Arg175%3D|YES",
        ),
        ("source=x", "ANN=G|synonymous||TP53|||||||p.Arg175=,T|missense||TP53|||||||p.Arg175His"),
        (
            'INFO=<ID=FUNCOTATION,Description="The fields are: Gencode_43_hugoSymbol|Gencode_43_proteinChange">',
            "FUNCOTATION=[TP53|p.R175H],[TP53|p.R175_%3D_]",
        ),
    ],
    ids=["VEP", "SnpEff", "Funcotator"],
)
def test_annotations_become_labels_and_leave_checkpoints_valid(tmp_path, meta, info):
    annotated, bare = (
        ps.read(write(tmp_path, vcf("a", [f"1 5 rs1 C T,G . . {text} AD 30,12,5"], meta))) for text in (info, ".")
    )
    assert annotated.labels == ("TP53 p.R175H", "TP53 p.R175=") and bare.labels == ("rs1", "rs1")
    assert annotated.fingerprint() == bare.fingerprint()

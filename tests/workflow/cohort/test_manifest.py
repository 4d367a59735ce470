import pytest

import phylosub_jax as ps
from phylosub_jax.workflow.cohort.manifest import Patient, read_manifest
from tests.helpers import write


def test_files_are_gathered_beside_the_manifest_with_their_options(tmp_path):
    text = (
        "Patient\tInput\tPurity\tSex\tsite\n007\ta.vcf; b.vcf\t0.6,0.8\tmale\tx\nNA\tc.vcf\t\tNA\t\nNA\td.vcf\t\t\t\n"
    )
    patients, warnings = read_manifest(write(tmp_path, text))
    assert patients == [
        Patient("007", [tmp_path / "a.vcf", tmp_path / "b.vcf"], {"purity": "0.6,0.8", "sex": "male"}),
        Patient("NA", [tmp_path / "c.vcf", tmp_path / "d.vcf"], {}),
    ]
    assert "site" in warnings[0]


def test_decimal_commas(tmp_path):
    patients, _ = read_manifest(write(tmp_path, "patient;input;purity\na;a.tsv;0,6\n"))
    assert patients[0].options == {"purity": "0.6"}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("../up,a.tsv,", "cannot name a folder"),
        ("index.html,a.tsv,", "cannot name a folder"),
        ("a,a.tsv,\nA,b.tsv,", "would share a folder"),
        ("a,a.tsv,0.5\na,b.tsv,0.6", "another value before"),
        ("", "no patients"),
    ],
)
def test_bad_manifests_are_refused(tmp_path, rows, cause):
    with pytest.raises(ps.InputError, match=cause):
        read_manifest(write(tmp_path, f"patient,input,purity\n{rows}\n"))


def test_a_patient_has_a_file_of_segments_and_of_purity_for_each_sample(tmp_path):
    text = "patient,input,segments,purity,drivers\np,a.vcf,a.cns,a.txt,TP53\np,b.vcf,b.cns;c=c.cns,b.txt,TP53\n"
    ((patient,), _) = read_manifest(write(tmp_path, text))
    segments = [(tmp_path / "a.cns", None), (tmp_path / "b.cns", None), (tmp_path / "c.cns", "c")]
    purities = [(tmp_path / "a.txt", None), (tmp_path / "b.txt", None)]
    assert patient.options == {"segments": segments, "purity": purities, "drivers": "TP53"}


def test_a_row_of_totals_is_no_patient(tmp_path):
    write(tmp_path, "", "sum.tsv")
    patients, warnings = read_manifest(write(tmp_path, "patient,input\nP1,a.tsv\nSum,sum.tsv\nGrand Total,2\n"))
    assert [patient.name for patient in patients] == ["P1", "Sum"] and "Grand Total" in warnings[0]

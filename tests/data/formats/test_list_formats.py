import pytest

import phylosub_jax as ps
from tests.helpers import write

PHYLOSUB = "gene\ta\td\tmu_r\tdelta_r\tmu_v\tdelta_v\n"
SSM = "id\tname\tvar_reads\ttotal_reads\tvar_read_prob\ns0\tTP53\t5,0\t10,20\t0.5,1\ns1\tKRAS\t1,2\t30,40\t0.5,0.5\n"


def test_phylosub_counts_reference_reads(tmp_path):
    text = PHYLOSUB + '"A"\t"6,20"\t10,20\t0.99\t25\t"0.5,0.001"\t"3,1"\nB\t1,2\t3,4\t0.999\t1\t0.5\t1\n'
    data = ps.read(write(tmp_path, text.replace("\n", "\r")))
    assert data.variant_reads.tolist() == [[4, 0], [2, 2]]
    assert data.genotypes.weight[:, 0].tolist() == [[0.75, 0.25], [1, 0]]
    assert data.genotypes.mu_reference[:, 1, 0].tolist() == [0.99, 0.999]


def test_all_faults_are_listed_with_their_place(tmp_path):
    rows = ["A\t11,1\t10,9", "B\t-1,1\t10,9", "C\t1.5,1\t10,9", "D\t1\t10,9", "E\t1,1\t10,9", "E\t1,1\t10,9"]
    path = write(tmp_path, PHYLOSUB + "".join(row + "\t0.999\t1\t0.5\t1\n" for row in rows))
    with pytest.raises(ps.InputError) as caught:
        ps.read(path)
    faults = str(caught.value).splitlines()
    places = [
        (2, "2 (a)", "exceed"),
        (3, "2 (a)", "negative"),
        (4, "2 (a)", "fractional"),
        (5, "2 (a)", "list"),
        (7, "1 (gene)", "repeated"),
    ]
    for fault, (line, column, cause) in zip(faults, places, strict=False):
        assert fault.startswith(f"{path}, line {line}, column {column}") and cause in fault
    assert len(faults) >= len(places)


def test_pairtree_takes_names_and_garbage_from_its_parameters(tmp_path):
    write(tmp_path, '{"samples": ["dx", "relapse"], "garbage": ["s1"]}', "x.params.json")
    data = ps.read(write(tmp_path, SSM, "x.ssm"))
    assert (data.snvs, data.labels, data.samples) == (("s0",), ("TP53",), ("dx", "relapse"))
    assert data.genotypes.mu_variant[0, :, 0].tolist() == [0.5, 0]
    assert any("1 record: listed as garbage" in note for note in data.notes)


def test_pairtree_parameters_may_be_listed_with_their_counts(tmp_path):
    paths = [write(tmp_path, '{"samples": ["dx", "relapse"]}', "x.params.json"), write(tmp_path, SSM, "x.ssm")]
    assert ps.read(paths).samples == ("dx", "relapse")


@pytest.mark.parametrize(
    ("parameters", "cause"), [('{"samples": ["one"]}', "1 samples"), ("{", "not valid JSON"), ("[]", "lists of names")]
)
def test_bad_pairtree_parameters(tmp_path, parameters, cause):
    write(tmp_path, parameters, "x.params.json")
    with pytest.raises(ps.InputError, match=cause):
        ps.read(write(tmp_path, SSM, "x.ssm"))

import json
import re
from pathlib import Path

import pytest

import phylosub_jax as ps
from phylosub_jax.settings import ReadOptions, Settings
from tests.helpers import write

DOCS = Path(__file__).parents[1] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def test_each_example_input_is_read_as_its_format(tmp_path):
    *examples, segments = re.findall(r"```\n(.*?)```", page("inputs.md"), re.DOTALL)
    read = [ps.read(write(tmp_path, text)) for text in examples]
    formats = ["plain table", "PhyloSub", "PhyloWGS", "Pairtree", "PyClone-VI", "AncesTree", "MAF", "VCF (Mutect2)"]
    assert [data.format for data in read] == formats
    assert {(data.variant_reads[0, 0], data.total_reads[0, 0]) for data in read} == {(45, 100)}
    data = ps.read(write(tmp_path, examples[-1]), segments=write(tmp_path, segments, "segments.tsv"))
    assert data.genotypes.weight.shape[2] == 2


@pytest.mark.parametrize("model", [Settings, ReadOptions])
def test_every_option_is_described(model):
    assert [name for name in model.model_fields if f"`{name}`" not in page("options.md")] == []


def test_every_output_column_is_described(with_events, tmp_path):
    with_events.save(tmp_path, report=False)
    names = {name for path in tmp_path.glob("*.tsv") for name in path.read_text().splitlines()[0].split("\t")}
    names = {re.sub(r"(_low|_high)?:.*", ":SAMPLE", name) for name in names}
    names |= set(json.loads((tmp_path / "summary.json").read_text()))
    assert [
        name for name in names if f"`{name}`" not in "".join(map(page, ["outputs.md", "questions.md", "curation.md"]))
    ] == []

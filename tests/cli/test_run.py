import json
import os

import pytest

from tests.helpers import phylosub, table_of, tables_in, write


@pytest.mark.slow
def test_the_example_converges_and_is_not_overwritten(tmp_path):
    run = phylosub("run", "--example", "su070", "-o", tmp_path)
    assert run.returncode == 0 and "DOCK9" in run.stdout
    written = (tmp_path / "summary.json").read_text()
    summary = json.loads(written)
    assert summary["diagnostics"]["converged"] and f"Seed: {summary['settings']['seed']}." in run.stderr
    again = phylosub("run", "--example", "su048", "-o", tmp_path)
    assert again.returncode == 2 and "--overwrite" in again.stderr
    assert (tmp_path / "summary.json").read_text() == written


@pytest.mark.slow
def test_a_seed_gives_the_same_tables_in_any_process(tmp_path):
    for jobs in (1, 2):
        environment = os.environ | {"PYTHONHASHSEED": str(jobs)}
        options = "--example", "su070", "--seed", 5, "--jobs", jobs, "--quiet", "--no-report"
        run = phylosub("run", *options, "-o", tmp_path / str(jobs), env=environment)
        assert (run.returncode, run.stdout, run.stderr) == (0, "", "")
    assert tables_in(tmp_path / "1") == tables_in(tmp_path / "2") != {}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.tsv"], "No such file"),
        ([], "input files or --example"),
        (["--example", "nobody"], "su070"),
        (["--example", "su070", "--chains", 0], "chains = 0"),
        (["--example", "su070", "--noise", "poisson"], "beta-binomial"),
        (["--example", "su070", "--purity", 60], "write 0.6"),
        (["--example", "su070", "--config", "typo.toml"], "unknown option 'chain'"),
        (["--example", "su070", "--device", "gpu"], "no such device"),
    ],
)
def test_bad_options_exit_with_2(tmp_path, arguments, cause):
    write(tmp_path, "chain = 3", "typo.toml")
    run = phylosub("run", *arguments, "-o", "out", cwd=tmp_path, env=os.environ | {"JAX_PLATFORMS": "cpu"})
    assert run.returncode == 2 and cause in run.stderr and "Traceback" not in run.stderr


def test_check_describes_the_input_or_prints_its_table(tmp_path):
    text = table_of({"A": (0.8, 0.5), "B": (0.2, 0)}).to_csv(sep="\t", index=False, lineterminator="\n")
    assert phylosub("check", write(tmp_path, text), "--table").stdout == text
    described = phylosub("check", write(tmp_path, text)).stdout
    assert "plain table" in described and "SNVs:    2" in described and "1,000" in described


def test_help_shows_no_type_after_a_flag():
    for words in ([], ["run"], ["simulate"]):
        text = phylosub(*words, "--help").stdout
        assert "--help" in text and "bool" not in text.lower()

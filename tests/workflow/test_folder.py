"""A run's folder never loses anything, whatever is done to it and in whichever order."""

import errno
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from phylosub_jax.report import outputs
from tests.helpers import phylosub_here, table_of, write

COUNTS = table_of({"A": (0.9, 0.9), "B": (0.6, 0.1), "C": (0.1, 0.6)}, copies=2)
PARENTS = {"A": 0, "B": 1, "C": 2}


def succeed(*arguments):
    done = phylosub_here(*arguments)
    assert done.returncode == 0, done.stderr
    return done


def contents(folder):
    """But for the measured seconds in the posterior and the checkpoint."""
    files = (path for path in folder.rglob("*") if path.is_file() and ".checkpoint" not in path.parts)
    return {str(path.relative_to(folder)): path.read_bytes() for path in files if path.name != "posterior.nc"}


def differences(first, second):
    first, second = contents(first), contents(second)
    return sorted(name for name in first | second if first.get(name) != second.get(name))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("Jane Doe")
    write(folder, COUNTS.to_csv(index=False), "counts.csv")
    write(folder, "sample,site\ns1,liver\ns2,lung\n", "sites.csv")
    nodes = [{"id": up + 1, "parent": up, "snvs": [f"{name}1", f"{name}2"]} for name, up in PARENTS.items()]
    write(folder, json.dumps({"nodes": [{"id": 0, "parent": None, "snvs": []}, *nodes]}), "tree.json")
    succeed(*run(folder, 10), "-o", folder / "short")
    return folder


def run(inputs, draws):
    brief = "--chains", 2, "--warmup", 10, "--seed", 1, "--jobs", 1, "--no-report"
    return "run", inputs / "counts.csv", *brief, "--max-draws", draws


@pytest.fixture
def folder(inputs, tmp_path):
    return shutil.copytree(inputs / "short", tmp_path / "run")


@pytest.fixture
def quick_figures(monkeypatch):
    """Each is built, and stands for its number of parts. Rendering would take most of the time."""
    monkeypatch.setattr(outputs, "png_and_pdf", lambda figure: {})
    monkeypatch.setattr(outputs, "render", lambda figure, kind: f"<svg>{len(figure.findobj())}</svg>".encode())


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.statistical) for seed in range(1, 6))])
def test_any_order_of_commands_leaves_the_folder_of_one_run(inputs, folder, tmp_path, quick_figures, seed):
    rng = np.random.default_rng(seed)
    options = {
        "order": ("--drivers", "A1,B2"),
        "seeding": ("--sites", inputs / "sites.csv", "--primary", "colon"),
        "report": ("--tree", inputs / "tree.json", "--times"),
    }
    succeed("order", folder, "--drivers", "A1,B1,C1")  # both are replaced later
    succeed("seeding", folder, "--primary", "s2")
    draws = 10
    for step in rng.permutation([*options, "more draws", "move the page", "rebuild"]):
        if step == "move the page":
            (folder / "report.html").unlink(missing_ok=True)
        elif step == "more draws":
            succeed(*run(inputs, draws := 14), "-o", folder, "--resume")
        elif step == "rebuild":
            succeed("report", folder)
        elif rng.random() < 0.3:
            succeed(*run(inputs, draws), "-o", folder, "--resume", *options[step])
        else:
            succeed(step, folder, *options[step])
    succeed("order", folder)
    at_once = [word for word in run(inputs, 14) if word != "--no-report"]
    succeed(*at_once, "-o", tmp_path / "at once", *(word for words in options.values() for word in words))
    assert differences(folder, tmp_path / "at once") == []
    kept = {"driver_order.tsv", "seeding.tsv", "given_tree_edges.tsv", "figures/fish.svg", "report.html"}
    assert kept <= set(contents(folder)) and b"unsampled" in (folder / "summary.json").read_bytes()


def test_a_finished_run_takes_new_options_and_a_shorter_list(inputs, folder):
    def summary():
        return json.loads((folder / "summary.json").read_text())

    succeed(*run(inputs, 10), "-o", folder, "--resume", "--primary", "s1", "--drivers", "A1,B1,C1")
    assert summary()["seeding"]["primary"] == "s1" and len(summary()["drivers"]) == 3
    succeed("order", folder, "--drivers", "A1,C1")
    assert [driver["snv"] for driver in summary()["drivers"]] == ["A1", "C1"]


def test_a_refused_command_changes_nothing(inputs, folder):
    assert phylosub_here("order", folder, "--drivers", "A1").returncode == 2
    assert differences(folder, inputs / "short") == []


def test_additions_of_another_run_or_damaged_ones_are_refused(folder):
    stored = json.loads((path := folder / "additions.json").read_text())
    for text, cause in [
        (json.dumps(stored | {"input_fingerprint": "0"}), "another input"),
        (json.dumps(stored | {"format_version": 99}), "upgrade"),
        ("{", "damaged"),
    ]:
        path.write_text(text)
        assert cause in phylosub_here("report", folder).stderr


def test_a_comparison_names_no_path_and_replaces_no_figure(inputs, tmp_path):
    arguments = "compare", inputs / "short", inputs / "tree.json", "-o", tmp_path
    succeed(*arguments)
    assert not any(b"Jane" in content or b"tree.json" in content for content in contents(tmp_path).values())
    figure = next(tmp_path.rglob("*.png"))
    for name in contents(tmp_path):
        (tmp_path / name).unlink()
    figure.write_text("mine")
    assert "--overwrite" in phylosub_here(*arguments).stderr and figure.read_text() == "mine"


@pytest.mark.parametrize("command", ["export", "track", "compare"])
def test_a_full_disk_leaves_the_old_files(inputs, tmp_path, monkeypatch, command):
    own = {"export": ("--to", "smc-het"), "track": (inputs / "counts.csv",), "compare": (inputs / "short",)}[command]
    succeed(*(arguments := (command, inputs / "short", *own, "-o", tmp_path, "--overwrite")))
    before = contents(tmp_path)

    def fill_up(path, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert "No space" in phylosub_here(*arguments).stderr and contents(tmp_path) == before != {}

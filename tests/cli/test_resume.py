import json
import os
import signal
import subprocess

import psutil
import pytest

import phylosub_jax as ps
from tests.helpers import command, phylosub, phylosub_here, table_of, tables_in, wait_until, write

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

COUNTS = table_of({"A": (0.9, 0.9), "B": (0.4, 0.3), "C": (0.2, 0.25)}, copies=2, depth=100)
OPTIONS = "--chains", 2, "--warmup", 150, "--draws", 500, "--no-report"


@pytest.fixture
def counts(tmp_path):
    return write(tmp_path, COUNTS.to_csv(index=False))


def stop_when(condition, how, *arguments):
    """Signals the run as a terminal or a scheduler would, and checks that nothing outlives it."""
    # A shell's background jobs ignore Ctrl-C and pass that on, but a handler is reset in the child.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    run = subprocess.Popen(command("run", *arguments), stderr=subprocess.PIPE, text=True, start_new_session=True)
    try:
        wait_until(lambda: run.poll() is not None or condition())
        assert run.poll() is None, run.stderr.read()
        children = psutil.Process(run.pid).children(recursive=True)
        (os.killpg if how == signal.SIGINT else os.kill)(run.pid, how)
        errors = run.communicate(timeout=100)[1]
    finally:
        run.kill()
    wait_until(lambda: not any(map(is_alive, children)), 60)
    return errors


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_a_run_stopped_at_several_points_resumes_to_the_same_tables(counts, tmp_path):
    folder = tmp_path / "broken"
    arguments, checkpoint = (counts, *OPTIONS, "-o", folder, "--resume", "--jobs"), folder / ".checkpoint"

    def stretches():
        return len(list(checkpoint.glob("draws-*.npz")))

    stop_when((checkpoint / "run.json").exists, signal.SIGKILL, *arguments, 1)
    stop_when((checkpoint / "search-0.npz").exists, signal.SIGKILL, *arguments, 2)
    errors = stop_when(stretches, signal.SIGINT, *arguments, 2)
    assert "--resume" in errors and "Traceback" not in errors
    saved = stretches()
    stop_when(lambda: stretches() > saved, signal.SIGTERM, *arguments, 1)
    stop_when((folder / ".writing").exists, signal.SIGKILL, *arguments, 1)
    assert not (folder / "summary.json").exists()

    assert "Resuming" in phylosub("run", *arguments, 1).stderr
    seed = json.loads((folder / "summary.json").read_text())["settings"]["seed"]
    phylosub("run", counts, *OPTIONS, "-o", tmp_path / "whole", "--seed", seed)
    assert tables_in(folder) == tables_in(tmp_path / "whole") != {}
    assert sorted(os.listdir(folder)) == sorted(os.listdir(tmp_path / "whole"))
    assert "already finished" in phylosub("run", *arguments, 1).stdout


def test_an_unconverged_run_goes_on_with_a_larger_budget(counts, tmp_path):
    def run(folder, *options):
        brief = "--chains", 2, "--warmup", 10, "--no-report", "--jobs", 1
        return phylosub_here("run", counts, *brief, "-o", tmp_path / folder, *options)

    assert "With --resume" in run("out", "--max-draws", 10, "--seed", 1).stderr
    first = ps.load(tmp_path / "out").idata.sample_stats["move_seconds"].values
    assert "already finished" in run("out", "--max-draws", 10, "--resume").stdout
    assert "seed was 1" in run("out", "--max-draws", 25, "--resume", "--seed", 2).stderr
    assert "Resuming" in run("out", "--max-draws", 25, "--resume").stderr
    # Measured times never repeat, so these draws were kept and not made again.
    assert (ps.load(tmp_path / "out").idata.sample_stats["move_seconds"].values[:, :10] == first).all()
    run("whole", "--max-draws", 25, "--seed", 1)
    assert tables_in(tmp_path / "out") == tables_in(tmp_path / "whole") != {}


def test_a_changed_run_is_refused_and_its_checkpoint_kept(counts, tmp_path):
    state = tmp_path / "out" / ".checkpoint" / "search-0.npz"
    arguments = *OPTIONS, "-o", tmp_path / "out", "--jobs", 1
    stop_when(state.exists, signal.SIGKILL, counts, *arguments, "--seed", 1)
    saved, other = state.read_bytes(), write(tmp_path, COUNTS[2:].to_csv(index=False), "other.csv")
    for changed, cause in [
        ((counts,), "unfinished run"),
        ((other, "--resume"), "the input"),
        ((counts, "--resume", "--purity", 0.9), "the input"),
        ((counts, "--resume", "--seed", 2), "seed was 1 and is now 2"),
        ((counts, "--resume", "--founders", "many"), "founders was auto"),
    ]:
        run = phylosub_here("run", *changed, *arguments)
        assert run.returncode == 2 and cause in run.stderr
    assert state.read_bytes() == saved

    state.write_bytes(saved[:100])
    run = phylosub_here("run", counts, *arguments, "--resume")
    assert run.returncode == 2 and "damaged" in run.stderr

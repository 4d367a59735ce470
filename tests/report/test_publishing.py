import errno
import itertools
from pathlib import Path

import pytest

import phylosub_jax as ps
from phylosub_jax.report import tables
from phylosub_jax.report.publishing import claimed, publishing
from tests.helpers import tables_in, write

NAMES = ["posterior.nc", "snvs.tsv", "summary.json"]


def publish(folder, text):
    with claimed(folder), publishing(folder, [*NAMES, "report.html"]) as staging:
        for name in NAMES:
            (staging / name).write_text(text)


def test_a_full_disk_leaves_the_earlier_result(fork, tmp_path, monkeypatch):
    fork.save(tmp_path, report=False)
    before = tables_in(tmp_path), sorted(tmp_path.iterdir())

    def fill_up(table):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tables, "table_text", fill_up)
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(OSError, match="No space"):
            fork.save(folder, overwrite=True, report=False)
    (tmp_path / "new").rmdir()
    assert (tables_in(tmp_path), sorted(tmp_path.iterdir())) == before


@pytest.mark.parametrize("moves", range(len(NAMES)))
def test_a_crash_between_files_never_looks_finished_and_is_repaired(tmp_path, monkeypatch, moves):
    publish(tmp_path, "old")
    calls, replace = itertools.count(), Path.replace

    def crash(path, target):
        if next(calls) == moves:
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", crash)
        publish(tmp_path, "new")
    assert not (tmp_path / "summary.json").exists()
    with claimed(tmp_path):
        assert [(tmp_path / name).read_text() for name in NAMES] == ["new"] * 3


def test_stale_outputs_go_and_the_users_files_stay(tmp_path):
    for name in ("report.html", "notes.txt"):
        write(tmp_path, "kept?", name)
    publish(tmp_path, "new")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["notes.txt", *NAMES]


def test_two_runs_cannot_share_a_folder(fork, tmp_path):
    with claimed(tmp_path), pytest.raises(ps.InputError, match="another run"):
        fork.save(tmp_path)

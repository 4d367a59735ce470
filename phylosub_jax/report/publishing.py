"""Replaces files in a folder as one step, so that a crash or a full disk leaves either the old ones or the new.

Files are first written to a hidden folder. Renaming that folder commits them; moving them into place can then be
repeated until it is done.
"""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import filelock

from phylosub_jax.errors import InputError
from phylosub_jax.progress import Reporter

SUMMARY, POSTERIOR, ADDITIONS = "summary.json", "posterior.nc", "additions.json"
REPORT, METHODS, FIGURE_FOLDER = "report.html", "methods.txt", "figures"
FIGURES = (
    "best_tree",
    "heat_map",
    "genomes",
    "alternative_trees",
    "partial_order",
    "composition",
    "fish",
    "allele_frequencies",
    "fit",
    "traces",
    "autocorrelation",
    "seeding",
    "driver_order",
    "diversity",
    "given_tree",
    "spectra",
    "signatures",
    "clone_map",
    "tree_by_site",
    "sample_pairs",
    "courses",
    "cells",
)
FIGURE_FORMATS = "svg", "png", "pdf"
OUTPUTS = (
    SUMMARY,
    POSTERIOR,
    ADDITIONS,
    *(f"{name}.tsv" for name in ("snvs", "lineages", "relations", "rules", "trees", "genotypes", "fishplot")),
    "inferred_purity.tsv",
    "spectra.tsv",
    "signatures.tsv",
    *(f"{name}.tsv" for name in ("drivers", "growth", "known_facts", "cell_lineages")),
    "events.tsv",
    "lineage_copy_number.tsv",
    *(f"{name}.tsv" for name in ("seeding", "seeded_sites", "driver_order", "diversity", "given_tree_edges")),
    "best_tree.nwk",
    "best_tree.dot",
    REPORT,
    METHODS,
    *(f"{FIGURE_FOLDER}/{name}.{extension}" for name in FIGURES for extension in FIGURE_FORMATS),
)

_WRITING, _WRITTEN, _STALE_LIST, _LOCK = ".writing", ".written", ".stale", ".lock"


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Makes the folder if need be, and keeps other runs out of it. A killed run's lock goes with its process."""
    lock = filelock.FileLock(folder / _LOCK, blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if _has_locks(folder):
            lock.acquire()
        else:
            _tell_of_no_locks()
    except filelock.Timeout:
        raise InputError(f"another run is writing to {folder}") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write results there: {error.strerror}") from None
    try:
        finish_publishing(folder)
        yield
    finally:
        with suppress(OSError):
            (folder / _LOCK).unlink()
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Some NFS and Lustre mounts have none. Nobody else can hold this file, so any refusal shows that."""
    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            with suppress(ImportError):  # Windows locks in another way
                import fcntl

                fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@cache
def _tell_of_no_locks() -> None:
    Reporter(quiet=False).warn("This file system has no locks, so take care that no two runs write to one folder.")


def has_report(folder: Path) -> bool:
    """Whether it has the page or any of its figures. That of seeding is also drawn without a report."""
    figures = (f"{FIGURE_FOLDER}/{name}.{kind}" for name in FIGURES if name != "seeding" for kind in FIGURE_FORMATS)
    return any((folder / name).exists() for name in (REPORT, *figures))


def refuse_existing(folder: Path, outputs: Sequence[str] = OUTPUTS) -> None:
    if existing := [name for name in outputs if (folder / name).exists()]:
        raise InputError(
            f"{folder} already holds {existing[0]}; choose another folder, or pass --overwrite to replace the result"
        )


@contextmanager
def publishing(folder: Path, replaces: Collection[str]) -> Iterator[Path]:
    """Yields the folder to write in. Those of `replaces` that are not written again are removed."""
    staging = folder / _WRITING
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    try:
        yield staging
        (staging / _STALE_LIST).write_text(
            "\n".join(name for name in replaces if not (staging / name).exists()), "utf-8"
        )
        for path in staging.rglob("*"):
            if path.is_file():
                with path.open("rb+") as file:
                    os.fsync(file.fileno())
    except BaseException:
        shutil.rmtree(staging, ignore_errors=True)
        raise
    staging.rename(folder / _WRITTEN)
    finish_publishing(folder)


def publish(folder: Path, files: Mapping[str, bytes], replaces: Collection[str] = ()) -> None:
    with publishing(folder, replaces) as staging:
        for name, content in files.items():
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_bytes(content)


def finish_publishing(folder: Path) -> None:
    written = folder / _WRITTEN
    if not written.is_dir():
        return
    # A record in JSON goes first and comes last, so that its presence means that the rest is whole.
    files = [path.relative_to(written) for path in written.rglob("*") if path.is_file() and path.name != _STALE_LIST]
    files.sort(key=lambda path: (path.suffix == ".json", path.name == SUMMARY))
    stale = (written / _STALE_LIST).read_text("utf-8").splitlines() if files else []
    for name in [
        *reversed(files),
        *map(Path, stale),
    ]:  # all go before any comes, so that no old file stands beside a new one
        if (folder / name).parent.resolve() in (folder.resolve(), (folder / FIGURE_FOLDER).resolve()):
            (folder / name).unlink(missing_ok=True)
    for path in files:
        (folder / path).parent.mkdir(exist_ok=True)
        (written / path).replace(folder / path)
    shutil.rmtree(written)

"""Replaces the files in a result folder as one step, so that a crash leaves either the old result or the new.

Files are first written to a hidden folder. Renaming that folder commits them; moving them into place can then be
repeated until it is done.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from phylosub_jax.errors import InputError

SUMMARY, POSTERIOR = "summary.json", "posterior.nc"
OUTPUTS = (
    SUMMARY,
    POSTERIOR,
    "snvs.tsv",
    "lineages.tsv",
    "relations.tsv",
    "rules.tsv",
    "trees.tsv",
    "genotypes.tsv",
    "best_tree.nwk",
)

_WRITING, _WRITTEN, _STALE_LIST = ".writing", ".written", ".stale"


def prepare_folder(folder: Path, overwrite: bool, outputs: Sequence[str] = OUTPUTS) -> None:
    """Refuses a folder that cannot take a new result."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot write results there: {error.strerror}") from None
    finish_publishing(folder)
    if not overwrite and (existing := [name for name in outputs if (folder / name).exists()]):
        raise InputError(
            f"{folder} already holds {existing[0]}; choose another folder, or pass --overwrite to replace the result"
        )


def replace_file(path: Path, content: bytes) -> None:
    """Writes one file whole, or not at all."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def publishing(folder: Path, replaces: Sequence[str]) -> Iterator[Path]:
    """Yields the folder to write in. Those of `replaces` that are not written again are removed."""
    staging = folder / _WRITING
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    try:
        yield staging
        (staging / _STALE_LIST).write_text("\n".join(name for name in replaces if not (staging / name).exists()))
        for path in staging.rglob("*"):
            if path.is_file():
                with path.open("rb+") as file:
                    os.fsync(file.fileno())
    except BaseException:
        shutil.rmtree(staging, ignore_errors=True)
        raise
    staging.rename(folder / _WRITTEN)
    finish_publishing(folder)


def finish_publishing(folder: Path) -> None:
    written = folder / _WRITTEN
    if not written.is_dir():
        return
    if (written / SUMMARY).exists():
        (folder / SUMMARY).unlink(missing_ok=True)
        for name in (written / _STALE_LIST).read_text().splitlines():
            (folder / name).unlink(missing_ok=True)
        files = [path for path in written.rglob("*") if path.is_file() and path.name != _STALE_LIST]
        for path in sorted(files, key=lambda path: path.name == SUMMARY):
            target = folder / path.relative_to(written)
            target.parent.mkdir(exist_ok=True)
            path.replace(target)
    shutil.rmtree(written)

"""What a run keeps on disk so that it can go on after a kill.

Each stretch of a chain adds a file of draws and then replaces the chain's state, both atomically. The state says how
many draws count, so a kill between the two loses only that stretch.
"""

import io
import json
import shutil
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from phylosub_jax.disk import replace_file
from phylosub_jax.errors import InputError
from phylosub_jax.inference.chains.chain import Arrays, Chain
from phylosub_jax.inference.draws import Segment
from phylosub_jax.maths.tree import CloneTree

FORMAT_VERSION = 4
_DAMAGE = OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error


class Checkpoint:
    def __init__(self, result_folder: Path) -> None:
        self._folder = result_folder / ".checkpoint"
        self._description, self._when_finished = self._folder / "run.json", self._folder / "finished.json"

    def exists(self) -> bool:
        return self._description.exists()

    def is_kept(self) -> bool:
        """Whether it holds the chains of a run that finished without converging."""
        return self._when_finished.exists()

    def keep(self) -> None:
        self._description.replace(self._when_finished)

    def reopen(self) -> None:
        self._when_finished.replace(self._description)

    def describe(self) -> dict[str, Any]:
        """The input's fingerprint, the settings and the versions that the run began with."""
        try:
            description = json.loads((self._description if self.exists() else self._when_finished).read_text("utf-8"))
            version, _, _, _ = (
                description[key] for key in ("format_version", "input_fingerprint", "settings", "versions")
            )
        except (ValueError, KeyError, TypeError) as error:
            raise self._damaged(error) from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self._folder} has format version {version}, newer than {FORMAT_VERSION}; upgrade phylosub-jax"
            )
        return description

    def begin(self, description: dict[str, Any]) -> None:
        self.remove()
        self._folder.mkdir()
        replace_file(self._description, json.dumps({"format_version": FORMAT_VERSION, **description}).encode())

    def begin_from_trees(self, description: dict[str, Any], tree_in: Callable[[Arrays], CloneTree]) -> None:
        """Keeps only each chain's tree. They are written down before anything goes, so that a kill loses none."""
        earlier = self.describe()
        trees = earlier.get("starting_trees", {})
        for number in range(earlier["settings"]["chains"]):
            if chain := self._read_chain(f"state-{number}.npz"):
                trees[str(number)] = [field.tolist() for field in tree_in(chain.state)]
        replace_file(self._description, json.dumps(earlier | {"starting_trees": trees}).encode())
        for path in self._folder.glob("*.npz"):
            path.unlink()
        record = {"format_version": FORMAT_VERSION, **description, "starting_trees": trees}
        replace_file(self._description, json.dumps(record).encode())

    def starting_trees(self) -> dict[int, CloneTree]:
        """By chain, for those that do not start afresh."""
        trees = self.describe().get("starting_trees", {})
        return {int(number): CloneTree(*map(np.array, fields)) for number, fields in trees.items()}

    def remove(self) -> None:
        for path in (self._description, self._when_finished):  # first, so that what is left is no checkpoint
            path.unlink(missing_ok=True)
        if self._folder.exists():
            shutil.rmtree(self._folder)

    def save(self, number: int, chain: Chain, segment: Segment | None, warmup: int) -> None:
        if segment is not None:
            self._write(f"draws-{number}-{chain.sweeps - warmup - len(segment.parents)}.npz", segment._asdict())
        self._write_chain(f"state-{number}.npz", chain)

    def save_search(self, number: int, chain: Chain) -> None:
        """A warm-up, so far. It is kept after its end, because every chain's first draw depends on it."""
        self._write_chain(f"search-{number}.npz", chain)

    def load_search(self, number: int) -> Chain | None:
        return self._read_chain(f"search-{number}.npz")

    def load(self, number: int, warmup: int) -> tuple[Chain, list[Segment]] | None:
        if (chain := self._read_chain(f"state-{number}.npz")) is None:
            return None
        segments, count = [], 0
        try:
            while count < chain.sweeps - warmup:
                segments.append(Segment(**self._read(f"draws-{number}-{count}.npz")))
                count += len(segments[-1].parents)
        except _DAMAGE as error:
            raise self._damaged(error) from None
        return chain, segments

    def _write_chain(self, name: str, chain: Chain) -> None:
        self._write(name, chain.state | {"chain": np.array(json.dumps([chain.sweeps, chain.rng_state]))})

    def _read_chain(self, name: str) -> Chain | None:
        if not (self._folder / name).exists():
            return None
        try:
            state = self._read(name)
            sweeps, rng_state = json.loads(state.pop("chain").item())
        except _DAMAGE as error:
            raise self._damaged(error) from None
        return Chain(sweeps, rng_state, state)

    def _write(self, name: str, arrays: dict[str, Any]) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        replace_file(self._folder / name, buffer.getvalue())

    def _read(self, name: str) -> dict[str, np.ndarray]:
        with np.load(self._folder / name, allow_pickle=False) as stored:
            return dict(stored)

    def _damaged(self, error: Exception) -> InputError:
        return InputError(f"{self._folder} is damaged ({error}); pass --overwrite without --resume to start again")

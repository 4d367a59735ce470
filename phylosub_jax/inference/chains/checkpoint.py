"""What a run keeps on disk so that it can go on after a kill.

Each stretch of a chain adds a file of draws and then replaces the chain's state, both atomically. The state says how
many draws count, so a kill between the two loses only that stretch.
"""

import io
import json
import shutil
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from phylosub_jax.disk import replace_file
from phylosub_jax.errors import InputError
from phylosub_jax.inference.chains.chain import Chain
from phylosub_jax.inference.draws import EFFORT, STATISTICS, Segment

FORMAT_VERSION = 3
_DAMAGE = OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error


def _segment(arrays: dict[str, np.ndarray]) -> Segment:
    """Format 1 has no origins, and lacks the last statistics, which were 0. Format 2 has no effort."""
    statistics = np.pad(arrays["statistics"], ((0, 0), (0, max(len(STATISTICS) - arrays["statistics"].shape[1], 0))))
    missing: dict[str, np.ndarray] = {
        "origins": np.empty((len(arrays["full_draws"]), 0)),
        "effort": np.empty((len(statistics), 0, len(EFFORT)), dtype=np.float32),
    }
    return Segment(**missing | arrays | {"statistics": statistics})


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

    def remove(self) -> None:
        for path in (self._description, self._when_finished):  # first, so that what is left is no checkpoint
            path.unlink(missing_ok=True)
        if self._folder.exists():
            shutil.rmtree(self._folder)

    def save(self, number: int, chain: Chain, segment: Segment | None, warmup: int) -> None:
        if segment is not None:
            self._write(f"draws-{number}-{chain.sweeps - warmup - len(segment.parents)}.npz", segment._asdict())
        self._write_chain(f"state-{number}.npz", chain)

    def save_end_of_warmup(self, number: int, chain: Chain) -> None:
        """It is kept, because every chain's first draw depends on it."""
        self._write_chain(f"warmed-{number}.npz", chain)

    def load_end_of_warmup(self, number: int) -> Chain | None:
        return self._read_chain(f"warmed-{number}.npz")

    def load(self, number: int, warmup: int) -> tuple[Chain, list[Segment]] | None:
        if (chain := self._read_chain(f"state-{number}.npz")) is None:
            return None
        segments, count = [], 0
        try:
            while count < chain.sweeps - warmup:
                segments.append(_segment(self._read(f"draws-{number}-{count}.npz")))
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

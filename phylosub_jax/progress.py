"""Messages and the progress bar, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

_SECONDS_BETWEEN_LOG_LINES = 30
_BAR_WIDTH = 30


class Outlook(NamedTuple):
    """How far a run is. Its length is known only as well as the last convergence test foretells it."""

    draws: int
    expected_draws: int
    seconds_left: float | None
    is_limit: bool  # the run is expected to use its whole budget
    is_tested: bool

    def __str__(self) -> str:
        hedge = "up to" if self.is_limit else "about" if self.is_tested else "at least"
        stage = f"Sampling: {self.draws:,} of {hedge} {self.expected_draws:,} draws" if self.draws else "Warming up"
        return stage if self.seconds_left is None else f"{stage}; {hedge} {_rounded(self.seconds_left)} left"


def _rounded(seconds: float) -> str:
    if seconds < 90:
        return f"{5 * max(round(seconds / 5), 1)} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Reporter:
    """`quiet` silences all but warnings."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._bar: Progress | None = None
        self._in_notebook = False
        self._last_line = time.monotonic()

    def note(self, message: str) -> None:
        if not self._quiet:
            print(printable(message), file=sys.stderr)

    def warn(self, message: str) -> None:
        print(printable(f"Warning: {message}"), file=sys.stderr)

    @contextmanager
    def progress(self) -> Iterator[None]:
        if self._quiet or not sys.stderr.isatty():
            self._in_notebook = not self._quiet and type(sys.stderr).__module__.startswith("ipykernel")
            try:
                yield
            finally:
                self._overwrite_line("")
            return
        console = Console(stderr=True, force_jupyter=False)
        columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
        with Progress(*columns, console=console, transient=True, refresh_per_second=4) as self._bar:
            self._bar.add_task("Starting", total=None)
            yield
        self._bar = None

    def update(self, description: str, done: int, total: int) -> None:
        """Moves the bar or, in a log file, writes an occasional line."""
        if self._bar is not None:
            self._bar.update(
                self._bar.task_ids[0], description=description, completed=min(done, total - 0.5), total=total
            )
        elif self._in_notebook:
            self._overwrite_line(f"{'━' * min(_BAR_WIDTH * done // total, _BAR_WIDTH):·<{_BAR_WIDTH}} {description}")
        elif time.monotonic() - self._last_line > _SECONDS_BETWEEN_LOG_LINES:
            self._last_line = time.monotonic()
            self.note(description)

    def _overwrite_line(self, text: str) -> None:
        """Notebooks honour a carriage return, but not a terminal's codes."""
        if self._in_notebook:
            print(f"\r{text:<99}", end="" if text else "\r", file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Names from a file must not steer the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)

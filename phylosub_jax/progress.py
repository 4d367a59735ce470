"""Messages and the progress bar, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

_SECONDS_BETWEEN_LOG_LINES = 30
_BAR_WIDTH = 30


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
            print(f"\r{text:<79}", end="" if text else "\r", file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Names from a file must not steer the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)

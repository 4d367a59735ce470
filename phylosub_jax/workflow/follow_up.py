"""What `Result.track` and `Result.compare` return."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.analyses.agreement import Agreement
from phylosub_jax.analyses.tracking.measuring import Measurements, measure
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.reading import read_follow_up
from phylosub_jax.errors import InputError
from phylosub_jax.plots.agreement import plot_agreement
from phylosub_jax.plots.tracking import plot_tracking
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.report import agreement as of_agreement
from phylosub_jax.report.answer import doubts_about
from phylosub_jax.report.side_outputs import SideOutput
from phylosub_jax.report.tracking import control_warnings, tracking_for_readers, tracking_in_words, tracking_table


class _Answer:
    _output: SideOutput

    def plot(self, ax: Axes | None = None) -> Figure:
        raise NotImplementedError

    @property
    def warnings(self) -> list[str]:
        return self._output.warnings

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write the files of the command."""
        self._output.write(Path(folder).expanduser(), self.plot(), overwrite)

    def __repr__(self) -> str:
        return "\n".join([str(self._output), *self.warnings])


class Tracking(_Answer):
    """New samples, measured on a run's posterior."""

    def __init__(self, found: Measurements, warnings: list[str], run: Summaries) -> None:
        self._found, warnings = (
            found,
            [*warnings, *control_warnings(found), *(one.message for one in found.contradictions)],
        )
        record = {
            "samples": found.samples,
            "error_rate": {name: float(value) for name, value in found.error_rate._asdict().items()},
            "contradictions": [one._asdict() for one in found.contradictions],
            "input_fingerprint_of_run": run.posterior.input_fingerprint,
        }
        tables = {"tracking.tsv": tracking_table(found)}
        title = "Is the tumour still there?"
        self._output = SideOutput(
            "tracking",
            title,
            tracking_in_words(found),
            warnings,
            found.notes,
            tables,
            tracking_for_readers(found),
            record,
        )

    @property
    def table(self) -> pd.DataFrame:
        """The content of `tracking.tsv`."""
        return self._output.tables["tracking.tsv"].copy()

    def plot(self, ax: Axes | None = None) -> Figure:
        """Each lineage's share of each sample, on a log scale."""
        return plot_tracking(self._found, ax)


def track(run: Summaries, source: Any, controls: str | Sequence[str], options: dict[str, Any]) -> Tracking:
    error_rate = options.get("error_rate")
    if not isinstance(source, ReadCounts):
        source = read_follow_up(source, run.data, **options)
    elif unread := [name for name in options if name != "error_rate"]:
        raise InputError(f"{', '.join(unread)} must be given to read(), or pass the file itself to track()")
    if error_rate is not None and not 0 < float(error_rate) < 0.25:
        raise InputError(f"error_rate = {error_rate!r}: for tracking it must be above 0 and under 0.25")
    names = tuple(filter(None, map(str.strip, controls.split(","))) if isinstance(controls, str) else controls)
    found = measure(run, source, names, error_rate and float(error_rate))
    return Tracking(found, [*source.warnings, *doubts_about(run)], run)


class Comparison(_Answer):
    """Two answers for one tumour, a and b."""

    def __init__(self, agreement: Agreement, warnings: list[str], runs: Sequence[Summaries]) -> None:
        self._agreement, names = agreement, (agreement.first.name, agreement.second.name)
        tables = {
            "matched_lineages.tsv": of_agreement.match_table(agreement),
            "edges.tsv": of_agreement.edge_table(agreement),
            "moved_snvs.tsv": of_agreement.moved_table(agreement),
        }
        record = {"a": names[0], "b": names[1], "pairs_that_differ": agreement.pairs_that_differ}
        warnings = warnings + [
            doubt for run, name in zip(runs, names, strict=False) for doubt in doubts_about(run, name)
        ]
        notes, statements = (
            [f"In the files, a stands for {names[0]}, and b for {names[1]}."],
            of_agreement.agreement_in_words(agreement),
        )
        self._output = SideOutput(
            "comparison",
            "Do the two answers agree?",
            statements,
            warnings,
            notes,
            tables,
            of_agreement.for_readers(agreement),
            record,
        )

    @property
    def lineages(self) -> pd.DataFrame:
        """The content of `matched_lineages.tsv`."""
        return self._output.tables["matched_lineages.tsv"].copy()

    @property
    def edges(self) -> pd.DataFrame:
        """The content of `edges.tsv`."""
        return self._output.tables["edges.tsv"].copy()

    @property
    def moved(self) -> pd.DataFrame:
        """The content of `moved_snvs.tsv`."""
        return self._output.tables["moved_snvs.tsv"].copy()

    def plot(self, ax: Axes | None = None) -> Figure:
        """The two trees face to face."""
        return plot_agreement(self._agreement, ax)

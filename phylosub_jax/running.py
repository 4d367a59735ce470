"""One patient's run, from read counts to a folder of results."""

from pathlib import Path
from typing import TYPE_CHECKING

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.fitting import fit_counts
from phylosub_jax.progress import Reporter
from phylosub_jax.report.folder import prepare_folder
from phylosub_jax.report.spreadsheets import apostrophe_notes
from phylosub_jax.settings import Settings

if TYPE_CHECKING:
    from phylosub_jax.result import Result


def run_patient(data: ReadCounts, settings: Settings, folder: Path, reporter: Reporter, *, overwrite: bool) -> "Result":
    prepare_folder(folder, overwrite)
    result = fit_counts(data, settings, reporter)
    result.save(folder, overwrite=overwrite)
    for note in apostrophe_notes(data):
        reporter.warn(note)
    return result

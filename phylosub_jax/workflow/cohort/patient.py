"""What a Dask worker does for one patient."""

import json
import threading
from pathlib import Path
from typing import Any, NamedTuple

from phylosub_jax.data.reading import read
from phylosub_jax.errors import InputError, SeveralPatientsError
from phylosub_jax.progress import Reporter
from phylosub_jax.report.folder import REPORT, SUMMARY
from phylosub_jax.settings import gather_options
from phylosub_jax.workflow.cohort.manifest import Patient
from phylosub_jax.workflow.patient_folder import run_patient

# Sampling holds the interpreter lock anyway, and Matplotlib's and BLAS's settings belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()


class Outcome(NamedTuple):
    """A row of `cohort.tsv`."""

    patient: str
    status: str  # "waiting", "finished" or "failed"
    snvs: int | None = None
    samples: int | None = None
    lineages: int | None = None
    converged: bool | None = None
    warnings: int | None = None
    seed: int | None = None
    report: str = ""
    message: str = ""


class _Silent(Reporter):
    """Warnings reach the user through the cohort's table and the patient's report."""

    def warn(self, message: str) -> None:
        pass


def fit_patient(
    patient: Patient, shared: dict[str, Any], folder: Path, overwrite: bool, report: bool
) -> tuple[Outcome, bool]:
    """The outcome, and whether it was there already. An unfinished run is resumed."""
    try:
        for_reading, settings = gather_options(None, **shared | patient.options | {"jobs": 1})
        with _ONE_AT_A_TIME:
            try:
                data = read(patient.inputs, **for_reading)
            except SeveralPatientsError:
                data = read(patient.inputs, **for_reading | {"patient": patient.name})
            result = run_patient(
                data, settings, folder, _Silent(quiet=True), overwrite=overwrite, resume=not overwrite, report=report
            )
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
    except Exception as error:  # one patient must not stop the rest
        return failure(patient.name, error), False
    return Outcome(
        patient.name,
        "finished",
        len(summary["snvs"]),
        len(summary["samples"]),
        len(summary["best_tree"]["nodes"]) - 1,
        summary["diagnostics"]["converged"],
        len(summary["warnings"]),
        summary["settings"]["seed"],
        f"{patient.name}/{REPORT}" if (folder / REPORT).exists() else "",
        " ".join(summary["warnings"]),
    ), result is None


def failure(name: str, error: BaseException) -> Outcome:
    message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Outcome(name, "failed", message=" | ".join(message.splitlines()))

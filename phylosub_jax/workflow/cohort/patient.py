"""What a Dask worker does for one patient."""

import json
import threading
from pathlib import Path
from typing import Any, NamedTuple

from phylosub_jax.data.reading import read
from phylosub_jax.errors import InputError, SeveralPatientsError
from phylosub_jax.inference.chains.checkpoint import Checkpoint
from phylosub_jax.inference.chains.processes import configure_own_process
from phylosub_jax.progress import Reporter
from phylosub_jax.report.cohort import Digest, Outcome
from phylosub_jax.report.publishing import REPORT, SUMMARY
from phylosub_jax.settings import gather_options
from phylosub_jax.workflow.cohort.manifest import Patient
from phylosub_jax.workflow.resumable_run import run_patient

# Sampling holds the interpreter lock anyway, and Matplotlib's and BLAS's settings belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()
MOST_STARTS = 2


class _Silent(Reporter):
    """Warnings reach the user through the cohort's table and the patient's report."""

    def warn(self, message: str) -> None:
        pass


class Task(NamedTuple):
    patient: Patient
    shared: dict[str, Any]  # the options of all patients, which the manifest's own override
    folder: Path
    overwrite: bool
    report: bool
    # A file with a mark for each start. Dask's own count cannot serve: it also blames the tasks that only waited on a
    # lost worker, and its limit is the scheduler's to set.
    starts: Path
    device: str = "cpu"


class Answer(NamedTuple):
    outcome: Outcome
    digest: Digest | None = None
    was_finished: bool = False  # before this task


def fit_patient(task: Task) -> Answer:
    """An unfinished run is resumed."""
    name, folder = task.patient.name, task.folder
    try:
        with _ONE_AT_A_TIME:
            configure_own_process(task.device)
            was_finished = _try_twice(task)
        task.starts.unlink()  # a result that is lost on its way is fetched again
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
    except Exception as error:  # one patient must not stop the rest
        return failure(name, error)
    converged, digest = summary["diagnostics"]["converged"], Digest.of(summary)
    outcome = Outcome(
        name,
        "finished",
        len(summary["snvs"]),
        len(summary["samples"]),
        len(summary["best_tree"]["nodes"]) - 1,
        converged,
        len(summary["warnings"]),
        summary["settings"]["seed"],
        f"{name}/{REPORT}" if (folder / REPORT).exists() else "",
        " ".join(summary["warnings"]),
        summary.get("verdict", "Converged." if converged else "Not converged."),
        "; ".join(digest.truncal),
    )
    return Answer(outcome, digest, was_finished)


def _try_twice(task: Task) -> bool:
    cause = "its worker was killed twice, which most often means that it ran out of memory"
    while (earlier := task.starts.stat().st_size if task.starts.exists() else 0) < MOST_STARTS:
        task.starts.write_text("x" * (earlier + 1))
        try:
            return _run(task, resume=not task.overwrite or (earlier > 0 and Checkpoint(task.folder).exists()))
        except Exception as error:
            if not isinstance(error, MemoryError) and "RESOURCE_EXHAUSTED" not in str(error):  # the latter is JAX's
                raise
            cause = "it ran out of memory, also when tried again"
    raise InputError(
        f"{cause}. Give each worker more memory, or run fewer with --jobs; a rerun goes on from any checkpoint."
    )


def _run(task: Task, resume: bool) -> bool:
    patient = task.patient
    for_reading, settings = gather_options(None, **task.shared | patient.options | {"jobs": 1})
    try:
        data = read(patient.inputs, **for_reading)
    except SeveralPatientsError:
        data = read(patient.inputs, **for_reading | {"patient": patient.name})
    how = {"overwrite": task.overwrite, "resume": resume, "report": task.report}
    return run_patient(data, settings, task.folder, _Silent(quiet=True), **how) is None


def failure(name: str, error: BaseException) -> Answer:
    message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Answer(Outcome(name, "failed", message=" | ".join(message.splitlines())))

"""Hands the patients to Dask, and keeps the cohort's table and index page up to date."""

import logging
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import loky

from phylosub_jax.errors import InputError
from phylosub_jax.progress import Reporter
from phylosub_jax.report.cohort import Digest, Outcome, write_overview
from phylosub_jax.report.publishing import claimed
from phylosub_jax.workflow.cohort.manifest import Patient
from phylosub_jax.workflow.cohort.patient import MOST_STARTS, Answer, Task, failure, fit_patient


def run_cohort(
    patients: list[Patient],
    shared: dict[str, Any],
    folder: Path,
    reporter: Reporter,
    *,
    scheduler: str | None,
    overwrite: bool,
    report: bool,
) -> list[Outcome]:
    """`shared` holds the options of all patients, which the manifest's own override."""
    try:
        import distributed
    except ImportError:
        raise InputError('cohorts need Dask; install it with: pip install "dask[distributed]"') from None

    folder = folder.absolute()
    outcomes = {patient.name: Outcome(patient.name, "waiting") for patient in patients}
    digests: dict[str, Digest] = {}
    device = device_of(patients, shared)
    workers = min(len(patients), shared.get("jobs") or (1 if device == "gpu" else loky.cpu_count()))
    with (
        claimed(folder),
        TemporaryDirectory(prefix=".starts-", dir=folder) as starts,
        _client(distributed, scheduler, workers) as client,
    ):
        tasks = [
            Task(patient, shared, folder / patient.name, overwrite, report, Path(starts, str(number)), device)
            for number, patient in enumerate(patients)
        ]
        for done, (outcome, digest, skipped) in enumerate(_outcomes(distributed, client, tasks), start=1):
            outcomes[outcome.patient] = outcome
            digests |= {outcome.patient: digest} if digest else {}
            status = "already finished, skipped" if skipped else outcome.status
            reporter.note(f"[{done}/{len(patients)}] {outcome.patient}: {status}")
            write_overview(folder, list(outcomes.values()), digests)
    return list(outcomes.values())


def device_of(patients: list[Patient], shared: dict[str, Any]) -> str:
    """A worker is set up once, so it starts the GPU if any patient needs that."""
    return "gpu" if any((shared | patient.options).get("device") == "gpu" for patient in patients) else "cpu"


def _outcomes(distributed: Any, client: Any, tasks: list[Task]) -> Iterator[Answer]:
    """Dask gives up on any task that several lost workers held, started or not. Such a task is handed in again."""
    pending, waiting = {}, distributed.as_completed()

    def submit(task: Task, tries_left: int) -> None:
        future = client.submit(fit_patient, task, key=f"patient-{uuid.uuid4().hex}")
        pending[future.key] = task, tries_left
        waiting.add(future)

    for task in tasks:
        submit(task, MOST_STARTS * len(tasks))  # more losses than that are no patient's doing
    for future in waiting:
        task, tries_left = pending.pop(future.key)
        try:
            yield future.result()
        except distributed.KilledWorker:
            if tries_left:
                submit(task, tries_left - 1)
            else:
                yield failure(task.patient.name, InputError("workers keep dying; see their logs"))
        except Exception as error:
            yield failure(task.patient.name, error)
        future.release()  # or Dask would run it again if the worker that holds its result were lost


@contextmanager
def _client(distributed: Any, scheduler: str | None, workers: int) -> Iterator[Any]:
    if scheduler is None:
        local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "silence_logs": logging.CRITICAL}
        with (
            distributed.LocalCluster(n_workers=workers, threads_per_worker=1, memory_limit=0, **local) as cluster,
            distributed.Client(cluster) as client,
        ):
            yield client
        return
    try:
        client = distributed.Client(scheduler, timeout=15)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        yield client

"""One patient's run, from read counts to a folder of results, in a way that survives being killed."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.errors import InputError
from phylosub_jax.inference.chains.checkpoint import Checkpoint
from phylosub_jax.inference.chains.workers import count_jobs, worker_pool
from phylosub_jax.model.constants import DEFAULT, Constants
from phylosub_jax.progress import Reporter
from phylosub_jax.report.publishing import SUMMARY, claimed, refuse_existing
from phylosub_jax.report.spreadsheets import apostrophe_notes
from phylosub_jax.settings import FIRST_MODEL, Settings
from phylosub_jax.workflow.defaults import as_first_released, as_second_released, decide_settings, versions
from phylosub_jax.workflow.fitting import fit_counts

if TYPE_CHECKING:
    from phylosub_jax.workflow.result import Result

_FREE_TO_CHANGE = {"jobs", "max_time"}  # neither changes the draws
_BUDGET = {"draws", "max_draws"}  # these change only where the chains stop


def run_patient(
    data: ReadCounts,
    settings: Settings,
    folder: Path,
    reporter: Reporter,
    *,
    overwrite: bool,
    resume: bool,
    report: bool,
) -> "Result | None":
    """None if the run was to be resumed, but had already finished."""
    with claimed(folder):
        checkpoint = Checkpoint(folder)
        if resume and _can_go_on(checkpoint, folder, data, settings):
            checkpoint.reopen()
        earlier = _earlier_run(checkpoint, folder) if resume else None
        resumed = _left_as_it_was(earlier, data, settings, not checkpoint.exists()) if earlier else settings
        changes = _changes(earlier, data, resumed, _BUDGET if checkpoint.exists() else ()) if earlier else []
        if changes and not overwrite:
            raise InputError(
                f"cannot resume {folder}, because {'; '.join(changes)}. "
                "Choose another folder, or pass --overwrite to start again."
            )
        if earlier and not changes:
            if not checkpoint.exists():
                return None
            settings, constants = resumed, Constants.from_record(earlier.get("constants"))
            reporter.note(f"Resuming the run in {folder}.")
            if earlier["versions"] != versions():
                reporter.warn(
                    "The run began with other package versions. It stays valid, but its seed will not repeat it."
                )
        else:
            if not overwrite:
                refuse_existing(folder)
                if checkpoint.exists():
                    raise InputError(
                        f"{folder} holds an unfinished run; pass --resume to go on with it, "
                        "or --overwrite to start again"
                    )
            (decided, _), constants = decide_settings(data, settings), DEFAULT
            settings = settings.model_copy(update={"seed": decided.seed})
            checkpoint.begin(
                {
                    "input_fingerprint": data.fingerprint(),
                    "settings": decided.model_dump(mode="json"),
                    **data.fingerprints_of_places(),
                    "constants": constants.record(),
                    "versions": versions(),
                }
            )

        try:
            result = fit_counts(data, settings, reporter, checkpoint, constants)
            with worker_pool(count_jobs(settings)) as executor:
                result._write(folder, report, executor)
        except InputError:
            if not earlier:  # such as a missing GPU: nothing was sampled, so nothing should block the next try
                checkpoint.remove()
            raise
        except (KeyboardInterrupt, OSError):
            reporter.warn("The run was stopped. Repeat the command with --resume to go on.")
            raise
        (checkpoint.remove if result.converged else checkpoint.keep)()
    for note in apostrophe_notes(data):
        reporter.warn(note)
    return result


def _can_go_on(checkpoint: Checkpoint, folder: Path, data: ReadCounts, settings: Settings) -> bool:
    """Whether the folder's result is unconverged, its chains were kept, and these settings ask for more draws."""
    if not checkpoint.is_kept() or (finished := _finished_run(folder)) is None:
        return False
    began = checkpoint.describe()
    resumed = _left_as_it_was(began, data, settings, False)
    if any(_changes(run, data, resumed, _BUDGET) for run in (began, finished)):
        return False
    decided, _ = decide_settings(data, resumed)
    return (decided.draws or decided.max_draws) > finished["diagnostics"]["draws"]


def _earlier_run(checkpoint: Checkpoint, folder: Path) -> dict[str, Any] | None:
    return checkpoint.describe() if checkpoint.exists() else _finished_run(folder)


def _finished_run(folder: Path) -> dict[str, Any] | None:
    if not (folder / SUMMARY).exists():
        return None
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        return {key: summary[key] for key in ("input_fingerprint", "settings", "diagnostics")}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / SUMMARY} is damaged; rebuild it with `phylosub report`") from None


def _left_as_it_was(earlier: dict[str, Any], data: ReadCounts, settings: Settings, finished: bool) -> Settings:
    """A resumed run keeps its seed and, if it began under an earlier format's defaults, the model they chose."""
    if settings.seed is None:
        settings = settings.model_copy(update={"seed": Settings.from_record(earlier["settings"]).seed})
    first, second = as_first_released(data, settings), as_second_released(data, settings)
    # Such a run's summary.json has every key once this version has finished or rebuilt it.
    is_first = not FIRST_MODEL.keys() <= earlier["settings"].keys() or (finished and not _changes(earlier, data, first))
    is_second = not _changes(earlier, data, second) if finished else "constants" not in earlier
    return first if is_first else second if is_second else settings


def _changes(earlier: dict[str, Any], data: ReadCounts, settings: Settings, ignored: Collection[str] = ()) -> list[str]:
    digests = {"input_fingerprint": data.fingerprint(), **data.fingerprints_of_places()}
    if any(earlier.get(name, digest) != digest for name, digest in digests.items()):
        return ["the input, or an option for reading it, has changed"]
    before, (now, _) = Settings.from_record(earlier["settings"]), decide_settings(data, settings)
    return [
        f"{name} was {getattr(before, name)} and is now {value}"
        for name, value in now
        if name not in {*_FREE_TO_CHANGE, *ignored} and value != getattr(before, name)
    ]

"""One patient's run, from read counts to a folder of results, in a way that survives being killed."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from phylosub_jax.data.assembly import with_additions
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.errors import InputError
from phylosub_jax.inference.chains.checkpoint import FORMAT_VERSION, Checkpoint
from phylosub_jax.inference.chains.workers import count_jobs, worker_pool
from phylosub_jax.model.screening.screen import screened
from phylosub_jax.progress import Reporter
from phylosub_jax.report.publishing import SUMMARY, claimed, has_report, refuse_existing
from phylosub_jax.report.spreadsheets import apostrophe_notes
from phylosub_jax.settings import Settings
from phylosub_jax.stored.migrations import checkpoints as older
from phylosub_jax.workflow.defaults import decide_settings, versions
from phylosub_jax.workflow.fitting import fit_counts

if TYPE_CHECKING:
    from phylosub_jax.stored.record import Posterior
    from phylosub_jax.workflow.result import Result

_FREE_TO_CHANGE = {"jobs", "max_time"}  # neither changes the draws
_BUDGET = {"draws", "max_draws"}  # these change only where the chains stop
_FROM_OLDER_TREES = (
    "The run began under an earlier release, whose draws cannot be mixed with those of the current model. So each "
    "chain starts a new warm-up from the tree that it had reached, under the current model."
)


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
        finished = _finished_run(folder, checkpoint) if resume else None
        earlier = checkpoint.describe() if resume and checkpoint.exists() else finished and _record_of(finished)
        if earlier:
            resumed = settings.model_copy(update={"seed": earlier["settings"]["seed"]} if settings.seed is None else {})
            # A result is of this run, and not of one that it was to overwrite, if it has the same seed.
            is_own = (
                finished is not None and finished.settings.seed == resumed.seed and _is_of(_record_of(finished), data)
            )
            whole = (
                with_additions(replace(data, additions=finished.data.additions), data.additions)
                if finished and is_own
                else data
            )
            goes_on = checkpoint.exists() or _asks_for_more(finished, checkpoint, whole, resumed)
            if changes := _changes(earlier, whole, resumed, _BUDGET if goes_on else ()):
                if not overwrite:
                    raise InputError(
                        f"cannot resume {folder}, because {'; '.join(changes)}. "
                        "Choose another folder, or pass --overwrite to start again."
                    )
                earlier = None
            elif finished and not goes_on:
                _update_outputs(finished, whole, folder, reporter, report)
                return None
            else:
                data, settings, report = whole, resumed, report or (is_own and has_report(folder))
                _reopen(checkpoint, data, settings, folder, reporter)
        if not earlier:
            data = screened(data, settings)
            settings = _begin(checkpoint, data, settings, folder, overwrite)
        try:
            result = fit_counts(data, settings, reporter, checkpoint)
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


def _begin(checkpoint: Checkpoint, data: ReadCounts, settings: Settings, folder: Path, overwrite: bool) -> Settings:
    """Returns the settings with their seed."""
    if not overwrite:
        refuse_existing(folder)
        if checkpoint.exists():
            raise InputError(
                f"{folder} holds an unfinished run; pass --resume to go on with it, or --overwrite to start again"
            )
    checkpoint.begin(description := _description(data, settings))
    return settings.model_copy(update={"seed": description["settings"]["seed"]})


def _reopen(checkpoint: Checkpoint, data: ReadCounts, settings: Settings, folder: Path, reporter: Reporter) -> None:
    began = checkpoint.describe()
    if not checkpoint.exists():
        checkpoint.reopen()
    reporter.note(f"Resuming the run in {folder}.")
    if began["format_version"] < FORMAT_VERSION:
        reporter.warn(_FROM_OLDER_TREES)
        checkpoint.begin_from_trees(_description(data, settings) | {"notes": [_FROM_OLDER_TREES]}, older.tree_in)
    elif began["versions"] != versions():
        reporter.warn("The run began with other package versions. It stays valid, but its seed will not repeat it.")


def _decided(data: ReadCounts, settings: Settings) -> Settings:
    return decide_settings(screened(data, settings), settings)[0]


def _description(data: ReadCounts, settings: Settings) -> dict[str, Any]:
    decided = _decided(data, settings).model_dump(mode="json")
    return {"input_fingerprint": data.fingerprint(), "settings": decided, "versions": versions()}


def _finished_run(folder: Path, checkpoint: Checkpoint) -> "Posterior | None":
    if not (folder / SUMMARY).exists():
        return None
    from phylosub_jax.workflow.folder import open_run  # slow to import, and a new run can start without it

    try:
        return open_run(folder)
    except InputError:
        if checkpoint.exists():  # the run that was to replace it is not held up by it
            return None
        raise


def _record_of(finished: "Posterior") -> dict[str, Any]:
    return {"input_fingerprint": finished.input_fingerprint, "settings": finished.settings.model_dump(mode="json")}


def _asks_for_more(finished: "Posterior | None", checkpoint: Checkpoint, data: ReadCounts, settings: Settings) -> bool:
    """Whether the chains of an unconverged result were kept, and these settings allow them more draws."""
    if finished is None or not checkpoint.is_kept() or _changes(checkpoint.describe(), data, settings, _BUDGET):
        return False
    decided = _decided(data, settings)
    return (decided.draws or decided.max_draws) > finished.draws.parents.shape[1]


def _update_outputs(finished: "Posterior", data: ReadCounts, folder: Path, reporter: Reporter, report: bool) -> None:
    """Of a finished run, if the command names things differently or asks for a report that is missing."""
    from phylosub_jax.analyses.answers import Answers
    from phylosub_jax.workflow.folder import rewrite

    before = finished.data
    named = replace(before, labels=data.labels, annotations=data.annotations, additions=data.additions)
    named = replace(named, marks=before.marks._replace(context=data.marks.context or before.marks.context))
    is_renamed = (named.labels, named.annotations, named.marks.context) != (
        before.labels,
        before.annotations,
        before.marks.context,
    )
    if is_renamed or named.additions != before.additions or (report and not has_report(folder)):
        for warning in named.warnings[len(named.input_warnings) :]:
            reporter.warn(warning)
        rewrite(folder, Answers(replace(finished, data=named)), report=report, with_posterior=is_renamed)
        reporter.note("The outputs were written again with these options.")


def _is_of(record: dict[str, Any], data: ReadCounts) -> bool:
    return record["input_fingerprint"] == data.fingerprint() or older.is_of_input(record, data)


def _changes(earlier: dict[str, Any], data: ReadCounts, settings: Settings, ignored: Collection[str]) -> list[str]:
    if not _is_of(earlier, data):
        return ["the input, or an option for reading it, has changed"]
    before, now = earlier["settings"], _decided(data, settings).model_dump(mode="json")
    names = [name for name in now if name in before and name not in {*_FREE_TO_CHANGE, *ignored}]
    if earlier["input_fingerprint"] != data.fingerprint():  # an earlier release's, whose defaults were its own
        names = [name for name in names if name in settings.model_fields_set and getattr(settings, name) != "auto"]
    return [f"{name} was {before[name]} and is now {now[name]}" for name in names if now[name] != before[name]]

"""A finished run, with what later commands added to it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from phylosub_jax.analyses.answers import Answers
from phylosub_jax.data.assembly import with_options_of_the_report
from phylosub_jax.data.counts import Anatomy, ReadCounts
from phylosub_jax.data.given.drivers import with_drivers
from phylosub_jax.errors import InputError
from phylosub_jax.posterior.record import Posterior
from phylosub_jax.posterior.storage import read_posterior
from phylosub_jax.progress import Reporter
from phylosub_jax.report.publishing import POSTERIOR, SUMMARY, claimed, finish_publishing
from phylosub_jax.settings import make_read_options


def open_run(path: Path, *, keeps_drivers: bool = True) -> Posterior:
    """From a folder or a `posterior.nc`. That file never changes, so later sites and drivers are in `summary.json`."""
    if not (path := path.expanduser()).is_dir():
        return read_posterior(path)
    finish_publishing(path)
    stored = read_posterior(path / POSTERIOR)
    with suppress(OSError, ValueError, KeyError, TypeError):  # `phylosub report` is how a damaged summary is mended
        summary = json.loads((path / SUMMARY).read_text(encoding="utf-8"))
        if summary["samples"] == list(stored.data.samples):
            return replace(stored, data=_with_additions(stored.data, summary, keeps_drivers))
    return stored


def _with_additions(data: ReadCounts, summary: dict[str, Any], keeps_drivers: bool) -> ReadCounts:
    drivers = tuple(driver["snv"] for driver in summary.get("drivers", ()))
    if keeps_drivers and len(drivers) > data.drivers.sum():
        data = replace(data, annotations=with_drivers(data, drivers).annotations)
    return replace(data, anatomy=Anatomy.from_record(summary.get("seeding")) or data.anatomy)


def with_options(posterior: Posterior, reporter: Reporter, **options: Any) -> Posterior:
    """With those of `phylosub report`, and any new warnings told."""
    data = with_options_of_the_report(posterior.data, make_read_options(**options))
    for warning in data.warnings[len(posterior.data.warnings) :]:
        reporter.warn(warning)
    return replace(posterior, data=data)


@contextmanager
def reopened(folder: Path, reporter: Reporter, *, keeps_drivers: bool = True, **options: Any) -> Iterator[Answers]:
    """For a command that rewrites the folder's results."""
    check_is_run(folder)
    with claimed(folder):
        yield Answers(with_options(open_run(folder, keeps_drivers=keeps_drivers), reporter, **options))


def check_is_run(folder: Path) -> None:
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")

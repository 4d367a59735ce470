"""A finished run's folder. Every output in it is made from the posterior and the user's additions, by `rewrite`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from phylosub_jax.analyses.answers import Answers
from phylosub_jax.data.assembly import read_additions, with_additions
from phylosub_jax.data.given.looks import read_looks, read_sample_order
from phylosub_jax.errors import InputError
from phylosub_jax.progress import Reporter
from phylosub_jax.read_options import table_source
from phylosub_jax.report.outputs import write_outputs
from phylosub_jax.report.publishing import ADDITIONS, POSTERIOR, claimed, finish_publishing, has_report
from phylosub_jax.settings import make_read_options
from phylosub_jax.stored.additions import with_stored_additions
from phylosub_jax.stored.netcdf import read_posterior
from phylosub_jax.stored.record import Posterior


def open_run(path: Path) -> Posterior:
    """From a folder or its `posterior.nc`. A copy of that file on its own has only what the fit was given."""
    if (path := path.expanduser()).is_dir():
        path /= POSTERIOR
    if path.name != POSTERIOR:
        return read_posterior(path)
    finish_publishing(path.parent)
    return with_stored_additions(read_posterior(path), path.parent / ADDITIONS)


def with_options(
    posterior: Posterior, reporter: Reporter, lineages: Any = None, samples: Any = None, **options: Any
) -> Posterior:
    """With those of `phylosub report`, and any new warnings told."""
    additions = read_additions(posterior.data, make_read_options(**options))
    if lineages is not None:
        additions |= read_looks(table_source(lineages), posterior.lineage_ids[1:].tolist())
    if samples is not None:
        additions |= read_sample_order(posterior.data, make_read_options(samples=samples).samples or ())
    data = with_additions(posterior.data, additions)
    for warning in data.warnings:
        if warning not in posterior.data.warnings:
            reporter.warn(warning)
    return replace(posterior, data=data)


def rewrite(folder: Path, answers: Answers, *, report: bool = False, with_posterior: bool = False) -> None:
    """A folder that has a report keeps one."""
    write_outputs(answers, folder, report=report or has_report(folder), with_posterior=with_posterior)


@contextmanager
def reopened(folder: Path, reporter: Reporter, **options: Any) -> Iterator[Answers]:
    """For a command that rewrites the folder's results."""
    check_is_run(folder)
    with claimed(folder):
        yield Answers(with_options(open_run(folder), reporter, **options))


def check_is_run(folder: Path) -> None:
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")

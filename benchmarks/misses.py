"""Says of each miss whether the model or the search made it.

    python -m benchmarks.misses [FOLDER ...] [--own] [--only PATTERN ...] [--set OPTION=VALUE ...]
                                [--constant NAME=JSON ...]

Short chains run from their own start and, if they miss, from the true tree. `truth - best` is the difference in the
joint density of the two trees, each at its best frequencies, histories and precision, and `reads` is the reads' part.

    search       Chains from the truth stay nearer to it, at no lower density.
    model        The model puts the truth far lower, though the reads do not; or the chains stay at a lower density.
    reads        The reads themselves favour the tree that was found.
    undecided    The truth scores about as well or better, but chains leave it: the reads cannot tell.
"""

import json
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import loky
import numpy as np
import pandas as pd

from benchmarks.cases import Case, family_of, find_cases, parser_of_cases
from benchmarks.short_runs import ShortRun, short_job, short_run, true_tree
from phylosub_jax.inference.chains.chain import Chain, Job, new_chain
from phylosub_jax.inference.chains.processes import configure_own_process
from phylosub_jax.inference.chains.workers import worker_pool
from phylosub_jax.maths.tree import CloneTree
from phylosub_jax.model.best_fit import BestFit, best_fit
from phylosub_jax.model.constants import DEFAULT, Constants
from phylosub_jax.model.joint import LogJoint
from phylosub_jax.posterior.origins import outlier_groups

_NEGLIGIBLE_ERROR = 0.02
_DECISIVE = 10.0  # in log density


def scored(run: ShortRun, tree: CloneTree) -> tuple[BestFit, LogJoint]:
    model, parameters = run.recording.model, run.recording.parameters
    groups = outlier_groups(run.draws, np.flatnonzero(tree.assignments == 0))
    fit = best_fit(model, tree, groups, parameters, run.recording.rows)
    precisions = [None] if parameters.noise.precision is None else np.geomspace(*model.constants.precision_range, 26)
    scores = (fit.score(model, parameters._replace(noise=parameters.noise._replace(precision=at))) for at in precisions)
    return fit, max(scores, key=lambda joint: joint.reads + joint.noise)


def chains_at(job: Job, fit: BestFit) -> list[Chain]:
    """Past the warm-up, whose jumps would leave the tree at once."""
    from phylosub_jax.inference.blocks.runtime import find_device, sampling_context
    from phylosub_jax.inference.curves.tables import CurveTables
    from phylosub_jax.inference.start.warmup import on_tree, state_without_tree

    chains, rng = [], np.random.default_rng(0)
    with sampling_context(device := find_device(job.settings.device)):
        tables = CurveTables(job.model, device)
        for number in range(job.settings.chains):
            target = (state := state_without_tree(rng, tables, job.settings)).target(tables)
            state = on_tree(rng, state, target.sums.tree(*fit[:3]), target)
            chains.append(new_chain(0, number)._replace(sweeps=job.settings.warmup or 0, state=state.packed()))
    return chains


def cause(error: float, from_truth: float, density_gap: float, score_gap: float, reads_gap: float) -> str:
    """Each gap is the truth's figure less that of what was found."""
    if from_truth < error - _NEGLIGIBLE_ERROR:
        return "search" if density_gap > -_DECISIVE else "model"
    if score_gap > -_DECISIVE:
        return "undecided"
    return "reads" if reads_gap < -_DECISIVE else "model"


def diagnose(case: Case, constants: Constants, options: dict[str, Any]) -> dict[str, Any]:
    data, truth = case.read(), case.truth or {}
    job = short_job(data, constants, **options)
    own = short_run(job, data, truth)
    row: dict[str, Any] = {"case": case.name, "pair_error": own.pair_error, "log_loss": own.log_loss}
    if own.pair_error <= _NEGLIGIBLE_ERROR:
        return row
    (fit, of_truth), (_, of_best) = (scored(own, tree) for tree in (true_tree(truth, data, own.tree), own.tree))
    started = short_run(job, data, truth, chains_at(job, fit))
    late = [run.draws.statistics["log_density"][:, (job.settings.draws or 0) // 2 :].mean() for run in (started, own)]
    gaps = late[0] - late[1], of_truth.complete + of_truth.noise - of_best.complete - of_best.noise
    figures = started.pair_error, *gaps, of_truth.reads - of_best.reads
    names = "error from truth", "their density - ours", "truth - best", "reads"
    return row | dict(zip(names, figures, strict=True)) | {"cause": cause(own.pair_error, *figures)}


def _with_tuples(value: Any) -> Any:
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value


def main() -> None:
    configure_own_process()
    parser = parser_of_cases(__doc__)
    parser.add_argument("--set", nargs="+", default=[], help="options of fit")
    parser.add_argument("--constant", nargs="+", default=[], help="fields of Constants")
    arguments = parser.parse_args()
    options = {"seed": 1, "chains": 2, "warmup": 60, "draws": 80} | dict(item.split("=") for item in arguments.set)
    changed = {
        name: _with_tuples(json.loads(value)) for name, value in (item.split("=") for item in arguments.constant)
    }
    constants, rows = replace(DEFAULT, **changed), []
    with tempfile.TemporaryDirectory() as scratch, worker_pool(max(loky.cpu_count(), 2)) as executor:
        cases = [
            case for case in find_cases(arguments.folders, arguments.only, Path(scratch), arguments.own) if case.truth
        ]
        for row in executor.map(lambda case: diagnose(case, constants, options), cases):
            rows.append(row)
            print(
                *(f"{name} {value:.3f}" if isinstance(value, float) else value for name, value in row.items()),
                sep="  ",
                flush=True,
            )
    print(pd.DataFrame(rows).set_index("case")[["pair_error", "log_loss"]].groupby(family_of).mean().round(3))


if __name__ == "__main__":
    main()

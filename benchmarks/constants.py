"""Chooses the model's constants, and gives each family's error when it has no say in the choice.

    python -m benchmarks.constants [FOLDER ...] [--own] [--only PATTERN ...] [--questions NAME ...] --keep FILE

Each question offers other values for some constants. Every case gets one short chain under each answer, and three under
the defaults and under any answer that would be chosen. The score is the log loss of the true relations, averaged within
families and then over them, and the margin is the defaults' spread between seeds. An answer that removes a part of the
model wins unless it is worse by the margin; any other must be better by it. None may make a family worse by 0.02 beyond
that family's own spread. Runs are kept in FILE, and are not repeated.
"""

import json
import tempfile
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import loky
import pandas as pd

from benchmarks.cases import Case, family_of, find_cases, parser_of_cases
from benchmarks.short_runs import short_job, short_run
from phylosub_jax.inference.chains.processes import configure_own_process
from phylosub_jax.inference.chains.workers import worker_pool
from phylosub_jax.model.constants import DEFAULT, Constants
from phylosub_jax.model.read_model import ReadModel

_SEEDS = 1, 2, 3
_HARMLESS_LOSS = 0.02


class Answer(NamedTuple):
    changes: dict[str, Any]
    removes: bool = False


def _values(name: str, *values: Any, without: Any = None) -> list[Answer]:
    return [Answer({name: value}) for value in values] + [Answer({name: without}, True)] * (without is not None)


QUESTIONS: dict[str, list[Answer]] = {
    "snv_cost": [Answer({"grouped_snv_cost": 1.0, "snv_cost_per_dosage_error": 0.0}, True)],
    "miscalls": _values("miscall_factors", without=()),
    "unreliable": _values("region_is_unreliable", without=1e-12),
    "loss": _values("loss_if_discordant", without=1e-12),
    "caller_is_wrong": _values("caller_is_wrong", 0.02),
    "caller_error": _values("caller_error", 0.01, 0.08),  # the first is nearly one purity
    "normal_copies": _values("doubt_of_normal_copies", 0.1),
    "scatter": _values("sample_is_scattered", without=0.0),
    "lineage_weight": _values("lineage_weight", 0.3),
    "head_start": _values("head_start_of_founder", without=0.0),
    "deep_bias": _values("deep_factors", without=()),
    "cohesion": _values("cohesion", without=0.0),
    "first_single": _values("first_single_cost", without=0.0),
    "parsimony": _values("parsimony", without=0.0),
    "founders": _values("founder_cost", 6.0),
    "low_precision": _values("low_precision", 1500.0, without=0.0),
    "group": _values("group_cost", 5.0),
}

# Where a constant can matter. On other cases the defaults' run serves, which saves time and adds no noise.
_MATTERS: dict[str, Callable[[ReadModel], Any]] = {
    "deep_factors": lambda model: model.rows.biased.any(),
    "miscall_factors": lambda model: len(model.regions),
    "region_is_unreliable": lambda model: len(model.regions),
    "loss_if_discordant": lambda model: model.discordance is not None,
    "caller_is_wrong": lambda model: model.guide is not None,
    "caller_error": lambda model: model.ploidy is not None,
    "doubt_of_normal_copies": lambda model: model.discordance is not None,
    "parsimony": lambda model: model.has_dosage_error,
}


class Runs:
    """Scores by case, constants and seed."""

    def __init__(self, path: Path, cases: list[Case], executor: Executor) -> None:
        self._path, self._cases, self._executor = path, cases, executor
        self._models = {case.name: short_job(case.read(), DEFAULT, seed=1).model for case in cases}
        lines = path.read_text().splitlines() if path.exists() else []
        self._scores = {tuple(key): scores for key, scores in map(json.loads, lines)}

    def losses(self, changes: dict[str, Any], seeds: tuple[int, ...]) -> pd.DataFrame:
        return pd.DataFrame({seed: self.of(changes, seed)["log_loss"] for seed in seeds})

    def of(self, changes: dict[str, Any], seed: int = _SEEDS[0], family: str | None = None) -> pd.DataFrame:
        """A row for each family."""
        cases = [case for case in self._cases if family in (None, family_of(case.name))]
        constants = {case.name: self._constants(case, changes) for case in cases}
        keys = {name: (name, json.dumps(own.record()), seed) for name, own in constants.items()}
        missing = [case for case in cases if keys[case.name] not in self._scores]
        found = self._executor.map(lambda case: _score(case, constants[case.name], seed), missing)
        for case, scores in zip(missing, found, strict=True):
            self._scores[keys[case.name]] = scores
            with self._path.open("a") as kept:
                print(json.dumps([keys[case.name], scores]), file=kept)
        return pd.DataFrame({name: self._scores[key] for name, key in keys.items()}).T.groupby(family_of).mean()

    def _constants(self, case: Case, changes: dict[str, Any]) -> Constants:
        model = self._models[case.name]
        return replace(DEFAULT, **{name: value for name, value in changes.items() if _MATTERS.get(name, bool)(model)})


def _score(case: Case, constants: Constants, seed: int) -> dict[str, float]:
    job = short_job(data := case.read(), constants, seed=seed, chains=1, warmup=55, draws=50)
    run = short_run(job, data, case.truth or {})
    return {"log_loss": run.log_loss, "pair_error": run.pair_error}


def gaps_to(defaults: pd.DataFrame, losses: pd.DataFrame) -> pd.Series:
    """Seed by seed, so that a family on which an answer has no effect has no gap."""
    return (losses.loc[defaults.index] - defaults[losses.columns]).mean(axis=1)


def choose(defaults: pd.DataFrame, answers: dict[str, list[tuple[Answer, pd.DataFrame]]]) -> dict[str, Any]:
    """Log losses are (family, seed). Only the families of `defaults` count."""
    chosen: dict[str, Any] = {}
    for options in answers.values():
        best = 0.0, {}
        for answer, losses in options:
            gaps, steadiness = gaps_to(defaults, losses), losses.shape[1] ** 0.5
            handicapped = gaps.mean() + defaults.mean().std() / steadiness * (-1 if answer.removes else 1)
            if handicapped < best[0] and (gaps < _HARMLESS_LOSS + defaults.std(axis=1) / steadiness).all():
                best = handicapped, answer.changes
        chosen |= best[1]
    return chosen


def main() -> None:
    configure_own_process()
    parser = parser_of_cases(__doc__)
    parser.add_argument("--questions", nargs="+", default=list(QUESTIONS), choices=list(QUESTIONS))
    parser.add_argument("--keep", type=Path, required=True)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, worker_pool(max(loky.cpu_count(), 2)) as executor:
        cases = find_cases(arguments.folders, arguments.only, Path(scratch), arguments.own)
        runs = Runs(arguments.keep, [case for case in cases if case.truth], executor)
        defaults = runs.losses({}, _SEEDS)
        print(defaults.round(3), f"Mean {defaults.mean().mean():.4f}, margin {defaults.mean().std():.4f}", sep="\n")
        answers: dict[str, list[tuple[Answer, pd.DataFrame]]] = {}
        for question in arguments.questions:
            for answer in QUESTIONS[question]:
                losses = runs.losses(answer.changes, _SEEDS[:1])
                if choose(defaults, {question: [(answer, losses)]}):
                    losses = runs.losses(answer.changes, _SEEDS)
                answers.setdefault(question, []).append((answer, losses))
                gaps = gaps_to(defaults, losses)
                told = ", ".join(f"{family} {gap:+.3f}" for family, gap in gaps[gaps.abs() > _HARMLESS_LOSS].items())
                print(f"{gaps.mean():+.4f}  {answer.changes}, {losses.shape[1]} seeds  {told}", flush=True)
        print("Chosen:", chosen := choose(defaults, answers), flush=True)
        rows = {}
        for family in defaults.index:
            others = choose(defaults.drop(family), answers)
            errors = (runs.of(changes, family=family).loc[family, "pair_error"] for changes in (chosen, others))
            rows[family] = (
                *errors,
                {name: others.get(name, "as now") for name in chosen | others if others.get(name) != chosen.get(name)},
            )
        table = pd.DataFrame(rows, ["pair error", "if left out", "which then differs"]).T
        print(table.to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()

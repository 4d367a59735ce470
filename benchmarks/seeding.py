"""How well the routes between sites are recovered from reads alone.

    python -m benchmarks.seeding FOLDER --only PATTERN ... --kept DIR

A case needs a `sites.tsv`, and `primary` and `migrations` in its truth.
DIR holds the runs that `benchmarks.run --keep` left.
F1 compares the routes of probability 0.5 or more with the true ones.
"""

import tempfile
import time
from pathlib import Path

import pandas as pd

import phylosub_jax as ps
from benchmarks.cases import Case, find_cases, parser_of_cases


def score_routes(case: Case, run: Path) -> dict[str, float]:
    assert case.truth is not None
    result, began = ps.load(run), time.perf_counter()
    table = result.seeding(case.input.with_name("sites.tsv"), case.truth["primary"])
    seconds, true = time.perf_counter() - began, {tuple(migration[:2]) for migration in case.truth["migrations"]}
    likely, sure = (
        set(table.loc[table["probability"] >= level, ["source", "target"]].itertuples(index=False, name=None))
        for level in (0.5, 0.9)
    )
    f1 = 2 * len(likely & true) / (len(likely) + len(true))
    return {
        "sites": table["target"].nunique(),
        "f1": f1,
        "sure": len(sure),
        "right": len(sure & true),
        "seconds": seconds,
    }


def main() -> None:
    parser = parser_of_cases(__doc__)
    parser.add_argument("--kept", type=Path, required=True)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        cases = find_cases(arguments.folders, arguments.only, Path(scratch))
    table = pd.DataFrame({case.name: score_routes(case, arguments.kept / case.name / "1") for case in cases}).T
    print(table.to_string(float_format="{:.2f}".format))
    print(f"Mean F1 {table['f1'].mean():.3f}; {table['right'].sum():.0f} of {table['sure'].sum():.0f} sure routes hold")


if __name__ == "__main__":
    main()

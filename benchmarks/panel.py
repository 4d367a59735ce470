"""How faint a relapse three panels find: `phylosub panel`'s, a random one, and the highest allele fractions.

    python -m benchmarks.panel [--tumours 4] [--first-seed 1] [--size 16] [--samples 24]

Each tumour has 200 SNVs, with gains, losses and false calls, and is fitted briefly. Its plasma has a depth of 5,000
and an error rate of 0.0001. Each panel gets the same reads, and is measured by `phylosub track` with that rate.
"""

import argparse

import numpy as np
import pandas as pd

import phylosub_jax as ps
from phylosub_jax.inference.chains.processes import configure_own_process

_TUMOUR = {"solid": True, "snvs": 200}
_FRACTIONS, _ERROR_RATE, _FOUND = (0, 0.0002, 0.0005, 0.001, 0.002), 1e-4, 0.9


def panels(result: ps.Result, size: int, rng: np.random.Generator) -> dict[str, list[str]]:
    data = result.data
    fractions = (data.variant_reads / np.maximum(data.total_reads, 1)).mean(axis=1)
    return {
        "phylosub panel": result.panel(size)["snv"].tolist(),
        "highest allele fractions": [data.snvs[snv] for snv in np.argsort(-fractions)[:size]],
        "random": rng.choice(data.snvs, size, replace=False).tolist(),
    }


def main() -> None:
    configure_own_process()
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in {"tumours": 4, "first-seed": 1, "size": 16, "samples": 24}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    arguments, tables = parser.parse_args(), []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.tumours):
        fractions = np.repeat(_FRACTIONS, arguments.samples).tolist()
        simulation = ps.simulate(**_TUMOUR, seed=seed, plasma=fractions, plasma_error_rate=_ERROR_RATE)
        result, plasma = (
            ps.fit(simulation.data, seed=1, chains=1, warmup=40, draws=32, jobs=1, quiet=True),
            simulation.plasma,
        )
        truth = dict(zip(plasma["sample"].unique(), fractions, strict=True))
        for name, snvs in panels(result, arguments.size, np.random.default_rng(seed)).items():
            table = result.track(plasma[plasma["snv"].isin(snvs)], error_rate=_ERROR_RATE).table.query(
                "lineage == 'tumour'"
            )
            followed = result.snvs().query("lineage > 0 and snv in @snvs")["lineage"].nunique() / (
                len(result.best_tree) - 1
            )
            tables.append(
                table.assign(
                    panel=name, truth=table["sample"].map(truth), found=table["present"] >= _FOUND, followed=followed
                )
            )
    whole = pd.concat(tables)
    found = whole.pivot_table("found", "panel", "truth").join(whole.groupby("panel")["followed"].mean())
    print("The share of samples in which tumour is found, by tumour fraction; and of lineages with an SNV in the panel")
    print(found.round(3).to_string())


if __name__ == "__main__":
    main()

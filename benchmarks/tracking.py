"""How well `phylosub track` finds and measures a little tumour, on simulated plasma.

    python -m benchmarks.tracking [--tumours 4] [--first-seed 1] [--together 40] [--alone 8]

Each tumour has 200 SNVs and is fitted briefly. Its plasma has a depth of 5,000, and half the samples are blank and half
have a tumour fraction of 0.1%. They are tracked together, and the first few also alone. None is named a control.
"""

import argparse
from itertools import product

import numpy as np
import pandas as pd

import phylosub_jax as ps
from phylosub_jax.inference.chains.processes import configure_own_process
from phylosub_jax.workflow.simulation import Simulation

_TUMOUR = {"solid": True, "snvs": 200, "artefacts": 0}
_FRACTION = 0.001


def tracked(result: ps.Result, simulation: Simulation, samples: list[str]) -> pd.DataFrame:
    """A row for each sample's whole tumour and each lineage, with the true φ of its commonest SNVs' lineage."""
    table = result.track(simulation.plasma, samples=samples).table
    true_node = {snv: node for node, snvs in simulation.tree.nodes(data="snvs") for snv in snvs}
    nodes = {
        str(node): pd.Series(snvs).map(true_node).mode()[0]
        for node, snvs in result.best_tree.nodes(data="snvs")
        if node
    }
    phi = {row["sample"]: row["phi"] for row in simulation.truth()["plasma"]}
    rows = zip(table["sample"], table["lineage"], strict=True)
    return table.assign(truth=[phi[sample][nodes.get(lineage, 1)] for sample, lineage in rows])


def scores(table: pd.DataFrame) -> pd.Series:
    table = table.assign(covers=(table["phi_low"] <= table["truth"]) & (table["truth"] <= table["phi_high"]))
    blank, positive = (table[(table["lineage"] == "tumour") & ((table["truth"] > 0) == has)] for has in (False, True))
    found = {f"found at {level}": (positive["present"] >= level).mean() for level in (0.5, 0.9)}
    false = {f"false at {level}": (blank["present"] >= level).mean() for level in (0.5, 0.9)}
    lineages = table[(table["lineage"] != "tumour") & (table["truth"] > 0)]
    covered = {"tumour covered": positive["covers"].mean(), "lineages covered": lineages["covers"].mean()}
    return pd.Series({"blanks": len(blank), **found, **false, **covered, "limit": np.median(blank["detection_limit"])})


def main() -> None:
    configure_own_process()
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in {"tumours": 4, "first-seed": 1, "together": 40, "alone": 8}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    arguments, tables = parser.parse_args(), []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.tumours):
        data, plasma = ps.simulate(**_TUMOUR, seed=seed).data, [0, _FRACTION] * (arguments.together // 2)
        result = ps.fit(data, seed=1, chains=1, warmup=40, draws=32, jobs=1, quiet=True)
        for rate, way in product((1e-4, 1e-3), ("together", "alone")):
            simulation = ps.simulate(**_TUMOUR, seed=seed, plasma=plasma, plasma_error_rate=rate)
            samples = list(simulation.plasma["sample"].unique())
            groups = [samples] if way == "together" else [[sample] for sample in samples[: arguments.alone]]
            tables += [tracked(result, simulation, group).assign(rate=rate, way=way) for group in groups]
    print(pd.concat(tables).groupby(["way", "rate"]).apply(scores, include_groups=False).round(4).to_string())


if __name__ == "__main__":
    main()

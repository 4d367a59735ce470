import subprocess
import sys
import time

import pandas as pd

import phylosub_jax as ps


def table_of(frequencies, copies=1, depth=1000):
    """A plain table with noise-free reads of heterozygous SNVs: A, or A1, A2, … if there are several copies."""
    rows = [
        (f"{name}{copy + 1}" if copies > 1 else name, f"s{sample + 1}", round(depth * phi / 2), depth)
        for name, values in frequencies.items()
        for copy in range(copies)
        for sample, phi in enumerate(values)
    ]
    return pd.DataFrame(rows, columns=["snv", "sample", "variant_reads", "total_reads"])


def command(*arguments):
    return [sys.executable, "-m", "phylosub_jax", *map(str, arguments)]


def phylosub(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, encoding="utf-8", timeout=500, **options)


def relation(result, first, second):
    """The probabilities of first's relation to second."""
    table = result.relations().set_index(["snv_a", "snv_b"])
    if (first, second) in table.index:
        return table.loc[first, second]
    return table.loc[second, first].rename({"ancestor": "descendant", "descendant": "ancestor"})


def lineage_sets(result):
    return {frozenset(snvs) for _, snvs in result.best_tree.nodes(data="snvs") if snvs}


def write(folder, text, name="input.txt"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


def fit(data, **options):
    return ps.fit(data, **{"seed": 1, "jobs": 1, "quiet": True} | options)


def tables_in(folder):
    return {path.name: path.read_bytes() for path in [*folder.glob("*.tsv"), *folder.glob("best_tree.*")]}


def wait_until(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)

import io
import os
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from phylosub_jax import cli
from phylosub_jax.data.substitutions import CHANNELS

QUICK = {"chains": 2, "warmup": 40, "draws": 60}
SIGNATURES = pd.DataFrame(
    {"Type": CHANNELS, "flat": 1.0, "=APOBEC": [float(name[:5] in ("T[C>T", "T[C>G")) for name in CHANNELS]}
)
PLAIN_MODEL = {
    "tree_prior": "stick-breaking",
    "copy_model": "pyclone",
    "outliers": "off",
    "lower_error_rate": False,
    "adaptive_warmup": False,
    "min_precision": 100.0,
}


def table_of(frequencies, copies=1, depth=1000):
    """A plain table with noise-free reads of heterozygous SNVs: A, or A1, A2, … if there are several copies."""
    rows = [
        (f"{name}{copy + 1}" if copies > 1 else name, f"s{sample + 1}", round(depth * phi / 2), depth)
        for name, values in frequencies.items()
        for copy in range(copies)
        for sample, phi in enumerate(values)
    ]
    return pd.DataFrame(rows, columns=["snv", "sample", "variant_reads", "total_reads"])


def solid_table(loci, purity, depth=300):
    """Noise-free reads of (name, count, mutated copies per cell, major, minor), each of the last three per sample."""
    rows = []
    for name, count, *columns in loci:
        for number in range(count):
            for sample, (share, mutated, major, minor) in enumerate(np.broadcast(purity, *columns)):
                variant = round(depth * mutated / (2 * (1 - share) + share * (major + minor)))
                rows.append((f"{name}{number + 1}", f"s{sample + 1}", variant, depth, major, minor, share))
    names = ["snv", "sample", "variant_reads", "total_reads", "major_cn", "minor_cn", "purity"]
    return pd.DataFrame(rows, columns=names)


def named(name, count):
    return {f"{name}{number + 1}" for number in range(count)}


def findings(result):
    """The first of each kind."""
    return {finding["kind"]: finding for finding in reversed(result.summary()["checks"])}


def command(*arguments):
    return [sys.executable, "-m", "phylosub_jax", *map(str, arguments)]


def phylosub(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, encoding="utf-8", timeout=500, **options)


def phylosub_here(*arguments):
    """The command in this process, which saves seconds of imports where a fresh one is not the point."""
    words, out, errors = ["phylosub", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", words),
        mock.patch.dict(os.environ),
        redirect_stdout(out),
        redirect_stderr(errors),
        pytest.raises(SystemExit) as ended,
    ):
        cli.main()
    return subprocess.CompletedProcess(words, ended.value.code or 0, out.getvalue(), errors.getvalue())


def relation(result, first, second):
    """The probabilities of first's relation to second."""
    table = result.relations().set_index(["snv_a", "snv_b"])
    if (first, second) in table.index:
        return table.loc[first, second]
    return table.loc[second, first].rename({"ancestor": "descendant", "descendant": "ancestor"})


def lineage_sets(result):
    return {frozenset(snvs) for _, snvs in result.best_tree.nodes(data="snvs") if snvs}


def lineage_of(result, snv):
    return int(result.snvs().set_index("snv").loc[snv, "lineage"])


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

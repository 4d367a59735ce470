"""A cohort's tables and index page, from its patients' summaries."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from phylosub_jax.analyses.driver_order import RecurringOrder, recurring_orders
from phylosub_jax.disk import replace_file
from phylosub_jax.plots.colours import colour
from phylosub_jax.posterior.thresholds import SETTLED
from phylosub_jax.report.spreadsheets import as_text
from phylosub_jax.report.templating import environment

TABLE, DRIVERS, ORDERS, INDEX = "cohort.tsv", "drivers.tsv", "driver_order.tsv", "index.html"

_TREE_WIDTH, _TREE_HEIGHT, _MARGIN = 150, 56, 5
_MOST_GENES = 40
_TIMINGS = "truncal", "perhaps truncal", "subclonal", "tail", "outlier"  # a gene has the first that any of its SNVs has


class Outcome(NamedTuple):
    """A row of `cohort.tsv`."""

    patient: str
    status: str  # "waiting", "finished" or "failed"
    snvs: int | None = None
    samples: int | None = None
    lineages: int | None = None
    converged: bool | None = None
    warnings: int | None = None
    seed: int | None = None
    report: str = ""
    message: str = ""
    verdict: str = ""
    truncal_drivers: str = ""


class Digest(NamedTuple):
    """What the index shows of a patient's `summary.json`."""

    branches: list[dict[str, Any]]
    drivers: list[dict[str, Any]]
    orders: list[dict[str, Any]]

    @classmethod
    def of(cls, summary: dict[str, Any]) -> "Digest":
        drivers = [driver | {"timing": _timing(driver)} for driver in summary.get("drivers", [])]
        return cls(_branches(summary["best_tree"]["nodes"]), drivers, summary.get("driver_order", []))

    @property
    def truncal(self) -> list[str]:
        return [driver["label"] for driver in self.drivers if driver["timing"] == "truncal"]


def write_overview(folder: Path, outcomes: list[Outcome], digests: dict[str, Digest]) -> None:
    drivers = [
        (one.patient, driver) for one in outcomes if one.patient in digests for driver in digests[one.patient].drivers
    ]
    columns = "gene", "label", "snv", "lineage", "timing", "truncal"
    _write_table(folder / TABLE, Outcome._fields, outcomes)
    _write_table(folder / DRIVERS, ("patient", *columns), ((name, *map(row.get, columns)) for name, row in drivers))
    orders = recurring_orders([digests[one.patient].orders for one in outcomes if one.patient in digests])
    _write_table(folder / ORDERS, RecurringOrder._fields, orders)
    timings: dict[tuple[str, str], str] = {}
    for patient, driver in sorted(drivers, key=lambda pair: _TIMINGS.index(pair[1]["timing"])):
        timings.setdefault((patient, driver["gene"] or driver["label"]), driver["timing"])
    genes = Counter(gene for _, gene in sorted(timings))
    page = environment().get_template("cohort.html")
    text = page.render(
        outcomes=outcomes, digests=digests, timings=timings, genes=dict(genes.most_common(_MOST_GENES)),
        more_genes=max(len(genes) - _MOST_GENES, 0), tree_size=(_TREE_WIDTH, _TREE_HEIGHT),
        orders=[order for order in orders if order.patients > 1][:_MOST_GENES],
    )  # fmt: skip
    replace_file(folder / INDEX, text.encode())


def _timing(driver: dict[str, Any]) -> str:
    if driver["lineage"] < 0:
        return "tail" if driver.get("tail") else "outlier"
    return (
        "truncal" if driver["truncal"] >= SETTLED else "subclonal" if driver["truncal"] <= 1 - SETTLED else _TIMINGS[1]
    )


def _branches(nodes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A lineage continues its parent's row if it is the first child. Nodes are numbered depth first."""
    ends, rows, number_of = [0.0], [0], {node["id"]: number for number, node in enumerate(nodes)}
    stub, parents = sum(len(node["snvs"]) for node in nodes) / 25, [number_of.get(node["parent"], 0) for node in nodes]
    for number, node in enumerate(nodes[1:], start=1):
        ends.append(ends[parents[number]] + len(node["snvs"]) + stub)
        rows.append(rows[parents[number]] if parents[number] == number - 1 else max(rows) + 1)
    step = min((_TREE_HEIGHT - 2 * _MARGIN) / max(*rows, 1), 14)
    xs = [round(_MARGIN + end * (_TREE_WIDTH - 2 * _MARGIN) / max(ends), 1) for end in ends]
    ys = [round(_TREE_HEIGHT / 2 + step * (row - max(rows) / 2), 1) for row in rows]
    return [
        {
            "start": (xs[parents[number]], ys[parents[number]]),
            "end": (xs[number], ys[number]),
            "colour": node.get("colour") or colour(node["id"]),
            "is_doubtful": node["edge_support"] < SETTLED,
        }
        for number, node in enumerate(nodes[1:], start=1)
    ]


def _write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    table = io.StringIO()
    texts = ([as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(table, delimiter="\t", lineterminator="\n").writerows([header, *texts])
    replace_file(path, table.getvalue().encode())

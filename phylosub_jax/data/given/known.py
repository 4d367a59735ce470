"""Reads what an analyst knows of the tree."""

import re
from collections import defaultdict
from typing import Any, get_args

import numpy as np

from phylosub_jax.data.annotations import gene_in_label
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import Faults, listing
from phylosub_jax.data.given.consistency import smallest_contradiction
from phylosub_jax.data.given.snv_lookup import SnvLookup
from phylosub_jax.data.guidance import OF_PAIRS, Fact, Statement
from phylosub_jax.data.limits import check_limit
from phylosub_jax.data.text.numbers import MISSING
from phylosub_jax.data.text.opening import open_sheet
from phylosub_jax.data.text.sheet import column_key
from phylosub_jax.errors import InputError

_STATEMENTS = get_args(Statement)
_HINT = f"Known facts are a table with the columns statement, a and b. The statements are {', '.join(_STATEMENTS)}."
_SPELLINGS = {name: name for name in _STATEMENTS} | {"artifact": "artefact"}
_IN_WORDS = {
    "same": "{} and {} are in the same lineage",
    "before": "{} came before {}",
    "apart": "{} and {} are on separate branches",
    "truncal": "{} is truncal",
    "artefact": "{} is an artefact",
}
_LINEAGE = re.compile(r"lineage[ _]?(\d{1,6})", re.IGNORECASE)
_SURELY_A_MEMBER = 0.9


def read_facts(data: ReadCounts, source: Any, earlier_supports: np.ndarray | None) -> tuple[Fact, ...]:
    """From a file or a DataFrame. `earlier_supports` has each SNV's in `data.earlier`, if that is being read too."""

    def is_header(cells: list[str]) -> bool:
        return {"statement", "a"} <= set(map(column_key, cells))

    def is_row(cells: list[str]) -> bool:
        return len(cells) in (2, 3) and cells[0].lower() in _SPELLINGS

    sheet = open_sheet(source, [is_header, is_row], Faults(), _HINT)
    sheet = sheet if is_header(sheet.header) else sheet.under(["statement", "a", "b"])
    sheet.has_short_rows = True
    kind, first, second = sheet.require("statement"), sheet.require("a"), sheet.column("b")
    names, facts = _Names(data, earlier_supports), list[Fact]()
    for cells in sheet:
        statement: Any = _SPELLINGS.get(cells[kind].lower())
        given = [column for column in (first, second) if column is not None and cells[column].lower() not in MISSING]
        if statement is None:
            sheet.fault(kind, f"{cells[kind]!r} is no statement; they are {', '.join(_STATEMENTS)}")
        elif given != [first, second][: 1 + (statement in OF_PAIRS)]:
            sheet.fault(None, f"{statement} takes {'both a and b' if statement in OF_PAIRS else 'a alone'}")
        else:
            find = names.all_of if statement == "artefact" else names.surest_of
            a, b, *_ = *(sheet.parse(cells, column, find) or () for column in given), ()
            facts.append(Fact(statement, a, b, _IN_WORDS[statement].format(*(cells[at] for at in given)), sheet.line))
            check_limit("known facts", len(facts), sheet.source)
    sheet.faults.raise_if_any()
    if not facts:
        raise InputError(f"{sheet.source} has no statements. {_HINT}")
    _refuse_contradictions(facts, data, sheet.source, "line" if sheet.path else "row")
    return tuple(facts)


def _refuse_contradictions(facts: list[Fact], data: ReadCounts, source: str, noun: str) -> None:
    if conflict := smallest_contradiction(facts):
        told = "; ".join(f"{noun} {fact.line}, {fact.text}" for fact in conflict)
        clusters = " Each holds of its SNVs' whole clusters, since those are fixed." * bool(data.clusters)
        subject = "all of these statements" if conflict[1:] else "this statement"
        raise InputError(f"{source}: no tree obeys {subject}: {told}.{clusters}")
    if len({snv for fact in facts if fact.statement == "artefact" for snv in fact.a}) == len(data.snvs):
        raise InputError(f"{source}: every SNV is called an artefact, which leaves no tree")


class _Names:
    """Finds the SNVs that a cell means. Each method raises ValueError with the reason."""

    def __init__(self, data: ReadCounts, supports: np.ndarray | None) -> None:
        self._data, self._supports, self._lookup = data, supports, SnvLookup(data.snvs, data.labels)
        self._genes = defaultdict(list)
        for snv, (gene, label) in enumerate(zip(data.genes, data.labels, strict=True)):
            self._genes[(gene or gene_in_label(label)).casefold()].append(snv)

    def all_of(self, name: str) -> tuple[int, ...]:
        return self._with_their_clusters(self._find(name)[0])

    def surest_of(self, name: str) -> tuple[int, ...]:
        """An earlier lineage's doubtful SNVs stay free."""
        snvs, supports = self._find(name)
        if supports is not None:
            snvs = snvs[supports >= min(_SURELY_A_MEMBER, np.median(supports))]
        return self._with_their_clusters(snvs)

    def _find(self, name: str) -> tuple[np.ndarray, np.ndarray | None]:
        if (snv := self._lookup.find(name)) is not None:
            return np.array([snv]), None
        if name.casefold() in self._genes:
            return np.array(self._genes[name.casefold()]), None
        match, earlier = _LINEAGE.fullmatch(name), self._data.earlier
        if earlier is None or self._supports is None:
            raise ValueError(
                f"{name!r} is a lineage of an earlier run; name that run with --from"
                if match
                else f"{name!r} is no SNV or gene of the input, whose SNVs are like {listing(self._data.snvs, 2)}"
            )
        nodes = [node for node, own in enumerate(earlier.ids) if node and own == (match and int(match[1]))]
        nodes = nodes or [node for node, own in enumerate(earlier.names) if own == name]
        if not len(snvs := np.flatnonzero(np.isin(earlier.assignments, nodes))):
            lineages = listing(list(map(str, earlier.ids[1:])), 40)
            raise ValueError(f"{name!r} is no SNV or gene of the input, nor one of the earlier lineages {lineages}")
        return snvs, self._supports[snvs]

    def _with_their_clusters(self, snvs: np.ndarray) -> tuple[int, ...]:
        if (clusters := self._data.clusters) is not None:
            snvs = np.flatnonzero(np.isin(clusters, np.take(clusters, snvs)))
        return tuple(snvs.tolist())

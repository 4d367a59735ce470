"""How two answers agree: as tables, and in words."""

import numpy as np
import pandas as pd

from phylosub_jax.analyses.agreement import Agreement
from phylosub_jax.data.faults import counted, listing

_WORDS = {"lineage": "lineage", "snvs": "SNVs", "support": "support"}


def match_table(agreement: Agreement) -> pd.DataFrame:
    """A lineage without a match has a row of its own."""
    first, second = agreement.first, agreement.second
    pairs = [(node, first.matches[node]) for node in first.lineages]
    pairs += [(0, node) for node in second.lineages if not second.matches[node]]
    rows = [
        (
            first.key.ids[a] or None,
            second.key.ids[b] or None,
            first.sizes[a] * (a > 0),
            second.sizes[b] * (b > 0),
            agreement.overlaps[a, b] * (a * b > 0),
        )
        for a, b in pairs
    ]
    return pd.DataFrame(rows, columns=["lineage_a", "lineage_b", "snvs_a", "snvs_b", "snvs_shared"], dtype="Int64")


def moved_table(agreement: Agreement) -> pd.DataFrame:
    moved = np.flatnonzero(agreement.moved)
    names = {
        "snv": np.array(agreement.snvs, dtype=object)[moved],
        "label": np.array(agreement.labels, dtype=object)[moved],
    }
    first, second = (side.key.of_snvs(side.tree.assignments[moved]) for side in (agreement.first, agreement.second))
    return pd.DataFrame(names | {"lineage_a": first, "lineage_b": second})


def edge_table(agreement: Agreement) -> pd.DataFrame:
    rows = [
        (
            name,
            side.key.ids[side.tree.parents[node]],
            side.key.ids[node],
            *(side.support[node], side.other_support[node])[::order],
            listing(_labels(agreement, side.tree.assignments == node), 3),
        )
        for name, side, order in (("a", agreement.first, 1), ("b", agreement.second, -1))
        for node in side.lineages
    ]
    return pd.DataFrame(rows, columns=["answer", "parent", "lineage", "support_a", "support_b", "snvs"])


def _labels(agreement: Agreement, chosen: np.ndarray) -> list[str]:
    return [agreement.labels[snv] for snv in np.flatnonzero(chosen)]


def agreement_in_words(agreement: Agreement) -> list[str]:
    first, second = agreement.first, agreement.second
    told = [
        f"Of {counted(len(first.lineages), 'lineage')} in {first.name} and {len(second.lineages)} in {second.name}, "
        f"{np.count_nonzero(first.matches)} match. {agreement.moved.sum():,} of {counted(len(agreement.snvs), 'SNV')} "
        f"moved, and {agreement.pairs_that_differ:.1%} of their pairs are related differently."
    ]
    for side, other, unshared in zip((first, second), (second, first), agreement.unshared, strict=True):
        ids = side.key.ids
        told += [
            f"Lineage {ids[node]} of {side.name} is {len(parts)} lineages in {other.name}: {other.key.listed(parts)}."
            for node, parts in agreement.parts_of(side).items()
        ]
        edges = [f"{ids[side.tree.parents[node]]} → {ids[node]}" for node in side.lineages if side.is_contested(node)]
        if edges:
            told.append(f"Edges of {side.name} that {other.name} does not support: {listing(edges, 10)}.")
        if unshared:
            told.append(f"Only {side.name} has {counted(unshared, 'more SNV')}, left out here.")
    return told


def for_readers(agreement: Agreement) -> dict[str, pd.DataFrame]:
    names = {"a": agreement.first.name, "b": agreement.second.name}
    headings = {f"{kind}_{side}": f"{word} in {name}" for side, name in names.items() for kind, word in _WORDS.items()}
    headings |= {"snvs_shared": "SNVs in both", "snvs": "SNVs", "snv": "SNV"}
    edges = edge_table(agreement)
    tables = {
        "Which lineages match?": match_table(agreement),
        "How well does each answer support each edge?": edges.assign(answer=edges["answer"].map(names)),
        "Which SNVs moved?": moved_table(agreement).drop(columns="label").astype(object).replace({-1: "set aside"}),
    }
    return {heading: table.rename(columns=headings) for heading, table in tables.items()}

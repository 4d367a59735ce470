"""A user's tree from a file: JSON, Newick, or a table of parents and children."""

import io
import re
from collections import defaultdict
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import networkx as nx

from phylosub_jax.data.additions import Additions
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import Faults, counted, listing
from phylosub_jax.data.given.clusters import clusters_in_parameters
from phylosub_jax.data.given.snv_lookup import SnvLookup
from phylosub_jax.data.given.trees import as_given_tree, as_graph, root_of
from phylosub_jax.data.text.files import read_bytes, read_json
from phylosub_jax.data.text.numbers import MISSING, required
from phylosub_jax.data.text.opening import is_binary_table, open_sheet
from phylosub_jax.data.text.sheet import column_key
from phylosub_jax.decoding import decode
from phylosub_jax.errors import InputError

_HINT = "A tree is JSON like summary.json's, Pairtree's params.json, Newick, or a table of parent and child."
_PARENT, _CHILD = ("parent", "from", "ancestor"), ("child", "to", "lineage", "node", "clone", "cluster", "id")
_INNER_SPACE = re.compile(r"(?<=[^\s(),:;\]']) (?= *[^\s(),:;\['])")
_OUR_LABEL = re.compile(r"^\d+: ")

Edges = list[tuple[Any, Any]]


def read_tree(data: ReadCounts, source: Any) -> Additions:
    """From a file or a graph. SNVs that it lacks count as its outliers, and those that the data lack are dropped."""
    path, lookup = source if isinstance(source, Path) else Path("the graph"), SnvLookup(data.snvs, data.labels)
    notes: list[str] = []
    try:
        graph = _read_graph(path, data, notes) if isinstance(source, Path) else as_graph(source)
        strangers: list[str] = []

        def known(names: list[Any]) -> list[str]:
            numbers = [lookup.find(str(name)) for name in names]
            strangers.extend(str(name) for name, number in zip(names, numbers, strict=True) if number is None)
            return [data.snvs[number] for number in numbers if number is not None]

        for _, fields in graph.nodes(data=True):
            fields["snvs"] = known(_listed(fields.get("snvs", [])))
        _drop_empty_lineages(graph)
        outliers, groups = known(graph.graph["outliers"]), list(map(known, graph.graph["outlier_groups"]))
        placed = {snv for _, snvs in graph.nodes(data="snvs") for snv in snvs}.union(outliers)
        if len(graph) == 1:
            raise InputError(f"the tree names no SNV or cluster of the input; it has {listing(strangers) or 'none'}")
        lacking = [snv for snv in data.snvs if snv not in placed]
        graph.graph = {"outliers": outliers + lacking, "outlier_groups": list(filter(None, groups))}
        tree = as_given_tree(graph, data.snvs)
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None
    warnings = [
        f"{counted(len(names), 'SNV')} {problem}: {listing(names)}."
        for problem, names in {
            "of the given tree not in the input": list(dict.fromkeys(strangers)),
            "missing from the given tree, and scored there as outliers": lacking,
        }.items()
        if names
    ]
    note = "The given tree is scored beside the best one. It does not guide the fit."
    record = {name: values.tolist() for name, values in tree._asdict().items()}
    return Additions.of("tree", record, [*notes, note], warnings)


def _listed(names: Any) -> list[Any]:
    if not isinstance(names, list):
        raise InputError("a node's snvs must be a list")
    return names


def _read_graph(path: Path, data: ReadCounts, notes: list[str]) -> nx.DiGraph:
    members = defaultdict(list)
    if (content := read_json(path)) is not None:
        if not isinstance(content, dict) or "structures" not in content:
            return as_graph(content)
        for snv, cluster in clusters_in_parameters(content, path):
            members[cluster].append(snv)
        return _graph_of(_pairtree_edges(content["structures"]), members)
    for snv, cluster in zip(data.snvs, data.clusters or (), strict=False):
        members[cluster].append(snv)
    text = "" if is_binary_table(raw := read_bytes(path)) else decode(raw, str(path)).lines().read().strip()
    return _newick_graph(text, members) if text.startswith("(") else _graph_of(_table_edges(path, notes), members)


def _graph_of(edges: Edges, members: dict[str, list[str]]) -> nx.DiGraph:
    """A node's name is that of a cluster, or of its SNVs. The root's may be neither."""
    graph = nx.DiGraph([((parent,), (child,)) for parent, child in edges])
    for (name,), fields in graph.nodes(data=True):
        is_normal = not isinstance(name, str) or name.lower() in ("root", "normal", "germline", "0", "-1", *MISSING)
        fields["snvs"] = members.get(name) or ([] if is_normal else re.split(r"\s*[,;+|]\s*", name))
    return as_graph(graph)


def _pairtree_edges(structures: Any) -> Edges:
    if not isinstance(structures, list) or len(structures) != 1 or not isinstance(structures[0], list):
        raise InputError("'structures' must hold exactly one list of parents")
    return [(str(parent), str(child)) for child, parent in enumerate(structures[0], start=1)]


def _table_edges(path: Path, notes: list[str]) -> Edges:
    def is_header(cells: list[str]) -> bool:
        keys = set(map(column_key, cells))
        return not keys.isdisjoint(_PARENT) and not keys.isdisjoint(_CHILD)

    sheet = open_sheet(path, [is_header, lambda cells: len(cells) == 2], Faults(), _HINT)
    sheet = sheet if is_header(sheet.header) else sheet.under(["parent", "child"])
    parent, child = sheet.require(*_PARENT), sheet.require(*_CHILD)
    notes += sheet.choices()
    edges = [(cells[parent], sheet.parse(cells, child, required(lambda text: text or None))) for cells in sheet]
    sheet.faults.raise_if_any()
    if not edges:
        raise InputError("the table has no rows")
    return edges


def _newick_graph(text: str, members: dict[str, list[str]]) -> nx.DiGraph:
    """A node without a label is named by a number. Our own files list each node's SNVs in a comment."""
    from Bio import Phylo
    from Bio.Phylo.NewickIO import NewickError

    try:
        # Biopython would keep only the last word of an unquoted label, and by default takes 1 for a confidence.
        text = _INNER_SPACE.sub("\0", text)
        root = Phylo.read(io.StringIO(text), "newick", comments_are_confidence=True).root
    except (NewickError, ValueError, RecursionError) as error:
        raise InputError(f"this is not one tree in Newick ({error})") from None
    clades, edges, names = [root], [], {}
    for number, clade in enumerate(clades):
        names[id(clade)] = name = clade.name.replace("\0", " ") if clade.name else number
        if (listed := _listed_in(clade.comment, "snvs")) or _OUR_LABEL.match(str(name)):
            members[str(name)] = listed[0] if listed else _snvs_in_label(str(name))
        clades += clade.clades
        edges += [(clade, child) for child in clade.clades]
    graph = _graph_of([(names[id(parent)], names[id(child)]) for parent, child in edges], members)
    outliers = [snv for snvs in _listed_in(root.comment, "outliers") for snv in snvs]
    graph.graph = {"outliers": outliers, "outlier_groups": _listed_in(root.comment, "group")}
    return graph


def _listed_in(comment: str | None, key: str) -> list[list[str]]:
    return [list(map(unquote, snvs.split("|"))) for snvs in re.findall(rf":{key}=([^:]+)", comment or "")]


def _snvs_in_label(label: str) -> list[str]:
    if re.search(r" and [\d,]+ more$", label):
        raise InputError("its labels list only some of each lineage's SNVs; give the run's summary.json instead")
    return _OUR_LABEL.sub("", label).split(", ")


def _drop_empty_lineages(graph: nx.DiGraph) -> None:
    for node in list(nx.dfs_postorder_nodes(graph, root_of(graph)))[:-1]:
        if not graph.nodes[node]["snvs"]:
            parent = next(graph.predecessors(node))
            graph.add_edges_from([(parent, child) for child in graph.successors(node)])
            graph.remove_node(node)

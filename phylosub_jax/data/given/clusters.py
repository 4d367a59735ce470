"""A user's clusters, which the sampler keeps fixed."""

from pathlib import Path

from phylosub_jax.data.faults import Faults, counted, listing
from phylosub_jax.data.formats.snv_columns import NAMES, SnvColumns
from phylosub_jax.data.given.snv_lookup import SnvLookup
from phylosub_jax.data.observations import Observations
from phylosub_jax.data.text.files import read_json
from phylosub_jax.data.text.leftovers import code_page_warnings
from phylosub_jax.data.text.numbers import MISSING
from phylosub_jax.data.text.opening import open_sheet
from phylosub_jax.data.text.sheet import column_key
from phylosub_jax.errors import InputError

_HINT = "Clusters are PyClone-VI's results, Pairtree's params.json, or two columns: the SNV and its cluster."
_CLUSTER = ("cloneid", "clusterid", "cluster", "clone", "lineage", "mostlikelycluster", "clusterassignment", "group")
_UNCLUSTERED = MISSING | {"-1"}  # PhyClone's outliers, and ours


def assign_clusters(path: Path, found: Observations, snvs: list[int]) -> tuple[list[int], tuple[str, ...]]:
    """Those of `snvs` that have a cluster, and its name for each."""
    lookup = SnvLookup([found.snvs[snv].name for snv in snvs], [found.snvs[snv].label for snv in snvs])
    content = read_json(path)
    listed = _from_table(path, found, lookup) if content is None else clusters_in_parameters(content, path)
    if not listed:
        raise InputError(f"{path} gives no SNV a cluster. {_HINT}")
    clusters: dict[int, str] = {}
    for name, cluster in listed:
        if (number := lookup.find(name)) is not None and clusters.setdefault(number, cluster) != cluster:
            raise InputError(f"{path}: SNV {name!r} is in both cluster {clusters[number]} and cluster {cluster}")
    if not clusters:
        raise InputError(
            f"{path} clusters no SNV of the input: its SNVs are named like {listing([name for name, _ in listed], 2)}, "
            f"and the input's like {listing(lookup.names, 2)}"
        )
    if strangers := list(dict.fromkeys(name for name, _ in listed if lookup.find(name) is None)):
        found.warnings.append(
            f"{counted(len(strangers), 'SNV')} of {path.name} not in the input: {listing(strangers)}."
        )
    for number, name in enumerate(lookup.names):
        if number not in clusters:
            found.leave_out(f"in no cluster of {path.name}", name)
    found.notes.append(
        f"The {counted(len(set(clusters.values())), 'cluster')} of {path.name} are fixed, and only their tree and "
        "frequencies are inferred. Every probability takes the clusters for right."
    )
    return [snvs[number] for number in sorted(clusters)], tuple(clusters[number] for number in sorted(clusters))


def clusters_in_parameters(content: object, path: Path) -> list[tuple[str, str]]:
    """Pairtree's clusters, numbered from 1 as its nodes are."""
    groups = content.get("clusters") if isinstance(content, dict) else None
    if not isinstance(groups, list) or not groups or not all(isinstance(group, list) for group in groups):
        raise InputError(f"{path}: 'clusters' must be a list of lists of SNVs, and not empty")
    return [(str(name), str(number)) for number, group in enumerate(groups, start=1) for name in group]


def _from_table(path: Path, found: Observations, lookup: SnvLookup) -> list[tuple[str, str]]:
    def is_header(cells: list[str]) -> bool:
        keys = set(map(column_key, cells))
        return not keys.isdisjoint(_CLUSTER) and not keys.isdisjoint(NAMES)

    def is_first_row(cells: list[str]) -> bool:
        return len(cells) == 2 and lookup.find(cells[0]) is not None

    sheet = open_sheet(path, [is_header, lambda cells: len(cells) == 2], Faults(), _HINT)
    if not is_header(sheet.header):
        sheet = sheet.under(["snv", "cluster"], first_row_is_data=is_first_row(sheet.header))
    sheet.drop_row_names()
    is_ours = {"snv", "lineage", "support", "cluster"} <= set(sheet.keys)
    cluster = sheet.require(*["lineage"] * is_ours, *_CLUSTER)
    (found.notes if is_ours else found.warnings).extend(sheet.choices())
    names = SnvColumns(sheet, [])
    rows = [(names.read(cells), cells[cluster].removesuffix(".0")) for cells in sheet]
    sheet.faults.raise_if_any()
    listed = [(snv.name, name) for snv, name in rows if snv and name.lower() not in _UNCLUSTERED]
    found.warnings += code_page_warnings(sheet.name, sheet.code_page, (text for pair in listed for text in pair))
    return listed

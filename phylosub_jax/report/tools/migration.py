"""MACHINA, MACH2 and Metient: the best tree, and the sites in which each lineage has cells of its own."""

import numpy as np

from phylosub_jax.analyses.seeding.routes import present_in_sites
from phylosub_jax.errors import InputError
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.report.tools.lineages import node_name, rooted_edges, rooted_nodes
from phylosub_jax.report.tools.text import Files, plain_names, renamings, table

_METIENT_COLUMNS = (
    "anatomical_site_index",
    "anatomical_site_label",
    "cluster_index",
    "cluster_label",
    "present",
    "site_category",
    "num_mutations",
)


def machina(summaries: Summaries) -> Files:
    """Only leaves have sites there, so a lineage gets a leaf for each of its own."""
    sites, present, key = _observed(summaries, "machina")
    observed = _sites_of_nodes(summaries, sites, present)
    leaves = [(node, f"{node}_{site}", site) for node, seen in observed.items() for site in seen]
    return {
        "machina.tree": table([*_named_edges(summaries), *((node, leaf) for node, leaf, _ in leaves)], " "),
        "machina.labeling": table(((leaf, site) for _, leaf, site in leaves), " "),
        "machina.colormap": table(((site, colour) for colour, site in enumerate(sites, 1)), " "),
    } | key


def mach2(summaries: Summaries) -> Files:
    sites, present, key = _observed(summaries, "mach2")
    observed = _sites_of_nodes(summaries, sites, present)
    return {
        "mach2.tree": table(_named_edges(summaries), " "),
        "mach2.labeling": table(((node, *seen) for node, seen in observed.items()), " "),
    } | key


def metient(summaries: Summaries) -> Files:
    sites, present, key = _observed(summaries, "metient")
    nodes = rooted_nodes(summaries)
    rows = [
        (
            number,
            site,
            nodes.index(node),
            node_name(summaries, node),
            int(present[node, number]),
            "metastasis" if number else "primary",
            len(summaries.members[node]) if node else 0,
        )
        for number, site in enumerate(sites)
        for node in nodes
    ]
    return {
        "metient.tree.txt": table((map(nodes.index, edge) for edge in rooted_edges(summaries)), " "),
        "metient.tsv": table([_METIENT_COLUMNS, *rows]),
    } | key


def _observed(summaries: Summaries, tool: str) -> tuple[list[str], np.ndarray, Files]:
    """The sites with the primary first, presence as (node, site), and the key to changed names."""
    if (anatomy := summaries.data.anatomy) is None:
        raise InputError(
            f"{tool} needs the primary site; name it with --primary, and give --sites unless each sample is a site"
        )
    sites = plain_names(anatomy.names)
    return sites, present_in_sites(summaries, anatomy), renamings(tool, anatomy.names, sites)


def _sites_of_nodes(summaries: Summaries, sites: list[str], present: np.ndarray) -> dict[str, list[str]]:
    """MACHINA and MACH2 know only sites that hold a node. They put the root in the primary, so it can be that node."""
    nodes, present = rooted_nodes(summaries), present.copy()
    present[nodes[0], 0] |= not present[:, 0].any()
    observed = {node_name(summaries, node): [sites[site] for site in np.flatnonzero(present[node])] for node in nodes}
    return {node: seen for node, seen in observed.items() if seen}


def _named_edges(summaries: Summaries) -> list[tuple[str, str]]:
    return [(node_name(summaries, parent), node_name(summaries, child)) for parent, child in rooted_edges(summaries)]

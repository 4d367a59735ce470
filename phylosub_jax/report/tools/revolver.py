"""REVOLVER: one patient's rows of a cohort, and the best tree as an adjacency matrix."""

from functools import partial

from phylosub_jax.errors import InputError
from phylosub_jax.posterior.summaries import Summaries
from phylosub_jax.report.spreadsheets import as_text
from phylosub_jax.report.tools.lineages import cell_fractions, driver_genes, node_name
from phylosub_jax.report.tools.text import Files, cell_names, plain_names, renamings, table

_COLUMNS = ("Misc", "patientID", "variantID", "cluster", "is.driver", "is.clonal", "CCF")
_ADDED_COLUMNS = ("id", "cluster_size", "nMuts")  # by REVOLVER, beside one for each sample


def revolver(summaries: Summaries, patient: str) -> Files:
    genes = driver_genes(summaries, "revolver")
    if (founders := len(summaries.children[0])) > 1:
        raise InputError(
            f"revolver needs a tree with one founder, but the best tree has {founders}; "
            "fit again with --founders one, or export to treemhn"
        )
    data, parents, fractions = summaries.data, summaries.tree.parents, cell_fractions(summaries)
    samples, snvs = plain_names(data.samples, (*_COLUMNS, *_ADDED_COLUMNS)), cell_names(data.snvs)
    # REVOLVER refuses a driver that a patient has twice, so a gene's first hit stands for it.
    unseen, variants = set(genes.values()), dict(zip(genes, cell_names(list(genes.values())), strict=True))
    rows = []
    for node in summaries.lineages:
        shares = ";".join(f"{sample}:{share:.6f}" for sample, share in zip(samples, fractions[node], strict=True))
        for snv in summaries.members[node].tolist():
            if is_driver := genes.get(snv) in unseen:
                unseen.remove(genes[snv])
            variant = variants[snv] if is_driver else snvs[snv]
            flags = str(is_driver).upper(), str(parents[node] == 0).upper()
            rows.append((snvs[snv], as_text(patient), variant, node_name(summaries, node), *flags, shares))
    adjacency = [(node_name(summaries, node), *(parents[1:] == node).astype(int)) for node in summaries.lineages]
    return {
        "revolver.tsv": table([_COLUMNS, *rows]),
        "revolver.tree.tsv": table([("parent", *map(partial(node_name, summaries), summaries.lineages)), *adjacency]),
    } | renamings("revolver", data.samples, samples)

"""The best tree for a terminal."""

from collections import Counter

from phylosub_jax.analyses.answers import Answers
from phylosub_jax.data.faults import counted, listing
from phylosub_jax.progress import printable
from phylosub_jax.report.answer import drivers_set_aside
from phylosub_jax.report.guidance import cells_in_words, facts_in_words
from phylosub_jax.report.seeding import seeding_in_words

_MOST_SAMPLES_SHOWN = 6


def tree_text(summaries: Answers) -> str:
    data, phi = summaries.data, summaries.lineage_frequencies["phi"].mean
    lines = [
        f"Best tree: {counted(len(summaries.lineages), 'lineage')}, "
        f"with φ in {listing(data.samples, _MOST_SAMPLES_SHOWN)}",
        "",
    ]
    rows, drivers = [("0 normal cells", "")], data.drivers
    stack = [(child, "") for child in reversed(summaries.children[0])]
    while stack:
        node, indent = stack.pop()
        parent = summaries.tree.parents[node]
        last = node == summaries.children[parent][-1]
        stack += [(child, indent + ("  " if last else "│ ")) for child in reversed(summaries.children[node])]
        rivals = "".join(
            f", or below {summaries.key.ids[rival]} {share:.2f}" for rival, share in summaries.rival_parents(node)[:2]
        )
        frequencies = " ".join(f"{value:.3f}" for value in phi[node, :_MOST_SAMPLES_SHOWN])
        snvs = sorted(summaries.members[node], key=lambda snv: not drivers[snv])
        shown = listing([data.labels[snv] for snv in snvs], 4)
        details = f"φ {frequencies}  {shown}  (edge support {summaries.support.parents[node, parent]:.2f}{rivals})"
        rows.append((f"{indent}{'└─' if last else '├─'}{summaries.key.title(node)}", details))
    width = max(len(branch) for branch, _ in rows[1:])
    lines += [f"{branch:<{width}}  {details}".rstrip() for branch, details in rows]
    lines += summaries.overruled_parents.values()
    for aside, noun in ((summaries.outliers, "outlier"), (summaries.tail, "tail SNV")):
        if names := [data.labels[snv] for snv in aside]:
            lines.append(f"{counted(len(names), noun)}: {listing(names, 4)}")
    lines += drivers_set_aside(summaries)
    if summaries.genomes:
        kinds = Counter(event.kind for event in summaries.events)
        doubled = [
            f"in lineage {summaries.key.ids[event.node]} (support {event.support:.2f})"
            for event in summaries.events
            if not event.place
        ]
        changes = f"Copy number: {kinds['gain']:,} gained and {kinds['loss']:,} lost stretches"
        lines.append(changes + f"; a genome doubling {' and '.join(doubled)}" * bool(doubled))
    if summaries.seeding:
        lines += ["", *seeding_in_words(summaries.seeding)]
    if data.facts or data.cells:
        lines += ["", *filter(None, [*facts_in_words(summaries), cells_in_words(summaries)])]
    if data.clusters:
        lines += ["", "The clusters were given, and kept fixed."]
    if summaries.comparison:
        lines += ["", str(summaries.comparison)]
    if summaries.posterior.settings.sampler == "paper":
        lines += ["", "chain  mean complete-data log likelihood  autocorrelation time"] + [
            f"{chain['chain']:>5}  {chain['mean_complete_log_likelihood']:>33.1f}  "
            f"{chain['autocorrelation_time']:>20.1f}" + "  picked by the paper's rule" * chain["picked"]
            for chain in summaries.chains
        ]
    return printable("\n".join(lines))

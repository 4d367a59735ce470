"""A paragraph for a paper's methods."""

from phylosub_jax.data.faults import counted
from phylosub_jax.posterior.summaries import Summaries

_CITATION = (
    "Jiao W, Vembu S, Deshwar AG, Stein L, Morris Q (2014). Inferring clonal evolution of tumors from single "
    "nucleotide somatic mutations. BMC Bioinformatics 15:35."
)
_FOUNDERS = {
    "auto": "one founder, or at a cost several",
    "one": "one founder",
    "many": "any number of founders",
}


def methods_of(summaries: Summaries) -> str:
    sentences = *_model(summaries), *_sampling(summaries)
    return f"{' '.join(filter(None, sentences))}\n\n{_CITATION}"


def _model(summaries: Summaries) -> list[str]:
    data, posterior, settings = summaries.data, summaries.posterior, summaries.posterior.settings
    noise = "binomial" if settings.noise == "binomial" else "beta-binomial, with a precision learned from the data"
    has_histories, absence = settings.copy_model == "history", ", under which a lineage can be absent from a sample"
    if data.copy_number is None:
        copies = "No copy number was given."
    elif has_histories:
        copies = "Each SNV had one history of multiplicity, gain and loss, given the copy number in all samples."
    else:
        copies = "Copy number was rounded and taken as clonal, with PyClone's prior over genotypes."
    founders, rows = _FOUNDERS[settings.founders], summaries.model.rows
    role = "guided the founder's frequency" if has_histories else "was taken as exact"
    return [
        f"Subclonal lineages and their tree were inferred from {counted(len(data.snvs), 'SNV')} in "
        f"{counted(len(data.samples), 'sample')} with phylosub-jax {posterior.versions['phylosub-jax']}, which "
        "implements and extends PhyloSub (Jiao et al. 2014).",
        f"Read counts were modelled as {noise}.",
        copies,
        "Neighbouring SNVs could share an error in their copy number." * bool(rows.miscalled.any()),
        "Indels and deeply sequenced SNVs could have a bias in their allele fraction." * bool(rows.biased.any()),
        "A subclone could double its genome, and SNVs arose before or after that." * bool(summaries.model.doubling),
        "Each sample's purity was inferred with the tree." * ("purity_of_dosages" in summaries.draws.of_samples),
        f"The stated purity {role}." * (data.purity is not None),
        f"The {len(set(data.clusters or ()))} clusters of SNVs were given, and held fixed." * bool(data.clusters),
        f"The prior was {settings.tree_prior} over trees with {founders}, "
        f"and {settings.frequency_prior} over frequencies{absence * (settings.frequency_prior == 'spike')}.",
        f"SNVs could be set aside as outliers, and {len(summaries.members[0]):,} were." * (settings.outliers == "on"),
    ]


def _sampling(summaries: Summaries) -> list[str]:
    settings, diagnostics = summaries.posterior.settings, summaries.posterior.diagnostics
    chains, draws = summaries.draws.parents.shape[:2]
    by_paper = settings.sampler == "paper"
    figures = ""
    if diagnostics.max_rhat is not None and diagnostics.min_ess is not None:
        figures = (
            f" (largest R-hat {diagnostics.max_rhat:.3f}, smallest effective sample size {diagnostics.min_ess:,.0f})"
        )
    return [
        f"The posterior was sampled by {'the published procedure' if by_paper else 'Markov chain Monte Carlo'} in "
        f"{counted(chains, 'chain')} of {counted(draws, 'draw')}, after {'at most ' * bool(settings.adaptive_warmup)}"
        f"{counted(settings.warmup or 0, 'warm-up sweep')} (seed {settings.seed}).",
        f"The convergence test {'passed' if diagnostics.converged else 'did not pass'}{figures}.",
        "The reported tree is the draw with the highest complete-data likelihood."
        if by_paper
        else "The reported tree was chosen for a low expected number of wrongly related SNV pairs.",
        "The support of an edge is the share of sampled trees that have it.",
        "Gains and losses were placed on each of a subset of those trees, from the copy numbers in all samples, and "
        "their support is their mean probability there." * bool(summaries.genomes),
    ]

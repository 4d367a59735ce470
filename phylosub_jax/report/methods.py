"""A paragraph for a paper's methods."""

import numpy as np

from phylosub_jax.analyses.answers import Answers
from phylosub_jax.analyses.seeding.labellings import Costs
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import counted, listing
from phylosub_jax.report.guidance import cells_in_words

_CITATION = (
    "Jiao W, Vembu S, Deshwar AG, Stein L, Morris Q (2014). Inferring clonal evolution of tumors from single "
    "nucleotide somatic mutations. BMC Bioinformatics 15:35."
)
_FOUNDERS = {
    "auto": "a single founding lineage was favoured but not required",
    "one": "a single founding lineage was required",
    "many": "any number of founding lineages was allowed",
}
_TREE_PRIORS = {
    "uniform": "a prior that is uniform over topologies and {clusters}",
    "stick-breaking": "a tree-structured stick-breaking prior",
}
_FREQUENCY_PRIORS = {
    "flat": "a flat Dirichlet prior",
    "sparse": "a Dirichlet prior with a learned concentration",
    "spike": "a spike-and-Dirichlet prior, under which a lineage can be absent from a sample",
}


def methods_of(summaries: Answers) -> str:
    sentences = (
        *_model(summaries),
        *_screening(summaries),
        *_guidance(summaries),
        *_sampling(summaries),
        *_analyses(summaries),
    )
    return f"{' '.join(filter(None, sentences))}\n\n{_CITATION}"


def _model(summaries: Answers) -> list[str]:
    data, posterior, settings = summaries.data, summaries.posterior, summaries.posterior.settings
    noise = "binomial" if settings.noise == "binomial" else "beta-binomial, with a precision learned from the data"
    has_histories = posterior.has_histories
    if data.copy_number is None:
        copies = "No copy number was given."
    elif has_histories:
        copies = "Each SNV had one history of multiplicity, gain and loss, given the copy number in all samples."
    else:
        copies = "Copy number was rounded and taken as clonal, with PyClone's prior over genotypes."
    clusters = "a Dirichlet distribution over the lineages' shares of the SNVs"
    if "lineage_weight" not in posterior.constants:  # up to format 3
        clusters = "a Chinese restaurant process over clusters of SNVs"
    founders, histories = _FOUNDERS[settings.founders], summaries.histories
    outliers = f"{len(summaries.outliers):,} of {len(data.snvs):,} were" if len(summaries.outliers) else "none was"
    role = "guided the founder's frequency" if has_histories else "was taken as exact"
    return [
        f"Subclonal lineages and their tree were inferred from {counted(len(data.snvs), 'SNV')} in "
        f"{counted(len(data.samples), 'sample')} with phylosub-jax {posterior.versions['phylosub-jax']}, which "
        f"implements and extends PhyloSub (Jiao et al. 2014){_software(posterior.versions)}.",
        _depths(data),
        f"Read counts were modelled as {noise}.",
        "A sample could be more overdispersed than the others." * ("scatter" in summaries.draws.of_samples),
        copies,
        "Neighbouring SNVs could share an error in their copy number." * bool(histories.miscalled.any()),
        "Allele fractions had a relative error that was learned from the data."
        * bool(summaries.draws.statistics["dosage_error"].any()),
        "Indels and deeply sequenced SNVs could have a bias in their allele fraction." * bool(histories.biased.any()),
        "A subclone could double its genome, and SNVs arose before or after that."
        * bool(histories.before_doubling.any()),
        "Each sample's purity was inferred with the tree." * ("purity_of_dosages" in summaries.draws.of_samples),
        f"Intervals for frequencies allow for a relative error of {posterior.read_fit.common_error or 0:.0%} that all "
        "lineages of a sample share." * bool(posterior.read_fit.common_error),
        f"The stated purity {role}." * (data.purity is not None),
        f"The {len(set(data.clusters or ()))} clusters of SNVs were given, and held fixed." * bool(data.clusters),
        f"Trees had {_TREE_PRIORS[settings.tree_prior].format(clusters=clusters)}, and {founders}.",
        f"The lineages' frequencies in each sample had {_FREQUENCY_PRIORS[settings.frequency_prior]}.",
        f"SNVs that fit no lineage could be set aside as outliers; {outliers}." * (settings.outliers == "on"),
    ]


def _screening(summaries: Answers) -> list[str]:
    screening, samples = summaries.screening, summaries.data.samples
    sources = [
        f"{source.name(samples)} ({counted(size, 'SNV')})"
        for key, source in screening.distinct_sources.items()
        if (size := len(summaries.of_kinds([key])))
    ]
    told = [
        "Before the fit, sources of calls other than lineages were weighed against mixtures of lineages, by their "
        "approximate marginal likelihoods. The fit then assigned SNVs to those that were favoured: "
        f"{'; '.join(sources)}." * bool(sources)
    ]
    if threshold := screening.threshold:
        told.append(
            f"In {counted(len(threshold.samples), 'sample')}, counts of 0 were treated as censored at an allele "
            f"fraction of {threshold.fraction:.3g}, which was learned from the data."
        )
    if (doubt := screening.ploidy) and doubt.is_fitted:
        change = "doubled" if doubt.factor > 1 else "halved"
        told.append(
            f"In {counted(len(doubt.samples), 'sample')}, the given copy numbers were {change} and the purity was "
            "adjusted to match, since the SNVs favoured that solution."
        )
    return told


def _guidance(summaries: Answers) -> list[str]:
    facts = summaries.data.facts
    return [
        cells_in_words(summaries),
        "Each SNV had its own rates of error, and the cells' proportions were not tied to those of the bulk samples."
        * bool(summaries.data.cells),
        f"The posterior was conditioned on {counted(len(facts), 'prior statement')}: "
        f"{listing([fact.text for fact in facts], 10)}." * bool(facts),
        "Half of the chains started from the best tree of an earlier fit."
        * bool(summaries.data.earlier and not summaries.data.clusters),
    ]


def _software(versions: dict[str, str]) -> str:
    names = {"jax": "JAX", "numpyro": "NumPyro", "arviz": "ArviZ"}
    known = [f"{name} {versions[package]}" for package, name in names.items() if package in versions]
    return f", using {', '.join(known[:-1])} and {known[-1]}" if len(known) > 1 else ""


def _depths(data: ReadCounts) -> str:
    known = data.total_reads[data.total_reads > 0]
    return f"The median read depth was {np.median(known):,.0f}." if len(known) else ""


def _analyses(summaries: Answers) -> list[str]:
    anatomy, costs = summaries.data.anatomy, Costs()
    of_seeding = anatomy and (
        f"Migrations between {len(anatomy.names)} sites, with {anatomy.primary} as the primary, were inferred on a "
        "subset of the sampled trees, by weighting each assignment of lineages to sites with penalties of "
        f"{costs.migration:g} log units per migration, {costs.route:g} per route, {costs.seeding_metastasis:g} per "
        f"metastasis that seeded another site, and up to {costs.unseen_origin:g} per lineage that arose where it was "
        "not seen. A lineage in only a few percent of a sample's tumour cells could be a trace without cells."
    )
    return [
        of_seeding or "",
        "The probability of an order of drivers is its share of all sampled trees, those that lack a driver included."
        * (len(summaries.data.driver_genes()) > 1),
        f"Each lineage's shares of {len(summaries.data.additions.signatures or ())} given mutational signatures were "
        "fitted on a subset of the sampled trees, each time to a Bayesian bootstrap sample of its SNVs."
        * bool(summaries.data.additions.signatures),
        "A driver counted as clonal in a site if, in each of its samples, at least 95% of the tumour cells carried it."
        * bool(summaries.data.drivers.any()),
        "Growth rates are changes per day in the logarithm of a lineage's cancer cell fraction, with its descendants"
        f"{', times the burden of tumour' * growth.is_absolute}, given the reported tree."
        if (growth := summaries.growth)
        else "",
        "Estimates are posterior means with central 90% credible intervals.",
    ]


def _sampling(summaries: Answers) -> list[str]:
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
        f"The convergence test, which requires an R-hat of at most {settings.max_rhat:g}, an effective sample size "
        f"of at least {settings.min_ess:g} and agreement between chains on the relations of SNV pairs, "
        f"{'passed' if diagnostics.converged else 'did not pass'}{figures}.",
        f"Of {diagnostics.searches} independent warm-ups, {diagnostics.found_by} found the reported mode, and all "
        "chains started from those." * (diagnostics.found_by != diagnostics.searches),
        "The reported tree is the draw with the highest complete-data likelihood."
        if by_paper
        else "The reported tree was chosen for a low expected number of wrongly related SNV pairs.",
        "The support of an edge is the share of sampled trees that have its lineage whole, under that parent.",
        "Gains and losses were placed on each of a subset of those trees, from the copy numbers in all samples, and "
        "their support is their mean probability there." * bool(summaries.genomes),
    ]

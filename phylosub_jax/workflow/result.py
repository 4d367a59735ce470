"""What a fit returns."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phylosub_jax.analyses.agreement import compare_runs, compare_with_tree
from phylosub_jax.analyses.answers import Answers
from phylosub_jax.analyses.seeding.routes import Seeding
from phylosub_jax.analyses.spectra import Exposures, Spectra
from phylosub_jax.analyses.tracking.design import design_panel
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import listing
from phylosub_jax.data.given.tree_files import read_tree
from phylosub_jax.data.given.trees import as_given_tree, as_graph
from phylosub_jax.errors import InputError
from phylosub_jax.plots.cells import plot_cells
from phylosub_jax.plots.chains import plot_autocorrelation, plot_traces
from phylosub_jax.plots.clone_map import plot_clone_map
from phylosub_jax.plots.composition import plot_composition
from phylosub_jax.plots.diversity import plot_diversity
from phylosub_jax.plots.driver_order import plot_driver_order
from phylosub_jax.plots.genomes import plot_genomes
from phylosub_jax.plots.heat_map import plot_heat_map
from phylosub_jax.plots.overview import plot_overview
from phylosub_jax.plots.partial_order import plot_partial_order
from phylosub_jax.plots.reads import plot_allele_frequencies, plot_fit, plot_sample_pairs
from phylosub_jax.plots.seeding import plot_seeding
from phylosub_jax.plots.sites import plot_tree_by_site
from phylosub_jax.plots.spectra import plot_signatures, plot_spectra
from phylosub_jax.plots.time_course import plot_courses, plot_fish
from phylosub_jax.plots.trees import plot_alternatives, plot_beside
from phylosub_jax.posterior.arviz_bridge import inference_data
from phylosub_jax.posterior.summaries import MOST_RANKED
from phylosub_jax.posterior.trees.rules import snv_numbers
from phylosub_jax.progress import Reporter
from phylosub_jax.report import clinical, guidance, tables
from phylosub_jax.report.answer import doubts_about
from phylosub_jax.report.events import copy_number_table, event_table
from phylosub_jax.report.methods import methods_of
from phylosub_jax.report.order import diversity_table, order_table
from phylosub_jax.report.outputs import write_outputs
from phylosub_jax.report.page import notebook_html
from phylosub_jax.report.publishing import claimed, refuse_existing
from phylosub_jax.report.seeding import route_table, site_table
from phylosub_jax.report.spectra import signature_table, spectrum_table
from phylosub_jax.report.summary import best_tree_nodes, outlier_names, summary_of
from phylosub_jax.report.text import tree_text
from phylosub_jax.report.tools.writing import find_tool, write_export
from phylosub_jax.stored.groups import arviz_groups
from phylosub_jax.stored.record import Posterior
from phylosub_jax.workflow.folder import open_run, with_options
from phylosub_jax.workflow.follow_up import Comparison, Tracking, track


class Result:
    """The posterior over a patient's lineage trees. Get one from `fit` or `load`."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior, self._summaries = posterior, Answers(posterior)
        self._variants = {posterior.data.additions.model_dump_json(): self._summaries}

    @property
    def data(self) -> ReadCounts:
        return self._posterior.data

    @property
    def best_tree(self) -> nx.DiGraph:
        """Node 0 is the normal cells. Nodes have `snvs`, `phi`, `eta`, `ccf`, `name` and `colour`; edges, `support`.

        SNVs that are in no node are in `graph["outliers"]` or `graph["tail"]`. Outliers that go together are in
        `graph["outlier_groups"]` too.
        """
        graph = nx.DiGraph(samples=list(self.data.samples), **outlier_names(self._summaries))
        for node in best_tree_nodes(self._summaries):
            graph.add_node(node["id"], **{name: node[name] for name in ("snvs", "phi", "eta", "ccf", "name", "colour")})
            if node["parent"] is not None:
                graph.add_edge(node["parent"], node["id"], support=node["edge_support"])
        return graph

    @cached_property
    def idata(self) -> Any:
        """What ArviZ's functions take, with the quantities that do not depend on how nodes are numbered."""
        return inference_data(arviz_groups(self._posterior))

    @property
    def converged(self) -> bool:
        return self._posterior.diagnostics.converged

    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        return summary_of(self._summaries)

    def snvs(self) -> pd.DataFrame:
        """The content of `snvs.tsv`."""
        return tables.snv_table(self._summaries)

    def lineages(self) -> pd.DataFrame:
        """The content of `lineages.tsv`."""
        return tables.lineage_table(self._summaries)

    @property
    def events(self) -> pd.DataFrame:
        """The content of `events.tsv`: gains, losses and doublings. It has no rows without copy numbers."""
        return event_table(self._summaries)

    def lineage_copy_number(self) -> pd.DataFrame:
        """The content of `lineage_copy_number.tsv`."""
        return copy_number_table(self._summaries)

    def purity(self) -> pd.DataFrame:
        """The content of `inferred_purity.tsv`."""
        return tables.purity_table(self._summaries)

    def relations(self) -> pd.DataFrame:
        """The content of `relations.tsv`."""
        return tables.relation_table(self._summaries)

    def rules(self) -> pd.DataFrame:
        """The content of `rules.tsv`: which rule forces each edge and fork of the best tree, if any does."""
        return tables.rule_table(self._summaries)

    def trees(self, snvs: Sequence[str] | None = None, *, most: int | None = MOST_RANKED) -> pd.DataFrame:
        """The most probable trees, as in `trees.tsv`, or among the chosen SNVs alone."""
        return tables.tree_table(self._summaries, self._numbers(snvs), most)

    def genotypes(self, snvs: Sequence[str] | None = None, *, most: int | None = MOST_RANKED) -> pd.DataFrame:
        """For each set of SNVs, the probability that some lineage carries exactly that set of the chosen ones."""
        return tables.genotype_table(self._summaries, self._numbers(snvs), most)

    def score_tree(self, tree: Any) -> pd.DataFrame:
        """The complete-data log likelihood of your tree and of the best one, each at its best-fitting frequencies.

        `tree` is a DiGraph like `best_tree`, or a `truth.json` or `summary.json` file. Higher is better.
        Both are scored by the current model, whichever fitted the run, as the table's `attrs` say.
        """
        scores = self._summaries.score(as_given_tree(tree, self.data.snvs))
        table = pd.DataFrame(
            [scores.given, scores.best], pd.Index(["given", "best"], name="tree"), ["log_prior", "log_likelihood"]
        )
        table = table.assign(complete_log_likelihood=table.sum(axis=1))
        table.attrs["scored_by"] = scores.scored_by
        return table

    def seeding(self, sites: Any = None, primary: str | None = None) -> pd.DataFrame:
        """The content of `seeding.tsv`. `sites` is a file, a DataFrame or a mapping from samples to sites.

        Both default to what the fit was given. Without any sites, each sample is its own.
        """
        return route_table(self._seeding(sites, primary))

    def seeded_sites(self, sites: Any = None, primary: str | None = None) -> pd.DataFrame:
        """The content of `seeded_sites.tsv`: by how many clones, and from where, each site was seeded."""
        return site_table(self._seeding(sites, primary))

    def driver_order(self, drivers: Any = None) -> pd.DataFrame:
        """The content of `driver_order.tsv`, with any `drivers` in place of the run's list."""
        return order_table(self._with(drivers=drivers))

    def drivers(self, drivers: Any = None) -> pd.DataFrame:
        """The content of `drivers.tsv`: how likely each driver gene is truncal, clonal in each site, or hit twice."""
        return clinical.driver_table(self._with(drivers=drivers))

    def growth(self, dates: Any = None) -> pd.DataFrame:
        """The content of `growth.tsv`. `dates` is a file or a DataFrame, by default those of the fit."""
        return clinical.growth_table(self._dated(dates))

    def known_facts(self) -> pd.DataFrame:
        """The content of `known_facts.tsv`: what each statement of `known` cost in evidence."""
        return guidance.fact_table(self._summaries)

    def cells(self) -> pd.DataFrame:
        """The content of `cell_lineages.tsv`: each single cell's lineage, with its probability."""
        return guidance.cell_table(self._with_cells())

    def panel(self, size: int) -> pd.DataFrame:
        """The SNVs that best follow the tumour and each lineage in plasma, as `phylosub panel` writes them."""
        return clinical.panel_table(answers := self._with(), design_panel(answers, size))

    def annotated(self, **options: Any) -> "Result":
        """The same fit with the options of `phylosub report`, such as `lineages`, `samples`, `dates` and `drivers`.

        Example:
            result.annotated(lineages=pd.DataFrame({"lineage": [2], "name": ["relapse"], "colour": ["crimson"]}))
        """
        return Result(with_options(self._posterior, Reporter(quiet=False), **options))

    def diversity(self) -> pd.DataFrame:
        """The content of `diversity.tsv`."""
        return diversity_table(self._summaries)

    def spectra(self) -> pd.DataFrame:
        """The content of `spectra.tsv`: each lineage's counts by class of substitution."""
        return spectrum_table(self._spectra())

    def signatures(self, signatures: str | Path | None = None) -> pd.DataFrame:
        """The content of `signatures.tsv`. `signatures` is a table in COSMIC's layout, by default that of the fit."""
        return signature_table(self._exposures(signatures))

    def track(self, data: Any, *, controls: str | Sequence[str] = (), **options: Any) -> Tracking:
        """Measure new samples without refitting. `data` and the options are those of `read`.

        `controls` names new samples that hold no tumour. Without `error_rate`, the reads give the background.
        """
        return track(self._summaries, data, controls, options)

    def compare(self, other: Any, *, names: tuple[str, str] = ("this run", "the other")) -> Comparison:
        """With another result or its folder, or with a tree: a DiGraph, or a file that `--tree` reads."""
        if isinstance(other, str | os.PathLike):
            other = Path(other).expanduser()
            other = load(other) if other.is_dir() or other.suffix == ".nc" else other
        if isinstance(other, Result):
            runs = self._summaries, other._summaries
            return Comparison(compare_runs(*runs, names), [], runs)
        data = replace(self.data, additions=read_tree(self.data, other))
        assert data.given_tree is not None
        agreement = compare_with_tree(self._summaries, data.given_tree, names)
        return Comparison(agreement, list(data.additions.warnings["tree"]), [self._summaries])

    def export(
        self, to: str, folder: str | Path, *, overwrite: bool = False, patient: str | None = None, **options: Any
    ) -> list[Path]:
        """Write the input files of another tool. The options are `sites`, `primary` and `drivers`."""
        answers = self._with(**options)
        paths = write_export(answers, to, Path(folder).expanduser(), overwrite=overwrite, patient=patient)
        for omission in find_tool(to).omissions(answers):
            Reporter(quiet=False).warn(omission)
        return paths

    def methods(self) -> str:
        """A paragraph for a paper's methods, with the citation."""
        return methods_of(self._summaries)

    def plot_tree(self, reference: Any = None, *, ax: Axes | None = None) -> Figure:
        """The best tree and the samples that hold each lineage; or beside a tree like that of `score_tree`."""
        summaries = self._summaries
        return plot_overview(summaries, ax) if reference is None else plot_beside(summaries, as_graph(reference), ax)

    def plot_heat_map(self, *, ax: Axes | None = None) -> Figure:
        """Each SNV's observed cancer cell fraction in each sample, in tree order, with losses and outliers marked."""
        return plot_heat_map(self._summaries, ax)

    def plot_genomes(self, *, ax: Axes | None = None) -> Figure:
        """Each lineage's copies of both haplotypes along the genome, in tree order."""
        return plot_genomes(self._summaries, ax)

    def plot_partial_order(
        self, snvs: Sequence[str] | None = None, *, threshold: float = 0.1, ax: Axes | None = None
    ) -> Figure:
        """An edge's width is the probability that one SNV's lineage is the parent of the other's.

        Edges under `threshold` are left out, and border colours are the correlation clusters. Beyond 20 SNVs, a box is
        a lineage or, among chosen `snvs`, those that go together.
        """
        return plot_partial_order(self._summaries, self._numbers(snvs), threshold, ax)

    def plot_allele_frequencies(self, *, ax: Axes | None = None) -> Figure:
        """Observed allele fractions across the samples, with 95% intervals, coloured by lineage."""
        return plot_allele_frequencies(self._summaries, ax)

    def plot_alternatives(self, *, ax: Axes | None = None) -> Figure:
        """The likeliest other arrangements of the best tree's lineages."""
        return plot_alternatives(self._summaries, ax)

    def plot_composition(self, *, ax: Axes | None = None) -> Figure:
        """Each lineage's own share of the cells in each sample."""
        return plot_composition(self._summaries, ax)

    def plot_fish(self, *, ax: Axes | None = None) -> Figure:
        """Each lineage inside its parent, across the samples. With dates, the axis is time."""
        return plot_fish(self._summaries, ax)

    def plot_courses(self, dates: Any = None, *, ax: Axes | None = None) -> Figure:
        """Each lineage's size over time, with its intervals."""
        return plot_courses(self._dated(dates), ax)

    def plot_clone_map(self, samples: Sequence[str] | None = None, *, ax: Axes | None = None) -> Figure:
        """The nested clones of each sample, or of these, with areas that follow their cancer cell fractions."""
        return plot_clone_map(self._summaries, self._samples(samples), ax)

    def plot_tree_by_site(self, *, ax: Axes | None = None) -> Figure:
        """The best tree, with each branch in the colours of the sites that hold it."""
        return plot_tree_by_site(self._summaries, ax)

    def plot_sample_pair(self, first: str, second: str, *, ax: Axes | None = None) -> Figure:
        """One sample's cancer cell fractions against another's, for each SNV and each lineage."""
        pair = self._samples([first, second])
        return plot_sample_pairs(self._summaries, [(pair[0], pair[1])], ax)

    def plot_cells(self, *, ax: Axes | None = None) -> Figure:
        """The single cells' calls, with the cells and the SNVs in the order of the tree."""
        return plot_cells(self._with_cells(), ax)

    def plot_fit(self, *, ax: Axes | None = None) -> Figure:
        """Observed against fitted allele fractions, with misfits ringed."""
        return plot_fit(self._summaries, ax)

    def plot_traces(self, *, ax: Axes | None = None) -> Figure:
        """Each chain's complete-data log likelihood and number of lineages."""
        return plot_traces(self._summaries, ax)

    def plot_autocorrelation(self, *, ax: Axes | None = None) -> Figure:
        """Of the same quantities as `plot_traces`."""
        return plot_autocorrelation(self._summaries, ax)

    def plot_seeding(self, sites: Any = None, primary: str | None = None, *, ax: Axes | None = None) -> Figure:
        """The routes between sites."""
        return plot_seeding(self._seeding(sites, primary), ax)

    def plot_driver_order(self, drivers: Any = None, *, ax: Axes | None = None) -> Figure:
        """The order of each pair of drivers."""
        return plot_driver_order(self._with(drivers=drivers).driver_order, ax)

    def plot_diversity(self, *, ax: Axes | None = None) -> Figure:
        """Each sample's diversity and subclonal share of SNVs."""
        return plot_diversity(self._summaries, ax)

    def plot_spectra(self, *, ax: Axes | None = None) -> Figure:
        """Each lineage's substitutions: in six classes, or in 96 if their contexts are known."""
        return plot_spectra(self._spectra(), ax)

    def plot_signatures(self, signatures: str | Path | None = None, *, ax: Axes | None = None) -> Figure:
        """Each lineage's shares of the commonest signatures."""
        return plot_signatures(self._exposures(signatures), ax)

    def _samples(self, names: Sequence[str] | None) -> list[int]:
        samples = self.data.samples
        if unknown := [name for name in names or () if name not in samples]:
            raise InputError(f"there is no sample {unknown[0]!r}; the samples are {listing(samples, 20)}")
        return [samples.index(name) for name in names or self.data.ordered_samples]

    def _dated(self, dates: Any) -> Answers:
        if (answers := self._with(dates=dates)).growth is None:
            raise InputError("this needs samples with tumour from at least two dates; give a table of sample and date")
        return answers

    def _with_cells(self) -> Answers:
        if self.data.cells is None:
            raise InputError("this run had no single cells; fit it with cells=FILE")
        return self._summaries

    def _spectra(self) -> Spectra:
        if (spectra := self._summaries.spectra) is None:
            raise InputError("spectra need each SNV's reference and alternative allele, and the input has none")
        return spectra

    def _exposures(self, signatures: str | Path | None) -> Exposures:
        if (exposures := self._with(signatures=signatures).exposures) is None:
            raise InputError("give a table of signatures in COSMIC's layout; none comes with this package")
        return exposures

    def _with(self, **options: Any) -> Answers:
        """For a question under other sites or drivers, or for an export."""
        posterior = with_options(self._posterior, reporter := Reporter(quiet=False), **options)
        for doubt in doubts_about(self._summaries):
            reporter.warn(doubt)
        return self._variants.setdefault(posterior.data.additions.model_dump_json(), Answers(posterior))

    def _seeding(self, sites: Any, primary: str | None) -> Seeding:
        if (seeding := self._with(sites=sites, primary=primary).seeding) is None:
            raise InputError("say which site is the primary; without sites, each sample is a site")
        return seeding

    def _numbers(self, snvs: Sequence[str] | None) -> np.ndarray | None:
        return None if snvs is None else snv_numbers(self.data, snvs)

    def save(self, folder: str | Path, *, overwrite: bool = False, report: bool = True) -> None:
        """Write the files of `phylosub run`. Without `report`, the figures and `report.html` are left out."""
        folder = Path(folder).expanduser()
        with claimed(folder):
            if not overwrite:
                refuse_existing(folder)
            self._write(folder, report)

    def _write(self, folder: Path, report: bool, executor: Executor | None = None) -> None:
        write_outputs(self._summaries, folder, report=report, executor=executor)

    def _repr_html_(self) -> str:
        return notebook_html(self._summaries)

    def __repr__(self) -> str:
        return f"{tree_text(self._summaries)}\n\n{self._posterior.diagnostics.verdict}"


def load(path: str | Path) -> Result:
    """A saved result, from its folder or its `posterior.nc`."""
    return Result(open_run(Path(path)))

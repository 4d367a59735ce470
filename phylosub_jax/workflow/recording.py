"""Writes down what the model makes of a run's draws, so that the result never needs the model again."""

from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.special import expit, softmax

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.inference.draws import Draws, Predictions, SpacedDraw
from phylosub_jax.inference.model_choice import at_typical_purity, modelled_data, typical_parameters
from phylosub_jax.maths.estimates import fitted_fractions, overdispersion_discount, read_evidence
from phylosub_jax.maths.tree import CloneTree, shape_of, subtree_matrix
from phylosub_jax.model.best_fit import best_fit
from phylosub_jax.model.copy_models import COPY_MODELS
from phylosub_jax.model.doubling import find_doubling
from phylosub_jax.model.joint import Parameters
from phylosub_jax.model.outliers import draw_single_reads, kinds_of
from phylosub_jax.model.priors.doublings import DOUBLED, DoublingPrior, placements_in
from phylosub_jax.model.priors.histories import summed_choices
from phylosub_jax.model.read_model import ReadModel
from phylosub_jax.posterior.origins import history_probabilities
from phylosub_jax.posterior.rivals import trees_that_keep_groups
from phylosub_jax.posterior.tree_fit import TreeFit
from phylosub_jax.posterior.trees.best import in_display_order, least_error_tree, pair_scores
from phylosub_jax.settings import Settings
from phylosub_jax.stored.record import Diagnostics, DoublingPlaces, Histories, Posterior, ReadFit, SubclonalDoubling
from phylosub_jax.workflow.defaults import versions
from phylosub_jax.workflow.guided import fit_cells, inherited

_MOST_DRAWS_COMPARED = 300
_MOST_GROUPS_SCORED = 3  # the largest; each costs a fit of the whole tree
_HOPELESS_EXCESS = 6.0  # standard errors by which a group of outliers would break the sum rule
_WIDEST_GAP = 5  # in the doubled share's errors; a placement that is further off in any sample explains nothing


class Recording:
    def __init__(self, data: ReadCounts, settings: Settings, sampled_model: ReadModel, draws: Draws) -> None:
        self._data, self._settings, self._draws = data, settings, draws
        self.model = at_typical_purity(sampled_model, draws)
        self.parameters = typical_parameters(draws, settings, self.model.constants)
        self._histories = _histories_of(self.model)
        self._probabilities = history_probabilities(draws, self._histories)
        self.rows, self._drawn_with = self._reported_histories()

    def _reported_histories(self) -> tuple[np.ndarray, CloneTree | None]:
        """Each SNV's likeliest, unless the input leaves genotypes open.

        Then whole lineages halve or double their φ between draws, and the likeliest genotypes need not fit any one
        tree. So they are those of the draw with the least expected pair error, whose tree comes with them.
        """
        draws, rows = self._draws, self.model.rows
        likeliest = np.lexsort((-self._probabilities, rows.snv))[rows.first[:-1]]
        if draws.origins is None or not self.model.has_open_genotypes:
            return likeliest, None
        best = self._best_draw()
        assert best.origins is not None
        return np.where(best.origins >= 0, rows.first[:-1] + best.origins, likeliest), best.tree

    @cached_property
    def best_tree(self) -> CloneTree:
        draws, reads = self._draws, self.model.given(self.rows)
        evidence = read_evidence(reads).scaled(
            overdispersion_discount(reads, self.model.precision(self.parameters.noise))
        )
        if self._settings.sampler == "paper":
            return in_display_order(draws.full_tree(*draws.highest_likelihood()), evidence)
        many_founders = self._settings.founders == "many" or draws.chance_of_several_founders() > 0.5
        tree = least_error_tree(draws, evidence, many_founders, self.model.clusters is not None, self._drawn_with)
        facts = self.model.facts
        if facts and facts.shares_broken(tuple(tree.parents.tolist()), tree.assignments[facts.snvs]).any():
            return in_display_order(self._best_draw().tree, evidence)
        return tree

    def _best_draw(self) -> SpacedDraw:
        drawn = list(self._draws.spaced_draws(_MOST_DRAWS_COMPARED))
        return drawn[pair_scores(self._draws, [one.tree for one in drawn], np.arange(len(self._data.snvs))).argmax()]

    def posterior(
        self, tree: CloneTree, eta: np.ndarray, diagnostics: Diagnostics, notes: tuple[str, ...]
    ) -> Posterior:
        """`eta` has the draws on that tree, as (chain, draw, node, sample)."""
        mean = eta.reshape(-1, *eta.shape[2:]).mean(axis=0)
        phi = (subtree_matrix(tree.parents) @ mean)[tree.assignments]
        parameters, predictions = self.parameters, self._draws.predictions
        (ids, looks), calls = inherited(self._data.earlier, tree), self._data.cells
        kept = self._data.additions.model_copy(update={"lineages": None})  # they named the lineages of another fit
        posterior = Posterior(
            replace(self._data, additions=kept | looks),
            self._settings,
            replace(self._draws, predictions=predictions and self._completed(predictions)),
            tree,
            eta,
            self._histories,
            self._read_fit(tree, phi, parameters),
            self._doubling(tree, mean),
            diagnostics,
            notes,
            versions(),
            self.model.constants.record(),
            self._data.fingerprint(),
            ids,
            cell_fit=fit_cells(np.random.default_rng(self._settings.seed), calls, tree) if calls else None,
        )
        gaps = self._gaps_if_kept(TreeFit(posterior), parameters)
        return replace(posterior, read_fit=posterior.read_fit._replace(gap_if_kept=gaps))

    def _read_fit(self, tree: CloneTree, phi: np.ndarray, parameters: Parameters) -> ReadFit:
        model, noise, in_tree = self.model, parameters.noise, tree.assignments[:, None] > 0
        cells, unreliable = model.cells(self.rows, phi, noise), np.zeros(phi.shape)
        discordant = np.zeros(phi.shape) if cells.discordant is None else cells.discordant
        if len(model.regions) and model.discordance is not None:
            evidence = model.evidence_of_unreliable(cells, tree.assignments)
            unreliable = model.regions.spread(expit(model.log_odds_of_unreliable(evidence)))
            discordant = discordant + unreliable * (model.discordance.chances_if_unreliable(discordant) - discordant)
        copy_model, singles = COPY_MODELS[self._settings.copy_model], model.single_outliers
        return ReadFit(
            history=self.rows - model.rows.first[:-1],
            multiplicity=copy_model.multiplicities(self._data, model, self._probabilities, phi),
            region=model.regions.numbers if len(model.regions) else np.full(len(phi), -1),
            gap_if_kept=np.full(len(phi), np.nan),
            allele_fraction=np.where(in_tree, fitted_fractions(model.given(self.rows), phi), np.nan),
            error_rate=1 - modelled_data(self._data, self._settings).genotypes.mu_normal[..., 0],
            discordant=discordant * in_tree,
            unreliable=unreliable > 0.5,
            purity=model.clonal_frequency,
            precision=model.precision(noise),
            precision_if_reliable=model.precision(noise),
            outlier_log_likelihoods={} if singles is None else dict(zip(kinds_of(self._data), singles, strict=True)),
            common_error=model.constants.common_error if "purity_of_dosages" in self._draws.of_samples else None,
        )

    def _gaps_if_kept(self, fit: TreeFit, parameters: Parameters) -> np.ndarray:
        def score(tree: CloneTree, groups: list[np.ndarray]) -> float:
            return best_fit(self.model, tree, groups, parameters, self.rows).score(self.model, parameters).complete

        gaps = np.full(len(self.rows), np.nan)
        for group, holding, excess in islice(trees_that_keep_groups(fit), _MOST_GROUPS_SCORED):
            if excess < _HOPELESS_EXCESS:
                gaps[group] = score(holding, [other for other in fit.outlier_groups if other is not group])
        return gaps if np.isnan(gaps).all() else gaps - score(fit.tree, fit.outlier_groups)

    def _doubling(self, tree: CloneTree, eta: np.ndarray) -> SubclonalDoubling | None:
        """Also under PyClone's read model, where only the frequencies can place it."""
        if (found := find_doubling(self._data, self.model.constants)) is None:
            return None
        unplaced = SubclonalDoubling(found.share, found.rescaled_sample, np.zeros(len(eta), dtype=bool), None)
        if found.rescaled_sample is not None:
            return unplaced
        prior, first = DoublingPrior(found.share, self.model.constants), self.model.rows.first[:-1]
        on_best = self._places_on(prior, tree, self.rows, eta)
        if not on_best.matches[likeliest := on_best.chances.argmax()]:
            return unplaced
        chains, count = len(self._draws.parents), len(self._draws.spaced)
        drawn = [
            self._places_on(prior, draw.tree, first + (0 if draw.origins is None else draw.origins.clip(0)), draw.eta)
            for draw in self._draws.spaced_draws(chains * count)
        ]
        shape = chains, count, max(len(one.chances) for one in drawn)
        places = DoublingPlaces(np.zeros((*shape, 2), dtype=np.int16), np.zeros(shape), np.zeros(shape, dtype=bool))
        for at, one in zip(np.ndindex(chains, count), drawn, strict=True):
            for padded, field in zip(places, one, strict=True):
                padded[at][: len(field)] = field
        lineages = np.arange(len(eta))
        return unplaced._replace(branches=np.isin(lineages, on_best.nodes[likeliest]) & (lineages > 0), places=places)

    def _places_on(self, prior: DoublingPrior, tree: CloneTree, rows: np.ndarray, eta: np.ndarray) -> DoublingPlaces:
        parents = tuple(tree.parents.tolist())
        choices = np.zeros((len(parents), DOUBLED.stop))
        if self.model.doubling is not None:
            choices = summed_choices(self.model.rows.choices[rows], tree.assignments, len(parents))
        doubles, log_weights = (
            placements_in(parents).doubles,
            prior.log_weights(parents, choices, prior.log_matches(parents, eta)),
        )
        fractions = doubles @ shape_of(parents).subtrees @ eta / np.maximum(eta[1:].sum(axis=0), 1e-12)
        is_near = np.abs(fractions - prior.share) < _WIDEST_GAP * prior.constants.caller_error
        return DoublingPlaces(
            np.sort(doubles * np.arange(len(parents)))[:, -2:].astype(int),
            softmax(log_weights),
            (is_near | ~eta[1:].any(axis=0)).all(axis=1),
        )

    def _completed(self, predictions: Predictions) -> Predictions:
        """With new reads for single outliers, and no likelihood for SNVs without reads, which ArviZ cannot weigh."""
        has_reads, replicates = (
            self._data.total_reads[predictions.scored_snvs].any(axis=1),
            predictions.replicates.copy(),
        )
        if (is_single := replicates[..., 0] < 0).any():
            snvs, rng = predictions.replicated_snvs[is_single.nonzero()[2]], np.random.default_rng(self._settings.seed)
            replicates[is_single] = draw_single_reads(rng, self._data, snvs, self.model.constants)
        return predictions._replace(
            scored_snvs=predictions.scored_snvs[has_reads],
            log_likelihoods=predictions.log_likelihoods[..., has_reads],
            replicates=replicates,
        )


def _histories_of(model: ReadModel) -> Histories:
    rows = model.rows
    examples = np.unique(rows.kind, return_index=True)[1]
    return Histories(
        first=rows.kind[rows.first[:-1]],
        count=np.diff(rows.first),
        curves=model.curves,
        multiplicity=rows.multiplicity[examples],
        regular=~rows.has_error[examples],
        miscalled=rows.miscalled[examples],
        biased=rows.biased[examples],
        before_doubling=rows.choices[examples, DOUBLED][:, :1].any(axis=1),
        lost=rows.lost[examples],
    )

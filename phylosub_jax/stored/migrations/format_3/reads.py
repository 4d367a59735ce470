"""What format 3's model made of the reads, as the groups `histories`, `fit` and `doubling` of format 4."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import gammaln, logit

from phylosub_jax.maths.reads import Curves, distinct_rows, log_read_kernel, log_read_normaliser
from phylosub_jax.maths.tree import CloneTree, evenly_spaced, relation_matrix, subtree_matrix
from phylosub_jax.stored.migrations.contents import Contents
from phylosub_jax.stored.migrations.format_3.doubling import doubled_share, places_on
from phylosub_jax.stored.migrations.format_3.histories import list_histories
from phylosub_jax.stored.migrations.format_3.inputs import GENOTYPE_FIELDS, Input

_CELL, _CURVE = ("snv", "sample"), ("genotype", "history", "sample")


class Run:
    """It fills `histories` and `fit` with the variables of those groups."""

    def __init__(self, contents: Contents, data: Input) -> None:
        self._data, self._groups, self._constants = data, contents.groups, contents.attributes["constants"]
        trees, best, settings = self._groups["trees"], self._groups["best_tree"], contents.attributes["settings"]
        self._tree, self._eta = CloneTree(best["parent"].values, best["assignment"].values), best["eta"].values.mean(0)
        self._phi = (subtree_matrix(self._tree.parents) @ self._eta)[self._tree.assignments]
        self._origins = trees["origin"].values if "origin" in trees else None
        self._share, self._rescaled = doubled_share(data, self._constants)
        if settings["lower_error_rate"]:
            data.lower_error_rates()
        self._precision = self._median("precision", None)
        self._answers = np.zeros((len(data.snvs), 2))  # of each history, as `places_on` takes them
        self.histories: dict[str, Any] = {}
        self.fit: dict[str, Any] = {
            "history": ("snv", np.zeros(len(data.snvs), dtype=int)),
            "region": ("snv", np.full(len(data.snvs), -1)),
            "error_rate": (_CELL, 1 - data.of_genotypes("mu_normal")[..., 0]),
            "discordant": (_CELL, np.zeros(data.depth.shape)),
            "unreliable": (_CELL, np.zeros(data.depth.shape, dtype=bool)),
            "purity": ("sample", np.ones(len(data.samples))),
        }
        if self._precision is not None:
            self.fit |= dict.fromkeys(("precision", "precision_if_reliable"), self._precision)
        if settings["outliers"] == "on":
            self.fit["outlier_log_likelihood"] = ("outlier_kind", "snv"), data.outlier_log_likelihoods(self._constants)
            self.fit["outlier_kind"] = ["germline", "one level", "erratic"]
        fractions = self._with_histories() if settings["copy_model"] == "history" else self._with_genotypes()
        self.fit["allele_fraction"] = _CELL, np.where(self._tree.assignments[:, None] > 0, fractions, np.nan)

    def _median(self, name: str, default: Any) -> Any:
        sampled = self._groups["posterior"]
        return np.median(sampled[name].values, axis=(0, 1)) if name in sampled else default

    def _with_genotypes(self) -> np.ndarray:
        """Under PyClone's read model. Like the next, it returns the fitted allele fractions."""
        data, purity = self._data, 1.0 if self._data.purity is None else self._data.purity[:, None]
        weight, normal, reference, variant, *mu = map(data.of_genotypes, GENOTYPE_FIELDS)
        without, copies = reference * (1 - mu[1]), (1 - purity) * normal + purity * reference
        fields = (1 - purity) * normal * (1 - mu[0]) + purity * without, purity * (variant * (1 - mu[2]) - without)
        with np.errstate(divide="ignore"):
            table = np.stack([*(np.array([*fields, purity * (variant - reference)]) / copies), np.log(weight)], axis=1)
        (examples, first), snvs = distinct_rows(table), np.arange(len(table))
        curves, never = Curves(*table[examples].transpose(1, 3, 0, 2)), np.zeros(len(examples), dtype=bool)
        self._describe(curves, first, np.ones_like(first), np.zeros(curves.slope.shape[1:], dtype=bool))
        self.histories |= dict.fromkeys(("miscalled", "biased", "before_doubling"), ("history", never))
        self.histories |= {"multiplicity": ("history", 1 + never), "regular": ("history", ~never)}
        fractions = curves.take(first).probability(self._phi)
        scores = log_read_kernel(data.variant, data.reference, fractions[None], 0, None) + curves.take(first).log_weight
        cells = snvs, (sample := data.variant.argmax(axis=1)), scores.argmax(axis=0)[snvs, sample]
        self.fit["multiplicity"] = "snv", np.maximum(variant[cells] * (1 - mu[2][cells]), 1).round().astype(int)
        return np.take_along_axis(fractions, scores.argmax(axis=0)[None], axis=0)[0]

    def _with_histories(self) -> np.ndarray:
        data, constants, regions = self._data, self._constants, self._data.regions(self._constants)
        listed, examples, first, count = list_histories(
            data, constants, regions, self._share, self._rescaled is not None
        )
        measured, total, major, _ = data.filled_copies()
        normal, error = data.of_genotypes("copies_normal")[..., 0], self.fit["error_rate"][1]
        altered, purity = ((total != normal) | (major > 1)).any(axis=1), data.purity
        if (in_cells := self._median("purity_of_dosages", None)) is not None:  # the model had shares of the DNA
            ploidy = np.maximum(total.sum(axis=0) / normal.sum(axis=0), 0.1)
            founders = 1 - np.median(self._groups["trees"]["eta"].values[:, :, 0], axis=(0, 1)).astype(float)
            purity, normal = in_cells * ploidy / (1 + in_cells * (ploidy - 1)), normal * ploidy
            stretch = ploidy / (1 + founders * (ploidy - 1))
        else:
            if purity is None:
                purity = data.rough_purity(constants) if altered.any() else np.ones(len(data.samples))
            founders, stretch = purity, np.ones(len(purity))
        per_copy = (1 - 2 * error) / np.maximum((1 - purity) * normal + purity * total, 0.01)
        scale, floor = per_copy[examples][None], error[examples][None]
        curves = Curves(
            floor + scale * purity * listed.offset,
            scale * listed.slope * stretch,
            0 * floor,
            0 * floor,
            floor=floor,
            cap=scale * listed.cap * stretch,
            variance=0 * floor + listed.miscalled[:, None] * constants["miscall_error"] ** 2,
        )
        is_lost = listed.changed[:, None] & (listed.slope + listed.offset < 1 - constants["nearly_whole"] / 2)
        self._describe(curves, first, count, is_lost)
        copies = np.where(listed.changed, listed.multiplicity, listed.slope.max(axis=1).round().astype(int))
        is_asked = measured[examples] & (self._share is not None and self._rescaled is None)
        self._answers = np.column_stack([is_asked & listed.doubled, is_asked & ~listed.doubled]).astype(float)
        is_sound = ~listed.miscalled & ~listed.biased
        flags = {"regular": is_sound & ~listed.irregular, "before_doubling": is_asked & listed.doubled}
        flags |= {"multiplicity": copies, "miscalled": listed.miscalled, "biased": listed.biased}
        self.histories |= {name: ("history", values) for name, values in flags.items()}

        snvs, starts = np.arange(len(count)).repeat(count), count.cumsum() - count
        kinds, seen = np.arange(len(snvs)) + (first - starts)[snvs], np.isin(np.arange(len(snvs)), starts) * 1e-6
        if self._origins is not None:
            seen += np.bincount((self._origins + starts)[self._origins >= 0], minlength=len(seen))
        history, has_several = np.lexsort((-seen, snvs))[starts] - starts, np.bincount(snvs, is_sound[kinds]) > 1
        if self._origins is not None and has_several.any() and not (has_several & measured).any():
            history = np.where((central := self._origins_of_central_draw()) >= 0, central, history)
        expected = (data.depth[snvs] * curves.slope[0, kinds] * self._phi[snvs]).sum(axis=1)
        suggested = copies[kinds] * data.variant.sum(axis=1)[snvs] / np.maximum(expected, 1e-9)
        suggested = np.clip(suggested, 1, 2 * np.maximum(copies[kinds], 1)).round().astype(int)
        of_rows = np.where(listed.irregular[kinds], suggested, copies[kinds])
        np.add.at(totals := np.zeros((len(count), of_rows.max() + 1)), (snvs, of_rows), seen)
        self.fit |= {"history": ("snv", history), "multiplicity": ("snv", np.maximum(totals.argmax(axis=1), 1))}
        self.fit |= {"region": ("snv", regions), "purity": ("sample", founders)}

        own = curves.take(first + history)
        if (can_be_discordant := measured | (regions >= 0)).any():
            rates = np.where(altered, constants["discordance_rate_if_altered"], constants["discordance_rate_if_normal"])
            copies_read = per_copy * stretch * (1 + np.maximum(major, 1)) / 2 * self._phi
            mean, is_irregular = error + copies_read / (1 + copies_read + error), listed.irregular[first + history]
            self._with_discordance(own, (can_be_discordant * rates)[:, None], mean, altered[:, None], is_irregular)
        return own.probability(self._phi)[0]

    def _describe(self, curves: Curves, first: np.ndarray, count: np.ndarray, is_lost: np.ndarray) -> None:
        self.histories |= {name: (_CURVE, field) for name, field in curves._asdict().items() if field is not None}
        self.histories |= {"first": ("snv", first), "count": ("snv", count), "lost": (_CURVE[1:], is_lost)}

    def _with_discordance(
        self, own: Curves, rate: np.ndarray, mean: np.ndarray, altered: np.ndarray, is_irregular: np.ndarray
    ) -> None:
        """`mean` is the allele fraction of a discordant count."""
        data, constants, regions = self._data, self._constants, self.fit["region"][1]
        fraction, in_tree = own.probability(self._phi), self._tree.assignments[:, None] > 0
        factors, shape = self._median("discordance_factor", 1.0), (1 - mean) / mean
        rate = rate * factors / (1 + rate * (factors - 1))
        discordant = np.log(shape) + gammaln(data.reference + shape) - gammaln(data.depth + shape + 1)
        discordant += gammaln(data.depth + 1) - gammaln(data.reference + 1) + np.log(np.maximum(rate, 1e-300))

        def precision(at: np.ndarray, variance: Any) -> Any:
            variance = variance + altered * self._median("dosage_error", 0.0) ** 2
            return self._precision and 1 / (1 / self._precision + variance * at * (1 - at))

        def log_likelihoods(variance: Any) -> np.ndarray:
            reads, size = (data.variant, data.reference), precision(fraction[0], variance + own.variance[0])
            usual = log_read_kernel(*reads, fraction, 0, size) + log_read_normaliser(*reads, size)
            return np.logaddexp(usual + np.log1p(-rate), discordant)

        doubt = np.zeros(data.depth.shape)  # the variance of the dosage where a region is unreliable
        if self._precision and constants["unreliable_rate"] and (regions >= 0).any():
            gains = (log_likelihoods(constants["unreliable_error"] ** 2) - log_likelihoods(0.0)) * in_tree
            odds = np.column_stack([np.bincount(regions + 1, column) for column in gains.T])[regions + 1]
            doubt[(odds + logit(constants["unreliable_rate"]) > 0) & (regions >= 0)[:, None]] = (
                constants["unreliable_error"] ** 2
            )
        chances = np.where(is_irregular[:, None], 1, np.exp(discordant - log_likelihoods(doubt))) * in_tree
        self.fit |= {"discordant": (_CELL, chances), "unreliable": (_CELL, doubt > 0)}
        for name, variance in (("precision", doubt), ("precision_if_reliable", 0.0)):
            if self._precision and (self._median("dosage_error", 0.0) or np.any(variance)):
                self.fit[name] = _CELL, precision(data.variant / np.maximum(data.depth, 1), variance)

    def _spaced_draws(self) -> Iterator[tuple[CloneTree, np.ndarray, np.ndarray]]:
        """The tree, η and histories of each, chain after chain."""
        trees, first = self._groups["trees"], self.histories["first"][1]
        parents, eta, full = (trees[name].values for name in ("parent", "eta", "full_draw"))
        nodes = trees["full_assignment" if "full_assignment" in trees else "tracked_assignment"].values
        for chain in range(len(parents)):
            for place, draw in enumerate(range(0, parents.shape[1], 1 << ((parents.shape[1] - 1) // 128).bit_length())):
                size = 1 + np.count_nonzero(parents[chain, draw] >= 0)
                tree = CloneTree(
                    parents[chain, draw, :size].astype(int), nodes[chain, full.searchsorted(draw)].astype(int)
                )
                origins = 0 if self._origins is None else np.maximum(self._origins[chain, place], 0)
                yield tree, eta[chain, draw, :size].astype(float), first + origins

    def _origins_of_central_draw(self) -> np.ndarray:
        """Of the draw with the least expected pair error. Where genotypes are open, they hold for that tree."""
        assert self._origins is not None
        trees = self._groups["trees"]
        columns = evenly_spaced(trees.sizes["tracked_snv"], 300)
        parents, nodes = (np.concatenate(trees[name].values) for name in ("parent", "tracked_assignment"))
        pairs = np.indices((len(columns), len(columns)))

        def relations(parents: np.ndarray, nodes: np.ndarray) -> np.ndarray:
            """4 for an SNV with itself, and for an outlier's pairs."""
            is_pair = (np.outer(nodes > 0, nodes > 0)) & (pairs[0] != pairs[1])
            return np.where(is_pair, relation_matrix(parents)[np.ix_(nodes, nodes)], 4)

        counts = np.zeros((5, len(columns), len(columns)), dtype=int)
        for draw in evenly_spaced(len(parents), 4000):
            counts[relations(parents[draw], nodes[draw, columns]), *pairs] += 1
        counts[4], drawn, snvs = 0, [tree for tree, *_ in self._spaced_draws()], trees["tracked_snv"].values[columns]
        central = max(
            evenly_spaced(len(drawn), 300),
            key=lambda at: counts[relations(drawn[at].parents, drawn[at].assignments[snvs]), *pairs].sum(),
        )
        return np.concatenate(self._origins)[central]

    def doubling(self) -> xr.Dataset | None:
        if (share := self._share) is None:
            return None
        branches = np.zeros(len(self._eta), dtype=bool)
        group = xr.Dataset({"share": ("sample", share), "branches": ("lineage", branches)})
        if self._rescaled is not None:
            return group.assign(rescaled_sample=self._rescaled)
        reported = self._tree, self._eta, self.histories["first"][1] + self.fit["history"][1]
        (nodes, chances, matches), *drawn = (
            places_on(tree, eta, self._answers[histories], share, self._constants)
            for tree, eta, histories in (reported, *self._spaced_draws())
        )
        if not matches[chances.argmax()]:
            return group
        branches[nodes[chances.argmax()]], branches[0] = True, False
        most, chains = max(len(places[0]) for places in drawn), self._groups["trees"].sizes["chain"]
        for name, fields in zip(("nodes", "chances", "matches"), zip(*drawn, strict=True), strict=True):
            padded = np.zeros((len(fields), most, *fields[0].shape[1:]), dtype=fields[0].dtype)
            for row, field in zip(padded, fields, strict=True):
                row[: len(field)] = field
            axes = ("chain", "origin_draw", "place", "doubled_node")[: padded.ndim + 1]
            group[name] = axes, padded.reshape(chains, -1, *padded.shape[1:])
        return group.assign(branches=("lineage", branches))

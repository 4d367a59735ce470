"""Sets of SNVs with their summed curves, and trees of such sets: what the tree moves work on."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.curves.peaks import above_zero, find_peaks, log_share_below_one
from phylosub_jax.inference.curves.tables import CurveTables, Rung
from phylosub_jax.inference.paces import COLUMNS
from phylosub_jax.maths.facts import ABSENT
from phylosub_jax.maths.places import Place
from phylosub_jax.maths.tree import VACANT, Shape, renumber, shape_of
from phylosub_jax.model.noise import Cells, Noise
from phylosub_jax.model.priors.histories import log_choice_probability, log_rates_in_subclone, prior_under

# Each is a total over a node's SNVs. The first finds small lineages hidden among SNVs that each fit well enough.
_RATE_IN_ANY_CASE, _HIGHEST_RATE_IF_ODD = 0.3, 3.0
_SIZE_THAT_COULD_HIDE = 20  # smaller nodes get that first rate only in proportion


_CHOICES, _LOG_WEIGHT = slice(-1), -1


class SeedRates(NamedTuple):
    """Each has an entry for each of a node's SNVs."""

    rates: np.ndarray
    in_any_case: np.ndarray  # the part of the rate that does not need the SNV to fit the tree alone
    log_staying: np.ndarray  # the approximate log chance of its reads and of its being in the node


def seed_rates_of_singles(rung: Rung, tables: CurveTables, members: np.ndarray) -> SeedRates:
    snvs = tables.model.rows.snv[members]
    staying = tables.as_single[snvs] + np.log(len(members))
    return _seed_rates(staying, rung.alone[snvs] - staying)


def seed_rates_in(
    rung: Rung, tables: CurveTables, members: np.ndarray, misfits: np.ndarray, summed_choices: np.ndarray
) -> SeedRates:
    """An SNV might do better as a leaf; or beside its lineage, which it then matches in most samples."""
    rows = tables.model.rows
    choices = rows.choices.take(members, axis=0)
    belonging = np.log(len(members)) + choices @ log_rates_in_subclone(summed_choices, tables.model.constants)
    staying = rung.tops[members] - misfits.sum(axis=1) + rows.log_weight[members] + belonging
    apart = np.exp(np.minimum(misfits + rung.log_widths.take(members, axis=0), 30))
    beside = np.log(0.65 + 0.5 * apart).sum(axis=1) + choices @ tables.rates_alone - belonging
    return _seed_rates(staying, np.maximum(rung.alone[rows.snv[members]] - staying, beside))


def rate_if_odd(log_odds: np.ndarray | float) -> np.ndarray:
    """From the approximate odds on an SNV's being alone."""
    return np.exp(np.minimum(np.maximum(log_odds + 1, -200), 0))


def _seed_rates(staying: np.ndarray, log_odds: np.ndarray) -> SeedRates:
    odd = rate_if_odd(log_odds)
    shares = odd**0.6
    in_any_case = shares * (_RATE_IN_ANY_CASE * min(1, len(odd) / _SIZE_THAT_COULD_HIDE) / shares.sum())
    rates = in_any_case + odd * min(1, _HIGHEST_RATE_IF_ODD / odd.sum())
    return SeedRates(rates, in_any_case, staying)


class RowSums:
    """Adds up rows, at one level of noise and given which counts are in unreliable regions."""

    def __init__(
        self, tables: CurveTables, noise: Noise, unreliable: np.ndarray | None, paces: np.ndarray | None = None
    ) -> None:
        self.tables, self.rows, self.samples = tables, tables.model.rows, tables.samples
        self._rungs = tables.around(noise)
        self.near = self._rungs[0][0]
        self.has_histories = len(self.rows.snv) > len(tables.as_single)
        self.noise, self.unreliable, self.paces, self.constants = noise, unreliable, paces, tables.model.constants

    def lineage(self, members: np.ndarray) -> "Lineage":
        curve = np.zeros(self.tables.phi.shape)
        for rung, weights in self._rungs:
            curve += rung.curves.take(members, axis=0).sum(axis=0, dtype=float) * weights[:, None]
        if self.unreliable is not None and (marked := self.unreliable[self.rows.snv[members]]).any():
            places, samples = marked.nonzero()
            np.add.at(curve, samples, self.tables.gains_if_unreliable(self.near)[members[places], samples])
        return Lineage(self, members, curve, self.tables.features.take(members, axis=0).sum(axis=0))

    def of_rows(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For proposals: each row's curves in the nearest table, and its highest log likelihood."""
        curves, tops = self.near.curves.take(rows, axis=0), self.near.tops[rows]
        if self.unreliable is not None and (marked := self.unreliable[self.rows.snv[rows]]).any():
            places, samples = marked.nonzero()
            before = curves[places, samples]
            curves[places, samples] = after = before + self.tables.gains_if_unreliable(self.near)[rows[places], samples]
            np.add.at(tops, places, after.max(axis=1) - before.max(axis=1))
        return curves, tops

    def exact(self, cells: Cells) -> np.ndarray:
        """The log likelihood of each count, for which the curves stand in."""
        if self.unreliable is None or (discordance := self.tables.model.discordance) is None:
            return cells.log_likelihood
        return cells.log_likelihood + self.unreliable * discordance.log_gain_if_unreliable(cells.discordant)

    def tree(self, parents: tuple[int, ...], assignments: np.ndarray, rows: np.ndarray) -> "LineageTree":
        order = np.argsort(assignments.astype(np.int16), kind="stable")
        singles, *members = np.split(rows[order], np.searchsorted(assignments[order], np.arange(1, len(parents))))
        lineages = [self.lineage(some) for some in members]
        prepare(lineages)
        return LineageTree(parents, (self.singles(singles), *lineages))

    def alone(self, row: int) -> "Lineage":
        """One row as a lineage, for proposals. It depends only on the nearest table, so it is cached there."""
        if row not in self.near.lineages_alone:
            lineage = Lineage(self, np.array([row]), self.near.curves[row].astype(float), self.tables.features[row])
            prepare([lineage])
            lineage.snvs = self.rows.snv[lineage.members]
            del lineage.sums, lineage.curve  # proposals read neither, and the sums would keep dropped tables
            self.near.lineages_alone[row] = lineage
        return self.near.lineages_alone[row]

    def singles(self, members: np.ndarray) -> "Lineage":
        """Node 0, which stands for the normal cells and holds the single outliers."""
        node = Lineage(self, members, np.zeros(self.tables.phi.shape), np.zeros(self.tables.features.shape[1]))
        node.moments = np.array([[1.0], [0.0]]).repeat(self.samples, axis=1)
        return node


class Lineage:
    """An immutable set of rows, each an SNV with one of its histories."""

    # Set by `prepare`, each per sample:
    peaks: np.ndarray  # from `find_peaks`
    moments: np.ndarray  # the approximate mean and variance of φ, knowing only that it is positive
    log_area: float  # under the curves
    approximate_likelihood: np.ndarray  # the log of the curve at 0 over its area, and the moments
    basis: np.ndarray | None = None  # reads a curve at the approximate φ; node 0 has none

    def __init__(self, sums: RowSums, members: np.ndarray, curve: np.ndarray, features: np.ndarray) -> None:
        self.sums, self.members, self.curve, self.features, self.size = sums, members, curve, features, len(members)
        self._history_priors: dict[tuple[float, ...], float] = {}

    def joined(self, other: "Lineage") -> "Lineage":
        members = np.concatenate([self.members, other.members])
        return Lineage(self.sums, members, self.curve + other.curve, self.features + other.features)

    def without(self, part: "Lineage", kept: np.ndarray) -> "Lineage":
        return Lineage(self.sums, self.members[kept], self.curve - part.curve, self.features - part.features)

    @cached_property
    def packed(self) -> np.ndarray:
        return np.concatenate([self.peaks.T, self.curve], axis=1)

    @cached_property
    def snvs(self) -> np.ndarray:
        return self.sums.rows.snv[self.members]

    def paces_of_snvs(self, kind: str) -> np.ndarray:
        return np.ones(self.size) if self.sums.paces is None else self.sums.paces[self.snvs, COLUMNS[kind]]

    def pace(self, kind: str) -> float:
        """The factor on this lineage's rate for one kind of move."""
        return self._paces[COLUMNS[kind]]

    @cached_property
    def _paces(self) -> list[float]:
        if self.sums.paces is None or not self.size:
            return [1.0] * len(COLUMNS)
        of_members = self.sums.paces.take(self.snvs, axis=0)
        return (of_members.sum(axis=0, dtype=float) / self.size).tolist()

    @cached_property
    def log_area_as_group(self) -> float:
        return self.log_area + float(log_share_below_one(self.peaks).sum())

    @cached_property
    def choices(self) -> np.ndarray:
        return self.features[_CHOICES]

    @cached_property
    def share_with_a_choice(self) -> float:
        return np.count_nonzero(self.sums.tables.has_choice[self.snvs]) / self.size

    @cached_property
    def answers(self) -> np.ndarray:
        """How many of its SNVs have each shared error, and how many do not."""
        return self.sums.tables.model.pools.tally(self.sums.rows.answers.take(self.members, axis=0))

    def log_history_prior(self, parent: int) -> float:
        if (prior := prior_under(parent, self.sums.constants)) not in self._history_priors:
            log_choices = log_choice_probability(self.choices, np.array(prior)) if self.choices.any() else 0
            self._history_priors[prior] = float(self.features[_LOG_WEIGHT] + log_choices)
        return self._history_priors[prior]

    @cached_property
    def single_log_likelihood(self) -> float:
        return float(self.sums.tables.as_single[self.snvs].sum())

    @cached_property
    def rank(self) -> tuple[int, int]:
        """Puts the best measured first, whatever the lineages' numbers in a tree."""
        return -self.size, int(self.members.min())

    @cached_property
    def misfits(self) -> np.ndarray:
        """As (member, sample): how far under its own best each count's log likelihood is at the approximate φ."""
        rung = self.sums.near
        fits = np.einsum("msp,sp->ms", rung.curves.take(self.members, axis=0), np.asarray(self.basis))
        return (rung.count_tops.take(self.members, axis=0) - fits) * (self.size / max(self.size - 1, 1))

    @cached_property
    def dispersions(self) -> np.ndarray:
        """By how many standard errors each sample's reads scatter more than they should."""
        return (2 * self.misfits.sum(axis=0) - self.size) / (2 * self.size) ** 0.5

    @cached_property
    def seed_rates(self) -> SeedRates:
        if self.size <= (self.basis is not None):
            return SeedRates(nothing := np.zeros(self.size), nothing, nothing)
        if self.basis is None:
            return seed_rates_of_singles(self.sums.near, self.sums.tables, self.members)
        return seed_rates_in(self.sums.near, self.sums.tables, self.members, self.misfits, self.choices)


def prepare(lineages: list[Lineage]) -> None:
    """Finds the approximate φ of several lineages, which costs little more than of one."""
    if not lineages:
        return
    tables, curves = lineages[0].sums.tables, np.array([lineage.curve for lineage in lineages])
    peaks = find_peaks(curves, tables.phi)
    moments, log_areas = above_zero(peaks)
    likelihoods, totals = np.array([curves[..., 0] - log_areas, *moments]), log_areas.sum(axis=1).tolist()
    presence = 1 / (1 + np.exp(np.minimum(likelihoods[0], 30)) * tables.tumour_share / 3)
    bases = tables.grid.basis(np.minimum(moments[0], 1) * presence, tables.points).reshape(curves.shape)
    for number, lineage in enumerate(lineages):
        lineage.peaks, lineage.moments, lineage.basis = peaks[:, number], moments[:, number], bases[number]
        lineage.approximate_likelihood, lineage.log_area = likelihoods[:, number], totals[number]


class LineageTree:
    """An immutable tree of lineages, with any groups of outliers beside it, and without frequencies."""

    def __init__(self, parents: tuple[int, ...], lineages: tuple[Lineage, ...]) -> None:
        self.parents, self.lineages = parents, lineages
        self.shape: Shape = shape_of(parents)
        self.approximate_log_marginal: float | None = None  # a cache for `ApproximatePosterior`

    def has(self, node: int) -> bool:
        return node < len(self.parents) and self.parents[node] != VACANT

    @cached_property
    def nodes(self) -> list[int]:
        """The lineages from the top down, then the groups."""
        return self.shape.order[1:] + self.shape.groups

    @cached_property
    def sizes(self) -> list[int]:
        return [lineage.size for lineage in self.lineages]

    def paces(self, kind: str) -> np.ndarray:
        return np.array([lineage.pace(kind) for lineage in self.lineages])

    @cached_property
    def moments(self) -> np.ndarray:
        """As (mean or variance, node, sample)."""
        return np.array([lineage.moments for lineage in self.lineages]).swapaxes(0, 1)

    @cached_property
    def curves(self) -> np.ndarray:
        return np.array([lineage.curve for lineage in self.lineages])

    @cached_property
    def assignments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each SNV's node and row."""
        present = [0, *self.nodes]
        members = np.concatenate([self.lineages[node].members for node in present])
        snvs, (nodes, rows) = self.lineages[0].sums.rows.snv[members], np.empty((2, len(members)), dtype=np.int32)
        nodes[snvs], rows[snvs] = np.repeat(present, [self.sizes[node] for node in present]), members
        return nodes, rows

    @cached_property
    def nodes_of_snvs(self) -> np.ndarray:
        """Also for a tree that lacks some SNVs."""
        nodes = np.full(len(self.lineages[0].sums.tables.as_single), ABSENT)
        for node in (0, *self.nodes):
            nodes[self.lineages[node].snvs] = node
        return nodes

    def with_lineages(self, replacements: dict[int, Lineage]) -> "LineageTree":
        return LineageTree(self.parents, tuple(replacements.get(node, old) for node, old in enumerate(self.lineages)))

    def with_rows_removed(self, rows: dict[int, np.ndarray], *others: Lineage) -> "LineageTree":
        """Takes rows out of each of some nodes. It is cheaper to prepare `others` in the same call."""
        sums, changed = self.lineages[0].sums, {}
        for node, leaving in rows.items():
            old = self.lineages[node]
            kept = (old.members != leaving[:, None]).all(axis=0)
            changed[node] = old.without(sums.lineage(leaving), kept) if node else sums.singles(old.members[kept])
        prepare([*others, *(changed[node] for node in changed if node)])
        return self.with_lineages(changed)

    def with_rows_added(self, rows: dict[int, np.ndarray]) -> "LineageTree":
        sums, changed = self.lineages[0].sums, {}
        for node, arriving in rows.items():
            old = self.lineages[node]
            changed[node] = (
                old.joined(sums.lineage(arriving)) if node else sums.singles(np.append(old.members, arriving))
            )
        prepare([changed[node] for node in changed if node])
        return self.with_lineages(changed)

    def without(self, node: int) -> "LineageTree":
        """The node's slot becomes vacant, and its children go to its parent."""
        parents = list(self.parents)
        for child in self.shape.children[node]:
            parents[child] = parents[node]
        parents[node] = VACANT
        return LineageTree(tuple(parents), self.lineages)

    def with_node(self, node: int, lineage: Lineage, place: Place) -> "LineageTree":
        """`node` is a vacant slot, or one past the end."""
        parents = [*self.parents[:node], place.parent, *self.parents[node + 1 :]]
        for child in place.adopted:
            parents[child] = node
        return LineageTree(tuple(parents), (*self.lineages[:node], lineage, *self.lineages[node + 1 :]))

    def place_of(self, node: int) -> Place:
        return Place(self.parents[node], tuple(self.shape.children[node]))

    def renumbered(self) -> "LineageTree":
        """In the order of `nodes`, without vacant slots."""
        parents, _ = renumber(self.parents, [0, *self.nodes])
        return LineageTree(tuple(parents.tolist()), tuple(self.lineages[node] for node in (0, *self.nodes)))

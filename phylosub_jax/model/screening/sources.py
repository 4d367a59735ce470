"""Weighs each source of calls against the lineages that could explain the same SNVs."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.screening import POWER_LAWS, Kind, Peak, Source
from phylosub_jax.model.screening.components import FAINT, LEVELS, Components, peak_at
from phylosub_jax.model.screening.marks import DAMAGE, MarkOdds
from phylosub_jax.model.screening.mixture import Candidates, Mixture
from phylosub_jax.model.screening.reads import ScreenedReads, evenly_chosen

_MOST_SNVS, _MOST_SNVS_PER_SAMPLE = 4000, 1000  # more would let any flaw in a lineage's shape pass for a source
_FEWEST_SNVS, _FEWEST_WITHOUT_MARKS, _FEWEST_IN_A_PEAK = 5, 30, 8
# In log likelihood for each SNV. No real tail follows its law exactly, and a row of lineages can follow anything.
# With one sample it is lower, since all of a tumour's lineages then stand in that row.
_ALLOWANCE_OF_A_LAW, _ALLOWANCE_WITH_ONE_SAMPLE, _SNVS_WITHOUT_ALLOWANCE = 0.04, 0.005, 300
_MARGIN_IN_THE_FIT, _FADING = 1.0, 8  # the margin fades, as this power of the law's share, where a peak was seen
# In log odds. A lineage's cost is the rest of its Occam factor, and the others are on top of that.
_COST_OF_A_LINEAGE, _COST_OF_A_SOURCE, _COST_OF_A_PURE_SPECTRUM, _COST_OF_A_WRONG_PURITY = 1.5, 2.0, 5.0, 5.0
_COST_OF_AN_UNSEEN_PEAK, _CALLED_IF_A_PEAK_IS_SEEN = 5.0, 0.7  # any falling slope could be the flank of one
_COST_PER_SAMPLE = 1.5  # of a lineage whose level differs between them
_WIDTHS_OF_LINEAGES = 0.05, 0.2  # the second stands for overdispersed reads
_HIGHEST_EDGE, _HIGHEST_CELL_FRACTION_OF_AN_EDGE = 0.1, 0.3
_COSTS_OF_TOPS = {0.35: 0.0, 0.5: 0.5, 0.7: 3.5}  # of a tail, as cancer cell fractions; a long one could hide subclones
_NARROWEST_TAIL = 2.2  # its top over its edge
_HIGHEST_DAMAGE, _HIGHEST_DAMAGE_WITHOUT_ORIENTATION = 0.2, 0.06


class _Option(NamedTuple):
    """A source at one value of its parameters."""

    kind: Kind
    sample: int | None
    level: float
    shape: float = 1.0
    top: float = FAINT
    cost: float = 0.0  # beyond that of any source


class _Rival(NamedTuple):
    """A lineage."""

    log_likelihoods: np.ndarray
    cost: float  # beyond that of any lineage
    place: tuple[int | None, float, float] | None = None  # its sample, level and width, if it is a plain peak


class _Patterns(NamedTuple):
    """Which SNVs each kind of source could explain at all."""

    private: np.ndarray  # (SNV, sample)
    faint: np.ndarray  # at one low level in several samples
    germline: np.ndarray
    frequent: np.ndarray  # those and the whole trunk, since the trunk's highest SNVs alone would look like germline

    @classmethod
    def of(cls, reads: ScreenedReads) -> "_Patterns":
        variant, total, errors = reads.variant, reads.total, reads.total * reads.error
        is_seen = variant > 1 + errors + 3 * np.sqrt(errors)
        is_highest = np.arange(total.shape[1]) == reads.fractions.argmax(axis=1)[:, None]
        private = is_highest & (variant > 0) & ~(is_seen & ~is_highest).any(axis=1, keepdims=True)
        is_seen_enough = is_seen & (reads.fractions > 0)
        level = (variant * is_seen_enough).sum(axis=1) / np.maximum((total * is_seen_enough).sum(axis=1), 1)
        deviations = np.sqrt(level[:, None] / np.maximum(total, 1) + (0.2 * level[:, None]) ** 2)
        is_level = ((np.abs(reads.fractions - level[:, None]) < 3.5 * deviations) | (total == 0)).all(axis=1)
        germline, clonal = (variant >= 0.15 * total).all(axis=1), total * reads.purity * reads.per_copy
        frequent = germline | (variant >= 0.5 * clonal - 2 * np.sqrt(clonal)).all(axis=1)
        return cls(private, is_level & (level < FAINT) & (is_seen.sum(axis=1) > 1), germline, frequent)


def find_sources(data: ReadCounts, with_artefacts: bool, with_tails: bool) -> tuple[Source, ...]:
    reads, marks = ScreenedReads(data), MarkOdds(data)
    patterns = _Patterns.of(reads)
    options = [
        option
        for option in _options(data, reads, marks, patterns)
        if (with_tails if option.kind == "tail" else with_artefacts)
    ]
    # Germline variants compete only with the trunk, and so for other SNVs than the rest.
    of_germline = [option for option in options if option.kind == "germline variants"]
    others = [option for option in options if option not in of_germline]
    samples = sorted({option.sample for option in others if option.sample is not None})
    is_local = np.asarray(patterns.private[:, samples].any(axis=1))
    if any(option.sample is None for option in others):
        is_local = patterns.private.any(axis=1) | patterns.faint
    is_local |= ~reads.variant.any(axis=1)  # the faint end of any source, if the input lists such SNVs
    problems = (others, is_local), (of_germline, patterns.frequent)
    return tuple(
        source for some, is_in in problems if some for source in _weigh(data, reads, marks, patterns, some, is_in)
    )


def _options(data: ReadCounts, reads: ScreenedReads, marks: MarkOdds, patterns: _Patterns) -> Iterator[_Option]:
    def up_to(highest: float, step: int = 1) -> list[float]:
        return LEVELS[highest >= LEVELS][::-step].tolist()

    faintest_call = float(np.quantile(reads.fractions.max(axis=1), 0.01))
    for sample, is_private in enumerate(patterns.private.T):
        purity = reads.purity[sample]
        if np.count_nonzero(is_private & (reads.fractions[:, sample] < FAINT * purity)) >= _FEWEST_WITHOUT_MARKS:
            edges = up_to(min(_HIGHEST_EDGE, _HIGHEST_CELL_FRACTION_OF_AN_EDGE * purity / 2))
            for edge, (cell_fraction, cost) in product(edges, _COSTS_OF_TOPS.items()):
                top = cell_fraction * purity / 2
                # A steeper law with an edge of its own would be a peak.
                exponents = (1.0, 2.0)[: 1 + (edge <= faintest_call)] * bool(top > _NARROWEST_TAIL * edge)
                yield from (_Option("tail", sample, edge, exponent, top, cost) for exponent in exponents)
        highest = _HIGHEST_DAMAGE if marks.has_orientation(sample) else _HIGHEST_DAMAGE_WITHOUT_ORIENTATION
        for kind in DAMAGE:
            if np.count_nonzero(is_private & marks.has_class(kind)) >= _FEWEST_SNVS:
                yield from (_Option(kind, sample, level) for level in up_to(highest, 2))
        if np.count_nonzero(is_private & marks.is_common) >= _FEWEST_SNVS:
            yield from (_Option("foreign DNA", sample, level) for level in up_to(0.51))
    if np.count_nonzero(patterns.faint) >= _FEWEST_WITHOUT_MARKS:
        laws = product(up_to(min(_HIGHEST_EDGE, faintest_call), 2), (1.0, 2.0, 3.0))
        yield from (_Option("faint noise", None, *law) for law in laws)
    # In pure samples only the marks tell germline variants from the trunk.
    is_telling = data.purity is not None and data.purity.min() < 0.8
    if np.count_nonzero(patterns.germline & (is_telling | marks.is_common)) >= _FEWEST_SNVS:
        yield from (_Option("germline variants", None, 0.5, homozygous) for homozygous in (0.02, 0.15, 0.4))


def _weigh(
    data: ReadCounts, reads: ScreenedReads, marks: MarkOdds, patterns: _Patterns, options: list[_Option],
    is_in: np.ndarray,
) -> Iterator[Source]:  # fmt: skip
    snvs = evenly_chosen(np.flatnonzero(is_in), min(_MOST_SNVS, _MOST_SNVS_PER_SAMPLE * len(data.samples)))
    components = Components(data, reads, marks, snvs)
    rivals = _trunks if options[0].kind == "germline variants" else _faint_lineages
    fits, costs, places = zip(*rivals(components, reads, marks, patterns, options, snvs), strict=True)
    of_sources = np.array(
        [components.of_source(one.kind, one.sample, one.level, one.shape, one.top) for one in options]
    )
    allowance = _ALLOWANCE_OF_A_LAW if len(data.samples) > 1 else _ALLOWANCE_WITH_ONE_SAMPLE
    allowance *= max(0, 1 - _SNVS_WITHOUT_ALLOWANCE / len(snvs))
    of_sources += allowance * np.array([[option.kind in POWER_LAWS] for option in options])
    is_lineage = np.arange(len(options) + len(fits)) >= len(options)
    candidates = Candidates(
        np.vstack([of_sources, fits]),
        _COST_OF_A_LINEAGE + np.r_[[_COST_OF_A_SOURCE + option.cost for option in options], costs],
        np.full(len(is_lineage), 2),
        is_lineage,
    )

    def search(allowed: np.ndarray, start: tuple[int, ...]) -> Mixture:
        """No single change turns several lineages into one source, or the reverse, so it starts from both sides."""
        found = candidates.best(allowed), candidates.best(allowed, start)
        return max(found, key=lambda mixture: mixture.score)

    everything, scale = np.ones_like(is_lineage), np.count_nonzero(is_in) / len(snvs)
    best = search(everything, candidates.best(~is_lineage).chosen)
    keys = [option[:2] for option in options]
    for key in dict.fromkeys(keys[number] for number in best.chosen if number < len(options)):
        is_own = np.r_[[other == key for other in keys], np.zeros(len(fits), dtype=bool)]
        without = search(~is_own, tuple(number for number in best.chosen if not is_own[number]))
        size, probability = best.size_of(is_own), float(expit(best.score - without.score))
        is_marked = key[0] not in POWER_LAWS and (key[0] in DAMAGE or marks.has_population)
        fewest = _FEWEST_SNVS - 0.5 if is_marked else _FEWEST_WITHOUT_MARKS
        if probability > 0.5 and size * scale >= fewest:
            peaks = tuple(
                Peak(place[1], place[2], float(size * scale))
                for number, size in zip(best.chosen, best.sizes.tolist(), strict=True)
                if is_lineage[number]
                and (place := places[number - len(options)])
                and place[0] == key[1]
                and size * scale >= _FEWEST_IN_A_PEAK
            )
            for part in _described(best, is_own, options, marks, of_sources, np.array(fits), snvs, scale, probability):
                yield part.model_copy(update={"peaks": peaks})


def _described(
    best: Mixture, is_own: np.ndarray, options: list[_Option], marks: MarkOdds, of_sources: np.ndarray,
    of_lineages: np.ndarray, snvs: np.ndarray, scale: float, probability: float,
) -> Iterator[Source]:  # fmt: skip
    """One source can take several values of its parameters."""
    scores = np.vstack([of_sources, of_lineages])[list(best.chosen)] + np.log(best.sizes)[:, None]
    members = np.zeros(len(marks.is_common), dtype=bool)
    members[snvs] = is_own[np.take(best.chosen, scores.argmax(axis=0))]
    for number, size in sorted(zip(best.chosen, best.sizes.tolist(), strict=True), key=lambda pair: -pair[1]):
        if is_own[number]:
            option = options[number]
            told = marks.in_words(option.kind, option.sample, members)
            parameters = {name: value for name, value in option._asdict().items() if name != "cost"}
            yield Source(**parameters, size=size * scale, probability=probability, marks=told)


def _faint_lineages(
    components: Components, reads: ScreenedReads, marks: MarkOdds, patterns: _Patterns, options: list[_Option],
    snvs: np.ndarray,
) -> Iterator[_Rival]:  # fmt: skip
    """Those of one sample, and any that several share."""
    is_shared = patterns.faint[snvs]
    for sample in [*np.flatnonzero(patterns.private[snvs].any(axis=0)).tolist(), *[None] * bool(is_shared.any())]:
        damages = sorted({option.kind for option in options if option.sample == sample and option.kind in DAMAGE})
        for level, width in [*product(LEVELS, _WIDTHS_OF_LINEAGES[:1]), *product(LEVELS[::2], _WIDTHS_OF_LINEAGES[1:])]:
            fits = components.over_levels(sample, weights := peak_at(level, width))
            is_unseen = components.share_called(sample, weights) < _CALLED_IF_A_PEAK_IS_SEEN
            yield _Rival(fits, _COST_OF_AN_UNSEEN_PEAK * is_unseen, (sample, float(level), width))
            for kind in damages * bool(level <= _HIGHEST_DAMAGE):  # a lineage that some mutagen made
                yield _Rival(fits + marks.log_odds_of_class(kind)[snvs], _COST_OF_A_PURE_SPECTRUM)
    for centre in _centres((reads.fractions / reads.per_copy)[snvs[is_shared]]):
        yield _Rival(components.at(centre * reads.per_copy[snvs]), _COST_PER_SAMPLE * (len(centre) - 1))


def _trunks(
    components: Components, reads: ScreenedReads, marks: MarkOdds, patterns: _Patterns, options: list[_Option],
    snvs: np.ndarray,
) -> Iterator[_Rival]:  # fmt: skip
    """At the stated purity, in pure samples, or wherever the SNVs lie. Each sample pays if its purity must be wrong."""
    samples = len(reads.purity)
    yield _Rival(components.clonal(reads.purity), 0.0)
    yield _Rival(components.at(2 * reads.purity * reads.per_copy[snvs]), 0.0)  # an unstated loss of heterozygosity
    yield _Rival(components.clonal(np.ones(samples)), _COST_OF_A_WRONG_PURITY * np.count_nonzero(reads.purity < 0.9))
    for centre in _centres(reads.fractions[snvs] / reads.per_copy[snvs]):
        is_too_high = centre > 1.15 * reads.purity
        cost = _COST_PER_SAMPLE * (samples - 1) + _COST_OF_A_WRONG_PURITY * np.count_nonzero(is_too_high)
        yield _Rival(components.clonal(np.minimum(centre, 1)), cost)


def _centres(points: np.ndarray) -> Iterator[np.ndarray]:
    """Of ever smaller clusters. Each is cut in two across its widest direction, and the cut is refined by k-means."""
    clusters = [points] * bool(len(points))
    for cluster in clusters:
        yield (centre := cluster.mean(axis=0))
        sides = (cluster - centre) @ np.linalg.svd(cluster - centre, full_matrices=False)[2][0] > 0
        for _ in range(5):
            if sides.any() and not sides.all():
                first, second = (((cluster - cluster[side].mean(axis=0)) ** 2).sum(axis=1) for side in (sides, ~sides))
                sides = first < second
        if sides.any() and not sides.all() and len(clusters) < 31:
            clusters += [part for part in (cluster[sides], cluster[~sides]) if len(part) >= _FEWEST_SNVS]


def source_log_likelihoods(data: ReadCounts) -> dict[str, np.ndarray]:
    """Of each SNV under each source that the screening found, times the source's expected number of SNVs."""
    if data.screening is None or not data.screening.sources:
        return {}
    components = Components(data, ScreenedReads(data), MarkOdds(data), np.arange(len(data.snvs)))
    found = {}
    for key, source in data.screening.distinct_sources.items():
        found[key] = np.logaddexp.reduce(
            [
                components.of_source(part.kind, part.sample, part.level, part.shape, part.top) + np.log(part.size)
                for part in data.screening.sources
                if part.key == key
            ]
        )
        if source.kind in POWER_LAWS:
            of_peaks = [
                components.over_levels(source.sample, peak_at(peak.level, peak.width)) + np.log(peak.size)
                for peak in source.peaks
            ]
            log_share = found[key] - np.logaddexp.reduce([found[key], *of_peaks])
            found[key] += _MARGIN_IN_THE_FIT * np.exp(_FADING * log_share)
    return found

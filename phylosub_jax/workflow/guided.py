"""What a guided fit does besides sampling: its start, its lineages' numbers, its cells, and the cost of its facts."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from math import inf

import numpy as np
from scipy.optimize import linear_sum_assignment

from phylosub_jax.data.additions import Additions, Look
from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.guidance import UNKNOWN, CellCalls, EarlierRun, Fact
from phylosub_jax.inference.chains.chain import Job, advance, new_chain
from phylosub_jax.inference.draws import STATISTICS, Draws, Segment
from phylosub_jax.maths.facts import Facts
from phylosub_jax.maths.tree import CloneTree, without_empty_nodes
from phylosub_jax.model.cells import Cells, CellState, Genotypes
from phylosub_jax.posterior.trees.sampled import overlaps
from phylosub_jax.stored.record import CellFit, FactCost

_CELL_WARMUP, _CELL_DRAWS = 50, 200
_FREE_WARMUP, _FREE_DRAWS, _FREE_CHAINS = 45, 40, 2  # the warm-up is long enough for one search of the trees
_RARELY, _MOST_LIFTED_ALONE = 0.05, 6


def starting_tree(data: ReadCounts) -> CloneTree | None:
    """SNVs that the earlier run lacked start in a founder. Its lineages need not be the fixed clusters of this one."""
    if data.earlier is None or data.clusters:
        return None
    nodes = np.array(data.earlier.assignments)
    return without_empty_nodes(
        np.array(data.earlier.parents), np.where(nodes == UNKNOWN, nodes[nodes > 0].min(), nodes)
    )


def inherited(earlier: EarlierRun | None, tree: CloneTree) -> tuple[np.ndarray, Additions]:
    """Each node's id, and the looks that go with those. A lineage matches if it has half of the smaller one's SNVs."""
    if earlier is None:
        return np.arange(len(tree.parents)), Additions()
    before = np.array(earlier.assignments)
    shared = overlaps(tree.assignments[before >= 0], before[before >= 0], (len(tree.parents), len(earlier.ids)))
    nodes, matches = (found + 1 for found in linear_sum_assignment(shared[1:, 1:], maximize=True))
    smaller = np.minimum(shared.sum(axis=1)[nodes], shared.sum(axis=0)[matches])
    nodes, matches = (found[2 * shared[nodes, matches] >= np.maximum(smaller, 1)] for found in (nodes, matches))
    ids = np.zeros(len(tree.parents), dtype=int)
    ids[nodes], is_new = np.take(earlier.ids, matches), ~np.isin(np.arange(len(ids)), [0, *nodes])
    ids[is_new] = max(earlier.ids) + 1 + np.arange(is_new.sum())
    looks = {earlier.ids[node]: Look(earlier.names[node], earlier.colours[node]) for node in matches}
    return ids, Additions(lineages={number: look for number, look in looks.items() if any(look)} or None)


def fit_cells(rng: np.random.Generator, calls: CellCalls, tree: CloneTree) -> CellFit:
    """Given the best tree."""
    cells, parents = Cells(calls, CellState.first_guess(len(calls.snvs))), tuple(tree.parents.tolist())
    nodes, total, rates = tree.assignments[calls.snvs], np.zeros((len(parents) + 1, len(calls.names))), []
    for draw in range(-_CELL_WARMUP, _CELL_DRAWS):
        cells = cells.redrawn(rng, parents, nodes)
        if draw >= 0:
            genotypes = Genotypes(parents, nodes)
            single, double = np.split(cells.probabilities(genotypes), [len(genotypes.hosts)])
            total[genotypes.hosts] += single
            total[-1] += double.sum(axis=0)
            rates.append([*cells.state.means, cells.state.doublet])
    return CellFit((total / _CELL_DRAWS).T.astype(np.float32), np.array(rates))


def costs_of_facts(job: Job, tree: CloneTree, draws: Draws, executor: Executor) -> tuple[FactCost, ...]:
    """From short chains without the facts. One that rarely holds there is then lifted alone, to see what it costs."""
    if (facts := job.model.facts) is None:
        return ()

    def sample(runs: Mapping[int, Sequence[Fact]]) -> list[Segment]:
        """By the number of each chain's stream, with the facts that it keeps."""
        settings = job.settings.model_copy(update={"warmup": _FREE_WARMUP, "adaptive_warmup": False})
        tasks = []
        for number, kept in runs.items():
            model = job.model._replace(facts=Facts(kept) if kept else None)
            own = Job(job.key + repr([fact.line for fact in kept]), model, settings, facts.snvs)
            chain = new_chain(settings.seed or 0, 1000 + number, tree if number else None)
            tasks.append(executor.submit(advance, own, chain, _FREE_WARMUP + _FREE_DRAWS, inf))
        return [segment for task in tasks if (segment := task.result().segment)]

    def loss_beside(segment: Segment) -> float:
        name = "complete_log_likelihood" if job.model.cell_calls else "log_likelihood"  # only the first has the cells
        lifted = segment.statistics[:, STATISTICS.index(name)]
        return float(lifted.mean() - draws.statistics[name].mean())

    free = sample(dict.fromkeys(range(_FREE_CHAINS), ()))
    broken = [
        facts.shares_broken(tuple(parents[: 1 + np.count_nonzero(parents >= 0)].tolist()), nodes)
        for segment in free
        for parents, nodes in zip(segment.parents, segment.tracked_assignments, strict=True)
    ]
    chances = (np.array(broken) < 0.5).mean(axis=0)
    rare = np.flatnonzero(chances < _RARELY)[:_MOST_LIFTED_ALONE].tolist()
    if len(facts.statements) == 1:
        losses = dict.fromkeys(rare, max(map(loss_beside, free)))
    else:
        rests = {_FREE_CHAINS + one: facts.statements[:one] + facts.statements[one + 1 :] for one in rare}
        losses = dict(zip(rare, map(loss_beside, sample(rests)), strict=True))
    return tuple(FactCost(chance, losses.get(number)) for number, chance in enumerate(chances.tolist()))

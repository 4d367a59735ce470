"""Known facts and single cells for the tiny posteriors, written without the sampler's code."""

import itertools

import numpy as np

from phylosub_jax.data.guidance import CellCalls, Fact
from phylosub_jax.model.cells import CellState
from tests.enumeration import path_to

FACTS = (Fact("before", (0,), (2,), "", 1),)
CALLS = CellCalls(tuple("abcde"), np.array([1, 2, 3]), np.int8([[1, 1, 0, 0, -1], [0, 0, 1, 1, 1], [1, 0, 0, 1, 0]]))
STATE = CellState(
    np.array([0.3, 0.12]), np.array(0.3), np.array([[0.3, 0.6, 0.8], [0.5, 0.2, 0.7]]), np.array([0.5, -1, 1, 0.2])
)


def is_in_tree(parents, node):
    return node > 0 and parents[node] >= 0


def obeys(fact, parents, labels):
    nodes = [[labels[snv] for snv in side] for side in (fact.a, fact.b)]
    if fact.statement == "artefact":
        return not any(is_in_tree(parents, node) for node in nodes[0])
    if not all(is_in_tree(parents, node) for side in nodes for node in side):
        return False
    if fact.statement == "truncal":
        return all([other for other, parent in enumerate(parents) if parent == 0] == [node] for node in nodes[0])
    wanted = {"same": (True, True), "before": (True, False), "apart": (False, False)}[fact.statement]
    return all((a in path_to(parents, b), b in path_to(parents, a)) == wanted for a, b in itertools.product(*nodes))


def likelihood_of_cells(parents, labels, weights, errors, doublet, calls=CALLS):
    """`weights` are by node. They and the rates may have a last axis of draws."""
    nodes = [labels[snv] for snv in calls.snvs]
    kept = [snv for snv, node in enumerate(nodes) if is_in_tree(parents, node)]
    weights, total = {node: weights[node] for node in (0, *(nodes[snv] for snv in kept))}, 1.0

    def chance(cell, hosts):
        found = np.prod([weights[host] / sum(weights.values()) for host in hosts], axis=0)
        for snv in (snv for snv in kept if cell[snv] >= 0):
            has_it = any(nodes[snv] in path_to(parents, host) for host in hosts)
            called = 1 - errors[0, snv] if has_it else errors[1, snv]
            found = found * (called if cell[snv] else 1 - called)
        return found

    for cell in calls.calls.T:
        single, double = (sum(chance(cell, hosts) for hosts in itertools.product(weights, repeat=n)) for n in (1, 2))
        total = total * ((1 - doublet) * single + doublet * double)
    grid = np.linspace(0, 1, 2001)
    for row in np.delete(calls.calls, kept, axis=0):
        total = total * np.trapezoid(grid ** np.sum(row == 1) * (1 - grid) ** np.sum(row == 0), grid)
    return total

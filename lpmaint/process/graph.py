"""Which nodes can reach which: recurrent classes, and the sets in which a process can stay for ever."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lpmaint.process.process import Process


def reachable(matrix: sparse.csr_array, start: int) -> np.ndarray:
    found = np.zeros(matrix.shape[0], bool)
    found[csgraph.breadth_first_order(matrix, start, return_predecessors=False)] = True
    return found


def recurrent_classes(matrix: sparse.csr_array) -> np.ndarray:
    """Each node's recurrent class, named by its lowest node; -1 for a transient node."""
    count, component = csgraph.connected_components(matrix, connection="strong")
    reached, home = component.take(matrix.indices), np.repeat(component, np.diff(matrix.indptr))
    name = np.empty(count, int)
    name[component[::-1]] = np.arange(len(component))[::-1]
    name[home[reached != home]] = -1
    return name[component]


def _choice_graph(process: Process, choices: np.ndarray | None = None) -> sparse.csr_array:
    """Nodes point to their choices, and choices to their successors. Choices come after the nodes."""
    successors = process.successors if choices is None else process.successors[choices]
    counts = process.counts if choices is None else np.bincount(process.owner[choices], minlength=process.nodes)
    size, count = process.nodes + successors.shape[0], successors.shape[0]
    indices = np.concatenate([np.arange(process.nodes, size, dtype=np.int32), successors.indices])
    pointers = np.concatenate([[0], np.cumsum(counts), count + successors.indptr[1:]]).astype(np.int32)
    return sparse.csr_array((np.broadcast_to(1.0, len(indices)), indices, pointers), (size, size))


def traps(process: Process, allowed: np.ndarray) -> np.ndarray:
    """The allowed choices with which the process can stay for ever within some set of nodes."""
    choices = np.flatnonzero(allowed)
    while choices.size:
        component = csgraph.connected_components(_choice_graph(process, choices), connection="strong")[1]
        successors = process.successors[choices]
        home = np.repeat(component[process.owner[choices]], np.diff(successors.indptr))
        stays = np.logical_and.reduceat(component[successors.indices] == home, successors.indptr[:-1])
        if stays.all():
            break
        choices = _without_dead_ends(process, choices[stays], successors[stays])
    return choices


def _without_dead_ends(process: Process, choices: np.ndarray, successors: sparse.csr_array) -> np.ndarray:
    """Drop the choices that may lead to a node with no choice left, again and again. It is cheaper than a search."""
    kept, owner = np.ones(len(choices), bool), process.owner[choices]
    while True:
        dead = np.ones(process.nodes)
        dead[owner[kept]] = 0
        doomed = kept & (successors @ dead > 0)
        if not doomed.any():
            return choices[kept]
        kept &= ~doomed


def longest_run(process: Process, among: np.ndarray) -> float:
    """At least the expected number of choices in a row that a policy can make `among` some, which hold no trap.

    If every policy has left them within m steps with a chance of p or more, that number is at most m / p.
    """
    choices = np.flatnonzero(among)
    firsts = np.flatnonzero(np.diff(process.owner[choices], prepend=-1))
    nodes, left = process.owner[choices[firsts]], np.ones(process.nodes)
    left[nodes] = 0
    ending = np.diff(process.successors.indptr)[choices] == 0  # past a horizon's end
    for steps in range(1, len(nodes) + 1):
        left[nodes] = np.minimum.reduceat((process.successors @ left)[choices] + ending, firsts)
        if left.min() > 0:
            return steps / float(left.min())
    return np.inf


def communicates(process: Process, allowed: np.ndarray | None = None) -> bool:
    """Whether the process is weakly communicating, so that the best average cost is the same from every node."""
    choices = None if allowed is None else np.flatnonzero(allowed)
    classes = recurrent_classes(_choice_graph(process, choices))[: process.nodes]
    outside = process.spread(classes < 0)
    return (
        np.ptp(classes[classes >= 0]) == 0
        and not traps(process, outside if allowed is None else outside & allowed).size
    )

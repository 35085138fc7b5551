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
        choices = choices[stays]
    return choices


def communicates(process: Process) -> bool:
    """Whether the process is weakly communicating, so that the best average cost is the same from every node."""
    classes = recurrent_classes(_choice_graph(process))[: process.nodes]
    closed = classes >= 0
    return np.ptp(classes[closed]) == 0 and not traps(process, process.spread(~closed)).size

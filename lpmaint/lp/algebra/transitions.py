"""The transitions of every choice, from which each policy takes a row per node, and their structure.

The structure decides how a policy's equations are best solved. The figures here come from timings. They choose between
methods, and never change an answer beyond rounding.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

GOLDEN_STEP = 0.6180339887
SAMPLED_NODES = 100
SAMPLED_ENTRIES = 10_000
THIN_BAND = 20  # within so many neighbours, a factorisation costs no more than a few dozen products
# Sweeps stop paying where a choice has this probability of moving against its main direction, unless most nodes also
# have a choice that only moves forward.
TWO_WAY = 0.1
MOSTLY = 0.8
HUB = 50  # a node with so many times the usual number of neighbours is left for last by any factorisation

Prepared = TypeVar("Prepared")
Worthwhile = Callable[[float], bool]  # whether to go on after so many steps
Preconditioner = tuple[tuple[np.ndarray, np.ndarray], ...]  # factors I + D'W as pairs (W, D), the newest first


@dataclass(frozen=True, eq=False)
class Solved:
    """A solution of  relative = cost - gain * time + Q relative.  The `preconditioner` serves a similar system."""

    relative: np.ndarray
    gain: float | np.ndarray  # one per node where there are several recurrent classes
    preconditioner: Preconditioner = ()


class Transitions:
    """A row for each choice, at the node `owner`. Discounted by `factor`, it falls short of 1 by `stopping`.

    Under a finite horizon, the nodes fall into so many `periods`.
    """

    def __init__(
        self,
        matrix: sparse.csr_array,
        owner: np.ndarray,
        factor: np.ndarray | float | None,
        stopping: np.ndarray,
        periods: int | None = None,
    ) -> None:
        self.matrix, self.owner, self.factor, self.stopping = matrix, owner, factor, stopping
        self.size, self.periods = matrix.shape[1], periods
        self.frequent_node: int | None = None  # a node that the last policy visited often
        self._prepared: dict[Any, Any] = {}

    def prepared(self, prepare: Callable[[Transitions], Prepared], sample: Transitions | None = None) -> Prepared:
        """What `prepare` makes of these rows, or of a `sample` of them, worked out once for all policies."""
        if prepare not in self._prepared:
            self._prepared[prepare] = prepare(sample or self)
        return self._prepared[prepare]

    def if_prepared(self, prepare: Callable[[Transitions], Prepared]) -> Prepared | None:
        return self._prepared.get(prepare)

    def take(self, picked: np.ndarray) -> sparse.csr_array:
        """Some rows, discounted."""
        matrix = self.matrix[picked]
        if isinstance(self.factor, np.ndarray):
            matrix.data *= np.repeat(self.factor[picked], np.diff(matrix.indptr))
        elif self.factor is not None:
            matrix.data *= self.factor
        return matrix


@dataclass(frozen=True)
class Structure:
    """From a sample of the nodes: whether every step is short, and whether the process goes to and fro."""

    local: bool
    two_way: bool

    @classmethod
    def of(cls, transitions: Transitions) -> Structure:
        matrix, owner = transitions.matrix, transitions.owner
        count = min(SAMPLED_NODES, SAMPLED_ENTRIES * transitions.size // max(matrix.nnz, 1) + 10)
        # Steps of the golden ratio spread evenly, and fall in with no pattern in the numbering.
        nodes = (np.arange(count) * GOLDEN_STEP % 1 * transitions.size).astype(owner.dtype)
        node, choices = _ranges(np.searchsorted(owner, nodes), np.searchsorted(owner, nodes, "right"))
        row, entries = _ranges(matrix.indptr[choices], matrix.indptr[choices + 1])
        steps, probabilities = matrix.indices[entries] - nodes[node[row]], matrix.data[entries]
        forward, back = (np.bincount(row, probabilities * way, len(choices)) for way in (steps > 0, steps < 0))
        moving = forward + back > 0
        against = np.minimum(forward, back)[moving] / (forward + back)[moving]
        one_way = np.bincount(node, back == 0, count) > 0
        two_way = against.size > 0 and against.mean() > TWO_WAY and one_way.mean() < MOSTLY
        return cls(bool(np.ptp(np.append(steps, 0)) <= THIN_BAND), bool(two_way))


def _ranges(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For the numbers in some ranges, one after another: which range each is in, and the number."""
    lengths = ends - starts
    which = np.repeat(np.arange(len(starts)), lengths)
    return which, np.arange(len(which)) + (ends - np.cumsum(lengths))[which]


@dataclass(frozen=True, eq=False)
class Ordering:
    """The `place` of each node in an order that keeps steps short, and the longest step in it, hubs apart."""

    place: np.ndarray
    reach: int

    @classmethod
    def of(cls, transitions: Transitions) -> Ordering:
        matrix, size = transitions.matrix, transitions.size
        pointers = matrix.indptr[np.searchsorted(transitions.owner, np.arange(size + 1))]
        graph = sparse.csr_array((np.ones(matrix.nnz, bool), matrix.indices.copy(), pointers), (size, size))
        graph = graph + graph.T
        neighbours = np.diff(graph.indptr)
        if (hubs := neighbours > HUB * np.median(neighbours)).any():
            graph.data[hubs[graph.indices] | np.repeat(hubs, neighbours)] = False
            graph.eliminate_zeros()
        place = np.empty(size, np.int32)
        place[csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)] = np.arange(size)
        steps = place[graph.indices] - np.repeat(place, np.diff(graph.indptr))
        return cls(place, int(steps.max(initial=0)))


def products_per_factorisation(ordering: Ordering, entries: int) -> float:
    """About how many steps of an iterative method, on a matrix with so many entries, take as long as factorising it.

    The dense part of the factors is as wide as the longest step in a good order.
    """
    size, reach = len(ordering.place), ordering.reach
    nanoseconds = 100 * size + 20 * entries + 40 * size * reach**0.5 + reach**3
    return nanoseconds / (20_000 + 3 * size + entries)

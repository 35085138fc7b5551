"""A policy's equations by factorisation, in renewal form.

The chain is stopped whenever it enters a reference node, of which each recurrent class has one. The cost per period is
then a cycle's cost over its length, and a node's relative value is what is paid beyond that rate until the chain stops.
Stopping keeps the matrix as sparse as the chain, and regular even without discounting.

What is factorised is I - Q, where Q holds the moves of the stopped chain. No diagonal entry is found as 1 minus the
probability of staying, which would lose a probability of leaving of 1e-14. It is the sum of the probabilities of
leaving. Such a matrix needs no row exchanges, so the order is free to save work.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lpmaint.errors import PrecisionError
from lpmaint.lp.algebra.transitions import Solved
from lpmaint.lp.tolerances import SAME_GAIN

# A reference node is given up for one that is visited this many times more often: long cycles cost digits.
MORE_VISITED = 1e3
# Where a cycle is too long to work out at all, the most visited nodes are found in a chain killed at this rate.
KILLING_RATE = 1e-9

# Sizes, in nodes, from timings: they choose between methods and never change an answer beyond rounding.
ALWAYS_CAREFUL_UP_TO = 60
CAREFUL_UP_TO = 2000
DENSE_UP_TO = 250
DENSE_SHARE = 0.05  # with more of its entries filled, a matrix fills in altogether
NARROW_BAND = 64  # LAPACK's band solver beats SuperLU up to about this half-width
MOST_BAND_ENTRIES = 50_000_000

Solver = Callable[[np.ndarray, bool], np.ndarray]  # (right-hand side, transposed) -> solution


class DirectSolver:
    """`matrix` is the policy's discounted transitions, and `stopping` what each row lacks of 1.

    Under a finite horizon there are no `references`. Under average cost, `classes` names each node's recurrent class,
    or is -1, and a reference that is seldom visited is exchanged for a more frequent node of its class. `place` is as
    for `factorise`.
    """

    def __init__(
        self,
        matrix: sparse.csr_array,
        time: np.ndarray,
        stopping: np.ndarray,
        references: np.ndarray,
        classes: np.ndarray | None = None,
        careful: bool = False,
        place: np.ndarray | None = None,
    ) -> None:
        self.place = place
        self.matrix, self.time, self.stopping, self.classes, self.careful = matrix, time, stopping, classes, careful
        self._refer_to(references)
        if classes is not None:
            self._choose_references(classes)

    def _refer_to(self, references: np.ndarray) -> None:
        self.references = references
        for name in ("_solver", "_cycle_visits", "_time_to_stop"):
            vars(self).pop(name, None)

    def __getstate__(self) -> dict[str, object]:
        """Factors cannot be pickled, and are worked out again when needed."""
        return {name: value for name, value in vars(self).items() if name != "_solver"}

    def _moves(self, references: np.ndarray) -> Moves:
        matrix, size = self.matrix, len(self.time)
        sources = np.repeat(np.arange(size, dtype=matrix.indices.dtype), np.diff(matrix.indptr))
        stops = np.zeros(size, bool)
        stops[references] = True
        moving = (matrix.indices != sources) & ~stops.take(matrix.indices)
        return Moves(sources[moving], matrix.indices[moving], matrix.data[moving], self.stopping + matrix @ stops)

    @cached_property
    def _solver(self) -> Solver:
        return factorise(self._moves(self.references), self.careful, self.place)

    def _choose_references(self, classes: np.ndarray) -> None:
        if not np.isfinite(self._cycle_visits).all():
            moves = self._moves(self.references[:0])
            killed = replace(moves, stopping=KILLING_RATE * moves.leaving + (moves.leaving == 0))
            solver = factorise(killed, place=self.place)
            self._refer_to(_most_visited(solver((classes >= 0).astype(float), True), classes))
        visits = np.abs(self._cycle_visits)  # where rounding has swamped them, their sizes still point the way
        if np.isfinite(visits).all() and visits.max() > MORE_VISITED:
            frequent = _most_visited(visits, classes)
            self._refer_to(np.where(visits[frequent] > MORE_VISITED, frequent, self.references))

    @cached_property
    def _cycle_visits(self) -> np.ndarray:
        """The visits to each node in one cycle from each reference."""
        starts = np.zeros(len(self.time))
        starts[self.references] = 1
        return self._solver(starts, True)

    @cached_property
    def _time_to_stop(self) -> np.ndarray:
        return self.until_stopped(self.time)

    def until_stopped(self, amounts: np.ndarray) -> np.ndarray:
        """From each node, the expected total of `amounts` until the chain next enters a reference."""
        return _finite(self._solver(amounts, False))

    def passing(self, inflow: np.ndarray) -> np.ndarray:
        """The expected visits to each node, from `inflow` until the chain next enters a reference."""
        return _finite(self._solver(inflow, True))

    def values(self, cost: np.ndarray) -> Solved:
        references = self.references
        if not references.size:
            return Solved(self.until_stopped(cost), 0.0)
        if references.size > 1:
            return self._values_by_class(cost)
        lengths = self._time_to_stop
        gain = self.until_stopped(cost)[references[0]] / lengths[references[0]]
        relative = self.until_stopped(cost - gain * self.time)
        correction = relative[references[0]] / lengths[references[0]]  # the gain's rounding, added up over a cycle
        return Solved(relative - correction * lengths, float(gain + correction))

    def _values_by_class(self, cost: np.ndarray) -> Solved:
        references, classes = self.references, self.classes
        assert classes is not None
        lengths = self._time_to_stop[references]
        sizes = self.until_stopped(np.abs(cost))[references] / lengths
        at_references = np.zeros(len(cost))
        at_references[references] = _merged(self.until_stopped(cost)[references] / lengths, sizes)
        by_class = np.zeros(len(cost))
        by_class[classes[references]] = at_references[references]
        gain = np.where(classes >= 0, by_class[classes], self.until_stopped(self.matrix @ at_references))
        relative = self.until_stopped(cost - gain * self.time)
        relative[references] = 0
        return Solved(relative, gain)

    def visits(self, inflow: np.ndarray, total_time: float) -> np.ndarray:
        """The visits to each node that balance `inflow` and fill `total_time`. There must be one class."""
        if not self.references.size:
            return self.passing(inflow)
        cycle, elsewhere = _finite(self._cycle_visits), inflow.copy()
        elsewhere[self.references] = 0
        visits = self.passing(elsewhere) if elsewhere.any() else elsewhere
        return visits + cycle * ((total_time - (self.time * visits).sum()) / (self.time * cycle).sum())

    def settled_visits(self, start: int) -> np.ndarray:
        """With several classes, the visits per period in the long run from `start`."""
        assert self.classes is not None
        classes, cycles = self.classes, _finite(self._cycle_visits)
        probabilities = (self.passing((np.arange(len(classes)) == start).astype(float)) @ self.matrix)[self.references]
        cycles_a_period = np.zeros(len(classes))
        cycles_a_period[classes[self.references]] = probabilities / self._time_to_stop[self.references]
        return np.where(classes >= 0, cycles * cycles_a_period[classes], 0)


def _most_visited(visits: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """The most visited node of each class, in the order of the classes' names."""
    nodes = np.flatnonzero(classes >= 0)
    nodes = nodes[np.lexsort([-visits[nodes], classes[nodes]])]
    return nodes[np.diff(classes[nodes], prepend=-1) != 0]


def _merged(gains: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The classes' gains, with those that differ only by rounding made equal."""
    order = np.argsort(gains)
    gains, sizes = gains[order], sizes[order]
    distinct = np.append(True, np.diff(gains) > SAME_GAIN * np.minimum(sizes[1:], sizes[:-1]))
    merged = np.empty(len(gains))
    merged[order] = gains[distinct][np.cumsum(distinct) - 1]
    return merged


def _finite(solution: np.ndarray) -> np.ndarray:
    if not np.isfinite(solution).all():
        raise PrecisionError(
            "a policy's equations cannot be solved in double precision; look for probabilities below 1e-15 or costs "
            "near 1e300, or use a discount factor"
        )
    return solution


@dataclass(frozen=True, eq=False)
class Moves:
    """The probability of each move between two different nodes, and each node's probability of stopping."""

    sources: np.ndarray
    targets: np.ndarray
    probabilities: np.ndarray
    stopping: np.ndarray

    @property
    def size(self) -> int:
        return len(self.stopping)

    @cached_property
    def leaving(self) -> np.ndarray:
        return self.stopping + np.bincount(self.sources, self.probabilities, self.size)

    @cached_property
    def band(self) -> tuple[int, int]:
        """The longest step back, and the longest step forward."""
        steps = self.targets - self.sources
        return -int(steps.min(initial=0)), int(steps.max(initial=0))

    @property
    def narrow(self) -> bool:
        return sum(self.band) <= 2 * NARROW_BAND and 2 * sum(self.band) * self.size <= MOST_BAND_ENTRIES

    def dense(self, width: int) -> np.ndarray:
        return _summed(self.sources * np.int64(width) + self.targets, self.probabilities, (self.size, width))


def _summed(places: np.ndarray, amounts: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    return np.bincount(places, amounts, shape[0] * shape[1]).astype(float, copy=False).reshape(shape)


def factorise(moves: Moves, careful: bool = False, place: np.ndarray | None = None) -> Solver:
    """A solver for I - Q. If the matrix is singular to working precision, its solutions are not finite.

    `place` numbers the nodes in another order, in which the band may be narrower.
    """
    size = moves.size
    if size <= (CAREFUL_UP_TO if careful else ALWAYS_CAREFUL_UP_TO):
        return _without_subtraction(moves)
    if place is not None:
        order = np.argsort(place)
        reordered = Moves(place[moves.sources], place[moves.targets], moves.probabilities, moves.stopping[order])
        if reordered.narrow and sum(reordered.band) < sum(moves.band):
            solve = _banded(reordered)
            return lambda b, transposed: solve(b[order], transposed)[place]
    if moves.narrow:
        return _banded(moves)
    if size <= DENSE_UP_TO or len(moves.probabilities) > DENSE_SHARE * size**2:
        return _dense(moves)
    return _sparse(moves)


def _without_subtraction(moves: Moves) -> Solver:
    """Grassmann, Taksar and Heyman's elimination, which is exact to rounding however slowly the chain moves.

    Every pivot, not only the first, is a sum of probabilities of leaving. The last column is for stopping.
    """
    from scipy.linalg.lapack import dgetrs

    size = moves.size
    work, pivots = moves.dense(size + 1), np.empty(size)
    work[:, size] = moves.stopping
    with np.errstate(all="ignore"):
        for node in range(size):
            onward, entering = work[node, node + 1 :], work[node + 1 :, node]
            pivots[node] = onward.sum()
            sources = entering.nonzero()[0]
            if sources.size:
                entering /= pivots[node]
                work[node + 1 + sources, node + 1 :] += entering[sources, None] * onward
    factors = np.asfortranarray(-work[:, :size])
    np.fill_diagonal(factors, pivots)
    return lambda b, transposed: dgetrs(factors, np.arange(size, dtype=np.int32), b, trans=int(transposed))[0]


# LAPACK exchanges rows unless each column's largest entry is on the diagonal, so it is given the transpose.


def _dense(moves: Moves) -> Solver:
    from scipy.linalg.lapack import dgetrf, dgetrs

    matrix = -moves.dense(moves.size)
    np.fill_diagonal(matrix, moves.leaving)
    factors, order, _ = dgetrf(matrix.T, overwrite_a=True)
    return lambda b, transposed: dgetrs(factors, order.copy(), b, trans=int(not transposed))[0]


def _banded(moves: Moves) -> Solver:
    from scipy.linalg.lapack import dgbtrf, dgbtrs, dgttrf, dgttrs

    back, forward = (max(reach, 1) for reach in moves.band)
    width, middle = 2 * forward + back + 1, forward + back
    places = moves.sources * np.int64(width - 1) + moves.targets + middle
    bands = _summed(places, -moves.probabilities, (moves.size, width))
    bands[:, middle] = moves.leaving
    if back == forward == 1 and moves.size > 2:
        three = dgttrf(bands[:-1, middle + 1], moves.leaving, bands[1:, middle - 1])[:-1]
        return lambda b, transposed: dgttrs(*three, b, trans="N" if transposed else "T")[0]
    factors, order, _ = dgbtrf(bands.T, forward, back, overwrite_ab=True)
    return lambda b, transposed: dgbtrs(factors, forward, back, b, order.copy(), trans=int(not transposed))[0]


def _sparse(moves: Moves) -> Solver:
    from scipy.sparse.linalg import splu

    size, nodes = moves.size, np.arange(moves.size, dtype=moves.sources.dtype)
    places = np.append(moves.sources, nodes), np.append(moves.targets, nodes)
    matrix = sparse.csc_array((np.append(-moves.probabilities, moves.leaving), places), (size, size))
    # Minimum degree gives the smaller factors, but is very slow if some node is entered from, or leads to, most others.
    degree = max(np.diff(matrix.indptr).max(), np.bincount(matrix.indices).max())
    order = "MMD_AT_PLUS_A" if degree <= np.sqrt(size) else "COLAMD"
    try:
        lu = splu(matrix, order, diag_pivot_thresh=0, relax=1, panel_size=4, options={"SymmetricMode": True})
    except RuntimeError:
        return lambda b, transposed: np.full(b.shape, np.nan)
    return lambda b, transposed: lu.solve(b, "T" if transposed else "N")

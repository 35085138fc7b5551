"""A policy's equations by factorisation, in renewal form.

The chain is stopped whenever it enters a reference node, of which each recurrent class has one. The cost per period is
then a cycle's cost over its length, and a node's relative value is what is paid beyond that rate until the chain stops.
Stopping keeps the matrix as sparse as the chain, and regular even without discounting.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lpmaint.errors import PrecisionError
from lpmaint.lp.algebra.elimination import Moves, Solver, factorise
from lpmaint.lp.algebra.transitions import Solved
from lpmaint.lp.tolerances import SAME_GAIN

# A reference node is given up for one that is visited this many times more often: long cycles cost digits.
BUSIER = 1e3
# Where a cycle is too long to work out at all, the busy nodes are found in a chain that stops with this chance.
RESTLESS = 1e-9


class Direct:
    """`matrix` is the policy's discounted transitions, and `stopping` what each row lacks of 1.

    Under a finite horizon there are no `references`. Under average cost, `classes` names each node's recurrent class,
    or is -1, and a reference that is seldom visited is exchanged for a busier node of its class. `place` is as for
    `factorise`.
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
            self._find_busy_references(classes)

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

    def _find_busy_references(self, classes: np.ndarray) -> None:
        if not np.isfinite(self._cycle_visits).all():
            moves = self._moves(self.references[:0])
            restless = replace(moves, stopping=RESTLESS * moves.leaving + (moves.leaving == 0))
            solver = factorise(restless, place=self.place)
            self._refer_to(_busiest(solver((classes >= 0).astype(float), True), classes))
        visits = np.abs(self._cycle_visits)  # where rounding has swamped them, their sizes still point the way
        if np.isfinite(visits).all() and visits.max() > BUSIER:
            busiest = _busiest(visits, classes)
            self._refer_to(np.where(visits[busiest] > BUSIER, busiest, self.references))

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

    def values(self, cost: np.ndarray, guess: Solved | None = None) -> Solved:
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
        chances = (self.passing((np.arange(len(classes)) == start).astype(float)) @ self.matrix)[self.references]
        cycles_a_period = np.zeros(len(classes))
        cycles_a_period[classes[self.references]] = chances / self._time_to_stop[self.references]
        return np.where(classes >= 0, cycles * cycles_a_period[classes], 0)


def _busiest(visits: np.ndarray, classes: np.ndarray) -> np.ndarray:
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

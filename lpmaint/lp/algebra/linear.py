"""The linear system of one policy,  relative = cost - gain * time + Q relative,  and its transpose.

This file chooses the method from the process's structure:

    small, or every step is short        factorisation
    mostly one way, with renewals        substitution sweeps
    both ways                            repeated products
    a finite horizon                     a period at a time

An iterative method that has taken as long as a factorisation would is given up, for every policy of that process.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
from scipy import sparse

from lpmaint.lp.algebra.direct import NARROW_BAND, DirectSolver
from lpmaint.lp.algebra.products import Products
from lpmaint.lp.algebra.substitution import SweepRows, Sweeps, substitution
from lpmaint.lp.algebra.transitions import Ordering, Solved, Structure, Transitions, products_per_factorisation

FACTORISED_UP_TO = 150  # nodes
FREE_STEPS = 30  # an iterative method may take so many before the cost of factorising is even estimated
MOST_STEPS = 5000
POLICIES_A_SOLVE = 8  # about how many a solve evaluates
CHEAP_FACTORISATION = 150  # products; at less, approaching the optimum with rough solutions saves nothing

Method: TypeAlias = "Sweeps | Products | Periods"
Found = TypeVar("Found")

MOST_STAGES = 8  # a pass settles one stage of a period; instant steps that go deeper, or in cycles, are factorised


def iterative_methods(transitions: Transitions) -> list[str]:
    """The methods that are worth trying, in order. The list is kept with the process, and loses those that fail."""
    if transitions.periods:
        return ["periods"] if transitions.size > NARROW_BAND * transitions.periods else []
    if transitions.size <= FACTORISED_UP_TO or (structure := transitions.prepared(Structure.of)).local:
        return []
    return ["products"] if structure.two_way or not substitution() else ["sweeps", "products"]


class LinearSystem:
    """Q is made of the `picked` rows. Values are measured from `anchor`, which is None under a finite horizon.

    Under average cost, `classes` names each node's recurrent class, or is -1.
    """

    def __init__(
        self,
        transitions: Transitions,
        picked: np.ndarray,
        time: np.ndarray,
        anchor: int | None,
        classes: np.ndarray | None = None,
        careful: bool = False,
    ) -> None:
        self.transitions, self.picked, self.time = transitions, picked, time
        self.anchor, self.classes, self.careful = anchor, classes, careful
        self.several = classes is not None and bool(np.ptp(classes[classes >= 0]))

    def values(self, cost: np.ndarray, guess: Solved | None = None) -> Solved:
        return self._iterated(lambda method: method.values(cost, guess)) or self.direct.values(cost)

    def rough_values(self, cost: np.ndarray, guess: Solved | None, share: float) -> Solved | None:
        """Values with about `share` of the guess's error; None if there is no cheap way to those."""
        with np.errstate(all="ignore"):
            return self._iterated(lambda method: method.values(cost, guess, share))

    def visits(self, inflow: np.ndarray, total_time: float) -> np.ndarray:
        """The visits to each node that balance `inflow` and fill `total_time`. There must be one recurrent class."""
        found = self._iterated(lambda method: method.visits(inflow, total_time))
        return self.direct.visits(inflow, total_time) if found is None else found

    @property
    def costly(self) -> bool:
        """Whether solving took a factorisation that is worth many products with every choice's row."""
        factorised = "direct" in vars(self) and self.transitions.size > FACTORISED_UP_TO and not self.several
        return factorised and not self._policy_rows and not self.transitions.prepared(Structure.of).local

    def _iterated(self, solve: Callable[[Method], Found | None]) -> Found | None:
        if self.careful or self.several or "direct" in vars(self):
            return None
        methods = self.transitions.prepared(iterative_methods)
        for name in list(methods):
            if (found := solve(self._method(name))) is not None:
                return found
            if self._factorisation_cost < CHEAP_FACTORISATION:
                methods.clear()
                return None
            methods[:] = [other for other in methods if other != name]
        return None

    def _method(self, name: str) -> Method:
        if self.anchor is None:
            return Periods(self.matrix, self.transitions.periods or 1, staged=not self.time.all())
        return self.sweeps if name == "sweeps" else Products(self.matrix, self.time, self.anchor, self._worthwhile)

    def _worthwhile(self, steps: float) -> bool:
        """Whether to go on, after as much work as so many products."""
        return steps < FREE_STEPS or steps < min(self._factorisation_cost, MOST_STEPS)

    @cached_property
    def _entries(self) -> int:
        pointers = self.transitions.matrix.indptr
        return int((pointers[self.picked + 1] - pointers[self.picked]).sum())

    @cached_property
    def _factorisation_cost(self) -> float:
        return products_per_factorisation(self.transitions.prepared(Ordering.of, self._policy_rows), self._entries)

    @cached_property
    def _policy_rows(self) -> Transitions | None:
        """The policy's rows by themselves, if they are so few of all that preparing all would be more work."""
        whole = self.transitions
        if POLICIES_A_SOLVE * self._entries >= whole.matrix.nnz:
            return None
        return Transitions(self.matrix, np.arange(whole.size, dtype=np.int32), None, whole.stopping[self.picked])

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return self.transitions.take(self.picked)

    @cached_property
    def sweeps(self) -> Sweeps:
        assert self.anchor is not None
        if self._policy_rows:
            return Sweeps(SweepRows.of(self._policy_rows), self.time, self.anchor, self._worthwhile, remember=False)
        rows = self.transitions.prepared(SweepRows.of).take(self.picked)
        return Sweeps(rows, self.time, self.anchor, self._worthwhile)

    @cached_property
    def direct(self) -> DirectSolver:
        transitions, classes = self.transitions, self.classes
        references = np.array([] if self.anchor is None else [self.anchor], int)
        if classes is not None and self.several:
            references = np.unique(classes[classes >= 0])
        ordering = transitions.if_prepared(Ordering.of)
        stopping, place = transitions.stopping[self.picked], ordering.place if ordering else None
        direct = DirectSolver(self.matrix, self.time, stopping, references, classes, self.careful, place)
        if classes is not None and not self.several:
            transitions.frequent_node = int(direct.references[0])
        return direct


class EmbeddedSystem(LinearSystem):
    """Tijms's embedding technique: the equations are solved on the `embedded` nodes only.

    The other nodes are replaced by the cost, time and place of the next return to those.
    """

    def __init__(self, embedded: np.ndarray, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.embedded = embedded | (np.arange(len(embedded)) == self.anchor)

    def values(self, cost: np.ndarray, guess: Solved | None = None) -> Solved:
        from scipy.sparse.linalg import splu

        if self.several or self.anchor is None:
            return super().values(cost, guess)
        inner, outer = np.flatnonzero(self.embedded), np.flatnonzero(~self.embedded)
        from_inner, from_outer = self.matrix[inner], self.matrix[outer]
        returning = from_outer[:, inner]
        entries = np.unique(returning.indices)
        amounts = np.column_stack([cost, self.time, self.transitions.stopping[self.picked]])
        excursion = splu((sparse.eye_array(len(outer)) - from_outer[:, outer]).tocsc())
        until_return = excursion.solve(np.column_stack([amounts[outer], returning[:, entries].toarray()]))
        detour = from_inner[:, outer] @ until_return
        places = sparse.csr_array(detour[:, 3:]) @ sparse.eye_array(len(inner), format="csr")[entries]
        costs, times, stopping = (amounts[inner] + detour[:, :3]).T
        reference = np.searchsorted(inner, [self.anchor])
        solved = DirectSolver(from_inner[:, inner] + places, times, stopping, reference).values(costs)
        relative = np.empty(len(cost))
        relative[inner] = solved.relative
        relative[outer] = until_return @ np.concatenate([[1, -solved.gain, 0], solved.relative[entries]])
        return Solved(relative, solved.gain)


def row_block(matrix: sparse.csr_array, start: int, end: int) -> sparse.csr_array:
    """Some adjacent rows, without copying their entries."""
    pointers = matrix.indptr[start : end + 1]
    block = sparse.csr_array((end - start, matrix.shape[1]))
    block.data, block.indices = (entries[pointers[0] : pointers[-1]] for entries in (matrix.data, matrix.indices))
    block.indptr = pointers - pointers[0]
    return block


class Periods:
    """A policy's equations under a finite horizon: values from the last period, and flows from the first.

    Each period has the same number of nodes, and no step leads to an earlier period.
    """

    def __init__(self, matrix: sparse.csr_array, periods: int, staged: bool) -> None:
        self.matrix, self.periods, self.staged = matrix, periods, staged

    def values(self, cost: np.ndarray, guess: Solved | None, rough: float = 0) -> Solved | None:
        found = self._solve(self.matrix, cost, reversed(range(self.periods)))
        return None if found is None else Solved(found, 0.0)

    def visits(self, inflow: np.ndarray, total_time: float) -> np.ndarray | None:
        return self._solve(self.matrix.T.tocsr(), inflow, range(self.periods))

    def _solve(self, matrix: sparse.csr_array, constant: np.ndarray, order: Iterable[int]) -> np.ndarray | None:
        y, size = np.zeros(len(constant)), len(constant) // self.periods
        for period in order:
            here = slice(period * size, (period + 1) * size)
            block = row_block(matrix, here.start, here.stop)
            for _ in range(MOST_STAGES):
                before, y[here] = y[here].copy(), constant[here] + block @ y
                if not self.staged or np.array_equal(before, y[here]):
                    break
            else:
                return None
        return y

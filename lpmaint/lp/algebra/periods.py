"""A policy's equations under a finite horizon, a period at a time: values from the last, and flows from the first."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from lpmaint.lp.algebra.transitions import Solved

MOST_STAGES = 8  # a pass settles one stage of a period; instant steps that go deeper, or in circles, are factorised


def row_block(matrix: sparse.csr_array, start: int, end: int) -> sparse.csr_array:
    """Some adjacent rows, without copying their entries."""
    pointers = matrix.indptr[start : end + 1]
    block = sparse.csr_array((end - start, matrix.shape[1]))
    block.data, block.indices = (entries[pointers[0] : pointers[-1]] for entries in (matrix.data, matrix.indices))
    block.indptr = pointers - pointers[0]
    return block


class Periods:
    """Each period has the same number of nodes, and no step leads to an earlier period."""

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

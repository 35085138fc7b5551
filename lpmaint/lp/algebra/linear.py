"""The linear system of one policy: y = b + A y - weight * y[anchor], and its transpose.

With `weight` the time that each step takes, y[anchor] comes out as the cost per period and y as relative values.
That system stays well conditioned as the discount factor nears 1, and is still regular at 1.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from lpmaint.errors import PrecisionError
from lpmaint.lp.algebra.substitution import Solved, Sweeps, TransitionRows, pivots, substitution

DENSE_UP_TO = 150


def sweeps_pay(size: int) -> bool:
    return size > DENSE_UP_TO and substitution() is not None


class LinearSystem:
    """A is made of the `picked` rows, or of all of them."""

    def __init__(
        self,
        rows: TransitionRows,
        picked: np.ndarray | None = None,
        weight: np.ndarray | None = None,
        anchor: int = 0,
        careful: bool = False,
    ) -> None:
        self.rows, self.anchor, self.size = rows, anchor, rows.size
        self.picked = np.arange(self.size) if picked is None else picked
        self.weight = np.zeros(self.size) if weight is None else weight
        self.factorise = careful or rows.stubborn or not sweeps_pay(self.size)

    def __getstate__(self) -> dict[str, object]:
        """Factors cannot be pickled, and are worked out again when needed."""
        return {name: value for name, value in vars(self).items() if name != "_factors"}

    def solve(self, b: np.ndarray, guess: Solved | None = None) -> Solved:
        if not self.factorise:
            if found := self.sweeps.solve(b, self.weight, self.anchor, guess, 0):
                return found
            self.factorise = self.rows.stubborn = True
        y = self._direct(b, False)
        return Solved(y, float(y[self.anchor]))

    def solve_transposed(self, b: np.ndarray) -> np.ndarray:
        found = None if self.factorise else self.sweeps.solve_transposed(b, self.weight, self.anchor)
        self.factorise = found is None
        return self._direct(b, True) if found is None else found

    @cached_property
    def sweeps(self) -> Sweeps:
        return Sweeps(self.rows, self.picked)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return self.rows.take(self.picked)

    def _direct(self, b: np.ndarray, transposed: bool) -> np.ndarray:
        full, solve = self._factors
        y = solve(b, transposed)
        for _ in range(2):  # iterative refinement, so that a huge entry leaves no error in the others
            if np.isfinite(y).all():
                y += solve(b - (full.T if transposed else full) @ y, transposed)
        if not np.isfinite(y).all():
            raise _singular()
        return y

    @cached_property
    def _factors(self) -> tuple[np.ndarray | sparse.csc_array, Callable[[np.ndarray, bool], np.ndarray]]:
        pivot = pivots(self.matrix, np.arange(self.size), self.matrix.diagonal())
        if self.size <= DENSE_UP_TO:
            from scipy.linalg.lapack import dgetrf, dgetrs

            dense = -self.matrix.toarray()
            np.fill_diagonal(dense, pivot)
            dense[:, self.anchor] += self.weight
            factors, order, _ = dgetrf(dense)
            return dense, lambda b, transposed: dgetrs(factors, order, b, trans=int(transposed))[0]

        from scipy.sparse.linalg import splu

        column = sparse.csr_array(self.weight[:, None]) @ sparse.eye_array(1, self.size, k=self.anchor)
        exits = self.matrix - sparse.diags_array(self.matrix.diagonal())
        full = (sparse.diags_array(pivot) - exits + column).tocsc()
        try:
            lu = splu(full)
        except RuntimeError:
            raise _singular() from None
        return full, lambda b, transposed: lu.solve(b, "T" if transposed else "N")


def _singular() -> PrecisionError:
    return PrecisionError(
        "a policy's equations cannot be solved in double precision; look for probabilities below 1e-15 or costs "
        "near 1e300, or use a discount factor"
    )

"""Solve a policy's equations, or their transpose, when nearly every transition leads to a higher node.

Give trial values to the few nodes that are reached by a step back (the renewal states), and to the gain. One
substitution sweep then yields every unknown, and with them those same few again. GMRES finds the trial values that
reproduce themselves, in a space no larger than the number of renewal states.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from lpmaint.lp.algebra.krylov import Memory, fixed_point

LEAST_PIVOT = 1e-12


@cache
def substitution() -> tuple[Callable[..., None], Callable[..., None]] | None:
    """SciPy's products y += A x, by rows and by columns, if they can be run with x and y the same array.

    They then read the entries they have just written, which is substitution at the speed of a product. The functions
    are not public, so they are tried on a known case first; without them, callers factorise instead.
    """
    try:
        from scipy.sparse._sparsetools import csc_matvec, csr_matvec

        data, rows, columns = np.array([2.0, 3.0]), np.array([1.0, 0, 0]), np.array([1.0, 0, 0])
        csr_matvec(3, 3, np.array([0, 0, 1, 2], "i4"), np.array([0, 1], "i4"), data, rows, rows)
        csc_matvec(3, 3, np.array([0, 1, 2, 2], "i4"), np.array([1, 2], "i4"), data, columns[:], columns)
    except (ImportError, TypeError, ValueError):
        return None
    return (csr_matvec, csc_matvec) if rows.tolist() == columns.tolist() == [1, 2, 6] else None


def pivots(matrix: sparse.csr_array, owner: np.ndarray, staying: np.ndarray) -> np.ndarray:
    """1 - `staying`. Where that would cancel, as with a failure probability of 1e-9, add up the row's exits instead."""
    pivot = 1 - staying
    sticky = np.flatnonzero(pivot < 1e-4)
    if sticky.size:
        rows = matrix[sticky].tocoo()
        exits = np.bincount(rows.row, rows.data * (rows.col != owner[sticky][rows.row]), len(sticky))
        pivot[sticky] = np.where(np.abs(pivot[sticky] - exits) < 5e-16, exits, pivot[sticky])
    return pivot


class TransitionRows:
    """The transitions of every choice, from which each policy takes a row per node. `factor` discounts each row."""

    def __init__(
        self, matrix: sparse.csr_array, owner: np.ndarray | None = None, factor: np.ndarray | None = None
    ) -> None:
        self.matrix, self.factor, self.size = matrix, factor, matrix.shape[1]
        self.owner = np.arange(self.size, dtype=np.int32) if owner is None else owner

    stubborn = False  # set once sweeps have failed on these rows, so that they are not tried again

    def take(self, picked: np.ndarray) -> sparse.csr_array:
        matrix = self.matrix[picked]
        if self.factor is not None:
            matrix.data *= np.repeat(self.factor[picked], np.diff(matrix.indptr))
        return matrix

    @cached_property
    def ready(self) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """The rows as a sweep reads them, what each was multiplied by, and the renewal states.

        Loops are divided out. Values are swept from the last node to the first, so the matrix is turned end to end. A
        step back reads its renewal state's trial value, which stands after the nodes.
        """
        matrix, size, lengths = self.matrix, self.size, np.diff(self.matrix.indptr)
        sources = np.repeat(self.owner, lengths)
        back, loops = matrix.indices < sources, np.flatnonzero(matrix.indices == sources)
        looping = np.searchsorted(matrix.indptr, loops.astype(matrix.indptr.dtype), "right") - 1
        staying = matrix.data[loops] * (1 if self.factor is None else self.factor[looping])
        pivot = 1 - staying
        if (sticky := np.flatnonzero(pivot < 1e-4)).size:
            pivot[sticky] = pivots(self.take(looping[sticky]), self.owner[looping[sticky]], staying[sticky])
        divisible = pivot > LEAST_PIVOT
        back[loops[~divisible]] = True
        scale = np.ones(len(lengths))
        scale[looping[divisible]] = 1 / pivot[divisible]
        data = np.repeat((scale if self.factor is None else scale * self.factor)[::-1], lengths[::-1])
        data *= matrix.data[::-1]
        data[::-1][loops[divisible]] = 0
        targets, fed = matrix.indices[back], np.zeros(size, bool)
        fed[targets] = True
        indices = np.subtract(size - 1, matrix.indices[::-1], out=sources, casting="unsafe")
        indices[::-1][back] = (size - 1 + np.cumsum(fed, dtype=np.int32)).take(targets)
        renewals = np.flatnonzero(fed)
        pointers, shape = matrix.nnz - matrix.indptr[::-1], (len(lengths), size + len(renewals))
        return sparse.csr_array((data, indices, pointers), shape), scale, renewals


@dataclass(frozen=True, eq=False)
class Solved:
    """A solution y, with y[anchor] to full relative accuracy, and what solving taught about systems like this one."""

    y: np.ndarray
    anchored: float
    memory: Memory = ()


class Sweeps:
    """The system y = b + A y - weight * y[anchor], where A holds the `picked` rows."""

    def __init__(self, rows: TransitionRows, picked: np.ndarray) -> None:
        matrix, scale, self.renewals = rows.ready
        self.turned, self.size, self.scale = matrix[len(scale) - 1 - picked[::-1]], rows.size, scale[picked]
        products = substitution()
        assert products
        self.by_rows, self.by_columns = products

    def solve(
        self, b: np.ndarray, weight: np.ndarray, anchor: int, guess: Solved | None, rough: float
    ) -> Solved | None:
        """None if the sweeps do not converge."""
        a, size, unknown = self.turned, self.size, np.append(self.renewals, anchor)
        b, weight = (b * self.scale)[::-1], (weight * self.scale)[::-1].copy()
        read, work = size - 1 - unknown, np.empty(a.shape[1])

        def sweep(trial: np.ndarray, whole: bool) -> tuple[np.ndarray, np.ndarray]:
            y = np.multiply(weight, -trial[-1], out=work[:size])
            if whole:
                y += b
            work[size:] = trial[:-1]
            self.by_rows(size, len(work), a.indptr, a.indices, a.data, work, work)
            return y, y[read]

        trial = guess.y[unknown] if guess else np.zeros(len(read))
        found = fixed_point(sweep, trial, rough, guess.memory if guess else (), a.nnz // 10)
        return found and Solved(found[0][::-1].copy(), *found[1:])

    def solve_transposed(self, b: np.ndarray, weight: np.ndarray, anchor: int) -> np.ndarray | None:
        """Flows are pushed from the first node to the last; what steps back is gathered in front of them."""
        a, size, count = self.turned, self.size, len(self.renewals)
        arrays = a.nnz - a.indptr[::-1], size + count - 1 - a.indices[::-1], a.data[::-1].copy()
        weight = weight * self.scale
        work = np.empty(size + count)

        def sweep(trial: np.ndarray, whole: bool) -> tuple[np.ndarray, np.ndarray]:
            work[:] = 0
            y = work[count:]
            y[self.renewals] = trial[:-1]
            y[anchor] -= trial[-1]
            if whole:
                y += b
            self.by_columns(len(work), size, *arrays, y, work)
            return y, np.append(work[:count][::-1], np.einsum("i,i", weight, y))

        found = fixed_point(sweep, np.zeros(count + 1))
        return None if found is None else found[0] * self.scale

"""Solve a policy's equations, or their transpose, when nearly every transition leads to a higher node.

Give trial values to the few nodes that are reached by a step back (the renewal states), and to the gain. One
substitution sweep then yields every unknown, and with them those same few again. GMRES finds the trial values that
reproduce themselves, in a space no larger than the number of renewal states.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from lpmaint.lp.algebra.krylov import Worthwhile, fixed_point
from lpmaint.lp.algebra.transitions import Solved, Transitions
from lpmaint.lp.algebra.vectors import dot

# A loop that is left less often than this is treated as a step back, since dividing by its chance would swamp the rest.
LEAST_PIVOT = 1e-12
# Below this, 1 minus the chance of staying has lost four digits, and the chances of leaving are added up instead.
STICKY = 1e-4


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


@dataclass(frozen=True, eq=False)
class SweepRows:
    """Rows as a sweep reads them, what each was multiplied by, and the renewal states.

    Loops are divided out. Values are swept from the last node to the first, so the matrix is turned end to end. A
    step back reads its renewal state's trial value, which stands after the nodes.
    """

    turned: sparse.csr_array
    scale: np.ndarray
    renewals: np.ndarray

    @classmethod
    def of(cls, transitions: Transitions) -> SweepRows:
        matrix, size, lengths = transitions.matrix, transitions.size, np.diff(transitions.matrix.indptr)
        factor = np.broadcast_to(1.0 if transitions.factor is None else transitions.factor, len(lengths))
        sources = np.repeat(transitions.owner, lengths)
        back, loops = matrix.indices < sources, np.flatnonzero(matrix.indices == sources)
        looping = np.searchsorted(matrix.indptr, loops.astype(matrix.indptr.dtype), "right") - 1
        leaving = 1 - matrix.data[loops] * factor[looping]
        if (sticky := np.flatnonzero(leaving < STICKY)).size:
            leaving[sticky] = _chance_of_leaving(transitions, looping[sticky])
        divisible = leaving > LEAST_PIVOT
        back[loops[~divisible]] = True
        scale = np.ones(len(lengths))
        scale[looping[divisible]] = 1 / leaving[divisible]

        data = np.repeat((scale * factor)[::-1], lengths[::-1])
        data *= matrix.data[::-1]
        data[::-1][loops[divisible]] = 0
        targets, fed = matrix.indices[back], np.zeros(size, bool)
        fed[targets] = True
        indices = np.subtract(size - 1, matrix.indices[::-1], out=sources, casting="unsafe")
        indices[::-1][back] = (size - 1 + np.cumsum(fed, dtype=np.int32)).take(targets)
        renewals = np.flatnonzero(fed)
        pointers, shape = matrix.nnz - matrix.indptr[::-1], (len(lengths), size + len(renewals))
        return cls(sparse.csr_array((data, indices, pointers), shape), scale, renewals)

    def take(self, picked: np.ndarray) -> SweepRows:
        return SweepRows(self.turned[len(self.scale) - 1 - picked[::-1]], self.scale[picked], self.renewals)


def _chance_of_leaving(transitions: Transitions, choices: np.ndarray) -> np.ndarray:
    rows = transitions.take(choices).tocoo()
    away = rows.col != transitions.owner[choices][rows.row]
    return transitions.stopping[choices] + np.bincount(rows.row, rows.data * away, len(choices))


class Sweeps:
    """One policy's equations. The gain is one more trial value, which must come out as the anchor's relative value.

    With `remember`, what GMRES learns is kept for the next policy, which must then have the same renewal states.
    """

    def __init__(
        self, rows: SweepRows, time: np.ndarray, anchor: int, worthwhile: Worthwhile, remember: bool = True
    ) -> None:
        self.worthwhile, self.room = worthwhile, rows.turned.nnz // 10 if remember else 0
        self.rows, self.size, self.anchor = rows, len(time), anchor
        self.weight = time * rows.scale
        products = substitution()
        assert products
        self.by_rows, self.by_columns = products

    def _goes_on(self, steps: float) -> bool:
        """Each step of GMRES is a sweep, and four passes over every earlier step's trial values."""
        return self.worthwhile(steps * (1 + steps * len(self.rows.renewals) / (self.rows.turned.nnz + 5 * self.size)))

    def values(self, cost: np.ndarray, guess: Solved | None, rough: float = 0) -> Solved | None:
        """None if the sweeps do not converge. With `rough`, they only cut the guess's error by that factor."""
        a, size, unknown = self.rows.turned, self.size, np.append(self.rows.renewals, self.anchor)
        cost, weight = (cost * self.rows.scale)[::-1], self.weight[::-1].copy()
        read, work = size - 1 - unknown, np.empty(a.shape[1])

        def sweep(trial: np.ndarray, whole: bool) -> tuple[np.ndarray, np.ndarray]:
            y = np.multiply(weight, -trial[-1], out=work[:size])
            if whole:
                y += cost
            work[size:] = trial[:-1]
            self.by_rows(size, len(work), a.indptr, a.indices, a.data, work, work)
            return y, y[read]

        trial = guess.relative[unknown] if guess else np.zeros(len(read))
        found = fixed_point(sweep, trial, self._goes_on, rough, guess.memory if guess and self.room else (), self.room)
        return found and Solved(found[0][::-1].copy(), *found[1:])

    def visits(self, inflow: np.ndarray, total_time: float) -> np.ndarray | None:
        """Flows are pushed from the first node to the last; what steps back is gathered in front of them."""
        a, size, renewals = self.rows.turned, self.size, self.rows.renewals
        count = len(renewals)
        arrays = a.nnz - a.indptr[::-1], size + count - 1 - a.indices[::-1], a.data[::-1].copy()
        work, inflow = np.empty(size + count), inflow.copy()
        inflow[self.anchor] += total_time

        def sweep(trial: np.ndarray, whole: bool) -> tuple[np.ndarray, np.ndarray]:
            work[:] = 0
            y = work[count:]
            y[renewals] = trial[:-1]
            y[self.anchor] -= trial[-1]
            if whole:
                y += inflow
            self.by_columns(len(work), size, *arrays, y, work)
            return y, np.append(work[:count][::-1], dot(self.weight, y))

        found = fixed_point(sweep, np.zeros(count + 1), self._goes_on)
        return None if found is None else found[0] * self.rows.scale

"""Factorising I - Q, where Q holds the moves of a chain that stops sooner or later.

No diagonal entry is found as 1 minus the chance of staying, which would lose a chance of leaving of 1e-14. It is the
sum of the chances of leaving. Such a matrix needs no row exchanges, so the order is free to save work.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

# Sizes, in nodes, from timings: they choose between methods and never change an answer beyond rounding.
ALWAYS_CAREFUL_UP_TO = 60
CAREFUL_UP_TO = 2000
DENSE_UP_TO = 250
DENSE_SHARE = 0.05  # with more of its entries filled, a matrix fills in altogether
NARROW_BAND = 64  # LAPACK's band solver beats SuperLU up to about this half-width
MOST_BAND_ENTRIES = 50_000_000

Solver = Callable[[np.ndarray, bool], np.ndarray]  # (right-hand side, transposed) -> solution


@dataclass(frozen=True, eq=False)
class Moves:
    """The chance of each move between two different nodes, and each node's chance of stopping."""

    sources: np.ndarray
    targets: np.ndarray
    chances: np.ndarray
    stopping: np.ndarray

    @property
    def size(self) -> int:
        return len(self.stopping)

    @cached_property
    def leaving(self) -> np.ndarray:
        return self.stopping + np.bincount(self.sources, self.chances, self.size)

    @cached_property
    def band(self) -> tuple[int, int]:
        """The longest step back, and the longest step forward."""
        steps = self.targets - self.sources
        return -int(steps.min(initial=0)), int(steps.max(initial=0))

    @property
    def narrow(self) -> bool:
        return sum(self.band) <= 2 * NARROW_BAND and 2 * sum(self.band) * self.size <= MOST_BAND_ENTRIES

    def dense(self, width: int) -> np.ndarray:
        return _summed(self.sources * np.int64(width) + self.targets, self.chances, (self.size, width))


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
        reordered = Moves(place[moves.sources], place[moves.targets], moves.chances, moves.stopping[order])
        if reordered.narrow and sum(reordered.band) < sum(moves.band):
            solve = _banded(reordered)
            return lambda b, transposed: solve(b[order], transposed)[place]
    if moves.narrow:
        return _banded(moves)
    if size <= DENSE_UP_TO or len(moves.chances) > DENSE_SHARE * size**2:
        return _dense(moves)
    return _sparse(moves)


def _without_subtraction(moves: Moves) -> Solver:
    """Grassmann, Taksar and Heyman's elimination, which is exact to rounding however slowly the chain moves.

    Every pivot, and not only the first, is found as a sum of chances of leaving. The last column is for stopping.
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
    bands = _summed(places, -moves.chances, (moves.size, width))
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
    matrix = sparse.csc_array((np.append(-moves.chances, moves.leaving), places), (size, size))
    # Minimum degree gives the smaller factors, but is very slow if some node is entered from, or leads to, most others.
    busiest = max(np.diff(matrix.indptr).max(), np.bincount(matrix.indices).max())
    order = "MMD_AT_PLUS_A" if busiest <= np.sqrt(size) else "COLAMD"
    try:
        lu = splu(matrix, order, diag_pivot_thresh=0, relax=1, panel_size=4, options={"SymmetricMode": True})
    except RuntimeError:
        return lambda b, transposed: np.full(b.shape, np.nan)
    return lambda b, transposed: lu.solve(b, "T" if transposed else "N")

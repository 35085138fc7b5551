"""Solve a policy's equations, or their transpose, when nearly every transition leads to a higher node.

Give trial values to the few nodes that are reached by a step back (the renewal states), and to the gain. One
substitution sweep then yields every unknown, and with them those same few again. GMRES finds the trial values that
reproduce themselves, in a space no larger than the number of renewal states.

The directions that GMRES explores also give an approximate inverse of that small system. It is kept as a preconditioner
for the next policy, whose system differs little.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from lpmaint.lp.algebra.transitions import Preconditioner, Solved, Transitions, Worthwhile
from lpmaint.lp.algebra.vectors import dot
from lpmaint.lp.tolerances import SOLVED, STALLED, TIED

# A loop that is left less often than this is treated as a step back, since dividing it out would swamp the rest.
LEAST_PIVOT = 1e-12
# Below this, 1 minus the probability of staying has lost four digits, so those of leaving are added up instead.
NEARLY_ABSORBING = 1e-4

MOST_STEPS = 200
MOST_RESTARTS = 3  # of GMRES, which serve as iterative refinement
MOST_NUMBERS = 50_000_000  # in GMRES's basis: 400 MB
BREAKDOWN = 1e-100  # a new direction this short, from unit vectors, means that the space is exhausted

Sweep = Callable[[np.ndarray, bool], tuple[np.ndarray, np.ndarray]]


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

    Loops are divided out. Values are swept from the last node to the first, so the matrix is stored in reverse. A
    step back reads its renewal state's trial value, which stands after the nodes.
    """

    reversed_rows: sparse.csr_array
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
        if (absorbing := np.flatnonzero(leaving < NEARLY_ABSORBING)).size:
            leaving[absorbing] = _probability_of_leaving(transitions, looping[absorbing])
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
        return SweepRows(self.reversed_rows[len(self.scale) - 1 - picked[::-1]], self.scale[picked], self.renewals)


def _probability_of_leaving(transitions: Transitions, choices: np.ndarray) -> np.ndarray:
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
        self.worthwhile, self.room = worthwhile, rows.reversed_rows.nnz // 10 if remember else 0
        self.rows, self.size, self.anchor = rows, len(time), anchor
        self.weight = time * rows.scale
        products = substitution()
        assert products
        self.by_rows, self.by_columns = products

    def _goes_on(self, steps: float) -> bool:
        """Each step of GMRES is a sweep, and four passes over every earlier step's trial values."""
        return self.worthwhile(
            steps * (1 + steps * len(self.rows.renewals) / (self.rows.reversed_rows.nnz + 5 * self.size))
        )

    def values(self, cost: np.ndarray, guess: Solved | None, rough: float = 0) -> Solved | None:
        """None if the sweeps do not converge. With `rough`, they only cut the guess's error by that factor."""
        a, size, unknown = self.rows.reversed_rows, self.size, np.append(self.rows.renewals, self.anchor)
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
        preconditioner = guess.preconditioner if guess and self.room else ()
        found = _fixed_point(sweep, trial, self._goes_on, rough, preconditioner, self.room)
        if found is None:
            return None
        backward, gain, preconditioner = found
        return Solved(backward[::-1].copy(), gain, preconditioner)

    def visits(self, inflow: np.ndarray, total_time: float) -> np.ndarray | None:
        """Flows are pushed from the first node to the last; what steps back is gathered in front of them."""
        a, size, renewals = self.rows.reversed_rows, self.size, self.rows.renewals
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

        found = _fixed_point(sweep, np.zeros(count + 1), self._goes_on)
        return None if found is None else found[0] * self.rows.scale


def _norm(vector: np.ndarray) -> float:
    return float(np.sqrt(dot(vector, vector)))


def _project(vector: np.ndarray, onto: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vector's products with the rows of `onto`, and the sum of the rows of `along` with those weights.

    Here and below, einsum keeps BLAS out, as in `dot`.
    """
    weights = np.einsum("ki,i", onto, vector)
    return weights, np.einsum("k,ki", weights, along)


def _fixed_point(
    sweep: Sweep,
    trial: np.ndarray,
    worthwhile: Worthwhile,
    rough: float = 0,
    preconditioner: Preconditioner = (),
    room: int = 0,
) -> tuple[np.ndarray, float, Preconditioner] | None:
    """`sweep(trial, whole)` gives a vector y and the trial values that it implies; unless `whole`, their linear part.

    Return y and the last trial value where the two agree, or None. With `rough`, cut the disagreement by that factor
    only. The preconditioner that is returned holds at most `room` numbers.
    """
    if preconditioner and preconditioner[0][0].shape[1] != len(trial):
        preconditioner = ()

    def preconditioned(vector: np.ndarray) -> np.ndarray:
        for images, differences in preconditioner:
            vector = vector + _project(vector, images, differences)[1]
        return vector

    def apply(vector: np.ndarray) -> np.ndarray:
        vector = preconditioned(vector)
        return vector - sweep(vector, False)[1]

    y, implied = sweep(trial, True)
    for _ in range(MOST_RESTARTS):
        residual = implied - trial
        floor = SOLVED * max(_norm(trial), _norm(implied) / 1000)
        goal = max(floor, rough * _norm(residual))
        found = _gmres(apply, residual, goal, worthwhile, room - sum(images.size for images, _ in preconditioner))
        if found is None:
            return None
        trial, preconditioner = trial + preconditioned(found[0]), (*found[1], *preconditioner)
        y, implied = sweep(trial, True)
        if rough:
            return y, float(trial[-1]), preconditioner
        error = np.abs(implied - trial)
        typical = np.median(np.abs(y[:: len(y) // 200 + 1]))
        if (error <= STALLED * (np.abs(trial) + typical)).all() or error.max() > np.abs(residual).max() / 4:
            break
    converged = error.max() <= TIED * max(np.abs(y).max(), abs(trial[-1]))
    return (y, float(trial[-1]), preconditioner) if converged else None


def _gmres(
    apply: Callable[[np.ndarray], np.ndarray], residual: np.ndarray, goal: float, worthwhile: Worthwhile, room: int
) -> tuple[np.ndarray, Preconditioner] | None:
    """The solution, and a factor of the preconditioner. The Python loops in SciPy's GMRES would outweigh the sweeps."""
    norm = _norm(residual)
    if norm == 0 or not np.isfinite(norm):
        return (residual, ()) if norm == 0 else None
    most = min(len(residual), MOST_STEPS, MOST_NUMBERS // len(residual))
    basis, hessenberg, null = np.empty((most + 1, len(residual))), np.zeros((most + 1, most)), np.zeros(most + 1)
    basis[0], null[0] = residual / norm, 1
    for step in range(1, most + 1):
        vector, known, column = apply(basis[step - 1]), basis[:step], hessenberg[:, step - 1]
        for _ in range(2):
            overlap, part = _project(vector, known, known)
            vector -= part
            column[:step] += overlap
        column[step] = length = _norm(vector)
        basis[step] = vector / max(length, BREAKDOWN)
        if not length > BREAKDOWN or step == len(residual):
            break
        # The least-squares residual is norm / |null|, where null spans the Hessenberg matrix's left null space.
        null[step] = -(null[:step] @ column[:step]) / length
        if norm <= max(goal, norm * SOLVED) * np.sqrt(null @ null):
            break
        if not worthwhile(step):
            return None
    else:
        return None
    if not np.isfinite(hessenberg).all():
        return None
    q, r = np.linalg.qr(hessenberg[: step + 1, :step])
    if not r.diagonal().all():
        return None
    solution = np.einsum("k,ki", np.linalg.solve(r, norm * q[0]), basis[:step])
    if not 2 < step <= room / len(residual):
        return solution, ()
    images = q.T @ basis[: step + 1]
    return solution, ((images, np.linalg.inv(r).T @ basis[:step] - images),)

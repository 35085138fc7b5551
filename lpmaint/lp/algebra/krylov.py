"""The fixed point of an affine map in few dimensions, where each application of the map is what costs.

GMRES finds it. The directions that it explores also give an approximate inverse of the system, which is kept as a
preconditioner for the next, since one policy's system differs little from the last one's.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lpmaint.lp.algebra.vectors import dot
from lpmaint.lp.tolerances import SOLVED, STALLED, TIED

MOST_STEPS = 200
MOST_NUMBERS = 50_000_000  # in GMRES's basis: 400 MB
VANISHED = 1e-100  # a new direction this short, from unit vectors, means that the space is exhausted

Sweep = Callable[[np.ndarray, bool], tuple[np.ndarray, np.ndarray]]
Worthwhile = Callable[[float], bool]  # whether to go on after so many steps
Memory = tuple[tuple[np.ndarray, np.ndarray], ...]  # factors I + D'W as pairs (W, D), the newest first


def _norm(vector: np.ndarray) -> float:
    return float(np.sqrt(dot(vector, vector)))


def _project(vector: np.ndarray, onto: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vector's products with the rows of `onto`, and the sum of the rows of `along` with those weights.

    Here and below, einsum keeps BLAS out, as in `dot`.
    """
    weights = np.einsum("ki,i", onto, vector)
    return weights, np.einsum("k,ki", weights, along)


def fixed_point(
    sweep: Sweep, trial: np.ndarray, worthwhile: Worthwhile, rough: float = 0, memory: Memory = (), room: int = 0
) -> tuple[np.ndarray, float, Memory] | None:
    """`sweep(trial, whole)` gives a vector y and the trial values that it implies; unless `whole`, their linear part.

    Return y and the last trial value where the two agree, or None. With `rough`, cut the disagreement by that factor
    only. The memory that is returned holds at most `room` numbers.
    """
    memory = memory if memory and memory[0][0].shape[1] == len(trial) else ()

    def recalled(vector: np.ndarray) -> np.ndarray:
        for images, differences in memory:
            vector = vector + _project(vector, images, differences)[1]
        return vector

    def apply(vector: np.ndarray) -> np.ndarray:
        vector = recalled(vector)
        return vector - sweep(vector, False)[1]

    y, implied = sweep(trial, True)
    for _ in range(3):  # the restarts are iterative refinement
        residual = implied - trial
        floor = SOLVED * max(_norm(trial), _norm(implied) / 1000)
        goal = max(floor, rough * _norm(residual))
        found = _gmres(apply, residual, goal, worthwhile, room - sum(images.size for images, _ in memory))
        if found is None:
            return None
        trial, memory = trial + recalled(found[0]), (*found[1], *memory)
        y, implied = sweep(trial, True)
        if rough:
            return y, float(trial[-1]), memory
        error = np.abs(implied - trial)
        typical = np.median(np.abs(y[:: len(y) // 200 + 1]))
        if (error <= STALLED * (np.abs(trial) + typical)).all() or error.max() > np.abs(residual).max() / 4:
            break
    return (y, float(trial[-1]), memory) if error.max() <= TIED * max(np.abs(y).max(), abs(trial[-1])) else None


def _gmres(
    apply: Callable[[np.ndarray], np.ndarray], residual: np.ndarray, goal: float, worthwhile: Worthwhile, room: int
) -> tuple[np.ndarray, Memory] | None:
    """The solution, and a factor for the memory. SciPy's GMRES would cost more in its Python loops than the sweeps."""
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
        basis[step] = vector / max(length, VANISHED)
        if not length > VANISHED or step == len(residual):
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

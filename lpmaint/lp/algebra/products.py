"""A policy's equations by repeated products with its matrix, for chains that move both ways.

Where the chain mixes quickly, plain successive approximation is the cheapest. Otherwise BiCGSTAB takes
over. As in the sweeps, the gain is read off the anchor's value, which removes the slow mode that discounting leaves.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
from scipy import sparse

from lpmaint.lp.algebra.transitions import Solved, Worthwhile
from lpmaint.lp.algebra.vectors import dot, largest_size
from lpmaint.lp.tolerances import IMPROVES, SOLVED, STALLED
from lpmaint.process.graph import reachable

STEPS_A_CHECK = 4
QUICK = 0.25  # what those steps must leave of the error, at most, for successive approximation to go on
ROUGH_STEPS = 40  # the most products that a rough solution may take
MOST_RESTARTS = 5

Product = Callable[[np.ndarray], np.ndarray]


class Products:
    def __init__(self, matrix: sparse.csr_array, time: np.ndarray, anchor: int, worthwhile: Worthwhile) -> None:
        self.matrix, self.anchor, self.worthwhile = matrix, anchor, worthwhile
        # With steps of about unit length, feeding the gain back neither overshoots nor lags.
        self.unit = float(time.mean()) or 1.0
        self.weight = time / self.unit if np.ptp(time) else np.ones(())

    def values(self, cost: np.ndarray, guess: Solved | None, rough: float = 0) -> Solved | None:
        """None if that would take too long. With `rough`, the guess's error is only cut by up to that factor."""

        def product(values: np.ndarray) -> np.ndarray:
            following = self.matrix @ values
            following -= self.weight * values[self.anchor]
            return following

        found = _fixed_point(product, cost, guess.relative if guess else cost, rough, self.worthwhile)
        return None if found is None else Solved(found, float(found[self.anchor]) / self.unit)

    def visits(self, inflow: np.ndarray, total_time: float) -> np.ndarray | None:
        """Unfilled time is spread over all the nodes reached. At one node, its rounding would swamp the flows."""
        backward, reached = self.matrix.T, reachable(self.matrix, self.anchor)
        spread = reached / np.count_nonzero(reached)
        inflow = inflow + spread * (total_time / self.unit)

        def product(visits: np.ndarray) -> np.ndarray:
            following = backward @ visits
            following -= spread * (dot(self.weight, visits) if self.weight.ndim else visits.sum())
            return following

        return _fixed_point(product, inflow, inflow, 0, self.worthwhile)


def _fixed_point(
    product: Product, constant: np.ndarray, y: np.ndarray, rough: float, worthwhile: Worthwhile
) -> np.ndarray | None:
    """Solve y = constant + product(y)."""
    error, goal = np.inf, 0.0
    for checks in itertools.count():
        for _ in range(STEPS_A_CHECK if goal else 1):
            before, y = y, product(y)
            y += constant
        earlier, error = error, largest_size(y - before)
        goal = goal or rough * error or np.finfo(float).tiny
        if error <= max(goal, SOLVED * largest_size(y)):
            return y
        if rough and checks * STEPS_A_CHECK >= ROUGH_STEPS:
            return y
        if not (rough or error <= QUICK * earlier):
            break
    for _ in range(MOST_RESTARTS):  # each starts from the true residual, from which the updated one drifts away
        with np.errstate(all="ignore"):
            y, finished = _bicgstab(product, constant, y, SOLVED * largest_size(y), worthwhile)
        earlier, error = error, largest_size(constant + product(y) - y)
        if not finished or error <= STALLED * largest_size(y) or error > earlier / 2:
            break
    return y if finished and error <= IMPROVES * largest_size(y) else None


def _bicgstab(
    product: Product, constant: np.ndarray, y: np.ndarray, goal: float, worthwhile: Worthwhile
) -> tuple[np.ndarray, bool]:
    """Van der Vorst's method. Return the best solution met, and whether its residual is within `goal`.

    SciPy's cannot be stopped by a budget, and breaks down when the right-hand side has only one entry.
    """
    residual = constant + product(y) - y
    shadow, direction = np.random.default_rng(0).random(len(y)) - 0.5, residual.copy()
    overlap, best, least, steps = dot(shadow, residual), y, largest_size(residual), 0
    while least > goal and worthwhile(steps):
        image = direction - product(direction)
        length = overlap / dot(shadow, image)
        residual -= length * image
        smoothed = residual - product(residual)
        weight = dot(smoothed, residual) / (dot(smoothed, smoothed) or 1)
        y = y + length * direction + weight * residual
        residual -= weight * smoothed
        if (error := largest_size(residual)) < least:
            best, least = y, error
        if not np.isfinite(error):
            break
        earlier, overlap = overlap, dot(shadow, residual)
        direction -= weight * image
        direction *= overlap / earlier * length / weight
        direction += residual
        steps += 2
    return best, least <= goal

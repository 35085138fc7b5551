"""A level that drifts toward failure as a gamma process, seen on a mesh. Levels run from 0 when new to 1 at failure.

A unit that lands between two points is shared by them, in the proportion that keeps its mean level. That is the same
as reading the value function off the straight line between them, so the error falls as the square of the step.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special

from lpmaint.modelling.meshed import Costs, merged

HAIR = 1e-7  # the last point is this far short of failure, and a limit's twin this far short of the limit
NEGLIGIBLE = 1e-13  # drift that is less likely than this is counted with the nearest that is not
FEWEST_STEPS, USUAL_STEPS, MOST_STEPS = 16, 64, 4096  # of a first mesh
MOST_POINTS, MOST_PAIRS = 20_000, 2.5e6  # in all its copies, so that there is still room to halve it
SMOOTH = 2e-4  # with less drift, a period more or less does not show in the cost of a life
PER_DECADE = 6  # points for each tenfold approach to failure
SAME_DISTANCE = 14  # decimals: on an even mesh most distances recur, but for rounding


@dataclass(frozen=True)
class Drift:
    """The mean and standard deviation of one period's drift."""

    rate: float
    spread: float

    @property
    def shape(self) -> float:
        return (self.rate / self.spread) ** 2

    @property
    def scale(self) -> float:
        return self.spread**2 / self.rate

    def fading(self, discount: float) -> float:
        """A cost at failure is discounted by about exp of minus this, by Wald's identity."""
        return (1 - discount ** (1 / self.shape)) / self.scale

    def over(self, periods: float) -> Drift:
        return Drift(periods * self.rate, math.sqrt(periods) * self.spread)

    @property
    def _keeps_in_step(self) -> bool:
        """Whether units pass much the same levels all their lives, so that a mesh must not blur them together."""
        return self.spread < self.rate**1.5 and self.rate > SMOOTH

    def mesh(self, copies: int = 1) -> np.ndarray:
        """Even steps, and ever shorter ones toward failure, where the risk of one more period changes fastest.

        A process with many `copies` of the mesh, for the periods of a horizon or between readings, gets fewer.
        """
        steps = USUAL_STEPS
        while self._keeps_in_step and steps * self.spread < 1 and steps < MOST_STEPS and steps * copies < MOST_POINTS:
            steps *= 2
        while steps > FEWEST_STEPS and steps <= USUAL_STEPS and copies * steps**2 > MOST_PAIRS:
            steps //= 2
        far, near = 3 / steps, max(min(self.spread / 4, 0.1 / steps), 10 * HAIR)
        closing = 1 - np.geomspace(far, near, math.ceil(PER_DECADE * math.log10(far / near)) + 1)
        return merged(closing, np.arange(steps) / steps, np.array([1 - HAIR]))

    def moves(self, points: np.ndarray, origins: np.ndarray | None = None) -> sparse.csr_array:
        """From each point, or each of the `origins` among them: the chance of each point, and last of failure."""
        count, shape, scale = len(points), self.shape, self.scale
        origins = np.arange(count) if origins is None else origins
        here, edges = points[origins], np.append(points[:-1], 1.0)
        least, most = scale * special.gammaincinv(shape, NEGLIGIBLE), scale * special.gammainccinv(shape, NEGLIGIBLE)
        first = np.maximum(np.searchsorted(edges, here + least, "right") - 1, origins)
        last = np.clip(np.searchsorted(edges, here + most), np.minimum(first + 1, count - 1), count - 1)

        sizes = last - first + 1
        ends = np.cumsum(sizes)
        row = np.repeat(np.arange(len(here)), sizes)
        column = np.arange(ends[-1]) - np.repeat(ends - sizes - first, sizes)
        distances, which = np.unique((edges[column] - here[row]).round(SAME_DISTANCE), return_inverse=True)
        beyond = special.gammaincc(shape, distances / scale)
        excess = (self.rate * special.gammaincc(shape + 1, distances / scale) - distances * beyond)[which]
        beyond = beyond[which]

        # The share that gets past a point is the mean, over the next step, of the chance of drifting that far.
        past = -np.diff(excess, append=0) / np.diff(edges, append=2)[column]
        past = np.clip(past, np.append(beyond[1:], 0), beyond)
        failing = np.where(last == count - 1, beyond[ends - 1], 0)
        past[ends - 1] = failing
        arriving = np.append(1, past[:-1])
        arriving[ends - sizes] = 1
        chances = np.append(np.maximum(arriving - past, 0), failing)
        cells = np.append(row, np.arange(len(here))), np.append(column, np.full(len(here), count))
        matrix = sparse.csr_array((chances, cells), (len(here), count + 1))
        matrix.eliminate_zeros()
        return matrix


@dataclass(frozen=True, eq=False)
class LimitReplacement:
    """The cost of replacing at a fixed limit, by the renewal-reward theorem. `discount` is None for average cost.

    The level never falls, so below any limit a unit spends as long at each point as if it were run to failure. One
    pass therefore costs every limit.
    """

    drift: Drift
    costs: Costs
    discount: float | None
    points: np.ndarray

    @cached_property
    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        """Limits, of which the last is failure itself, and the objective for a new unit at each."""
        from scipy.sparse.linalg import spsolve_triangular

        points, costs, factor = self.points, self.costs, 1.0 if self.discount is None else self.discount
        moves = self.drift.moves(points)
        staying = sparse.csr_array(sparse.eye_array(len(points)) - factor * moves[:, :-1].T)
        # SciPy 1.14 solves only with 32-bit indices.
        staying.indices, staying.indptr = staying.indices.astype(np.int32), staying.indptr.astype(np.int32)
        periods = spsolve_triangular(staying, np.arange(len(points)) == 0.0)
        time = np.cumsum(periods)
        failures = factor * np.cumsum(periods * moves[:, [-1]].toarray()[:, 0])
        replacements = 1 - (1 - factor) * time
        rate = costs.operating + (costs.preventive * (replacements - failures) + costs.corrective * failures) / time
        limits = np.append((points[:-1] + points[1:]) / 2, 1)
        return limits, rate if self.discount is None else rate / (1 - factor)

    def cost(self, limits: ArrayLike) -> np.ndarray:
        """The objective at each of these limits. 1 or more is "only at failure"."""
        return np.asarray(np.interp(np.asarray(limits, float), *self.curve))

    def best(self) -> tuple[float, float]:
        """The best limit that the mesh tells apart, and its objective."""
        limits, costs = self.curve
        return float(limits[costs.argmin()]), float(costs.min())

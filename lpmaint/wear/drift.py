"""A level that drifts toward failure as a gamma process, seen on a grid. Levels run from 0 when new to 1 at failure.

A unit that lands between two points is shared by them, in the proportion that keeps its mean level. That is the same
as reading the value function off the straight line between them, so the error falls as the square of the step.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special

from lpmaint.process.points import merged

HAIR = 1e-7  # the last point is this far short of failure, and a limit's twin this far short of the limit
NEGLIGIBLE = 1e-13  # drift that is less likely than this is counted with the nearest that is not
FEWEST_STEPS, USUAL_STEPS, MOST_STEPS = 16, 64, 4096  # of a first grid
MOST_POINTS, MOST_PAIRS = 20_000, 2.5e6  # in all its copies, so that there is still room to halve it
SMOOTH = 2e-4  # with less drift, a period more or less does not show in the cost of a life
PER_DECADE = 6  # points for each tenfold approach to failure
SAME_DISTANCE = 14  # decimals: on an even grid most distances recur, but for rounding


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

    def discount_exponent(self, discount: float) -> float:
        """A cost at failure is discounted by about exp of minus this, by Wald's identity."""
        return (1 - discount ** (1 / self.shape)) / self.scale

    def over(self, periods: float) -> Drift:
        return Drift(periods * self.rate, math.sqrt(periods) * self.spread)

    @property
    def _keeps_in_step(self) -> bool:
        """Whether units pass much the same levels all their lives, so that a grid must not blur them together."""
        return self.spread < self.rate**1.5 and self.rate > SMOOTH

    def first_points(self, copies: int = 1) -> np.ndarray:
        """Even steps, and ever shorter ones toward failure, where the risk of one more period changes fastest.

        A process with many `copies` of the grid, for the periods of a horizon or between readings, gets fewer.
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


@dataclass(frozen=True)
class DriftingLevel:
    """A reading that drifts from `new`, up or down, until the unit fails at `failed`. It is a kind of `Wear`.

    `rate` and `spread` are the mean and standard deviation of one period's drift toward failure, in the reading's unit.
    `noise` is the standard deviation of a reading's error.
    """

    new: float
    failed: float
    rate: float
    spread: float
    noise: float = 0.0

    @property
    def way(self) -> float:
        """From new to failed. It is negative for a reading that falls."""
        return self.failed - self.new

    @property
    def drift(self) -> Drift:
        """The same in shares of the way."""
        return Drift(self.rate / abs(self.way), self.spread / abs(self.way))

    def share(self, level: ArrayLike) -> np.ndarray:
        """How much of the way to failure a reading has come."""
        return (np.asarray(level, float) - self.new) / self.way

    def level(self, share: ArrayLike) -> np.ndarray:
        return self.new + self.way * np.asarray(share, float)

    def failure_chance(self, state: ArrayLike, within: float) -> np.ndarray:
        left = np.maximum(1 - self.share(state), 0)
        return np.where(left > 0, special.gammaincc(within * self.drift.shape, left / self.drift.scale), 1.0)

    def remaining_life(self, state: ArrayLike, share: float) -> np.ndarray:
        left = np.maximum(1 - self.share(state), 0)
        if self.rate <= 0:  # as a bootstrap sample of noisy readings may be
            return np.where(left > 0, np.inf, 0.0)
        life = special.gdtrib(1 / self.drift.scale, 1 - share, left) / self.drift.shape
        steady = left / self.drift.rate  # where the spread is too small for the inverse to be found
        return np.where((left > 0) & np.isfinite(life), life, steady)

    def quantile(self, ages: np.ndarray, share: float) -> np.ndarray:
        """The true level that this share of units has not yet passed, at each age."""
        return self.level(self.drift.scale * special.gammaincinv(ages * self.drift.shape, share))

    def over(self, periods: float) -> DriftingLevel:
        """The same wear, with so many periods counted as one."""
        drift = Drift(self.rate, self.spread).over(periods)
        return replace(self, rate=drift.rate, spread=drift.spread)

    def shocks(self, random: np.random.Generator, count: int) -> np.ndarray:
        return random.gamma(self.drift.shape, self.drift.scale, count)

    def worn(self, state: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        return state + self.way * shocks

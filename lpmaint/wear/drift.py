"""A level that drifts toward failure as a gamma process, seen on a grid. Levels run from 0 when new to 1 at failure.

A unit that lands between two points is shared by them, in the proportion that keeps its mean level. That is the same
as reading the value function off the straight line between them, so the error falls as the square of the step.

Where units wear at unequal rates, each has a gamma process with the same shape and a scale of its own, drawn from an
inverse gamma distribution (Lawless and Crowder, 2004). The drift of a unit taken at random is then beta prime.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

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
SAME_RATES = 1e-3  # of the rate: the effect of a smaller `rate_spread` is about its square, and is lost in rounding


@dataclass(frozen=True)
class Drift:
    """One period's drift: its mean, its standard deviation about a unit's own rate, and that of the units' rates."""

    rate: float
    spread: float
    rate_spread: float = field(default=0.0, kw_only=True)

    @property
    def shape(self) -> float:
        return (math.hypot(self.rate, self.rate_spread) / self.spread) ** 2

    @property
    def scale(self) -> float:
        """The mean over units."""
        return self.rate / self.shape

    @property
    def deviation(self) -> float:
        """The standard deviation of one period's drift, for a unit taken at random."""
        return math.hypot(self.spread, self.rate_spread)

    @property
    def unequal(self) -> bool:
        return self.rate_spread > SAME_RATES * self.rate

    @property
    def inverse_gamma(self) -> tuple[float, float]:
        """The shape and scale of the distribution of the units' scales."""
        shape = 2 + (self.rate / self.rate_spread) ** 2
        return shape, (shape - 1) * self.scale

    def unit_scales(self, random: np.random.Generator, count: int) -> np.ndarray:
        """The scales of so many new units."""
        if not self.unequal:
            return np.full(count, self.scale)
        shape, scale = self.inverse_gamma
        return scale / random.gamma(shape, size=count)

    @property
    def in_service(self) -> Drift:
        """The drift of the units that are found at a given level. Each is there in inverse proportion to its rate."""
        if not self.unequal:
            return self
        shape, scale = self.inverse_gamma
        rate = self.shape * scale / shape
        rate_spread = rate / math.sqrt(shape - 1)
        return Drift(rate, math.hypot(rate, rate_spread) / math.sqrt(self.shape), rate_spread=rate_spread)

    def beyond(self, distance: ArrayLike, periods: ArrayLike = 1) -> np.ndarray:
        """The probability of drifting further than this in so many periods."""
        distance, shape = np.asarray(distance, float), self.shape * np.asarray(periods, float)
        if not self.unequal:
            return np.asarray(special.gammaincc(shape, distance / self.scale))
        tail, scale = self.inverse_gamma
        return np.asarray(special.betainc(tail, shape, scale / (scale + distance)))

    def distance(self, beyond: float, periods: ArrayLike = 1) -> np.ndarray:
        """The distance that is passed with this probability in so many periods."""
        shape = self.shape * np.asarray(periods, float)
        if not self.unequal:
            return np.asarray(self.scale * special.gammainccinv(shape, beyond))
        tail, scale = self.inverse_gamma
        return np.asarray(scale * (1 / special.betaincinv(tail, shape, beyond) - 1))

    def periods(self, distance: np.ndarray, beyond: float) -> np.ndarray:
        """The time by which this distance is passed with this probability."""
        if not self.unequal:
            return np.asarray(special.gdtrib(1 / self.scale, 1 - beyond, distance) / self.shape)
        tail, scale = self.inverse_gamma
        return np.asarray(special.btdtrib(tail, beyond, scale / (scale + distance)) / self.shape)

    def _share_beyond(self, distance: np.ndarray) -> np.ndarray:
        """The share of all drift that comes in periods with more than this."""
        if not self.unequal:
            return np.asarray(special.gammaincc(self.shape + 1, distance / self.scale))
        tail, scale = self.inverse_gamma
        return np.asarray(special.betainc(tail - 1, self.shape + 1, scale / (scale + distance)))

    def discount_exponent(self, discount: float | None) -> float:
        """A cost at failure is discounted by about exp of minus this, by Wald's identity."""
        return 0.0 if discount is None else (1 - discount ** (1 / self.shape)) / self.scale

    def over(self, periods: float) -> Drift:
        return Drift(periods * self.rate, math.sqrt(periods) * self.spread, rate_spread=periods * self.rate_spread)

    @property
    def _keeps_in_step(self) -> bool:
        """Whether units pass much the same levels all their lives, so that a grid must not blur them together."""
        return self.rate > SMOOTH and self.over(1 / self.rate).deviation < self.rate

    def first_points(self, copies: int = 1) -> np.ndarray:
        """Even steps, and ever shorter ones toward failure, where the risk of one more period changes fastest.

        A process with many `copies` of the grid, for the periods of a horizon or between readings, gets fewer.
        """
        steps = USUAL_STEPS
        while (
            self._keeps_in_step and steps * self.deviation < 1 and steps < MOST_STEPS and steps * copies < MOST_POINTS
        ):
            steps *= 2
        while steps > FEWEST_STEPS and steps <= USUAL_STEPS and copies * steps**2 > MOST_PAIRS:
            steps //= 2
        far, near = 3 / steps, max(min(self.deviation / 4, 0.1 / steps), 10 * HAIR)
        closing = 1 - np.geomspace(far, near, math.ceil(PER_DECADE * math.log10(far / near)) + 1)
        return merged(closing, np.arange(steps) / steps, np.array([1 - HAIR]))

    def moves_in_service(self, points: np.ndarray, discount_exponent: float) -> sparse.csr_array:
        """The `moves` of the units that are found at each point.

        Under a discount, a slow unit counts for less the further it has come. That keeps the distribution of the
        rates inverse gamma, and only stretches it.
        """
        stretch = 1 + discount_exponent * points / (self.inverse_gamma[0] - 1) if self.unequal else 1.0
        return self.in_service.moves(points, stretch=stretch)

    def transitions(self, points: np.ndarray, discount: float | None) -> sparse.csr_array:
        """One period's `moves`: of new units from the first point, and of those in service from the others."""
        moves = self.moves_in_service(points, self.discount_exponent(discount))
        if not self.unequal:
            return moves
        return sparse.csr_array(sparse.vstack([self.moves(points, np.array([0])), moves[1:]], format="csr"))

    def moves(
        self, points: np.ndarray, origins: np.ndarray | None = None, stretch: ArrayLike = 1.0
    ) -> sparse.csr_array:
        """From each point, or each of the `origins` among them: the chance of each point, and last of failure.

        The drift from each is multiplied by its `stretch`.
        """
        count = len(points)
        origins = np.arange(count) if origins is None else origins
        here, edges = points[origins], np.append(points[:-1], 1.0)
        factor = np.broadcast_to(np.asarray(stretch, float), here.shape)
        least, most = factor * self.distance(1 - NEGLIGIBLE), factor * self.distance(NEGLIGIBLE)
        first = np.maximum(np.searchsorted(edges, here + least, "right") - 1, origins)
        last = np.clip(np.searchsorted(edges, here + most), np.minimum(first + 1, count - 1), count - 1)

        sizes = last - first + 1
        ends = np.cumsum(sizes)
        row = np.repeat(np.arange(len(here)), sizes)
        column = np.arange(ends[-1]) - np.repeat(ends - sizes - first, sizes)
        unstretched = (edges[column] - here[row]) / factor[row]
        distances, which = np.unique(unstretched.round(SAME_DISTANCE), return_inverse=True)
        beyond = self.beyond(distances)
        excess = factor[row] * (self.rate * self._share_beyond(distances) - distances * beyond)[which]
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

    `rate`, `spread` and `rate_spread` are as in `Drift`, and `noise` is the standard deviation of a reading's error.
    They are in the reading's unit or, with `log_scale`, are those of its natural logarithm. Levels are always readings.
    """

    new: float
    failed: float
    rate: float
    spread: float
    noise: float = 0.0
    rate_spread: float = 0.0
    log_scale: bool = False

    def _from_new(self, level: ArrayLike) -> np.ndarray:
        if not self.log_scale:
            return np.asarray(level, float) - self.new
        with np.errstate(divide="ignore"):  # 0 or less lies beyond every level
            return np.asarray(np.log(np.maximum(np.asarray(level, float) / self.new, 0)))

    @property
    def way(self) -> float:
        """From new to failed, on the scale of the drift. It is negative for a reading that falls."""
        return float(self._from_new(self.failed))

    def slope(self, level: float) -> float:
        """How much the reading changes near this level, for each share of the way."""
        return abs(self.way) * (level if self.log_scale else 1)

    @property
    def drift(self) -> Drift:
        """The same in shares of the way."""
        way = abs(self.way)
        return Drift(self.rate / way, self.spread / way, rate_spread=self.rate_spread / way)

    def share(self, level: ArrayLike) -> np.ndarray:
        """How much of the way to failure a reading has come."""
        return self._from_new(level) / self.way

    def level(self, share: ArrayLike) -> np.ndarray:
        return self.worn(np.asarray(self.new), np.asarray(share, float))

    def failure_chance(self, state: ArrayLike, within: float) -> np.ndarray:
        left = np.maximum(1 - self.share(state), 0)
        return np.where(left > 0, self.drift.beyond(left, within), 1.0)

    def remaining_life(self, state: ArrayLike, share: float) -> np.ndarray:
        left = np.maximum(1 - self.share(state), 0)
        if self.rate <= 0:  # as a bootstrap sample of noisy readings may be
            return np.where(left > 0, np.inf, 0.0)
        life = self.drift.periods(left, share)
        steady = left / self.drift.rate  # where the spread is too small for the inverse to be found
        return np.where((left > 0) & np.isfinite(life), life, steady)

    def quantile(self, ages: np.ndarray, share: float) -> np.ndarray:
        """The true level that this share of units has not yet passed, at each age."""
        return self.level(self.drift.distance(1 - share, ages))

    def over(self, periods: float) -> DriftingLevel:
        """The same wear, with so many periods counted as one."""
        drift = Drift(self.rate, self.spread, rate_spread=self.rate_spread).over(periods)
        return replace(self, rate=drift.rate, spread=drift.spread, rate_spread=drift.rate_spread)

    def shocks(self, random: np.random.Generator, count: int) -> np.ndarray:
        """A state holds no rate, so with unequal rates each period's is that of some unit in service."""
        drift = self.drift.in_service
        return random.gamma(drift.shape, drift.unit_scales(random, count))

    def worn(self, state: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        return state * np.exp(self.way * shocks) if self.log_scale else state + self.way * shocks

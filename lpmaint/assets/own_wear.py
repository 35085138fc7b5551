"""What its own readings say of a unit's true level and rate. Levels are shares of the way to failure.

A unit drifts by its scale times a standard gamma process, so it passes a level when that process passes the distance
over the scale. With exact readings, that ratio has a gamma posterior (Lawless and Crowder, 2004). With reading error
the level is the best linear estimate, and the ratio is given the gamma distribution with its moments.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from lpmaint.assets.method import alike
from lpmaint.assets.positions import Positions, Readings
from lpmaint.fitting.measurements.estimate import Changes, UnitRates
from lpmaint.wear.drift import HAIR, Drift, DriftingLevel

SAME_TIME = 1e-9  # periods: stands for the gap between two readings of one day
POINTS = np.linspace(-6, 6, 15)  # standard deviations of the rate's logarithm
SHIFT = 20  # standard deviations of the noise: a gamma variable so far from 0 is nearly normal
NARROWER = 4  # the most by which the quadrature may divide the rate's variance
MOST_SHAPE = 1e7  # of a ratio that is all but known; the incomplete beta function is slow beyond it


@dataclass(frozen=True, eq=False)
class Passage:
    """For each unit, the `mean` and `shape` of the ratio. A shape is infinite if the ratio is known."""

    per_period: float  # the shape of one period's drift
    mean: np.ndarray
    shape: np.ndarray

    def take(self, units: np.ndarray) -> Passage:
        return replace(self, mean=self.mean[units], shape=self.shape[units])

    def lasting(self, periods: np.ndarray) -> np.ndarray:
        """The probability of not having passed so long after the last reading."""
        found, some = np.ones(len(periods)), periods > 0
        drift, mean, shape = self.per_period * periods[some], self.mean[some], self.shape[some]
        known = np.isinf(shape).all()
        found[some] = special.gammainc(drift, mean) if known else special.betainc(drift, shape, mean / (mean + shape))
        return found

    def time(self, lasting: np.ndarray) -> np.ndarray:
        """The inverse. It is nearly in proportion to the mean, so similar units can share one search."""
        one, group = alike(np.log(self.mean), np.log(self.shape) / 4, special.ndtri(lasting))
        mean, shape, lasting = self.mean[one], self.shape[one], lasting[one]
        if np.isinf(shape).all():
            drift = special.gdtrib(1, lasting, mean)
        else:
            drift = special.btdtria(lasting, shape, mean / (mean + shape))
        # Where the spread is too small for the inverse to be found, the drift is steady.
        return np.where(np.isfinite(drift), drift / mean, 1)[group] * self.mean / self.per_period


@dataclass(frozen=True, eq=False)
class OwnWear:
    """For each unit at its last reading: the estimates of its `level` and its `rate`.

    The level's error is `tilt` times the rate's, plus one of the variance `level_variance`. `shape` is that of the
    inverse gamma distribution of the rate, and is infinite if all units have one rate.
    """

    per_period: float
    level: np.ndarray
    level_variance: np.ndarray
    tilt: np.ndarray
    rate: np.ndarray
    shape: np.ndarray

    @classmethod
    def of(cls, wear: DriftingLevel, positions: Positions, placed: np.ndarray, share: np.ndarray) -> OwnWear:
        """`share` is the last reading of each asset that is `placed`."""
        drift, noise, count = wear.drift, wear.noise / abs(wear.way), len(share)
        level, variance, tilt = share.astype(float), np.full(count, noise**2), np.zeros(count)
        rate, shape = np.full(count, drift.rate), np.full(count, drift.inverse_gamma[0] if drift.unequal else np.inf)
        changes = _changes(wear, positions, placed, share) if noise or drift.unequal else None
        if changes is not None:
            rates, firsts = UnitRates.of(changes, (noise / drift.spread) ** 2), np.flatnonzero(changes.starts_unit)
            units, own, span = changes.asset[firsts[:-1]], rates.own[:-1], np.add.reduceat(changes.gap, firsts)[:-1]
            if drift.unequal:
                of_noise = drift.spread**2 * np.maximum(1 / rates.precision[:-1] - 1 / span, 0) * bool(noise)
                rate[units], shape[units] = _posterior(drift, own, span, of_noise)
            tilt[units] = rates.tilt[:-1]
            level[units] += tilt[units] * (rate[units] - own) - rates.last_error[:-1]
            variance[units] *= rates.last_variance[:-1]
        return cls(drift.shape, level, variance, tilt, rate, shape)

    def passage(self, level: float) -> Passage:
        """To this level, which no unit had passed at its last reading."""
        of_rate = self.rate**2 / (self.shape - 2)
        variance, left = self.level_variance + self.tilt**2 * of_rate, level - self.level
        shape, inverse_scale = self.shape, self.per_period / self.rate / (1 - 1 / self.shape)
        if variance.any():
            deviation = np.sqrt(np.maximum(variance, HAIR**2))
            z = np.maximum(left / deviation, -10)  # a level that seems further past is as good as at the brink
            mills = np.exp(-(z**2) / 2 - special.log_ndtr(z)) / np.sqrt(2 * np.pi)
            left, kept = deviation * (z + mills), 1 - mills * (z + mills)  # the normal, cut off at 0
            relative = kept * variance / left**2
            together = 2 * kept * self.tilt * of_rate / (left * self.rate)
            inverse_scale = inverse_scale * (1 + together / 2)  # a faster unit has also come further
            shape = 1 / (1 / shape + relative * (1 + 1 / shape) + together + 1 / MOST_SHAPE)
        return Passage(self.per_period, np.maximum(left, HAIR) * inverse_scale, shape)

    def draw(self, units: np.ndarray, periods: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, ...]:
        """Where rates differ: a true level so long after the last reading, and a scale, for each of these units."""
        shape, mean = self.shape[units], self.rate[units]
        rate = mean * (shape - 1) / random.gamma(shape)
        error = self.tilt[units] * (rate - mean) + random.normal(0, np.sqrt(self.level_variance[units]))
        scale = rate / self.per_period
        return self.level[units] + error + scale * random.gamma(self.per_period * periods), scale


def _posterior(drift: Drift, own: np.ndarray, span: np.ndarray, of_noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and shape of each unit's rate, from its `own` over a `span`, with the variance that noise adds to that.

    Without noise the first formula is exact. With it, that only places the points of a quadrature.
    """
    prior, exact = drift.inverse_gamma[0] - 1, drift.shape * span
    evidence = 1 / (1 / exact + of_noise / drift.rate**2)
    rate, shape = (prior * drift.rate + evidence * np.maximum(own, 0)) / (prior + evidence), 1 + prior + evidence
    if not of_noise.any():
        return rate, shape
    # Once shifted well clear of 0, the own rate is taken to be gamma, as it is when there is no noise.
    shift = SHIFT * np.sqrt(of_noise) + HAIR * drift.rate
    seen, logs, ratios = np.maximum(own + shift, shift / SHIFT), [], []
    for point in POINTS:
        ratios.append(np.exp(point / np.sqrt(shape)))
        tried = rate / ratios[-1]
        mean = tried + shift
        order = mean**2 / (tried**2 / exact + of_noise)
        likelihood = order * (np.log(order * seen / mean) - seen / mean) - special.gammaln(order)
        logs.append(likelihood - (prior + 1) * np.log(tried) - prior * drift.rate / tried)
    weights = special.softmax(logs, axis=0)
    first, second = ((weights * np.array(ratios) ** power).sum(axis=0) for power in (1, 2))
    shape = np.maximum(1 / np.maximum(second / first**2 - 1, 1 / (NARROWER * shape)), prior + 1)
    return rate / first * shape / (shape - 1), shape


def _changes(wear: DriftingLevel, positions: Positions, placed: np.ndarray, share: np.ndarray) -> Changes | None:
    """Between each asset's readings, and from new if its age is known. A dummy ends them, as LAPACK needs two."""
    count, number, ago = len(share), np.cumsum(placed) - 1, positions.ago[placed]
    earlier = positions.earlier or Readings(np.zeros(0, int), np.zeros(0), np.zeros(0))
    levels = wear.share(earlier.level)
    used = placed[earlier.asset] & np.isfinite(levels)
    age = np.asarray(positions.state.get("age", np.full(len(placed), np.nan)), float)[placed]
    aged = np.flatnonzero(age > 0)
    asset = np.concatenate([aged, number[earlier.asset[used]], np.arange(count), [count, count]])
    time = -np.concatenate([(ago + age)[aged], earlier.ago[used], ago, [1, 0]])
    level = np.concatenate([np.zeros(len(aged)), levels[used], share, [0, 0]])
    order = np.lexsort((time, asset))
    asset, time, level, is_new = asset[order], time[order], level[order], order < len(aged)
    ends = np.flatnonzero(asset[1:] == asset[:-1]) + 1
    if len(ends) == 1:
        return None
    follows = np.append(False, np.diff(ends) == 1)
    gap, change = np.maximum(time[ends] - time[ends - 1], SAME_TIME), level[ends] - level[ends - 1]
    return Changes(asset[ends], gap, change, follows, ~follows, is_new[ends - 1])

"""What its own readings say of a unit's true level and rate. Levels are shares of the way to failure.

A unit drifts by its scale times a standard gamma process, so it passes a level when that process passes the distance
over the scale. With exact readings, that ratio has a gamma posterior (Lawless and Crowder, 2004). With reading error
the level and the rate are the best linear estimates, and the ratio is given the gamma distribution with its moments.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from lpmaint.assets.method import alike
from lpmaint.assets.positions import Positions, Readings
from lpmaint.fitting.measurements.estimate import Changes, UnitRates
from lpmaint.wear.drift import HAIR, DriftingLevel

SAME_TIME = 1e-9  # periods: stands for the gap between two readings of one day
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
        own, precision = np.zeros(count), np.zeros(count)
        changes = _changes(wear, positions, placed, share) if noise or drift.unequal else None
        if changes is not None:
            rates, units = UnitRates.of(changes, (noise / drift.spread) ** 2), changes.asset[changes.starts_unit][:-1]
            own[units], precision[units], tilt[units] = rates.own[:-1], rates.precision[:-1], rates.tilt[:-1]
            level[units] -= rates.last_error[:-1]
            variance[units] *= rates.last_variance[:-1]
        between = drift.rate_spread**2 if drift.unequal else 0.0
        fleet = 1 / (1 + precision * between / drift.spread**2)  # the weight of the fleet's rate
        rate = fleet * drift.rate + (1 - fleet) * np.maximum(own, 0)
        shape = 1 + (drift.rate**2 + between) / (between * fleet) if between else np.full(count, np.inf)
        return cls(drift.shape, level + tilt * (rate - own), variance, tilt, rate, shape)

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
            shape = 1 / (1 / shape + relative * (1 + 1 / shape) + together + 1 / MOST_SHAPE)
        return Passage(self.per_period, np.maximum(left, HAIR) * inverse_scale, shape)

    def draw(self, units: np.ndarray, periods: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, ...]:
        """Where rates differ: a true level so long after the last reading, and a scale, for each of these units."""
        shape, mean = self.shape[units], self.rate[units]
        rate = mean * (shape - 1) / random.gamma(shape)
        error = self.tilt[units] * (rate - mean) + random.normal(0, np.sqrt(self.level_variance[units]))
        scale = rate / self.per_period
        return self.level[units] + error + scale * random.gamma(self.per_period * periods), scale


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

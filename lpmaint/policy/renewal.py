"""The cost of replacing at a fixed age or at a fixed limit, by the renewal-reward theorem and with no LP.

For an age, with the survival S, its density f, and continuous discounting at the rate d (0 under average cost), the
cost per period is

    operating + [preventive exp(-dT) S(T) + corrective int_0^T exp(-dt) f(t) dt] / int_0^T exp(-dt) S(t) dt

and the discounted total is that over d. The integrals are taken step by step, over the cumulative hazard. Where
several modes of failure compete, `corrective` at t is the mean of their costs, weighted by their failure rates then.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lpmaint.process.points import merged
from lpmaint.wear.drift import Drift
from lpmaint.wear.lifetime import Distribution

OLDEST_HAZARD = 40.0  # the cumulative hazard at the last age that is looked at; 4e-18 of all parts get there
HAZARDS = np.concatenate([np.geomspace(1e-12, 1, 61), np.linspace(1.5, 8, 14), np.geomspace(10, OLDEST_HAZARD, 7)])
OLDEST = 1e6  # times the median life: where a heavy tail is left to the last, endless step
BARELY_DISCOUNTED = 1e-3  # times 1 / d: before this, discounting calls for no more ages
FULLY_DISCOUNTED = 36.0  # times 1 / d: a later cost is lost in rounding
TAIL_PANELS = np.append(0, np.geomspace(1e-6, 1, 25))  # shares of the hazard over which the endless step is summed
TAIL_HAZARD = 600.0  # exp of minus much more than this underflows
HEAVY_TAIL = 1e-5  # a tail with more of the mean life than this is found from the mean, without losing digits
SMALLEST = 1e-300
AGE_PRECISION = 1e-9  # relative, in the search for the best age
SECTIONS = 32  # into which each round of that search cuts its range
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)  # enough for exp(-FULLY_DISCOUNTED x) on one panel


@dataclass(frozen=True)
class ReplacementCosts:
    """Of replacing a working unit, of replacing a failed one, and of running for a period.

    `by_mode` has the modes of failure whose cost is not the `corrective` one.
    """

    preventive: float
    corrective: float
    operating: float
    by_mode: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Steps:
    """For a part that is working at each of some ages, what happens before the next. The last step has no end.

    A failure in a step counts as coming after the time `to_failure`. That is its mean or, with a discount, the time
    that is discounted as the failure is on average. So a policy that acts only at these ages has its exact cost.
    `mode_shares` has a row for each mode, with its share of the step's failures, which are discounted too.
    """

    length: np.ndarray
    failing: np.ndarray
    surviving: np.ndarray
    to_failure: np.ndarray
    mode_shares: np.ndarray


@dataclass(frozen=True, eq=False)
class AgeReplacement:
    """`discount_rate` is d, per period. The ages are in periods."""

    life: Distribution
    costs: ReplacementCosts
    discount_rate: float = 0.0

    @cached_property
    def failure_costs(self) -> np.ndarray:
        """By mode."""
        return np.array([self.costs.by_mode.get(mode, self.costs.corrective) for mode in self.life.modes])

    @cached_property
    def ages(self) -> np.ndarray:
        """Ages from 0, close enough for each step's integrals to be exact."""
        ages = self.life.ages_spanning(HAZARDS)
        ages = ages[(ages > SMALLEST) & (ages <= OLDEST * self.life.quantile(0.5))]
        if self.discount_rate:
            soon = np.geomspace(BARELY_DISCOUNTED, FULLY_DISCOUNTED, 16) / self.discount_rate
            ages = np.append(ages, soon[soon < ages[-1]])
        return merged(np.zeros(1), ages)

    def discounted(self, time: np.ndarray) -> np.ndarray:
        """What a cost of 1 a period adds up to in that time."""
        return -np.expm1(-self.discount_rate * time) / self.discount_rate if self.discount_rate else time

    def steps(self, ages: np.ndarray) -> Steps:
        """`ages` rise from 0."""
        # On a grid that was chosen for another life the hazard may overflow, and no part outlives such a step.
        hazard, length = np.minimum(self.life.cumulative_hazard(ages), 1 / SMALLEST), np.diff(ages, append=np.inf)
        rise = np.where(hazard < 1 / SMALLEST, np.diff(hazard, append=np.inf), np.inf)
        failing = -np.expm1(-rise)
        counted = rise  # the part of each step's hazard in which a failure is not yet discounted to nothing
        if self.discount_rate:
            counted = (
                self.life.cumulative_hazard(ages + np.minimum(length, FULLY_DISCOUNTED / self.discount_rate)) - hazard
            )
        counted = np.minimum(counted, TAIL_HAZARD)
        inner = self._integrals(ages[:-1], hazard[:-1], np.zeros(len(ages) - 1), counted[:-1])
        edges = TAIL_PANELS * counted[-1]
        tail = self._integrals(ages[-1:], hazard[-1:], edges[:-1], edges[1:]).sum(axis=1)
        means = np.column_stack([inner, tail]) / np.maximum(failing, SMALLEST)
        time, worth, by_mode = means[0], means[1:].sum(axis=0), np.maximum(means[1:], SMALLEST)
        if self.discount_rate:
            late = np.exp(-counted) * -np.expm1(np.minimum(counted - rise, 0)) / np.maximum(failing, SMALLEST)
            lost = np.minimum(self.discount_rate * time + late, 0.5)
            time = np.where(worth > 0.5, -np.log1p(-lost), -np.log(np.maximum(worth, SMALLEST))) / self.discount_rate
        else:
            before = np.exp(-hazard[:-1]) @ (failing * time + np.exp(-rise) * np.append(length[:-1], 0))[:-1]
            if hazard[-1] < TAIL_HAZARD and HEAVY_TAIL * self.life.mean < self.life.mean - before:
                time[-1] = (self.life.mean - before) * np.exp(hazard[-1])
        return Steps(length, failing, np.exp(-rise), np.minimum(time, length), by_mode / by_mode.sum(axis=0))

    def _integrals(self, age: np.ndarray, hazard: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Over failures that come with `low` to `high` more hazard: the discounted time, then each mode's discount."""
        half = (high - low)[:, None] / 2
        more = low[:, None] + half * (_NODES + 1)
        wait = np.clip(self.life.age_at(hazard[:, None] + more) - age[:, None], 0, 1 / SMALLEST)
        weights = half * _WEIGHTS * np.exp(-more)
        worth = np.exp(-self.discount_rate * wait) * self.life.mode_shares(age[:, None] + wait)
        return (weights * np.array([self.discounted(wait), *worth])).sum(axis=2)

    def cost(self, ages: ArrayLike) -> np.ndarray:
        """The objective for a new part, if it is replaced at each of these ages. Infinity is "only at failure"."""
        rate = self._replacing(np.asarray(ages, float)) + self.costs.operating
        return rate / self.discount_rate if self.discount_rate else rate

    def _replacing(self, wanted: np.ndarray) -> np.ndarray:
        """The cost of replacements per period."""
        costs, times = self.cycle(wanted)
        return np.asarray(costs / times)

    def cycle(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a new part that is to be replaced at each of these ages: what that costs, and how long it runs."""
        ages = np.union1d(self.ages, wanted[wanted < self.ages[-1]])
        steps = self.steps(ages)
        there = np.exp(-self.life.cumulative_hazard(ages) - self.discount_rate * ages)
        whole = self.discounted(np.append(steps.length[:-1], 0))
        time = np.cumsum(there * (steps.failing * self.discounted(steps.to_failure) + steps.surviving * whole))
        failures = there * steps.failing * np.exp(-self.discount_rate * steps.to_failure)
        corrective = np.cumsum(failures * (self.failure_costs @ steps.mode_shares))
        last = np.searchsorted(ages, wanted) - 1
        return (self.costs.preventive * np.append(there[1:], 0) + corrective)[last], time[last]

    def delay_cost(self, ages: np.ndarray, delay: float, rate: float) -> np.ndarray:
        """What it adds to replace parts of these ages so much later, if replacements cost `rate` a period."""
        longest = np.minimum(delay, self.life.remaining_life(ages, 1 - math.exp(-FULLY_DISCOUNTED)))[:, None]
        share = (_NODES + 1) / 2  # squared, since most of what counts comes early
        wait, weights = longest * share**2, longest * share * _WEIGHTS
        there = (1 - self.life.failure_chance(ages[:, None], wait)) * np.exp(-self.discount_rate * wait)
        risk = self.risk((ages[:, None] + wait).ravel()).reshape(wait.shape)
        with np.errstate(invalid="ignore"):  # no part gets to such an age, and NaN says so
            return np.asarray(
                (weights * there * (risk - self.discount_rate * self.costs.preventive - rate)).sum(axis=1)
            )

    def risk(self, ages: np.ndarray) -> np.ndarray:
        """The failure rate at each age, times what a failure then costs beyond a planned replacement."""
        return (self.failure_costs - self.costs.preventive) @ self.life.mode_shares(ages) * self.life.hazard(ages)

    def _slope(self, ages: np.ndarray) -> np.ndarray:
        """It has the sign of the cost's slope."""
        return self.risk(ages) - self.discount_rate * self.costs.preventive - self._replacing(ages)

    @cached_property
    def turning_age(self) -> float:
        """The cheapest of the ages at which the cost stops falling, or infinity if there is none."""
        ages = np.append(self.ages[1] / SECTIONS, self.ages[1:])
        rising = np.append(False, self._slope(ages[1:]) > 0)
        turns = [self._turn_between(*ages[step : step + 2]) for step in np.flatnonzero(rising[1:] & ~rising[:-1])]
        return turns[self.cost(turns).argmin()] if len(turns) > 1 else min(turns, default=math.inf)

    def _turn_between(self, low: float, high: float) -> float:
        """The first age at which the cost rises, as it does at `high`."""
        while high - low >= math.sqrt(AGE_PRECISION) * high:  # from there a straight line is as good
            ages = np.linspace(low, high, SECTIONS + 1)
            first = int(np.append(self._slope(ages[:-1]) > 0, True).argmax())
            low, high = ages[first - 1] if first else low / SECTIONS, ages[first]
        ends = np.array([low, high])
        return float(np.interp(0, self._slope(ends), ends))

    def best(self) -> tuple[float, float]:
        """The best age, which is infinite for "only at failure", and its objective."""
        ages = np.array([self.turning_age, math.inf])
        costs = self.cost(ages)
        return float(ages[costs.argmin()]), float(costs.min())


@dataclass(frozen=True, eq=False)
class AgePlan:
    """A rule for parts of any age. Each of its `spans` has a first and a last age, and the chance of replacing."""

    renewal: AgeReplacement
    spans: list[tuple[float, float, float]]


@dataclass(frozen=True, eq=False)
class LimitReplacement:
    """The cost of replacing at a fixed limit, by the renewal-reward theorem. `discount` is None for average cost.

    The level never falls, so below any limit a unit spends as long at each point as if it were run to failure. One
    pass therefore costs every limit.
    """

    drift: Drift
    costs: ReplacementCosts
    discount: float | None
    points: np.ndarray

    @cached_property
    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        """Limits, of which the last is failure itself, and the objective for a new unit at each."""
        from scipy.sparse.linalg import spsolve_triangular

        points, costs, factor = self.points, self.costs, 1.0 if self.discount is None else self.discount
        moves = self.drift.transitions(points, self.discount)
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
        """The best limit that the grid tells apart, and its objective."""
        limits, costs = self.curve
        return float(limits[costs.argmin()]), float(costs.min())

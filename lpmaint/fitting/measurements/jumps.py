"""Finds the changes that are too large to be drift, and works out what such jumps do to the cost of a limit.

Jumps inflate the fitted spread, and so hide each other. They are therefore sought by a forward search (Atkinson and
Riani, 2000): the largest changes are set aside, the process is fitted to the rest, and those that it can explain are
taken back, until no more can be.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize, sparse, special

from lpmaint.fitting.measurements.estimate import Changes, FittedDrift, fit_drift, fit_equal
from lpmaint.policy.renewal import LimitReplacement, ReplacementCosts
from lpmaint.wear.drift import Drift, DriftingLevel

_FEWEST_PAIRS = 15  # with fewer, the rest say too little of the drift to judge any change by
_SET_ASIDE = 0.15  # of the changes, at first: jumps that are more common than this are not occasional
_SUSPECT = 0.001  # a change stays aside if drift gives one so large less often than this
_FALSE_ALARMS = 0.005  # the chance of finding jumps in records that have none, were their drift known
# Few changes give the drift only roughly, so its spread is widened by this over their number. By simulation, that
# keeps false alarms rare in small records too.
_EXACT_MARGIN, _NOISY_MARGIN = 8, 20
_SLOWEST_PACE = 0.2  # of the rate: a line fitted by least squares could predict no drift at all
_NEIGHBOURS = 3  # changes on each side, which show the pace at that stage of an asset's life
_LEAST_RATE = 0.01  # of the whole rate: between jumps there may be no drift at all
_LEAST_SPREAD = 0.5  # of the noise, over a usual gap: reading error can hide this much
_UNDONE = 0.5  # of a large change: if the change beside it takes this much back, one reading was wrong
_RUNNING_IN = 0.75  # of the large changes: if more are assets' first, new units are bedding in
_ERRORS = np.linspace(-7, 7, 57)  # standard deviations of reading error, over which its density is summed
_GRID_COPIES = 100  # asks for a grid of a few hundred points at most, as the matrices here are dense
_SIZES = 50  # quantiles of the jumps, which stand for them all


@dataclass(frozen=True, eq=False)
class Jumps:
    """The jumps are at `rows` of the `changes`, and exceed the drift by `sizes`. `drift` is that of the `others`."""

    changes: Changes
    rows: np.ndarray
    sizes: np.ndarray
    others: Changes
    drift: FittedDrift


def find_jumps(changes: Changes, resolution: float) -> Jumps | None:
    """Rounding may add up to the `resolution` to any change."""
    if len(changes) < _FEWEST_PAIRS:
        return None
    rate, usual_gap = changes.change.sum() / changes.gap.sum(), np.median(changes.gap)
    usual = rate * changes.gap * _paces(changes, np.ones(len(changes), bool), rate)
    excess = (changes.change - resolution - usual) / np.sqrt(np.maximum(usual, rate * usual_gap))
    # Where a run has one change, a jump cannot be told from a fast asset.
    excess[np.bincount(changes.run)[changes.run] == 1] = 0
    aside = excess > max(np.quantile(excess, 1 - _SET_ASIDE), 0)
    while True:
        if not aside.any() or not changes.change[~aside].any():
            return None
        between = max(changes.change[~aside].sum() / changes.gap[~aside].sum(), _LEAST_RATE * rate)
        paces, rows = _paces(changes, ~aside, between), np.flatnonzero(aside)
        drift = fit_equal(replace(changes, gap=paces * changes.gap).without(aside), resolution)
        margin = 1 + (_NOISY_MARGIN if drift.noise else _EXACT_MARGIN) / len(changes)
        spread = margin * max(drift.spread, _LEAST_SPREAD * drift.noise / math.sqrt(usual_gap))
        least, fast = changes.change[rows] - resolution, np.maximum(paces[rows], 1)
        p_values = _tail_probability(least, changes.gap[rows], fast, Drift(between, spread), margin * drift.noise)
        if (p_values <= _SUSPECT).all():
            break
        aside[rows[p_values > _SUSPECT]] = False
    sizes = changes.change[rows] - paces[rows] * between * changes.gap[rows]
    p_values[~_lasting(changes, rows, sizes)] = 1
    named = _significant(p_values, len(changes))
    if not named.any() or _are_running_in(changes, rows[named]):
        return None
    others = changes.without(np.isin(np.arange(len(changes)), rows[named]))
    drift, _ = fit_drift(others, resolution)
    return Jumps(changes, rows[named], sizes[named], others, replace(drift, rate=max(drift.rate, _LEAST_RATE * rate)))


def _significant(p_values: np.ndarray, tests: int) -> np.ndarray:
    """Benjamini and Hochberg's rule, by which many rather unlikely changes are as telling as one very unlikely."""
    ranked = np.sort(p_values)
    passed = ranked[ranked <= _FALSE_ALARMS * np.arange(1, len(ranked) + 1) / tests]
    return np.asarray(p_values <= passed.max(initial=-1))


def _paces(changes: Changes, counted: np.ndarray, rate: float) -> np.ndarray:
    """How many times `rate` each change should drift at, going by the `counted` others of its run.

    The rate of the whole run, that of the nearest changes, and how late in the run it comes, count for as much as they
    predict, by least squares. Where all assets drift alike and steadily, that is next to nothing.
    """
    run, at = changes.run, np.arange(len(changes))
    ahead = changes.change / rate - changes.gap
    sums = np.cumsum(np.pad(counted * [ahead, changes.gap], ((0, 0), (1, 0))), axis=1)
    first, end = np.searchsorted(run, run), np.searchsorted(run, run, "right")

    def lead(start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        gained, time = (sums[:, at] - sums[:, start]) + (sums[:, stop] - sums[:, at + 1])
        return np.asarray(gained / np.where(time > 0, time, np.inf))

    near = lead(np.maximum(first, at - _NEIGHBOURS), np.minimum(end, at + 1 + _NEIGHBOURS))
    leads, root = np.column_stack([lead(first, end), near, changes.stage - 0.5]), np.sqrt(changes.gap)
    weights, _ = optimize.nnls((root[:, None] * leads)[counted], (ahead / root)[counted])
    return np.asarray(np.maximum(1 + leads @ weights, _SLOWEST_PACE))


def _tail_probability(change: np.ndarray, gap: np.ndarray, pace: np.ndarray, drift: Drift, noise: float) -> np.ndarray:
    """The probability that `pace` times the drift over a change's gap, with the errors of two readings, exceeds it."""
    errors = _ERRORS if noise else np.zeros(1)
    true = np.maximum(change[:, None] - math.sqrt(2) * noise * errors, 0)
    beyond = special.gammaincc(drift.shape * gap[:, None], true / (drift.scale * pace[:, None]))
    return np.asarray(np.average(beyond, axis=1, weights=np.exp(-(errors**2) / 2)))


def _lasting(changes: Changes, rows: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """A wrong reading makes a large change too, but with a fall just before or after it."""
    before = np.where(changes.follows, np.roll(changes.change, 1), 0)
    after = np.roll(np.where(changes.follows, changes.change, 0), -1)
    return np.asarray(np.minimum(before, after)[rows] > -_UNDONE * sizes)


def _are_running_in(changes: Changes, rows: np.ndarray) -> bool:
    """Whether the large changes start their runs, far more often than chance would have it."""
    first = ~changes.follows
    p_value = special.bdtrc(first[rows].sum() - 1, len(rows), first.mean())
    return bool(first[rows].mean() > _RUNNING_IN and p_value < _FALSE_ALARMS)


@dataclass(frozen=True)
class JumpCosts:
    """Limits are shares of the way to failure, and costs are of replacements, for exact readings in the long run.

    The fitted model chooses `limit`, and says that it costs `claimed`. With the jumps it costs `cost`, and the best
    limit is `best_limit`, which costs `best_cost`.
    """

    limit: float
    claimed: float
    cost: float
    best_limit: float
    best_cost: float


def jump_costs(fitted: DriftingLevel, jumps: Jumps, costs: ReplacementCosts) -> JumpCosts:
    """Jumps like those found are taken to come at random, as often as they did in the records."""
    smooth, span, time = fitted.drift, abs(fitted.way), jumps.changes.gap.sum()
    sizes = tuple(np.quantile(jumps.sizes, (np.arange(_SIZES) + 0.5) / _SIZES, method="inverted_cdf") / span)
    rate, spread, rate_spread = np.array([jumps.drift.rate, jumps.drift.spread, jumps.drift.rate_spread]) / span
    jumpy = _JumpyDrift(rate, spread, len(jumps.rows) / time, sizes, rate_spread=rate_spread)
    points = smooth.first_points(_GRID_COPIES)
    limit, claimed = LimitReplacement(smooth, costs, None, points).best()
    true = LimitReplacement(jumpy, costs, None, points)
    return JumpCosts(limit, claimed, float(true.cost(limit)), *true.best())


@dataclass(frozen=True)
class _JumpyDrift(Drift):
    """A gamma process plus a compound Poisson one, with `frequency` jumps a period of equally likely `sizes`."""

    frequency: float
    sizes: tuple[float, ...]

    def transitions(self, points: np.ndarray, discount: float | None) -> sparse.csr_array:
        failed, at = len(points), np.arange(len(points))
        generator = np.zeros((failed + 1, failed + 1))
        for size in self.sizes:
            # As with drift, a unit that lands between two points is shared by them.
            landing = np.where(points + size < 1, np.interp(points + size, points, at), failed)
            below = landing.astype(int)
            generator[at, below] += 1 - (landing - below)
            generator[at, np.minimum(below + 1, failed)] += landing - below
            generator[at, at] -= 1
        jumping = np.triu(linalg.expm(generator * self.frequency / len(self.sizes)))
        return sparse.csr_array(super().transitions(points, discount) @ jumping)

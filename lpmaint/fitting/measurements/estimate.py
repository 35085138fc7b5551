"""The drift of a measurement, with and without reading error.

In a gap of t periods the true level moves toward failure by a gamma variable with mean `rate` t and variance
`spread`^2 t. Exact readings give that likelihood directly.

With independent errors of standard deviation `noise`, a change between readings has variance spread^2 t + 2 noise^2,
and two successive changes have covariance -noise^2, since they share a reading. That covariance is what tells error
from drift. The normal likelihood with these moments is maximised: its estimates are consistent whatever the true
distributions, and its tridiagonal matrix makes it linear in the number of readings.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special
from scipy.linalg import lapack

from lpmaint.fitting.intervals import CONFIDENCE, Resampling
from lpmaint.support import progress
from lpmaint.wear.drift import Drift

# The logarithm of noise^2 over a usual gap's spread^2. At the ends, one is a thousandth of the other.
_LOG_RATIOS = np.linspace(-14, 14, 8)
_SHAPE_WITHIN, _RATIO_WITHIN = 1e-9, 1e-4  # in their logarithms; the likelihood is far flatter in the second
_LOG_SHAPES = np.array([-15, 20])  # of a usual gap's drift: from all jumps to all but steady
_TINY = 1e-300  # in place of 0, whose logarithm is not finite
ENOUGH_ASSETS = 20  # resampling fewer than this gives intervals that are too narrow
_PAIRS_A_FREEDOM = 4  # telling spread from noise uses up most of them; this share keeps coverage near 95% in simulation


@dataclass(frozen=True, eq=False)
class Changes:
    """Each change toward failure between successive readings, in order of asset and time, with its `gap` in periods.

    `follows` is true where a change starts with the reading that ends the one before. Such changes make up a run.
    """

    asset: np.ndarray
    gap: np.ndarray
    change: np.ndarray
    follows: np.ndarray

    def __len__(self) -> int:
        return len(self.gap)

    @property
    def run(self) -> np.ndarray:
        return np.cumsum(~self.follows) - 1

    @property
    def stage(self) -> np.ndarray:
        """How far through its run the middle of each change comes, from 0 to 1."""
        run = self.run
        length = np.bincount(run, self.gap)
        return np.asarray((np.cumsum(self.gap) - self.gap / 2 - (np.cumsum(length) - length)[run]) / length[run])

    def take(self, rows: np.ndarray) -> Changes:
        return Changes(self.asset[rows], self.gap[rows], self.change[rows], self.follows[rows])

    def without(self, left_out: np.ndarray) -> Changes:
        """A run is broken where a change is left out."""
        return replace(self, follows=self.follows & ~np.roll(left_out, 1)).take(np.flatnonzero(~left_out))


@dataclass(frozen=True)
class FittedDrift(Drift):
    """In the unit of the readings."""

    noise: float
    log_likelihood: float


def fit_exact(changes: Changes, resolution: float) -> FittedDrift:
    """The gamma process's maximum likelihood, for changes that are not negative.

    No gamma variable is 0, so a change of 0 counts as one too small to show: under half the `resolution`.
    """
    moved = changes.change > 0
    gap, change, still = changes.gap[moved], changes.change[moved], changes.gap[~moved]
    rate = changes.change.sum() / changes.gap.sum()
    gaps, counts = np.unique(gap, return_counts=True)
    logs = np.log(change)
    weighted_logs, sum_of_logs, time, total = gap @ logs, logs.sum(), gap.sum(), change.sum()

    def log_likelihood(rate: float, log_shape: float) -> float:
        shape = math.exp(log_shape)  # of one period's drift
        scale = rate / shape
        density = shape * (weighted_logs - time * math.log(scale)) - sum_of_logs - total / scale
        unseen = np.maximum(special.gammainc(shape * still, resolution / 2 / scale), _TINY)
        return float(density - counts @ special.gammaln(shape * gaps) + np.log(unseen).sum())

    # Whatever the shape, the likeliest rate is the total change over the total time.
    found = optimize.minimize_scalar(
        lambda log_shape: -log_likelihood(rate, log_shape),
        bounds=_LOG_SHAPES - math.log(np.median(changes.gap)),
        method="bounded",
        options={"xatol": _SHAPE_WITHIN},
    )
    return FittedDrift(float(rate), float(rate * math.exp(-found.x / 2)), 0.0, -float(found.fun))


def fit_noisy(changes: Changes) -> FittedDrift:
    """The maximum of the normal likelihood. Given the ratio of noise to spread, the rest has a closed form."""
    usual_gap = float(np.median(changes.gap))

    def loss(log_ratio: float) -> float:
        return -given_ratio(changes, usual_gap * math.exp(log_ratio)).log_likelihood

    # There may be a maximum at either end as well as between them, so look over the whole range first.
    best = int(np.argmin([loss(log_ratio) for log_ratio in _LOG_RATIOS]))
    around = _LOG_RATIOS[max(best - 1, 0) : best + 2]
    found = optimize.minimize_scalar(
        loss, bounds=(around[0], around[-1]), method="bounded", options={"xatol": _RATIO_WITHIN}
    )
    return given_ratio(changes, usual_gap * math.exp(found.x))


def given_ratio(changes: Changes, ratio: float) -> FittedDrift:
    """Generalised least squares, where noise^2 is `ratio` times spread^2."""
    gap, change = changes.gap, changes.change
    pivots, multipliers, _ = lapack.dpttrf(gap + 2 * ratio, -ratio * changes.follows[1:])
    weights = lapack.dpttrs(pivots, multipliers, gap)[0]
    rate = weights @ change / (weights @ gap)
    residual = change - rate * gap
    variance = max(residual @ lapack.dpttrs(pivots, multipliers, residual)[0] / len(gap), _TINY)
    log_likelihood = -(len(gap) * (1 + math.log(2 * math.pi * variance)) + np.log(pivots).sum()) / 2
    return FittedDrift(float(rate), math.sqrt(variance), math.sqrt(ratio * variance), float(log_likelihood))


def bootstrap(changes: Changes, drift: FittedDrift, resolution: float, resampling: Resampling) -> np.ndarray:
    """Rows of rate, spread and noise: from assets drawn with replacement or, if they are few, from simulations."""
    samples, random = resampling.samples, np.random.default_rng(resampling.seed)
    by_asset = np.split(np.arange(len(changes)), np.flatnonzero(np.diff(changes.asset)) + 1)
    found: list[FittedDrift] = []
    while len(found) < samples:
        progress.step(f"bootstrap sample {len(found) + 1:,} of {samples:,}")
        if len(by_asset) >= ENOUGH_ASSETS:
            chosen = random.integers(len(by_asset), size=len(by_asset))
            drawn = changes.take(np.concatenate([by_asset[asset] for asset in chosen]))
        else:
            drawn = _simulated(changes, drift, random)
        if drawn.change.any():
            found.append(fit_noisy(drawn) if drift.noise else fit_exact(drawn, resolution))
    return np.array([(sample.rate, sample.spread, sample.noise) for sample in found]).reshape(samples, 3)


def standard_errors_each_way(changes: Changes) -> float:
    """Half an interval's width, in the bootstrap's standard errors. Its percentiles would cover too little."""
    assets, upper = len(np.unique(changes.asset)), (1 + CONFIDENCE) / 2
    if assets >= ENOUGH_ASSETS:
        return float(special.stdtrit(assets - 1, upper)) * math.sqrt(assets / (assets - 1))
    return float(special.stdtrit(max(len(changes) / _PAIRS_A_FREEDOM, 2), upper))


def _simulated(changes: Changes, drift: FittedDrift, random: np.random.Generator) -> Changes:
    """Readings of the fitted process at the same times."""
    true = random.gamma(changes.gap * drift.rate / drift.scale, drift.scale)
    at_end, at_new_start = random.normal(0, drift.noise, (2, len(changes)))
    at_start = np.where(changes.follows, np.roll(at_end, 1), at_new_start)
    return Changes(changes.asset, changes.gap, true + (at_end - at_start), changes.follows)

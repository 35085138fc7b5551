"""The drift of a measurement, with and without reading error, and with equal or unequal rates.

In a gap of t periods the true level moves toward failure by a gamma variable with mean `rate` t and variance
`spread`^2 t. Exact readings give that likelihood directly.

With independent errors of standard deviation `noise`, a change between readings has variance spread^2 t + 2 noise^2,
and two successive changes have covariance -noise^2, since they share a reading. That covariance is what tells error
from drift. The normal likelihood with these moments is maximised: its estimates are consistent whatever the true
distributions, and its tridiagonal matrix makes it linear in the number of readings.

If each unit has a rate of its own, with standard deviation `rate_spread`, any two of its changes also have covariance
rate_spread^2 times the product of their gaps. That is a linear mixed model. A unit's changes bear on its rate only
through one estimate and that estimate's precision (`UnitRates`), so the same matrix serves.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special
from scipy.linalg import lapack

from lpmaint.wear.drift import Drift

# The logarithm of noise^2 over a usual gap's spread^2. At the ends, one is a thousandth of the other.
_LOG_RATIOS = np.linspace(-14, 14, 8)
_SHAPE_WITHIN, _RATIO_WITHIN = 1e-9, 1e-4  # in their logarithms; the likelihood is far flatter in the second
_LOG_SHAPES = np.array([-15, 20])  # of a usual gap's drift: from all jumps to all but steady
_MOST_BETWEEN = 1 - 1e-6  # of the variance of the units' estimated rates, so that some spread is left
_SAME_GAPS = 0.05  # gaps that differ by a smaller share cannot tell variance that grows as t from one that grows as t^2
_EVIDENCE = 0.01  # a richer model is taken if chance would favour it so much less often than this
_TINY = 1e-300  # in place of 0, whose logarithm is not finite


@dataclass(frozen=True, eq=False)
class Changes:
    """Each change toward failure between successive readings, in order of asset and time, with its `gap` in periods.

    `follows` is true where a change starts with the reading that ends the one before. Such changes make up a run.
    `starts_unit` marks the first change of each unit, which lasts until maintenance and has one rate. A change that
    is `from_new` starts at the level of a new unit, which has no reading error.
    """

    asset: np.ndarray
    gap: np.ndarray
    change: np.ndarray
    follows: np.ndarray
    starts_unit: np.ndarray
    from_new: np.ndarray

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

    @property
    def units(self) -> int:
        return int(self.starts_unit.sum())

    @property
    def can_compare_rates(self) -> bool:
        """Whether a fast unit can be told from a spell of fast wear."""
        return self.units > 1 and bool(len(self) > self.units or self.gap.std() > _SAME_GAPS * self.gap.mean())

    def take(self, rows: np.ndarray) -> Changes:
        return Changes(**{name: values[rows] for name, values in vars(self).items()})

    def without(self, left_out: np.ndarray) -> Changes:
        """A run is broken where a change is left out, but a unit is not."""
        kept = replace(self, follows=self.follows & ~np.roll(left_out, 1)).take(np.flatnonzero(~left_out))
        return replace(kept, starts_unit=np.diff(np.cumsum(self.starts_unit)[~left_out], prepend=0) > 0)


@dataclass(frozen=True)
class FittedDrift(Drift):
    """In the unit of the changes."""

    noise: float
    log_likelihood: float


def fit_drift(changes: Changes, resolution: float) -> tuple[FittedDrift, FittedDrift | None]:
    """The simplest model that the changes allow, and the next richer one if that can be fitted."""
    equal = fit_equal(changes, resolution)
    if not changes.can_compare_rates or equal.rate <= 0:
        return equal, None
    unequal = fit_normal(changes, noisy=bool(equal.noise), unequal=True)
    # The long tail of a jumpy process makes a few units stand out by chance, which a normal likelihood overrates.
    excess_kurtosis = 6 * (equal.spread / equal.rate) ** 2 * changes.units / changes.gap.sum()
    if p_value(unequal, equal if equal.noise else given_ratio(changes, 0), 1 + excess_kurtosis / 2) > _EVIDENCE:
        return equal, unequal
    if equal.noise:
        return unequal, None
    noisy = fit_normal(changes, noisy=True, unequal=True)
    # Fast units vary more than slow ones, so that by chance successive changes offset each other this much more.
    dispersion = 1 + 4 * (unequal.rate_spread / equal.rate) ** 2
    return (unequal, noisy) if p_value(noisy, unequal, dispersion) > _EVIDENCE else (noisy, None)


def p_value(richer: FittedDrift, simpler: FittedDrift, dispersion: float = 1.0) -> float:
    """Of the likelihood ratio, for one more variance. That cannot be below 0, which halves the usual figure."""
    return float(special.chdtrc(1, 2 * max(richer.log_likelihood - simpler.log_likelihood, 0) / dispersion) / 2)


def fit_equal(changes: Changes, resolution: float) -> FittedDrift:
    """With one rate for all units, and with reading error if any reading goes back."""
    return fit_normal(changes, noisy=True) if (changes.change < 0).any() else fit_exact(changes, resolution)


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


def fit_normal(changes: Changes, *, noisy: bool, unequal: bool = False) -> FittedDrift:
    """The maximum of the normal likelihood. Given the ratio of noise to spread, the rest takes little work."""
    if not noisy:
        return given_ratio(changes, 0, unequal)
    usual_gap = float(np.median(changes.gap))

    def loss(log_ratio: float) -> float:
        return -given_ratio(changes, usual_gap * math.exp(log_ratio), unequal).log_likelihood

    # There may be a maximum at either end as well as between them, so look over the whole range first.
    best = int(np.argmin([loss(log_ratio) for log_ratio in _LOG_RATIOS]))
    around = _LOG_RATIOS[max(best - 1, 0) : best + 2]
    found = optimize.minimize_scalar(
        loss, bounds=(around[0], around[-1]), method="bounded", options={"xatol": _RATIO_WITHIN}
    )
    return given_ratio(changes, usual_gap * math.exp(found.x), unequal)


@dataclass(frozen=True, eq=False)
class UnitRates:
    """Each unit's `own` rate by generalised least squares, which has the variance spread^2 / `precision`.

    Weighed against the fleet's rate, whose variance is rate_spread^2, it gives the unit's posterior. `within` is the
    weighted sum of squares about those rates, and `log_determinant` is of the changes' covariance over spread^2.

    At its own rate, a unit's last reading is `last_error` too high, give or take a variance of `last_variance` times
    noise^2. At a higher rate, its true level is higher by `tilt` times the difference.
    """

    own: np.ndarray
    precision: np.ndarray
    within: float
    log_determinant: float
    last_error: np.ndarray
    last_variance: np.ndarray
    tilt: np.ndarray

    @classmethod
    def of(cls, changes: Changes, ratio: float, unequal: bool = True) -> UnitRates:
        """noise^2 is `ratio` times spread^2. Unless their rates are `unequal`, the units count as one."""
        gap, change = changes.gap, changes.change
        pivots, multipliers, _ = lapack.dpttrf(gap + ratio * (2 - changes.from_new), -ratio * changes.follows[1:])
        weights = lapack.dpttrs(pivots, multipliers, gap)[0]
        firsts = np.flatnonzero(changes.starts_unit) if unequal else np.zeros(1, int)
        precision = np.add.reduceat(weights * gap, firsts)
        own = np.add.reduceat(weights * change, firsts) / precision
        residual = change - np.repeat(own, np.diff(firsts, append=len(gap))) * gap
        solved, lasts = lapack.dpttrs(pivots, multipliers, residual)[0], np.append(firsts[1:], len(gap)) - 1
        last = ratio * solved[lasts], 1 - ratio / pivots[lasts], ratio * weights[lasts]
        return cls(own, precision, float(residual @ solved), float(np.log(pivots).sum()), *last)

    def pooled(self, between: float) -> tuple[float, np.ndarray, float]:
        """If rate_spread^2 is `between` times spread^2: the rate, each unit's weight, and the sum of squares."""
        weights = self.precision / (1 + between * self.precision)
        rate = float(weights @ self.own / weights.sum())
        return rate, weights, max(self.within + float(weights @ (self.own - rate) ** 2), _TINY)

    def likeliest_between(self, changes: int) -> float:
        """Where the slope of the likelihood of so many changes is 0, sought as a share of the `own` rates' variance."""
        usual = float(np.mean(1 / self.precision))

        def slope(share: float) -> float:
            rate, weights, squares = self.pooled(usual * share / (1 - share))
            terms = weights * (self.own - rate)
            return float(changes * (terms @ terms) / squares / weights.sum() - 1)

        if slope(0) <= 0:
            return 0.0
        share = _MOST_BETWEEN if slope(_MOST_BETWEEN) >= 0 else optimize.brentq(slope, 0, _MOST_BETWEEN)
        return float(usual * share / (1 - share))


def given_ratio(changes: Changes, ratio: float, unequal: bool = False) -> FittedDrift:
    """The maximum of the normal likelihood where noise^2 is `ratio` times spread^2."""
    units, count = UnitRates.of(changes, ratio, unequal), len(changes)
    between = units.likeliest_between(count) if unequal else 0.0
    rate, weights, squares = units.pooled(between)
    spread = math.sqrt(squares / count)
    log_determinant = units.log_determinant + np.log(units.precision / weights).sum()
    log_likelihood = -(count * (1 + math.log(2 * math.pi * spread**2)) + log_determinant) / 2
    noise, rate_spread = spread * math.sqrt(ratio), spread * math.sqrt(between)
    return FittedDrift(rate, spread, noise, float(log_likelihood), rate_spread=rate_spread)

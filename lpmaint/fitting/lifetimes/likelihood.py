"""The likelihood of censored and truncated lifetimes, its maximum, and the distributions that it does not reject.

With failure rate h and cumulative hazard H, a unit watched from its entry to its exit adds

    log h(exit), if it failed,    minus    H(exit) - H(entry).

The search is not over a distribution's own parameters, which heavy censoring ties closely together, but over two
coordinates that are nearly independent: the `form`, which is the logarithm of the shape or of sigma, and the `level`,
which is the logarithm of H at a typical age of failure.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from lpmaint.fitting.intervals import CONFIDENCE, Resampling
from lpmaint.support import progress
from lpmaint.wear.lifetime import Distribution, Exponential, Gamma, Gompertz, LogNormal

# The forms searched. Beyond them lives are all but equal, or all but exponential, or overflow.
_FORMS = {Gompertz: (-600.0, 10.0), Gamma: (-4.0, 13.0)}
_USUAL_FORMS = (-4.0, 6.0)
_NEAR_A_BOUND = 0.5  # a search that ends this close to one was running away
_LEVELS = (-30.0, 6.0)
_IMPOSSIBLE = -1e300  # in place of minus infinity, which the optimisers cannot subtract
_PRECISE, _ROUGH = 1e-7, 1e-3  # in the coordinates: for the estimate itself, and for samples and limits
_MOST_STEPS = 2000
_SLICES = 33  # across the confidence region; the limits are then right to 0.2% of the interval's width
_DROP = float(special.chdtri(1, 1 - CONFIDENCE)) / 2  # in log-likelihood, from the top to an interval's ends


class Lives:
    """Each row is `count` units, watched from the age `entry` to the age `exit`, that `failed` or were still working.

    A failure that was found at an inspection happened after the age `last_working`, and by `exit`. In every other row
    the two are equal, as they are made where `last_working` is NaN. No unit failed before its entry.
    """

    def __init__(
        self,
        entry: np.ndarray,
        exit: np.ndarray,
        failed: np.ndarray,
        count: np.ndarray | None = None,
        last_working: np.ndarray | None = None,
    ) -> None:
        self.entry, self.exit, self.failed = entry, exit, failed
        self.count = np.ones(len(exit), np.int64) if count is None else np.asarray(count, np.int64)
        self.last_working = exit
        if last_working is not None:
            self.last_working = np.where(failed & (last_working < exit), np.maximum(last_working, entry), exit)

    def __len__(self) -> int:
        """The number of rows."""
        return len(self.exit)

    def take(self, rows: np.ndarray) -> Lives:
        return Lives(self.entry[rows], self.exit[rows], self.failed[rows], self.count[rows], self.last_working[rows])

    def with_failures(self, failed: np.ndarray) -> Lives:
        """With only these of the failures. The other units are survivors, up to when they were last seen working."""
        return Lives(self.entry, np.where(failed, self.exit, self.last_working), failed, self.count, self.last_working)

    @property
    def inexact(self) -> np.ndarray:
        """Which rows are failures found at an inspection."""
        return self.last_working < self.exit

    def can_fit(self, family: type[Distribution]) -> bool:
        """Each parameter needs a failure at an age of its own."""
        enough = len(np.unique(self.exit[self.failed])) >= len(family.parameter_names())
        return enough and bool((self.exit > self.entry).any())


@dataclass(frozen=True)
class Maximum:
    """The end of a search. If not `found`, the likelihood was still rising at the edge of the forms searched."""

    distribution: Distribution
    log_likelihood: float
    form: float
    level: float
    found: bool

    @property
    def aic(self) -> float:
        return 2 * len(self.distribution.parameter_names()) - 2 * self.log_likelihood


class Likelihood:
    """Of one family of distributions, for lives that it `can_fit`."""

    def __init__(self, lives: Lives, family: type[Distribution]) -> None:
        self.family = family
        self._forms = _FORMS.get(family, _USUAL_FORMS)
        exact, count = lives.failed & ~lives.inexact, lives.count
        self._failure_ages, at = np.unique(lives.exit[exact], return_inverse=True)
        self._failures = np.bincount(at, count[exact])
        self._ages, at = np.unique(np.append(lives.last_working, lives.entry), return_inverse=True)
        self._exits_less_entries = np.bincount(at, np.append(count, -count))
        self._found = lives.take(lives.inexact)
        self._typical_age = float(np.median(lives.exit[lives.failed]))
        rate = count[lives.failed].sum() / (count @ (lives.exit - lives.entry))
        self._exponential_level = math.log(self._typical_age * rate)

    def distribution(self, form: float, level: float) -> Distribution:
        stretch, shape = ("median", "sigma") if self.family is LogNormal else ("scale", "shape")
        fixed = {} if self.family is Exponential else {shape: math.exp(form)}
        with np.errstate(divide="ignore", over="ignore"):
            scale = self._typical_age / self.family(**fixed, **{stretch: 1.0}).age_at(math.exp(level))
        return self.family(**fixed, **{stretch: float(scale)})

    def value(self, form: float, level: float) -> float:
        life = self.distribution(form, level)
        if not all(0 < parameter < math.inf for parameter in life.parameters.values()):
            return _IMPOSSIBLE
        with np.errstate(all="ignore"):
            failures = self._failures @ life.log_hazard(self._failure_ages)
            found = self._found
            rise = life.cumulative_hazard(found.exit) - life.cumulative_hazard(found.last_working)
            failures += found.count @ np.log(-np.expm1(-rise))
            total = float(failures - self._exits_less_entries @ life.cumulative_hazard(self._ages))
        return max(total, _IMPOSSIBLE) if math.isfinite(total) else _IMPOSSIBLE

    def maximise(self, near: Maximum | None = None) -> Maximum:
        """The maximum. A bootstrap sample's is `near` that of all the records, and is found more roughly."""
        progress.step(f"fitting the {self.family.title} distribution")
        if self.family is Exponential:
            form, level = 0.0, self._best_level(0.0)[0] if len(self._found) else self._exponential_level
        else:
            guess = [near.form, near.level] if near else [0.0, self._exponential_level]
            low, high = np.transpose([self._forms, _LEVELS])
            start = np.clip(guess, low + 1, high - 1)
            form, level = optimize.minimize(
                lambda point: -self.value(*point),
                start,
                method="Nelder-Mead",
                bounds=optimize.Bounds(low, high),
                options={
                    "initial_simplex": start + np.array([[0, 0], [-0.3, 0], [0, -0.3]]),
                    "xatol": _ROUGH if near else _PRECISE,
                    "fatol": math.inf,
                    "maxiter": _MOST_STEPS,
                },
            ).x
        found = self._forms[0] + _NEAR_A_BOUND < form < self._forms[1] - _NEAR_A_BOUND
        return Maximum(self.distribution(form, level), self.value(form, level), form, level, bool(found))

    def region(self, maximum: Maximum) -> Region:
        """The edge of the region in which the likelihood-ratio test rejects nothing."""
        progress.step("finding the intervals")
        floor = maximum.log_likelihood - _DROP
        if self.family is Exponential:
            return Region(self._slice(0.0, floor), [])
        low, high = (
            _crossing(lambda form: self._best_level(form)[1] - floor, maximum.form, bound) for bound in self._forms
        )
        # Closer together near the two ends, where the edge turns fastest.
        angles = np.linspace(-math.pi / 2, math.pi / 2, _SLICES)
        forms = maximum.form + np.sin(angles) * np.where(angles < 0, maximum.form - low, high - maximum.form)
        forms[[0, -1]] = low, high
        slices = {form: self._slice(form, floor) for form in forms}
        edge = [life for pair in slices.values() for life in pair]
        return Region(edge, [life for bound in self._forms for life in slices.get(bound, [])])

    def _best_level(self, form: float) -> tuple[float, float]:
        """The likeliest level for a form, and the log-likelihood there."""
        # asinh keeps the order of the values, and tames the huge ones far from the top.
        found = optimize.minimize_scalar(
            lambda level: -math.asinh(self.value(form, level)), bounds=_LEVELS, method="bounded"
        )
        return found.x, self.value(form, found.x)

    def _slice(self, form: float, floor: float) -> list[Distribution]:
        """The two distributions of this form whose log-likelihood is `floor`."""
        best, _ = self._best_level(form)
        ends = [_crossing(lambda level: self.value(form, level) - floor, best, bound) for bound in _LEVELS]
        return [self.distribution(form, level) for level in ends]


@dataclass(frozen=True)
class Region:
    """Distributions all round the `edge` of a confidence region. At those in `cut`, it runs past the forms searched."""

    edge: list[Distribution]
    cut: list[Distribution]

    def limits(self, measure: Callable[[Distribution], float | np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The profile-likelihood interval of any measure is its range over the region."""
        values = np.array([measure(life) for life in self.edge])
        return values.min(axis=0), values.max(axis=0)

    def parameter_limits(self, name: str) -> tuple[float, float]:
        """A limit that the search set, and the records did not, is 0 or infinity."""
        low, high = map(float, self.limits(lambda life: life.parameters[name]))
        at_cut = [life.parameters[name] for life in self.cut]
        return 0.0 if low in at_cut else low, math.inf if high in at_cut else high


def _crossing(height: Callable[[float], float], inside: float, bound: float) -> float:
    """Where `height` falls to 0 on the way from `inside` to `bound`, or `bound` if it never does."""
    if height(inside) <= 0:
        return inside
    step = math.copysign(0.25, bound - inside)
    while inside != bound:
        outside = inside + step if abs(step) < abs(bound - inside) else bound
        if height(outside) <= 0:
            return float(optimize.brentq(height, inside, outside, xtol=_PRECISE))
        inside, step = outside, 2 * step
    return bound


def bootstrap(lives: Lives, maximum: Maximum, resampling: Resampling) -> tuple[Distribution, ...]:
    """Fits to units drawn with replacement. A draw with too few failures to fit is made again."""
    family, samples, random = type(maximum.distribution), resampling.samples, np.random.default_rng(resampling.seed)
    found: list[Distribution] = []
    while len(found) < samples:
        drawn = lives.take(random.integers(len(lives), size=len(lives)))
        if drawn.can_fit(family):
            with progress.stage(f"bootstrap sample {len(found) + 1:,} of {samples:,}"):
                found.append(Likelihood(drawn, family).maximise(near=maximum).distribution)
    return tuple(found)

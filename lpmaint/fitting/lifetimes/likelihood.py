"""The likelihood of censored and truncated lifetimes, its maximum, and the distributions that it does not reject.

With failure rate h and cumulative hazard H, each unit adds H(entry) - H(last_working), and if it failed

    log h(exit), where that age is exact,    or else    log(1 - exp(H(last_working) - H(exit))).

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
from lpmaint.fitting.lifetimes.lives import Lives
from lpmaint.support import progress
from lpmaint.wear.lifetime import Distribution, Exponential, Gamma, Gompertz, LogNormal

# The forms searched. Beyond them lives are all but equal, or all but exponential, or overflow.
_FORMS = {Gompertz: (-600.0, 10.0), Gamma: (-4.5, 13.0), LogNormal: (-10.0, 6.0)}
_USUAL_FORMS = (-4.5, 10.0)
_NEAR_A_BOUND = 0.5  # a search that ends this close to one was running away
_LEVELS = (-700.0, 6.0)  # beyond them, the chance of having failed or of having survived underflows
_IMPOSSIBLE = -1e300  # in place of minus infinity, which the optimisers cannot subtract
_PRECISE, _ROUGH = 1e-7, 1e-3  # in the coordinates: for the estimate itself, and for samples and limits
_MOST_STEPS = 2000
_SLICES = 33  # across the confidence region; the limits are then right to 0.2% of the interval's width
_DROP = float(special.chdtri(1, 1 - CONFIDENCE)) / 2  # in log-likelihood, from the top to an interval's ends


def shape_name(family: type[Distribution]) -> str:
    """The parameter that does not change with the unit of age."""
    return "sigma" if family is LogNormal else "shape"


@dataclass(frozen=True)
class Maximum:
    """The end of a search. If not `found`, the likelihood was still rising at the edge of what can be searched.

    `shape` is the one that was held, if any.
    """

    distribution: Distribution
    log_likelihood: float
    form: float
    level: float
    found: bool
    shape: float | None = None

    @property
    def fitted(self) -> int:
        """The number of parameters that were fitted."""
        return len(self.distribution.parameter_names()) - (self.shape is not None)

    @property
    def aic(self) -> float:
        return 2 * self.fitted - 2 * self.log_likelihood


class Likelihood:
    """Of one family of distributions, or of those in it with one `shape`. The lives must be enough to fit it."""

    def __init__(self, lives: Lives, family: type[Distribution], shape: float | None = None) -> None:
        self.family, self.shape, self._terms = family, shape, lives.terms
        self._forms = _FORMS.get(family, _USUAL_FORMS)
        self._scale_only = family is Exponential or shape is not None

    def distribution(self, form: float, level: float) -> Distribution:
        stretch = "median" if self.family is LogNormal else "scale"
        fixed = {} if self.family is Exponential else {shape_name(self.family): self.shape or math.exp(form)}
        with np.errstate(divide="ignore", over="ignore"):
            scale = self._terms.typical_age / self.family(**fixed, **{stretch: 1.0}).age_at(math.exp(level))
        return self.family(**fixed, **{stretch: float(scale)})

    def _within_reach(self, form: float, level: float) -> Distribution | None:
        """The distribution, if it is among those searched and its parameters do not overflow."""
        if not (self._forms[0] <= form <= self._forms[1] and _LEVELS[0] <= level <= _LEVELS[1]):
            return None
        life = self.distribution(form, level)
        return life if all(0 < parameter < math.inf for parameter in vars(life).values()) else None

    def value(self, form: float, level: float) -> float:
        life, terms = self._within_reach(form, level), self._terms
        if life is None:
            return _IMPOSSIBLE
        with np.errstate(all="ignore"):
            total = terms.failures @ life.log_hazard(terms.failure_ages)
            total -= terms.leaving @ life.cumulative_hazard(terms.ages)
            if len(terms.found):
                rise = life.cumulative_hazard(terms.by) - life.cumulative_hazard(terms.after)
                total += terms.found @ np.log(-np.expm1(-rise))
        return max(float(total), _IMPOSSIBLE) if math.isfinite(total) else _IMPOSSIBLE

    def maximise(self, near: Maximum | None = None) -> Maximum:
        """The maximum. A bootstrap sample's is `near` that of all the records, and is found more roughly."""
        progress.step(f"fitting the {self.family.title} distribution")
        if self._scale_only:
            form, level = 0.0, self._best_level(0.0)[0]
            around = [(form, level - _NEAR_A_BOUND), (form, level + _NEAR_A_BOUND)]
        else:
            guess = [near.form, near.level] if near else [0.0, self._best_level(0.0)[0]]
            low, high = np.transpose([self._forms, _LEVELS])
            start = np.clip(guess, low + 1, high - 1)
            # SciPy is not given the bounds: it would flatten the simplex against one, and never leave it.
            form, level = optimize.minimize(
                lambda point: -self.value(*point),
                start,
                method="Nelder-Mead",
                options={
                    "initial_simplex": start + np.array([[0, 0], [-0.3, 0], [0, -0.3]]),
                    "xatol": _ROUGH if near else _PRECISE,
                    "fatol": math.inf,
                    "maxiter": _MOST_STEPS,
                },
            ).x
            around = [(form - _NEAR_A_BOUND, level), (form + _NEAR_A_BOUND, level)]
        value = self.value(form, level)
        found = value > _IMPOSSIBLE and all(self._within_reach(*point) for point in around)
        return Maximum(self.distribution(form, level), value, form, level, found, self.shape)

    def shortest(self) -> Distribution:
        """For a held shape and no failures, the lower confidence limit: shorter lives would hardly all have lasted."""
        floor = math.log(1 - CONFIDENCE)
        return self.distribution(0.0, _crossing(lambda level: floor - self.value(0.0, level), *reversed(_LEVELS)))

    def region(self, maximum: Maximum) -> Region:
        """The edge of the region in which the likelihood-ratio test rejects nothing."""
        progress.step("finding the intervals")
        floor = maximum.log_likelihood - _DROP
        if self._scale_only:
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
        terms = self._terms
        if self.family is Exponential and not len(terms.found):
            level = math.log(terms.typical_age * terms.failures.sum() / (terms.leaving @ terms.ages))
            return level, self.value(form, level)
        # asinh keeps the order of the levels and of the values, and tames the huge ones far from the top.
        found = optimize.minimize_scalar(
            lambda tamed: -math.asinh(self.value(form, math.sinh(tamed))),
            bounds=np.arcsinh(_LEVELS),
            method="bounded",
            options={"xatol": _PRECISE},
        )
        return math.sinh(found.x), self.value(form, math.sinh(found.x))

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
        drawn = lives.resampled(random)
        if drawn.can_fit(maximum.fitted):
            with progress.stage(f"bootstrap sample {len(found) + 1:,} of {samples:,}"):
                found.append(Likelihood(drawn, family, maximum.shape).maximise(near=maximum).distribution)
    return tuple(found)

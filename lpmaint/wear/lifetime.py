"""The lifetime distributions that a model may name and a fit may find.

Each is given by its cumulative hazard H, from which the survival is exp(-H). Working with H and with logarithms keeps
the digits of both tails. The parameters are those of scipy.stats, which is not used because it is slow to import.
"""

from __future__ import annotations

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lpmaint.errors import InputError, suggest

_UNDERFLOW = 1e-290  # a survival below this is about to lose digits, so its logarithm is found another way
_LARGEST_EXPONENT = 700  # exp of much more than this overflows


@dataclass(frozen=True)
class Distribution(ABC):
    """The fields of a subclass are its parameters, all positive. Ages may be numbers or arrays, from 0 to infinity."""

    name: ClassVar[str]
    title: ClassVar[str]

    @classmethod
    def parameter_names(cls) -> tuple[str, ...]:
        return tuple(field.name for field in fields(cls))

    @property
    def parameters(self) -> dict[str, float]:
        return asdict(self)

    def cumulative_hazard(self, age: ArrayLike) -> np.ndarray:
        """Minus the logarithm of the chance of outliving `age`."""
        with np.errstate(divide="ignore", over="ignore"):
            return self._cumulative_hazard(np.asarray(age, float))

    def log_hazard(self, age: ArrayLike) -> np.ndarray:
        """The logarithm of the failure rate at a positive, finite age."""
        with np.errstate(divide="ignore", over="ignore"):
            return self._log_hazard(np.asarray(age, float))

    def hazard(self, age: ArrayLike) -> np.ndarray:
        """The failure rate at a positive, finite age."""
        with np.errstate(over="ignore"):
            return np.exp(self.log_hazard(age))

    def survival(self, age: ArrayLike) -> np.ndarray:
        """The chance of outliving `age`."""
        return np.exp(-self.cumulative_hazard(age))

    def age_at(self, cumulative_hazard: ArrayLike) -> np.ndarray:
        """The inverse of `cumulative_hazard`: a share s of units outlives age_at(-log(s))."""
        with np.errstate(divide="ignore", over="ignore"):
            return self._age_at(np.asarray(cumulative_hazard, float))

    def quantile(self, share: ArrayLike) -> np.ndarray:
        """The age by which this share of units has failed."""
        return self.age_at(-np.log1p(-np.asarray(share, float)))

    @property
    def modes(self) -> Mapping[str, Distribution]:
        """The life under each mode of failure alone. Unless several compete, there is one, which has no name."""
        return {"": self}

    def mode_shares(self, age: np.ndarray) -> np.ndarray:
        """The probability of each mode, along a new first axis, for a failure at that age."""
        return np.ones((1, *age.shape))

    def ages_spanning(self, cumulative_hazards: np.ndarray) -> np.ndarray:
        """Rising ages up to the last of these hazards: those at which any one mode reaches one of them."""
        ages = np.concatenate([life.age_at(cumulative_hazards) for life in self.modes.values()])
        return np.unique(np.minimum(ages, self.age_at(cumulative_hazards[-1])))

    def over(self, periods: float) -> Distribution:
        """The same lifetime, with so many periods counted as one."""
        ages = {name: value / periods for name, value in self.parameters.items() if name in ("scale", "median")}
        return replace(self, **ages)

    def failure_chance(self, state: ArrayLike, within: float | np.ndarray) -> np.ndarray:
        """As for all `Wear`, here and below. The state is the age, and a failed part's is infinite."""
        age = np.asarray(state, float)
        with np.errstate(invalid="ignore"):
            rise = self.cumulative_hazard(age + within) - self.cumulative_hazard(age)
        return np.where(np.isnan(rise), 1.0, -np.expm1(-rise))

    def remaining_life(self, state: ArrayLike, share: float) -> np.ndarray:
        age = np.asarray(state, float)
        working = np.where(np.isinf(age), 0, age)
        left = self.age_at(self.cumulative_hazard(working) - math.log1p(-share)) - working
        return np.where(np.isinf(age), 0.0, np.maximum(left, 0))

    def shocks(self, random: np.random.Generator, count: int) -> np.ndarray:
        return random.random(count)

    def worn(self, state: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        return np.where(shocks < self.failure_chance(state, 1), np.inf, state + 1)

    @property
    @abstractmethod
    def mean(self) -> float:
        """The mean life, which may be infinite."""

    @property
    @abstractmethod
    def wears_out(self) -> bool:
        """Whether the failure rate rises at any age. If not, replacing a working unit cannot pay."""

    @property
    def rate_turns(self) -> bool:
        """Whether the failure rate rises at some ages and falls at others."""
        return False

    @abstractmethod
    def _cumulative_hazard(self, age: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _log_hazard(self, age: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _age_at(self, cumulative_hazard: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class Weibull(Distribution):
    """H = (age / scale)^shape."""

    shape: float
    scale: float
    name, title = "weibull", "Weibull"

    @property
    def mean(self) -> float:
        return self.scale * float(special.gamma(1 + 1 / self.shape))

    @property
    def wears_out(self) -> bool:
        return self.shape > 1

    def _cumulative_hazard(self, age: np.ndarray) -> np.ndarray:
        return (age / self.scale) ** self.shape

    def _log_hazard(self, age: np.ndarray) -> np.ndarray:
        return np.log(self.shape / self.scale) + special.xlogy(self.shape - 1, age / self.scale)

    def _age_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self.scale * cumulative_hazard ** (1 / self.shape)


@dataclass(frozen=True)
class Gamma(Distribution):
    """The failure rate tends to 1 / scale: from below if shape > 1, and from above if shape < 1."""

    shape: float
    scale: float
    name, title = "gamma", "gamma"

    @property
    def mean(self) -> float:
        return self.shape * self.scale

    @property
    def wears_out(self) -> bool:
        return self.shape > 1

    def _cumulative_hazard(self, age: np.ndarray) -> np.ndarray:
        shape, x = self.shape, age / self.scale
        failed, alive = special.gammainc(shape, x), special.gammaincc(shape, x)
        found = np.where(failed < 0.5, -np.log1p(-failed), -np.log(alive))
        far = (alive < _UNDERFLOW) & np.isfinite(x)
        # Two terms of the incomplete gamma function's continued fraction.
        x = x[far]
        fraction = x + 1 - shape + (shape - 1) / (x + 3 - shape)
        found[far] = x - shape * np.log(x) + special.gammaln(shape) + np.log(fraction)
        return found

    def _log_hazard(self, age: np.ndarray) -> np.ndarray:
        x = age / self.scale
        log_density = special.xlogy(self.shape - 1, x) - x - special.gammaln(self.shape) - np.log(self.scale)
        return log_density + self._cumulative_hazard(age)

    def _age_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        early = special.gammaincinv(self.shape, -np.expm1(-cumulative_hazard))
        late = special.gammainccinv(self.shape, np.exp(-cumulative_hazard))
        return self.scale * np.where(cumulative_hazard < 1, early, late)


@dataclass(frozen=True)
class Gompertz(Distribution):
    """H = shape (exp(age / scale) - 1), so the failure rate grows by a fixed factor in each period."""

    shape: float
    scale: float
    name, title = "gompertz", "Gompertz"

    @property
    def mean(self) -> float:
        if self.shape > _LARGEST_EXPONENT:
            return self.scale * float(special.hyperu(1, 1, self.shape))  # the same function, without the overflow
        return self.scale * math.exp(self.shape) * float(special.exp1(self.shape))

    @property
    def wears_out(self) -> bool:
        return True

    def _cumulative_hazard(self, age: np.ndarray) -> np.ndarray:
        return self.shape * np.expm1(age / self.scale)

    def _log_hazard(self, age: np.ndarray) -> np.ndarray:
        return np.log(self.shape / self.scale) + age / self.scale

    def _age_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self.scale * np.log1p(cumulative_hazard / self.shape)


@dataclass(frozen=True)
class LogLogistic(Distribution):
    """The odds of having failed are (age / scale)^shape. If shape > 1, the failure rate rises and then falls."""

    shape: float
    scale: float
    name, title = "loglogistic", "log-logistic"

    @property
    def mean(self) -> float:
        return self.scale / float(np.sinc(1 / self.shape)) if self.shape > 1 else math.inf

    @property
    def wears_out(self) -> bool:
        return self.shape > 1

    @property
    def rate_turns(self) -> bool:
        return self.wears_out

    def _cumulative_hazard(self, age: np.ndarray) -> np.ndarray:
        return np.logaddexp(0, self.shape * np.log(age / self.scale))

    def _log_hazard(self, age: np.ndarray) -> np.ndarray:
        return np.log(self.shape / age) + special.log_expit(self.shape * np.log(age / self.scale))

    def _age_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self.scale * np.expm1(cumulative_hazard) ** (1 / self.shape)


@dataclass(frozen=True)
class LogNormal(Distribution):
    """The logarithm of the life is normal, with standard deviation sigma. The failure rate rises and then falls."""

    median: float
    sigma: float
    name, title = "lognormal", "lognormal"

    @property
    def mean(self) -> float:
        exponent = self.sigma**2 / 2
        return self.median * math.exp(exponent) if exponent < _LARGEST_EXPONENT else math.inf

    @property
    def wears_out(self) -> bool:
        return True

    @property
    def rate_turns(self) -> bool:
        return self.wears_out

    def _cumulative_hazard(self, age: np.ndarray) -> np.ndarray:
        return -special.log_ndtr(-np.log(age / self.median) / self.sigma)

    def _log_hazard(self, age: np.ndarray) -> np.ndarray:
        z = np.log(age / self.median) / self.sigma
        return -(z**2) / 2 - np.log(math.sqrt(2 * math.pi) * self.sigma * age) - special.log_ndtr(-z)

    def _age_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self.median * np.exp(-self.sigma * special.ndtri_exp(-cumulative_hazard))


@dataclass(frozen=True)
class Exponential(Distribution):
    """The failure rate is 1 / scale at every age."""

    scale: float
    name, title = "exponential", "exponential"

    @property
    def mean(self) -> float:
        return self.scale

    @property
    def wears_out(self) -> bool:
        return False

    def _cumulative_hazard(self, age: np.ndarray) -> np.ndarray:
        return age / self.scale

    def _log_hazard(self, age: np.ndarray) -> np.ndarray:
        return np.full_like(age, -np.log(self.scale))

    def _age_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self.scale * cumulative_hazard


DISTRIBUTIONS: dict[str, type[Distribution]] = {
    family.name: family for family in (Weibull, Gamma, Gompertz, LogLogistic, LogNormal, Exponential)
}
PARAMETER_NAMES = ("shape", "scale", "median", "sigma")


def family_named(name: str) -> type[Distribution]:
    """Letter case, spaces and hyphens do not count: "Log-normal" is "lognormal"."""
    key = "".join(filter(str.isalnum, str(name).casefold()))
    if key not in DISTRIBUTIONS:
        raise InputError(f'distribution: "{name}" is not known; {suggest(name, DISTRIBUTIONS)}')
    return DISTRIBUTIONS[key]


def distribution_from(name: str, given: Mapping[str, float | None]) -> Distribution:
    """A distribution from a user's values, which are checked. A parameter that is None counts as not given."""
    family = family_named(name)
    needed = family.parameter_names()
    takes = f"the {family.title} distribution takes {' and '.join(needed)}"
    for key, value in given.items():
        if value is not None and key not in needed:
            raise InputError(f"{key} is given, but {takes}; remove {key}, or name another distribution")
    values: dict[str, float] = {}
    for key in needed:
        value = given.get(key)
        if value is None:
            raise InputError(f"{key} is missing; {takes}")
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < value < math.inf:
            raise InputError(f"{key} is {value}; give a positive number")
        values[key] = float(value)
    return family(**values)

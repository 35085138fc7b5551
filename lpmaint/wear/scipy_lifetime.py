"""Any of SciPy's continuous distributions, as a lifetime."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lpmaint.errors import InputError
from lpmaint.wear.lifetime import Distribution

# Many of SciPy's survival functions are 1 - cdf, which has few digits left by 1e-12. Beyond that cumulative hazard
# the failure rate is held constant, which also keeps it finite where the life is bounded.
LAST_HAZARD = -math.log(1e-12)
SHARES = np.concatenate([[1e-6, 1e-4], np.linspace(0.005, 0.995, 100), [1 - 1e-4, 1 - 1e-6]])  # where it is examined
SAME_LOG_RATE = 1e-7  # what rounding leaves of a constant failure rate
NEWER_NAMES = {"logsf": "logccdf", "ppf": "icdf", "isf": "iccdf"}  # in SciPy's random variables, since 1.15


@dataclass(frozen=True, repr=False)
class ScipyLifetime(Distribution):
    """SciPy's objects are equal only to themselves, so these are compared by their `quantiles`."""

    variable: Any = field(compare=False)
    text: str = field(compare=False)
    quantiles: tuple[float, ...]
    name, title = "scipy", "SciPy distribution"

    @classmethod
    def of(cls, variable: Any) -> ScipyLifetime:
        """From a frozen distribution or a random variable, which is checked."""
        text = _described(variable)
        if getattr(variable, "shapes", None):
            raise InputError(f"distribution: {text} lacks its parameters; call it, as in weibull_min(2.5, scale=90)")
        try:
            quantiles, youngest = _method(variable, "ppf")(SHARES[:, None]), variable.support()[0]
        except (TypeError, ValueError) as error:
            raise InputError(f"distribution: SciPy cannot work out {text}; check its parameters") from error
        if quantiles.shape != (len(SHARES), 1) or not np.isfinite(quantiles).all():
            raise InputError(f"distribution: {text} is not one valid distribution; check its parameters")
        if hasattr(variable, "pmf") and np.any(variable.pmf(quantiles)):
            raise InputError(f"distribution: {text} is discrete; give a continuous one, or use lpmaint.from_lifetime")
        if youngest < 0:
            raise InputError(
                f"distribution: {text} has ages down to {youngest:g}; give one whose ages are 0 or more, such as "
                "scipy.stats.truncnorm in place of norm"
            )
        return cls(copy.deepcopy(variable), text, tuple(quantiles[:, 0].tolist()))

    def __repr__(self) -> str:
        return self.text

    @property
    def parameters(self) -> dict[str, float]:
        raise NotImplementedError("only a named distribution has parameters that can be fitted or rescaled")

    @cached_property
    def mean(self) -> float:
        """SciPy gives NaN for some means that are infinite."""
        mean = float(self.variable.mean())
        return math.inf if math.isnan(mean) else mean

    @property
    def wears_out(self) -> bool:
        return bool((self._rate_changes > SAME_LOG_RATE).any() or self.variable.support()[0] > 0)

    @property
    def rate_turns(self) -> bool:
        return self.wears_out and bool((self._rate_changes < -SAME_LOG_RATE).any())

    @cached_property
    def _rate_changes(self) -> np.ndarray:
        return np.diff(self.log_hazard(self.quantiles))

    @cached_property
    def _tail(self) -> tuple[float, float]:
        """The age from which the failure rate is held constant, and that rate: its mean just before."""
        before, last = _method(self.variable, "isf")(np.exp([1 - LAST_HAZARD, -LAST_HAZARD]))
        return float(last), 1 / max(last - before, np.spacing(last))

    def _cumulative_hazard(self, age: np.ndarray) -> np.ndarray:
        last, rate = self._tail
        found = -_method(self.variable, "logsf")(np.minimum(age, last))
        return np.where(age < last, np.minimum(found, LAST_HAZARD), LAST_HAZARD + rate * (age - last))

    def _log_hazard(self, age: np.ndarray) -> np.ndarray:
        last, rate = self._tail
        log_density = self.variable.logpdf(np.minimum(age, last))
        return np.where(age < last, log_density + self._cumulative_hazard(np.minimum(age, last)), math.log(rate))

    def _age_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        last, rate = self._tail
        ages = np.array(last + (cumulative_hazard - LAST_HAZARD) / rate)
        early = cumulative_hazard < 1
        late = ~early & (cumulative_hazard < LAST_HAZARD)
        ages[early] = _method(self.variable, "ppf")(-np.expm1(-cumulative_hazard[early]))
        ages[late] = _method(self.variable, "isf")(np.exp(-cumulative_hazard[late]))
        return ages


def _method(variable: Any, name: str) -> Callable[[np.ndarray], np.ndarray]:
    return getattr(variable, name, None) or getattr(variable, NEWER_NAMES[name])


def _described(variable: Any) -> str:
    """As it would be typed: weibull_min(2.5, scale=90)."""
    if not hasattr(variable, "dist"):
        return getattr(variable, "name", None) or str(variable)
    arguments = [*map(str, variable.args), *(f"{name}={value}" for name, value in variable.kwds.items())]
    return f"{variable.dist.name}({', '.join(arguments)})"

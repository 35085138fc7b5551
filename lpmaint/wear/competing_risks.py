"""A part with several independent modes of failure, which fails by whichever comes first. Their failure rates add."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpmaint.wear.lifetime import Distribution

MOST_MODES = 30  # the work grows as the square of their number
_LOG_AGES = (
    690.0  # the logarithm of any age that is looked at is within this of 0, so that exp neither overflows nor is 0
)
_SETTLED = 1e-9  # a step of Newton's method in the logarithm of the age; the error after it is about its square
_MOST_STEPS = 100  # more than bisection alone needs
_PANEL_HAZARDS = np.append(np.geomspace(1e-12, 1, 25), np.geomspace(1.3, 600, 25))  # cut the integral of the survival
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


@dataclass(frozen=True)
class CompetingRisks(Distribution):
    """`lives` has, for each mode by name, the life that the part would have if it could fail in no other way."""

    lives: Mapping[str, Distribution]
    name, title = "modes", "competing-risks"

    @property
    def modes(self) -> Mapping[str, Distribution]:
        return self.lives

    @property
    def parameters(self) -> dict[str, float]:
        """By their full names in a model, such as modes.wear.shape."""
        return {
            f"modes.{mode}.{name}": value
            for mode, life in self.lives.items()
            for name, value in life.parameters.items()
        }

    def over(self, periods: float) -> CompetingRisks:
        return CompetingRisks({mode: life.over(periods) for mode, life in self.lives.items()})

    def mode_shares(self, age: np.ndarray) -> np.ndarray:
        rates = np.nan_to_num(self._log_hazards(np.clip(age, math.exp(-_LOG_AGES), math.exp(_LOG_AGES))))
        rates = np.exp(rates - rates.max(axis=0))
        return rates / rates.sum(axis=0)

    @cached_property
    def mean(self) -> float:
        """The integral of the survival, over the logarithm of the age. Beyond the last panel it is a power of age."""
        ages = self.ages_spanning(_PANEL_HAZARDS)
        edges = np.log(ages[(ages > 0) & (ages < math.exp(_LOG_AGES))])
        half = np.diff(edges)[:, None] / 2
        logs = edges[:-1, None] + half * (_NODES + 1)
        within = (half * _WEIGHTS * np.exp(logs - self.cumulative_hazard(np.exp(logs)))).sum()
        first, last = np.exp(edges[[0, -1]])
        power = float(last * self.hazard(last))
        if power <= 1 + _SETTLED:
            return math.inf
        return float(first + within + np.exp(edges[-1] - self.cumulative_hazard(last)) / (power - 1))

    @property
    def wears_out(self) -> bool:
        """Whether any mode does. If that one is costly, replacing can pay even while the sum of the rates falls."""
        return any(life.wears_out for life in self.lives.values())

    def _log_hazards(self, age: np.ndarray) -> np.ndarray:
        return np.array([life.log_hazard(age) for life in self.lives.values()])

    def _cumulative_hazard(self, age: np.ndarray) -> np.ndarray:
        return np.sum([life.cumulative_hazard(age) for life in self.lives.values()], axis=0)

    def _log_hazard(self, age: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduce(self._log_hazards(age), axis=0)

    def _age_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        """Newton's method on log H against log age, which is nearly straight, with bisection where it overshoots.

        By then no one mode has more than the whole hazard, and at least one has an equal share of it.
        """
        earliest, latest = (
            np.min([life.age_at(share * cumulative_hazard) for life in self.lives.values()], axis=0)
            for share in (0.5 / len(self.lives), 1)
        )
        low, high = np.clip(np.log([earliest, latest]), -_LOG_AGES, _LOG_AGES)
        log_age = high
        with np.errstate(invalid="ignore"):
            for _ in range(_MOST_STEPS):
                age = np.exp(log_age)
                hazard = self._cumulative_hazard(age)
                excess = np.log(hazard / cumulative_hazard)
                low, high = np.where(excess > 0, (low, log_age), (log_age, high))
                newton = log_age - excess * hazard / (age * sum(life.hazard(age) for life in self.lives.values()))
                log_age, before = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2), log_age
                if not (np.abs(log_age - before) > _SETTLED).any():
                    break
        return np.where(np.abs(log_age) < _LOG_AGES, np.exp(log_age), latest)

"""What is minimised: the long-run average cost, a discounted sum, or a sum over a finite horizon."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lpmaint.errors import counted


@dataclass(frozen=True)
class Criterion:
    discount: float | None = None
    horizon: int | None = None

    @property
    def average(self) -> bool:
        return self.discount is None and self.horizon is None

    @property
    def name(self) -> str:
        if self.horizon is not None:
            return "horizon"
        return "average" if self.discount is None else "discounted"

    @property
    def total_time(self) -> float:
        """The objective divided by this is a cost per period."""
        if self.horizon is not None:
            return float(self.time(np.array([float(self.horizon)]))[0])
        return 1.0 if self.discount is None else 1 / (1 - self.discount)

    def time(self, duration: np.ndarray) -> np.ndarray:
        """Durations in discounted periods: 1 + a + ... + a^(d-1), extended to fractions."""
        if self.discount is None:
            return duration
        other = np.flatnonzero((duration != 0) & (duration != 1))
        if not other.size:
            return duration
        time = duration.copy()
        time[other] = -np.expm1(duration[other] * math.log(self.discount)) / (1 - self.discount) if self.discount else 1
        return time

    def factor(self, duration: np.ndarray) -> np.ndarray:
        """What each choice's successors are discounted by."""
        factor = np.where(duration == 0, 1.0, 1.0 if self.discount is None else self.discount)
        if self.discount is not None:
            other = np.flatnonzero((duration != 0) & (duration != 1))
            factor[other] = self.discount ** duration[other]
        return factor

    def unit(self) -> str:
        """The words that follow the objective's figure."""
        if self.average:
            return "per period, on average in the long run"
        over = "in total"
        if self.horizon is not None:
            over += f" over {counted(self.horizon, 'period')}"
        return over if self.discount is None else f"{over}, discounted by {self.discount:.10g} a period"

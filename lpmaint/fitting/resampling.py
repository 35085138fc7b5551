"""The bootstrap's settings, and the intervals that its samples give."""

from __future__ import annotations

import numbers
from dataclasses import dataclass

import numpy as np

from lpmaint.errors import InputError

CONFIDENCE = 0.95
_MOST_SAMPLES = 100_000


@dataclass(frozen=True)
class Resampling:
    samples: int
    seed: int

    def __post_init__(self) -> None:
        for name, number, most in (("bootstrap", self.samples, _MOST_SAMPLES), ("seed", self.seed, 2**64)):
            if not isinstance(number, numbers.Integral) or not 0 <= number <= most:
                raise InputError(f"{name} is {number!r}; give a whole number from 0 to {most:,}")


def interval(samples: np.ndarray) -> np.ndarray:
    """Percentile limits along the first axis. They are taken, not interpolated, as some samples are infinite."""
    if not len(samples):
        return np.full((2, *samples.shape[1:]), np.nan)
    tail = (1 - CONFIDENCE) / 2
    return np.array([np.quantile(samples, tail, 0, method="lower"), np.quantile(samples, 1 - tail, 0, method="higher")])

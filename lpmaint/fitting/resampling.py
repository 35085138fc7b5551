"""The bootstrap's settings, and the intervals that its samples give."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lpmaint.errors import check_whole

CONFIDENCE = 0.95
_MOST_SAMPLES = 100_000


@dataclass(frozen=True)
class Resampling:
    samples: int
    seed: int

    def __post_init__(self) -> None:
        check_whole("bootstrap", self.samples, 0, _MOST_SAMPLES)
        check_whole("seed", self.seed, 0, 2**64)


def interval(samples: np.ndarray) -> np.ndarray:
    """Percentile limits along the first axis. They are taken, not interpolated, as some samples are infinite."""
    if not len(samples):
        return np.full((2, *samples.shape[1:]), np.nan)
    tail = (1 - CONFIDENCE) / 2
    return np.array([np.quantile(samples, tail, 0, method="lower"), np.quantile(samples, 1 - tail, 0, method="higher")])

"""The bootstrap's settings, the intervals that its samples give, and how estimates are shown with them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.errors import check_whole
from lpmaint.text.document import Listing
from lpmaint.text.words import figure

CONFIDENCE = 0.95
_MOST_SAMPLES = 100_000
_DIGITS = 4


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


def estimates_table(table: pd.DataFrame, title: str, heading: str = "quantity") -> Listing:
    """`table` has an estimate, a low and a high limit for each name in its index. Limits that are NaN are left out."""
    shown = pd.DataFrame({heading: table.index, "estimate": [figure(value, _DIGITS) for value in table["estimate"]]})
    if table["low"].notna().any():
        shown["95% interval"] = [_limits(low, high) for low, high in zip(table["low"], table["high"], strict=True)]
    return Listing(shown, title)


def with_limits(estimate: float, low: float, high: float) -> str:
    return figure(estimate, _DIGITS) + ("" if math.isnan(low) else f" ({_limits(low, high)})")


def _limits(low: float, high: float) -> str:
    if math.isinf(low):
        return ""
    return f"{figure(low, _DIGITS)} " + (f"to {figure(high, _DIGITS)}" if math.isfinite(high) else "or more")

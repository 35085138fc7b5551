"""The values of a measurement, and the levels at which it starts and fails."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.fitting.records.history import History
from lpmaint.fitting.scale import Listed, are_missing

_START_DIGITS = 6  # a median of readings has no more that mean anything
_MEAN_DIGITS = 12  # so that means which differ by rounding alone are equal


@dataclass(frozen=True)
class Levels:
    """As the user gave them. A `start` of None is to be taken from the records."""

    failure: float
    start: float | None

    @classmethod
    def parse(cls, failure: float | None, start: float | None) -> Levels:
        if failure is None:
            raise InputError("--measurement needs --failure-level, the reading at which a unit counts as failed")
        for name, level in (("failure", failure), ("start", start)):
            if level is not None and not (isinstance(level, numbers.Real) and math.isfinite(level)):
                raise InputError(f"--{name}-level is {level!r}; give a number in the measurement's own unit")
        return cls(float(failure), None if start is None else float(start))

    def start_from(self, first_readings: np.ndarray) -> float:
        start = float(f"{np.median(first_readings):.{_START_DIGITS}g}") if self.start is None else self.start
        if start == self.failure:
            raise InputError(
                f"the failure level, {start:g}, is also the reading of a new unit; check --failure-level, or give "
                "--start-level"
            )
        return start + 0.0  # not -0


def read_measurements(history: History, missing: Listed) -> np.ndarray:
    """Each reading, or NaN. Readings of one asset at one time all become their mean."""
    layout, series = history.layout, history.series
    values = layout.measures(are_missing(layout.cells(), missing))
    usable = ~np.isnan(values) & (series >= 0) & ~np.isnan(layout.times)
    if not usable.any():
        raise InputError(
            f"{layout.place(0)}: no reading has a value, an asset and a time; check --measurement and --missing"
        )
    visits = pd.Series(values[usable]).groupby([series[usable], layout.times[usable]])
    means = visits.transform("mean").to_numpy(copy=True)
    repeated = visits.transform("size").to_numpy() > 1
    means[repeated] = [float(f"{mean:.{_MEAN_DIGITS}g}") for mean in means[repeated]]
    values[usable] = means
    return values


def first_readings(history: History, values: np.ndarray) -> np.ndarray:
    """True for the earliest reading of each asset."""
    times = pd.Series(history.layout.times)[~np.isnan(values) & (history.series >= 0)].dropna()
    first = np.zeros(len(values), bool)
    first[times.groupby(history.series[times.index]).idxmin()] = True
    return first

"""The result of a fit to a drifting measurement."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from lpmaint.errors import counted
from lpmaint.fitting.period import Period
from lpmaint.fitting.starter import Costs, line, write_starter
from lpmaint.support.plain_values import plain
from lpmaint.text.html import block
from lpmaint.text.words import figure


@dataclass(frozen=True, eq=False, repr=False)
class MeasurementFit:
    """A gamma process fitted to readings of a measurement, with the evidence for it. Times are in periods.

    Attributes:
        measurement: its heading in the records.
        start_level, failure_level: the reading of a new unit, and the one at which a unit has failed.
        rate, spread: the mean and the standard deviation of one period's true drift toward failure.
        noise: the standard deviation of reading error; 0 where no reading goes back.
        log_likelihood: of the changes between readings: the gamma process's if `noise` is 0, and otherwise that of
            normal changes with the same variances and covariances.
        pairs_used: the pairs of successive readings that were fitted.
        pairs_improved: those among them in which the reading goes back.
        usual_gap: the median time between readings.
        accounting: what became of every reading.
        intervals: `rate`, `spread`, `noise`, and the B10 and median life of a new unit, with 95% limits.
        samples: the `rate`, `spread` and `noise` of each bootstrap sample.
        readings: each `reading` used, with its unbroken `run` and its `time` since the first of that run.
        groups: with `by`, the fit of each group.
        jumps: the `asset`, `time` and `size` of each change that is too large to be drift, from the largest.
    """

    measurement: str
    start_level: float
    failure_level: float
    rate: float
    spread: float
    noise: float
    log_likelihood: float
    pairs_used: int
    pairs_improved: int
    usual_gap: float
    accounting: pd.DataFrame
    intervals: pd.DataFrame
    samples: pd.DataFrame
    readings: pd.DataFrame
    _period: Period
    _costs: Costs
    groups: Mapping[str, MeasurementFit] = field(default_factory=dict)
    _warnings: tuple[str, ...] = ()
    jumps: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def period(self) -> str:
        """One period, such as "1 month", or a number in the unit of the time column."""
        return str(self._period)

    @property
    def direction(self) -> int:
        """1 if the measurement rises toward failure, and -1 if it falls."""
        return 1 if self.failure_level > self.start_level else -1

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a `degradation` model (.toml). Costs that `fit` was not given are placeholders."""
        body = [
            line("start_level", self.start_level, "the reading of a new unit"),
            line("failure_level", self.failure_level),
            line("rate", self.rate, "the mean drift in a period"),
            line("spread", self.spread, "its standard deviation"),
            *([line("noise", self.noise, "that of a reading's error")] if self.noise else []),
            *self._costs.lines(),
        ]
        origin = f"Drift fitted to {self.pairs_used:,} pairs of readings"
        write_starter(path, origin, "degradation", self._period, self._costs.currency, body, self._warnings)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the samples and the readings, as strict JSON: tables are lists of rows."""
        names = (
            *("measurement", "start_level", "failure_level", "rate", "spread", "noise", "period", "log_likelihood"),
            *("pairs_used", "pairs_improved", "usual_gap", "accounting", "intervals", "jumps"),
        )
        return {
            **{name: plain(getattr(self, name)) for name in names},
            "groups": {name: group.to_dict() for name, group in self.groups.items()},
        }

    def _lines(self) -> list[str]:
        return [
            f"Fit to {self.pairs_used:,} pairs of readings, for a period of {self.period}",
            f"{self.measurement} drifts from {figure(self.start_level, 4)} to failure at {figure(self.failure_level)}",
            f"Rate {figure(self.rate, 4)}, spread {figure(self.spread, 4)}, noise {figure(self.noise, 4)}",
            *([f"{counted(len(self.jumps), 'jump')} that drift does not explain"] if len(self.jumps) else []),
        ]

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        return block(self._lines(), self.intervals.dropna(axis=1))

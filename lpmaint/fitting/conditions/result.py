"""The result of a fit."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import listing
from lpmaint.fitting.conditions.writing import write_fit
from lpmaint.fitting.period import Period
from lpmaint.fitting.starter import Costs
from lpmaint.support.plain_values import plain
from lpmaint.text.html import block

WIDEST_MATRIX = 10


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A transition matrix fitted to inspection records, with the evidence for it.

    Attributes:
        conditions: the names, from best to worst. The last one is failure.
        transitions: the probabilities over one period, from the row's condition to the column's.
        period: one period, such as "1 year", or a number in the unit of the time column.
        method: "continuous" if rates were fitted, as they are for uneven gaps or restricted moves; else "discrete".
        log_likelihood: of the pairs used.
        pairs_used: the pairs of successive readings that were fitted.
        pairs_improved: the pairs that improve with no maintenance marked.
        accounting: what became of every reading.
        samples: the bootstrap's matrices, with shape (samples, conditions, conditions).
        intervals: each probability with its 95% limits.
        times: the expected periods in each working condition and from it to failure, with 95% limits.
        counts: the observed and predicted pairs from each condition to each. Exact failures leave no prediction.
        forecast: the observed and predicted last conditions of unbroken runs of readings, given only the first.
        failure_rate_breaks: where a better condition is likelier than the next to reach some level or worse.
        groups: with `by`, the fit of each group.
        rates: with `moves` or `exact_failure`, the rate per period of each direct move, with its 95% limits.
    """

    conditions: tuple[str, ...]
    transitions: pd.DataFrame
    period: str
    method: str
    log_likelihood: float
    pairs_used: int
    pairs_improved: int
    accounting: pd.DataFrame
    samples: np.ndarray
    intervals: pd.DataFrame
    times: pd.DataFrame
    counts: pd.DataFrame
    forecast: pd.DataFrame
    failure_rate_breaks: pd.DataFrame
    groups: Mapping[str, Fit]
    rates: pd.DataFrame = field(default_factory=pd.DataFrame)
    _period: Period = Period(1)
    _costs: Costs = Costs()
    _warnings: tuple[str, ...] = ()
    _fit_again: Callable[[float], np.ndarray] | None = None

    @property
    def increasing_failure_rate(self) -> bool:
        """Whether the matrix meets the condition that the control-limit theorems put on it."""
        return bool(self.failure_rate_breaks.empty)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the matrix (.csv, .tsv, .xlsx), or a `replacement` model (.toml).

        Costs that `fit` was not given are placeholders.
        """
        origin = f"Transitions fitted to {self.pairs_used:,} pairs of readings"
        write_fit(self.transitions, origin, self._period, self._costs, path, self._warnings)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the samples, as strict JSON: tables are lists of rows, and "never" is None."""
        tables = ("accounting", "intervals", "rates", "times", "counts", "forecast", "failure_rate_breaks")
        return {
            "conditions": list(self.conditions),
            "transitions": self.transitions.to_numpy().tolist(),
            "period": self.period,
            "method": self.method,
            "log_likelihood": self.log_likelihood,
            "pairs_used": self.pairs_used,
            "pairs_improved": self.pairs_improved,
            "increasing_failure_rate": self.increasing_failure_rate,
            **{name: plain(getattr(self, name)) for name in tables},
            "groups": {name: group.to_dict() for name, group in self.groups.items()},
        }

    def _matrices_over(self, periods: float) -> np.ndarray:
        """The matrix and then each sample's, for a step of so many periods.

        A whole number is a power. For any other the pairs are fitted again, since a root of a transition matrix may
        have negative entries.
        """
        if math.isclose(periods, round(periods)):
            powers = np.linalg.matrix_power(np.array([self.transitions.to_numpy(), *self.samples]), round(periods))
            return powers if periods == 1 else powers / powers.sum(axis=2, keepdims=True)
        assert self._fit_again
        return self._fit_again(periods)

    def _headline(self) -> str:
        return f"Fit to {self.pairs_used:,} pairs of readings, for a period of {self.period}"

    def __repr__(self) -> str:
        matrix = self.transitions.to_string(float_format="{:.4f}".format, max_rows=20, max_cols=12)
        return f"{self._headline()}\n{matrix}"

    def _repr_html_(self) -> str:
        lines = [
            self._headline(),
            f"Log-likelihood: {self.log_likelihood:,.2f}",
            f"Increasing failure rate: {'holds' if self.increasing_failure_rate else 'does not hold'}",
            *([f"Groups: {listing(self.groups)}"] if self.groups else []),
        ]
        if len(self.conditions) > WIDEST_MATRIX:
            matrix = self.intervals[self.intervals["probability"] > 0].dropna(axis=1)
        else:
            matrix = self.transitions.reset_index(allow_duplicates=True)
        times = self.times.dropna(axis=1).round(1).rename(columns=lambda name: name.replace("_", " "))
        counted = self.accounting.loc[self.accounting["readings"] > 0, ["readings", "meaning"]]
        return block(lines, matrix.round(4), times, counted)

"""The result of a fit to lifetimes."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lpmaint.errors import counted
from lpmaint.fitting.lifetimes.likelihood import Region
from lpmaint.fitting.lifetimes.verdict import WearOut
from lpmaint.fitting.period import Period
from lpmaint.fitting.starter import Costs, lines_of, write_starter
from lpmaint.support.plain_values import plain
from lpmaint.text.html import block
from lpmaint.text.words import figure
from lpmaint.wear.lifetime import Distribution


@dataclass(frozen=True, eq=False, repr=False)
class LifetimeFit:
    """A lifetime distribution fitted to failures and survivors, with the evidence for it. Ages are in periods.

    Attributes:
        log_likelihood: of the records, at its maximum.
        failures, survivors: the units that failed, and those that were still working when last seen.
        late_entries: the units that were not new when their records began.
        left_out: the rows with no age.
        oldest: the greatest age on record. Beyond it, the distribution is an extrapolation.
        wear_out: whether the failure rate rises with age. It is "yes" or "no" if the 95% intervals of both the Weibull
            and this distribution say so, and otherwise "unclear".
        verdict: the same in sentences, with what follows for the model.
        intervals: each parameter, the B10 life, the median and the mean, with 95% profile-likelihood limits.
        comparison: each distribution that can be fitted, with its log-likelihood and AIC, from the best.
        kaplan_meier: the share that survives each age of failure, with no distribution assumed.
        counts: in bands of age, the time at risk (`exposure`) and the observed and predicted failures.
        groups: with `by`, the fit of each group.
    """

    log_likelihood: float
    failures: int
    survivors: int
    late_entries: int
    left_out: int
    oldest: float
    wear_out: WearOut
    intervals: pd.DataFrame
    comparison: pd.DataFrame
    kaplan_meier: pd.DataFrame
    counts: pd.DataFrame
    _youngest: float
    _life: Distribution
    _region: Region
    _period: Period
    _costs: Costs
    _resample: Callable[[], tuple[Distribution, ...]]
    groups: Mapping[str, LifetimeFit] = field(default_factory=dict)
    _warnings: tuple[str, ...] = ()
    verdict: str = ""

    @property
    def distribution(self) -> str:
        """Its name in a model file, such as "weibull"."""
        return self._life.name

    @property
    def parameters(self) -> dict[str, float]:
        """By their names in a model file, such as `shape` and `scale`."""
        return self._life.parameters

    @property
    def period(self) -> str:
        """One period, such as "1 hour", or a number in the unit of the records."""
        return str(self._period)

    @cached_property
    def samples(self) -> pd.DataFrame:
        """The parameters fitted to each bootstrap sample of the units. They are drawn when first asked for."""
        return pd.DataFrame([life.parameters for life in self._resample()], columns=list(self.parameters))

    def survival(self, age: ArrayLike) -> np.ndarray:
        """The fitted chance that a new unit outlives so many periods."""
        return self._life.survival(age)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a `lifetime` model (.toml). Costs that `fit` was not given are placeholders."""
        body = [*lines_of({"distribution": self.distribution, **self.parameters}), *self._costs.lines()]
        doubts = [self.verdict] if self.wear_out == "unclear" else []
        write_starter(
            path,
            f"Lifetime fitted to {self._records()}",
            "lifetime",
            self._period,
            self._costs.currency,
            body,
            [*doubts, *self._warnings],
        )

    def to_dict(self) -> dict[str, Any]:
        """Everything but the samples, as strict JSON: tables are lists of rows, and "no limit" is None."""
        names = ("period", "log_likelihood", "failures", "survivors", "late_entries", "left_out", "oldest", "wear_out")
        tables = ("intervals", "comparison", "kaplan_meier", "counts")
        return {
            "distribution": self.distribution,
            **self.parameters,
            **{name: plain(getattr(self, name)) for name in (*names, "verdict", *tables)},
            "groups": {name: group.to_dict() for name, group in self.groups.items()},
        }

    def _records(self) -> str:
        return f"{counted(self.failures, 'failure')} and {counted(self.survivors, 'survivor')}"

    def _lines(self) -> list[str]:
        parameters = ", ".join(f"{name} {figure(value, 4)}" for name, value in self.parameters.items())
        return [
            f"Fit to {self._records()}, for a period of {self.period}",
            f"{self._life.title.capitalize()}: {parameters}",
            f"Wear-out: {self.wear_out}",
            self.verdict,
        ]

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        return block(self._lines(), self.intervals, self.comparison.drop(columns="parameters"))

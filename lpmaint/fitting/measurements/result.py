"""A fitted drift: its evidence, its model, and what it has to say."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from lpmaint.errors import Caution, counted, listing, option
from lpmaint.fitting.base import BaseFit
from lpmaint.fitting.intervals import estimates_table, with_limits
from lpmaint.fitting.measurements.estimate import Changes
from lpmaint.fitting.measurements.jumps import JumpCosts, Jumps, jump_costs
from lpmaint.fitting.starter import Costs, line
from lpmaint.policy.reading_error import reading_error_warning
from lpmaint.text.document import Block, Listing, Sentence
from lpmaint.text.words import figure, percent
from lpmaint.wear.drift import DriftingLevel

_SLOWEST = 0.01  # of the fitted rate: a sample with less drift, or none, is solved with this much
_JUMPS_SHOWN, _JUMPS_NAMED = 10, 5  # in the table, and in the warning
_MATTERS = 0.02  # of the cost: the few jumps on record cannot show a smaller effect


@dataclass(frozen=True, eq=False, repr=False)
class MeasurementFit(BaseFit):
    """A gamma process fitted to readings of a measurement, with the evidence for it. Times are in periods.

    Attributes:
        measurement: its heading in the records.
        reading_unit: what it is measured in, or "" if that is not known.
        start_level, failure_level: the reading of a new unit, and the one at which a unit has failed.
        rate, spread: the mean and the standard deviation of one period's true drift toward failure.
        spread_within: that standard deviation about a unit's own rate, which is the `spread` of the model and of the
            `samples`. It differs only for exact readings with unequal rates, whose `spread` is of all units together.
        noise: the standard deviation of reading error; 0 where the readings are taken as exact.
        rate_spread: the standard deviation of the units' own rates; 0 unless the records show that they differ.
        log_scale: whether those four, and the sizes of jumps, are of the reading's natural logarithm.
        log_likelihood: of the changes between readings: the gamma process's if `noise` is 0, and
            otherwise that of normal changes with the same variances and covariances.
        pairs_used: the pairs of successive readings that were fitted.
        pairs_improved: those among them in which the reading goes back.
        usual_gap: the median time between readings.
        accounting: what became of every reading.
        intervals: `rate`, `spread`, `noise`, the B10 and median life of a new unit, and `rate_spread`, with 95% limits.
        samples: the `rate`, `spread`, `noise` and `rate_spread` of each bootstrap sample.
        readings: each `reading` used, with its unbroken `run` and its `time` since the first of that run.
        groups: with `by`, the fit of each group.
        jumps: the `asset`, `time` and `size` of each change that is too large to be drift, from the largest.
        warnings: those that the fit gave, each a string with a `code`.
    """

    _argument = "measurement"
    _panels = ("drift", "variogram")
    _judges_rule = True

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
    jumps: pd.DataFrame = field(default_factory=pd.DataFrame)
    _jumps: Jumps | None = None
    rate_spread: float = 0.0
    log_scale: bool = False
    _compares_rates: bool = True
    reading_unit: str = ""
    spread_within: float = field(kw_only=True)

    @property
    def period(self) -> str:
        """One period, such as "1 month", or a number in the unit of the time column."""
        return str(self._period)

    @property
    def direction(self) -> int:
        """1 if the measurement rises toward failure, and -1 if it falls."""
        return 1 if self.failure_level > self.start_level else -1

    @property
    def _wear(self) -> DriftingLevel:
        drift = self.rate, self.spread_within, self.noise, self.rate_spread
        return DriftingLevel(self.start_level, self.failure_level, *drift, self.log_scale)

    def _wear_over(self, periods: float) -> list[DriftingLevel]:
        drifts = self.samples.assign(rate=self.samples.rate.clip(lower=_SLOWEST * self.rate))
        samples = [replace(self._wear, **drift) for drift in drifts.to_dict("records")]
        return [wear.over(periods) for wear in (self._wear, *samples)]

    def _json(self) -> dict[str, Any]:
        return self._attributes(
            *("measurement", "start_level", "failure_level", "rate", "spread", "noise", "period", "log_likelihood"),
            *("pairs_used", "pairs_improved", "usual_gap", "accounting", "intervals", "jumps"),
            *("rate_spread", "spread_within", "log_scale", "reading_unit"),
        )

    def _starter(self, costs: Costs, keys: Mapping[str, Any]) -> tuple[str, str, list[str]]:
        body = [
            *([line("reading_unit", self.reading_unit)] if self.reading_unit else []),
            line("start_level", self.start_level, "the reading of a new unit"),
            line("failure_level", self.failure_level),
            *(["log_scale = true  # the drift and its error are those of the logarithm"] if self.log_scale else []),
            line("rate", self.rate, "the mean drift in a period"),
            line("spread", self.spread_within, "its standard deviation"),
            *([line("rate_spread", self.rate_spread, "that of the units' own rates")] if self.rate_spread else []),
            *([line("noise", self.noise, "that of a reading's error")] if self.noise else []),
            *costs.lines(),
        ]
        return f"Drift fitted to {self.pairs_used:,} pairs of readings", "degradation", body

    def _warnings_at(self, costs: Costs) -> list[str]:
        """The model keeps `noise` and judges it afresh, at whatever costs it has by then."""
        return [text for text in super()._warnings_at(costs) if getattr(text, "code", "") != "reading-error-matters"]

    def _cost_warnings(self, costs: Costs) -> Iterator[Caution]:
        """The warning of reading error advises on a limit as if there were no jumps, so it gives way to theirs."""
        preventive, corrective = costs.replacement
        assumed = "" if costs.given else f" (if a failure costs {corrective / preventive:g} planned replacements)"
        if self._jumps:
            effect = _effect_of_jumps(self._wear, jump_costs(self._wear, self._jumps, costs.for_renewal), assumed)
            yield Caution(f"{_jumps_found(self.jumps, self._jumps.changes)}. {effect}", "jumps")
        elif caution := reading_error_warning(self._wear, preventive, corrective):
            yield Caution(caution + assumed, caution.code)

    def __repr__(self) -> str:
        lines = [
            f"Fit to {self.pairs_used:,} pairs of readings, for a period of {self.period}",
            f"{self.measurement} drifts from {figure(self.start_level, 4)} to failure at {figure(self.failure_level)}",
            f"Rate {figure(self.rate, 4)}, spread {figure(self.spread, 4)}, noise {figure(self.noise, 4)}",
        ]
        if self.rate_spread:
            lines[-1] += f", rate_spread {figure(self.rate_spread, 4)}"
        if self.log_scale:
            lines[-1] += ", all of the logarithm"
        if len(self.jumps):
            lines.append(f"{counted(len(self.jumps), 'jump')} that drift does not explain")
        return "\n".join(lines)

    def _findings(self) -> Iterator[Block]:
        period, moves = self._period, "rises" if self.direction > 0 else "falls"
        each = period.units.every() if period.unit else f"period of {period}"
        yield Sentence(
            f"Fitted the drift in {self.pairs_used:,} pairs of readings; log-likelihood {self.log_likelihood:,.2f}",
            "lead",
        )
        step = (
            f"{figure(100 * abs(math.expm1(self.direction * self.rate)), 3)}%"
            if self.log_scale
            else figure(self.rate, 3)
        )
        yield Sentence(
            f'"{self.measurement}" {moves} by {step} every {each}, from {figure(self.start_level, 4)} '
            f"when new to failure at {figure(self.failure_level)}."
        )
        if self.rate_spread:
            yield Sentence(f"The assets' own rates differ from that by about {self.rate_spread / self.rate:.0%}.")
        elif not self._compares_rates:
            yield Sentence("These records cannot show whether assets wear at different rates, so all are given one.")
        if self.pairs_improved:
            yield Sentence(
                f"The reading goes back in {counted(self.pairs_improved, 'pair')}, so reading error is fitted too."
            )
        elif self.noise:
            yield Sentence(
                "No reading goes back, but successive changes offset each other, so reading error is fitted."
            )
        else:
            yield Sentence("No reading goes back, so all are taken as exact.")
        yield Sentence(
            f"The model reads it every {each}; these readings are typically {period.span(self.usual_gap)} apart."
        )
        yield _estimate_table(self)
        if len(self.jumps):
            sizes = self.jumps["size"].map(lambda size: figure(size, 3))
            yield Listing(self.jumps.assign(size=sizes), "Jumps, which the model does not have", _JUMPS_SHOWN)
        if self.groups:
            yield _group_table(self)


def _jumps_found(jumps: pd.DataFrame, changes: Changes) -> str:
    each = [f"{figure(size, 3)} ({', '.join(filter(None, place))})" for *place, size in jumps.itertuples(index=False)]
    share = min(jumps["size"].sum() / changes.change.sum(), 1)
    return (
        f"{len(changes):,} pairs of readings show {counted(len(each), 'jump')} too large to be drift, with "
        f"{percent(share)} of all the wear: {listing(each, _JUMPS_NAMED)}"
    )


def _effect_of_jumps(wear: DriftingLevel, costs: JumpCosts, assumed: str) -> str:
    limit, best = (
        f"at about {figure(float(wear.level(share)), 3)}" if share < 1 else "only at failure"
        for share in (costs.limit, costs.best_limit)
    )
    error = costs.cost / costs.claimed - 1
    effect = f"{abs(error):.0%} {'more' if error > 0 else 'less'} than" if abs(error) > _MATTERS else "what"
    words = f"The model has no jumps. It replaces {limit}, which with them costs about {effect} it says{assumed}"
    if costs.cost > (1 + _MATTERS) * costs.best_cost:
        fault = "too late" if costs.best_limit < costs.limit else "too early"
        words += f" and is {fault}: replacing {best} would save {1 - costs.best_cost / costs.cost:.0%}"
    return (
        f"{words}. Check those readings; if they are right, {option('condition')} with {option('bins')} fits a model "
        "that can jump"
    )


def _estimate_table(fit: MeasurementFit) -> Listing:
    table, period = fit.intervals.set_index("quantity"), fit._period
    table.loc[["b10", "median"]] *= period.amount
    unit = f" in {period.plural}" if period.unit else ""
    names = {
        "rate": f"rate (mean drift in {period if period.unit else 'a period'})",
        "spread": "spread (its standard deviation)",
        "spread_within": "spread_within (that about an asset's own rate)",
        "rate_spread": "rate_spread (that of the assets' own rates)",
        "noise": "noise (that of reading error)",
        "b10": f"B10 life{unit} (10% have failed)",
        "median": f"median life{unit}",
    }
    absent = {name for name in ("rate_spread", "noise") if not getattr(fit, name)}
    shown = [name for name in names if name in table.index and name not in absent]
    title = "Estimates, with the drift in the reading's logarithm" if fit.log_scale else "Estimates"
    return estimates_table(table.loc[shown].rename(index=names), title)


def _group_table(fit: MeasurementFit) -> Listing:
    rows = []
    for name, group in fit.groups.items():
        table = group.intervals.set_index("quantity")
        rate, life = with_limits(*table.loc["rate"]), with_limits(*table.loc["median"] * fit._period.amount)
        spreads = (figure(value, 3) for value in (group.spread, group.rate_spread, group.noise))
        rows.append((name, group.pairs_used, rate, *spreads, life))
    title = counted(len(rows), "group") + (" (95% interval)" if len(fit.samples) else "")
    columns = [fit._by, "pairs used", "rate", "spread", "rate_spread", "noise", "median life"]
    return Listing(pd.DataFrame(rows, columns=columns), title)

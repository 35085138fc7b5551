"""A fitted transition matrix: its evidence, its model, and what it has to say."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, listing, warn
from lpmaint.fitting.base import BaseFit
from lpmaint.fitting.intervals import estimates_table
from lpmaint.fitting.starter import Costs, check_starter_path, line, toml
from lpmaint.models.beliefs import INSPECTION_KEYS
from lpmaint.models.fit_notes import OPERATING_STEP
from lpmaint.tables.writer import check_table_path, write_table
from lpmaint.text.document import Block, Heading, Listing, Sentence
from lpmaint.wear.chain import ConditionChain

_WIDEST_MATRIX = 10

_ROUNDING = 1e-9  # in a sum of probabilities

_MOST_MOVES, _MOST_ROWS, _MOST_BREAKS = 30, 12, 3
_COUNTS = {"observed": "{:,}".format, "predicted": "{:,.1f}".format}
_LEAST_DECIMAL = 5e-5  # a smaller probability would show as 0.0000


@dataclass(frozen=True, eq=False, repr=False)
class Fit(BaseFit):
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
        warnings: those that the fit gave, each a string with a `code`.
    """

    _argument = "condition"
    _panels = ("fit", "lifetimes")
    _as_table = "matrix"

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
    rates: pd.DataFrame = field(default_factory=pd.DataFrame)
    _fit_again: Callable[[float], np.ndarray] | None = None

    @property
    def increasing_failure_rate(self) -> bool:
        """Whether the matrix meets the condition that the control-limit theorems put on it."""
        return bool(self.failure_rate_breaks.empty)

    @property
    def _wear(self) -> ConditionChain:
        return ConditionChain(self.transitions.to_numpy(), names=self.conditions)

    def _wear_over(self, periods: float) -> list[ConditionChain]:
        """A whole number is a power. For any other the pairs are fitted again, as a root may have negative entries."""
        if math.isclose(periods, round(periods)):
            matrices = np.linalg.matrix_power(np.array([self.transitions.to_numpy(), *self.samples]), round(periods))
            if periods != 1:
                matrices /= matrices.sum(axis=2, keepdims=True)
        else:
            assert self._fit_again
            matrices = self._fit_again(periods)
        return [ConditionChain(matrix) for matrix in matrices]

    def _json(self) -> dict[str, Any]:
        return {
            "conditions": list(self.conditions),
            "transitions": self.transitions.to_numpy().tolist(),
            **self._attributes("period", "method", "log_likelihood", "pairs_used", "pairs_improved"),
            **self._attributes("increasing_failure_rate", "accounting", "intervals", "rates", "times", "counts"),
            **self._attributes("forecast", "failure_rate_breaks"),
        }

    @classmethod
    def _check_path(cls, path: str | os.PathLike[str]) -> None:
        suffix = Path(path).suffix.lower()
        if suffix == ".toml":
            check_starter_path(path)
        elif suffix in (".csv", ".tsv", ".xlsx"):
            check_table_path(path)
        else:
            raise InputError(
                f"cannot write {path}; end the name in .csv, .tsv or .xlsx for a matrix, or .toml for a model"
            )

    def _write(self, path: str | os.PathLike[str], costs: Costs) -> None:
        name = Path(path).name
        self._warn_if_never_left(name)
        if Path(path).suffix.lower() == ".toml":
            super()._write(path, costs)
            return
        if costs != self._costs:
            raise InputError(f"{path} would hold the matrix alone; leave out the costs, or end the name in .toml")
        if self.transitions.to_numpy()[-1, :-1].any():
            warn(
                f"{name}: the last condition can improve; delete its row for a model in which that condition is "
                "failure",
                "failure-can-improve",
            )
        write_table(self.transitions, path)

    def _warn_if_never_left(self, name: str) -> None:
        if (stuck := self.transitions.index[:-1][self.transitions.to_numpy().diagonal()[:-1] == 1]).size:
            warn(
                f"{name}: a unit in {listing(map(toml, stuck))} never leaves that condition, so a model will find that "
                "it never fails; group it with a neighbour and fit again, or edit its row",
                "condition-never-left",
            )

    def _starter(self, costs: Costs, keys: Mapping[str, Any]) -> tuple[str, str, list[str]]:
        working = self.transitions.iloc[:-1]
        costs.check_operating(len(working))
        made_up = not (costs.operating or costs.given)
        operating = list(costs.operating) or [0]
        if made_up:
            operating = [OPERATING_STEP * (at + 1) for at in range(len(working))]
        body = [
            line("conditions", self.conditions, "the last one is failure"),
            "transitions = [",
            *(f"    {toml(row.tolist())},  # from {toml(name)}" for name, row in working.iterrows()),
            "]",
            line(
                "operating_cost",
                operating if len(operating) == len(working) else operating[0],
                "a period in each working condition",
                placeholder=made_up,
            ),
        ]
        if "replacement_cost" not in keys:
            body.append(line("replacement_cost", [*["planned"] * len(working), "breakdown"]))
            body += ["", "[parameters]", *costs.replacement_lines("planned", "breakdown")]
        elif costs.replacement != self._costs.replacement:
            raise InputError("replacement_cost takes the place of preventive_cost and corrective_cost; give it or them")
        kind = "inspection" if keys.keys() & INSPECTION_KEYS else "replacement"
        return f"Transitions fitted to {self.pairs_used:,} pairs of readings", kind, body

    def __repr__(self) -> str:
        matrix = self.transitions.to_string(float_format="{:.4f}".format, max_rows=20, max_cols=12)
        return f"Fit to {self.pairs_used:,} pairs of readings, for a period of {self.period}\n{matrix}"

    def _findings(self) -> Iterator[Block]:
        how = "in whole periods" if self.method == "discrete" else "in continuous time"
        yield Sentence(
            f"Fitted {self.pairs_used:,} pairs of readings {how}; log-likelihood {self.log_likelihood:,.2f}", "lead"
        )
        period = str(self._period) if self._period.unit else f"a period of {self.period} in the times' own unit"
        if len(self.rates):
            rates = self.rates.set_index(self.rates["from"] + " to " + self.rates["to"]).rename(
                columns={"rate": "estimate"}
            )
            yield estimates_table(rates, f"Rates of the direct moves, over {period}", "move")
        if len(self.conditions) <= _WIDEST_MATRIX:
            yield _matrix_table(self, f"Transitions over {period}")
        else:
            yield Heading()
            yield Sentence(
                f"Transitions over {period}: {len(self.conditions)} conditions are too many to show; the files and the "
                "JSON of this fit have the matrix."
            )
        yield from _move_blocks(self)
        yield from _time_blocks(self)
        if self.forecast["predicted"].notna().all():
            yield from _forecast_blocks(self)
        yield from _failure_rate_blocks(self)
        if len(self.conditions) <= _WIDEST_MATRIX:
            for name, group in self.groups.items():
                yield _matrix_table(group, f"{self._by} {name}: {group.pairs_used:,} pairs")
        if self.groups:
            yield _group_table(self)


def _tails(transitions: np.ndarray) -> np.ndarray:
    """From each working condition, the probability of each condition or a worse one."""
    return np.cumsum(transitions[..., :-1, ::-1], axis=-1)[..., ::-1]


def _has_increasing_failure_rate(transitions: np.ndarray) -> np.ndarray:
    """For each matrix along the leading axes: a worse condition is never less likely to reach any level or worse."""
    return np.asarray((np.diff(_tails(transitions), axis=-2) >= -_ROUNDING).all(axis=(-2, -1)))


def failure_rate_breaks(conditions: Sequence[str], transitions: np.ndarray) -> pd.DataFrame:
    tails, names = _tails(transitions), np.array(conditions, dtype=object)
    better, level = np.nonzero(np.diff(tails, axis=0) < -_ROUNDING)
    return pd.DataFrame(
        {
            "better": names[better],
            "worse": names[better + 1],
            "level": names[level],
            "from_better": tails[better, level],
            "from_worse": tails[better + 1, level],
        }
    )


def _probability(value: float) -> str:
    if value == 0:
        return "0"
    return f"{value:.4f}" if value >= _LEAST_DECIMAL else f"{value:.0e}"


def _with_limits(row: pd.Series, name: str, length: float) -> str:
    """An expected time and its limits, in a unit of which a period has `length`."""
    time, low, high = (row[column] * length for column in (name, f"{name}_low", f"{name}_high"))
    endless = "for ever" if name == "stay" else "never"
    shown = f"{time:,.1f}" if math.isfinite(time) else endless
    if not math.isfinite(low):
        return shown
    return f"{shown} ({low:,.1f} " + (f"to {high:,.1f})" if math.isfinite(high) else "or more)")


def _matrix_table(fit: Fit, title: str) -> Listing:
    return Listing(fit.transitions.map(_probability).reset_index(allow_duplicates=True), title)


def _move_blocks(fit: Fit) -> Iterator[Block]:
    moves = fit.intervals.merge(fit.counts, on=["from", "to"])
    moves = moves[((moves["observed"] > 0) | (moves["predicted"] >= 0.5)) & (moves["from"] != fit.conditions[-1])]
    shown = moves.nlargest(
        _MOST_MOVES if len(fit.conditions) <= _WIDEST_MATRIX else _MOST_ROWS, "observed"
    ).sort_index()
    table = shown[["from", "to"]].assign(probability=shown["probability"].map(_probability))
    if len(fit.samples):
        limits = zip(shown["low"], shown["high"], strict=True)
        table["95% interval"] = [f"{_probability(low)} to {_probability(high)}" for low, high in limits]
    table["observed"] = shown["observed"]
    if shown["predicted"].notna().all():
        table["predicted"] = shown["predicted"]
    yield Listing(table, "Each move over one period, and its pairs over their own gaps", formats=_COUNTS)
    if len(shown) < len(moves):
        yield Sentence(
            f"These are the commonest {len(shown)} of {len(moves):,} moves; the JSON gives them all.", "aside"
        )


def _time_blocks(fit: Fit) -> Iterator[Block]:
    units = fit._period.for_times
    times = fit.times.iloc[:: math.ceil(len(fit.times) / _MOST_ROWS)]
    table = pd.DataFrame(
        {
            "condition": times["condition"],
            "in this condition": times.apply(_with_limits, axis=1, name="stay", length=units.length),
            f"until {fit.conditions[-1]}": times.apply(_with_limits, axis=1, name="to_failure", length=units.length),
        }
    )
    yield Listing(table, f"Expected {units.plural}" + (" (95% interval)" if len(fit.samples) else ""))
    if len(times) < len(fit.times):
        yield Sentence(f"These are {len(times)} of {len(fit.times)} conditions; the JSON gives them all.", "aside")


def _forecast_blocks(fit: Fit) -> Iterator[Block]:
    """Many conditions are added up in bands."""
    bands = fit.forecast.groupby(fit.forecast.index // math.ceil(len(fit.forecast) / _MOST_ROWS))
    names = bands["condition"].agg(lambda band: " to ".join(dict.fromkeys(band.iloc[[0, -1]])))
    table = pd.DataFrame(
        {
            "condition": names,
            "observed": bands["observed"].sum(),
            "predicted": bands["predicted"].sum(),
        }
    )
    yield Listing(table, "Last readings, predicted from first readings alone", formats=_COUNTS)
    yield Sentence(
        "Where work is done because of a reading, more runs end at that condition than are predicted.", "aside"
    )


def _failure_rate_blocks(fit: Fit) -> Iterator[Block]:
    met = int(_has_increasing_failure_rate(fit.samples).sum())
    samples = f" It is met in {met:,} of {len(fit.samples):,} bootstrap samples." if len(fit.samples) else ""
    yield Heading()
    if fit.increasing_failure_rate:
        yield Sentence(f"Increasing failure rate, which the control-limit theorems need, holds.{samples}", "good")
        return
    yield Sentence(f"Increasing failure rate does not hold, so no theorem promises a control limit.{samples}", "doubt")
    for row in fit.failure_rate_breaks.head(_MOST_BREAKS).itertuples():
        yield Sentence(
            f'  "{row.level}" or worse is likelier from "{row.better}" ({row.from_better:.3g}) '
            f'than from "{row.worse}" ({row.from_worse:.3g})'
        )
    if len(fit.failure_rate_breaks) > _MOST_BREAKS:
        yield Sentence(f"  and {len(fit.failure_rate_breaks) - _MOST_BREAKS:,} more, which the JSON lists")
    yield Sentence("Solving a model with this matrix still gives its optimal policy.")


def _group_table(fit: Fit) -> Listing:
    units = fit._period.for_times
    rows = [
        (
            name,
            f"{group.pairs_used:,}",
            _with_limits(group.times.iloc[0], "to_failure", units.length),
            "holds" if group.increasing_failure_rate else "does not hold",
        )
        for name, group in fit.groups.items()
    ]
    title = f'Groups: expected {units.plural} from "{fit.conditions[0]}" until "{fit.conditions[-1]}"'
    return Listing(pd.DataFrame(rows, columns=[fit._by, "pairs used", units.plural, "increasing failure rate"]), title)

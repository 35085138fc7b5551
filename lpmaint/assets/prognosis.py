"""From a solved model and the positions of many assets: the figures for each, and the forecast for all."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.assets.by_age import ByAge
from lpmaint.assets.by_reading import ByReading
from lpmaint.assets.by_state import ByState
from lpmaint.assets.method import LIVES, MEASURES, Method
from lpmaint.assets.positions import Positions, needs
from lpmaint.solving.result import Result

METHODS: dict[str, type[Method]] = {"label": ByState, "age": ByAge, "reading": ByReading}
COLUMNS = ("action", "due_in", "overdue", "failure_chance", *LIVES, "delay_cost", "failed", "problem")
STRETCHES = 12
STRETCHES_IN_A_CYCLE = 4  # at least, so that a wave of replacements shows
LONGEST_STRETCH = 1000  # periods, by default, where they are followed one by one
IN_A_YEAR = (1, 4, 12, 365.25 / 7, 365.25)  # years, quarters, months, weeks and days
ON_TIME = 1e-9  # periods: what rounding leaves of a step that is due today


@dataclass(frozen=True, eq=False)
class Prognosis:
    """A table in which NaN stands for no figure, with `notes` that say why, and how else it must be read."""

    table: pd.DataFrame
    notes: tuple[str, ...]


def prognosis(result: Result, positions: Positions, within: float) -> Prognosis:
    """A row for each asset, in their order, with the `COLUMNS`. Times are in periods.

    `failed` marks those that were seen to have failed. An asset that the model has no place for has a `problem`, in
    words, and no action or figures; that of any other is "". Only a step that is due `within` has a `delay_cost`.
    """
    method = METHODS[needs(result)[0].sort](result, positions)
    table = pd.DataFrame(method.figures(within) if method.placed.any() else {}, columns=COLUMNS[:-1])
    for name in ("due_in", "failure_chance", *LIVES, "delay_cost"):
        table[name] = table[name].astype(float)
    if np.isinf(table[list(LIVES)].to_numpy()).any():
        method.note("Where a remaining life is blank, too few such units ever fail for it to be given.")
    if result.lp.problem.constraints and table.delay_cost.notna().any():
        method.note("The cost of a delay counts money alone. A delay that saves money may break a constraint.")
    table.loc[table.due_in.abs() < ON_TIME, "due_in"] = 0.0
    table.loc[~(table.due_in <= within), "delay_cost"] = np.nan
    for name in ("due_in", *LIVES, "delay_cost"):
        table.loc[np.isinf(table[name]), name] = np.nan
    table.index = np.flatnonzero(method.placed)
    failed, table = table.index[table.failed.astype(bool)], table.reindex(pd.RangeIndex(len(positions)))
    table = table.assign(overdue=table.due_in < 0, failed=table.index.isin(failed), problem=method.problem)
    return Prognosis(table, tuple(method.notes))


def forecast(result: Result, positions: Positions, stretch: float | None = None, count: int = STRETCHES) -> Prognosis:
    """The expected `replacements`, `failures` and `spend` under the rule, in each of `count` stretches of time.

    A row runs from its `start`, in periods from today, to just before its `end`. Overdue work is in the first. Spend
    is on maintenance and inspection, and is not discounted. An asset with a `problem` is left out.
    """
    method = METHODS[needs(result)[0].sort](result, positions)
    edges = (stretch or usual_stretch(result)) * np.arange(count + 1.0)
    amounts = method.forecast(edges) if method.placed.any() else np.zeros((count, len(MEASURES)))
    table = pd.DataFrame({"start": edges[:-1], "end": edges[1:], **dict(zip(MEASURES, amounts.T, strict=True))})
    return Prognosis(table, tuple(method.notes))


def usual_stretch(result: Result) -> float:
    """A round length of time, in periods, that is short beside the time between replacements: a year at most."""
    cycle, a_year = result.time_between("replacements"), result.form.units.periods_a_year
    shortest = 0 if needs(result)[0].sort == "age" else 1  # only an age is followed within a period
    longest = max(cycle / STRETCHES_IN_A_CYCLE if math.isfinite(cycle) else 1, shortest)
    if result.criterion.horizon:  # within which there may be hardly a replacement
        longest = max(min(longest, result.criterion.horizon / STRETCHES), shortest)
    if shortest:
        longest = min(longest, LONGEST_STRETCH)
    if a_year:
        lengths = [a_year / count for count in IN_A_YEAR]
    else:
        length = result.form.units.length
        lengths = [digit * 10.0 ** math.floor(math.log10(longest * length)) / length for digit in (5, 2, 1)]
    return next((length for length in lengths if shortest <= length <= longest), min(longest, 1.0))

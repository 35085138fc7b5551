"""`due`: from a model's rule to a list of the user's own assets, the most urgent first."""

from __future__ import annotations

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.assets.due_list import DueList
from lpmaint.assets.inputs.standing import Standing, read_standing
from lpmaint.assets.inputs.today import Calendar
from lpmaint.assets.method import MEASURES
from lpmaint.assets.positions import Positions, Readings
from lpmaint.assets.prognosis import IN_A_YEAR, Prognosis, forecast, prognosis, usual_stretch
from lpmaint.errors import counted, recording, warn
from lpmaint.fitting.records.source import Records
from lpmaint.fitting.scale import Listed
from lpmaint.process.process import KEEP
from lpmaint.solving.result import Result
from lpmaint.solving.solution import ModelLike, result_of
from lpmaint.solving.solve import solved
from lpmaint.support import progress
from lpmaint.tables.cells import cell_text
from lpmaint.tables.options import READ_KEYS
from lpmaint.text.units import DAYS_A_YEAR

MOST_UNITS = 2_000_000  # that a forecast follows. Where rows stand for more, each of these stands for several
STRETCH_NAMES = ("1 year", "3 months", "1 month", "1 week", "1 day")  # as `IN_A_YEAR`


def due(
    model: ModelLike,
    assets: Records,
    *,
    today: str | float | datetime.date | None = None,
    within: str | float | None = None,
    usage: str | None = None,
    asset: str | Sequence[str] | None = None,
    age: str | None = None,
    state: Mapping[str, str] | None = None,
    time: str | None = None,
    condition: str | Sequence[str] | None = None,
    conditions: Listed = None,
    bins: Listed = None,
    measurement: str | Sequence[str] | None = None,
    maintenance: str | None = None,
    maintenance_marks: str | None = None,
    lifetime: str | None = None,
    failed: str | None = None,
    failed_when: Listed = None,
    mode: str | None = None,
    installed: str | float | datetime.date | None = None,
    until: str | float | datetime.date | None = None,
    last_working: str | None = None,
    survivors: str | None = None,
    planned: Records | None = None,
    count: str | None = None,
    missing: Listed = None,
    time_unit: str | None = None,
    **options: Any,
) -> DueList:
    """Apply a model's best rule to your own assets: what is due for each and when, and what is coming.

    A model that came from a fit knows how its records were read, so those need no arguments. Otherwise, headings such
    as "asset", "age" and "condition" are taken at their word.

    Args:
        model: A model of one unit, the path of its file, or a solution.
        assets: A DataFrame, a CSV, TSV or workbook file, or a list of them, which are read as one.
        today: A date, a number on the records' own clock, or the column of each asset's present meter reading. By
            default today's date or, for times that are plain numbers, where the records end.
        within: How far to look ahead, for what is due, the chance of failure and the cost of a delay: a length such as
            "6 months", or a number of periods. By default, the length of a row of the forecast.
        usage: For a model in running hours, km or the like, how fast they accrue: "16 hours a day", or a column, as in
            "km a year". Without it, such a model gives no dates.
        asset: The column, or columns, that name an asset. Where one has several rows, the latest counts.
        age: The column of ages, in the unit that its heading names or else in the model's.
        state: The columns for the model's other state columns, as in {"buffer": "tank level"}, unless named alike.
        time, condition, conditions, bins, measurement, maintenance, maintenance_marks: As for `fit`.
        lifetime, failed, failed_when, mode, installed, until, last_working, survivors, planned: Likewise.
        count, missing, time_unit: Likewise.
        **options: `sheet`, `date_order` and the like, as for `fit`; and those of `solve`, unless a solution is given.
    """
    given = dict(locals()) | {name: options.pop(name) for name in READ_KEYS if name in options}
    own = ("model", "assets", "today", "within", "usage", "options")
    given = {name: value for name, value in given.items() if value is not None and name not in own}
    solution = solved(model, **options)
    result = result_of(solution)
    with recording() as cautions:
        standing = read_standing(assets, result, today, usage, given)
        calendar, about_today = standing.today.finish()
        stretch, stretch_words = _stretch(result, calendar)
        ahead, ahead_words = stretch, stretch_words
        if within is not None:
            ahead = standing.today.length(text := cell_text(within), "within")
            ahead_words = text if text[0].isdigit() and text[-1].isalpha() else result.form.units.age(ahead)
        progress.step("working out what is due")
        roster = standing.roster
        placed = np.flatnonzero(roster.placed & roster.listed)
        figures = prognosis(result, _take(standing.positions, placed), ahead)
        table = _table(standing, calendar, figures.table.set_axis(placed), _idle(result), bool(roster.request.count))
        coming = _forecast(result, standing, placed[figures.table.problem == ""], stretch, calendar)
        if (unplaced := table[table.problem != ""]).size:
            warn(
                f"{roster.whole.name}: {counted(len(unplaced), 'asset')} could not be placed, and the forecast leaves "
                f"{'it' if len(unplaced) == 1 else 'them'} out. {unplaced.asset.iloc[0]}: {unplaced.problem.iloc[0]}",
                "assets-not-placed",
            )
    return DueList(
        solution=solution,
        within=ahead,
        notes=tuple(dict.fromkeys([*figures.notes, *coming.notes])),
        warnings=tuple(dict.fromkeys([*solution.warnings, *cautions])),
        _table=table,
        _forecast=coming.table,
        _calendar=calendar,
        _roster=roster,
        _idle=_idle(result),
        _today_words=about_today,
        _within_words=ahead_words,
    )


def _idle(result: Result) -> str:
    """The action that leaves a unit alone."""
    formulation = result.instance.formulation
    name = formulation.process.action.known[formulation.form.idle] if formulation.form.idle >= 0 else KEEP
    return name if isinstance(name, str) else f"action {name}"


def _stretch(result: Result, calendar: Calendar) -> tuple[float, str]:
    """A row of the forecast, in periods and in words: a length of the calendar if there is one, or a round figure."""
    stretch, units = usual_stretch(result), result.form.units
    if isinstance(calendar.per_day, float):
        for count, name in zip(IN_A_YEAR, STRETCH_NAMES, strict=True):
            length = calendar.per_day * DAYS_A_YEAR / count
            if math.isclose(length, stretch) or (not units.is_yearly and 1 <= length < stretch):
                return round(length, 9), name
    if units.periods_a_year and not units.is_yearly:  # running hours know no months
        rounded = float(f"{stretch * units.length:.1g}") / units.length
        stretch = rounded if stretch < 1 else max(round(rounded), 1.0)
    return stretch, units.age(stretch)


def _take(positions: Positions, assets: np.ndarray) -> Positions:
    """Some of the positions, in rising order, in which one may be repeated."""
    earlier = positions.earlier
    if earlier:
        copies = np.bincount(assets, minlength=len(positions))
        readings = np.repeat(np.arange(len(earlier.asset)), copies[earlier.asset])
        copy = np.arange(len(readings)) - np.searchsorted(readings, readings)
        owners = (np.cumsum(copies) - copies)[earlier.asset[readings]] + copy
        earlier = Readings(owners, earlier.ago[readings], earlier.level[readings])
    state = {name: values[assets] for name, values in positions.state.items()}
    return Positions(state, positions.ago[assets], positions.failed[assets], earlier)


def _table(standing: Standing, calendar: Calendar, figures: pd.DataFrame, idle: str, with_counts: bool) -> pd.DataFrame:
    """A row for each asset that is listed, by its place in the roster.

    Failed units come first; then steps that are due now, by the chance of failure; and then the others by date.
    """
    roster = standing.roster
    table = figures.reindex(pd.RangeIndex(len(roster)))
    table["problem"] = np.where(roster.placed, table.problem, roster.reasons)
    for name in ("overdue", "failed"):
        table[name] = table[name].eq(True)
    table.insert(0, "asset", pd.Series(roster.names, dtype=object))
    table.insert(3, "due_date", calendar.dates(table.due_in.to_numpy()))
    if with_counts or roster.request.survivors:
        table.insert(1, "count", pd.array(standing.counts).astype("Int64"))
    for name, values in standing.shown.items():
        table[f"state_{name}" if name in table else name] = pd.Series(values).where(table.problem == "")
    wait = table.due_in.clip(lower=0).to_numpy()
    if isinstance(calendar.per_day, np.ndarray):
        wait = np.where(wait > 0, wait / calendar.per_day, wait)
    ties = (-table.delay_cost, table.due_in, -table.failure_chance, table.action == idle)
    order = np.lexsort((*ties, wait, ~table.failed, table.problem != ""))
    return table.take(order[roster.listed[order]])


def _forecast(result: Result, standing: Standing, assets: np.ndarray, stretch: float, calendar: Calendar) -> Prognosis:
    total, ends = int(standing.counts[assets].sum()), np.cumsum(standing.counts[assets])
    units = min(total, max(MOST_UNITS, len(assets)))
    scale = total / units if units else 1.0
    followed = assets[np.searchsorted(ends, (np.arange(units) + 0.5) * scale)]
    coming = forecast(result, _take(standing.positions, followed), stretch)
    table = coming.table.assign(**{name: coming.table[name] * scale for name in MEASURES})
    shared = replace(calendar, per_day=None) if isinstance(calendar.per_day, np.ndarray) else calendar
    table.insert(2, "start_date", shared.dates(table.start.to_numpy()))
    table.insert(3, "end_date", shared.dates(table.end.to_numpy()))
    return Prognosis(table, coming.notes)

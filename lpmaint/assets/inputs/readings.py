"""Each asset's latest rating or measurement, and the time since, in any of the layouts that a fit reads."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpmaint.assets.inputs.lives import FUTURE
from lpmaint.assets.inputs.request import Request
from lpmaint.assets.inputs.roster import Roster
from lpmaint.assets.inputs.today import Today
from lpmaint.errors import InputError, counted, listing, option
from lpmaint.fitting.period import Period, Timing
from lpmaint.fitting.records.history import Columns
from lpmaint.fitting.records.installed import read_installed
from lpmaint.fitting.records.layout import Layout
from lpmaint.fitting.records.maintenance import read_marks, years_in
from lpmaint.fitting.scale import items
from lpmaint.tables.sheet import JoinedSheet, Sheet
from lpmaint.text.units import DAYS_A_YEAR, Units


@dataclass(frozen=True, eq=False)
class Timeline:
    """The entries of the `layout`, whose times are on the records' clock, as is when each asset was `installed`."""

    roster: Roster
    today: Today
    layout: Layout
    installed: np.ndarray
    timed: bool


@dataclass(frozen=True, eq=False)
class Latest:
    """For each asset: the `entry` of its latest reading, or -1 if it has been new since; the periods `since` either;
    its `age` today, and how long it has `run` since any work, or NaN.

    `in_life` marks the readings of the assets' present lives, and `ago` has the periods since each.
    """

    entry: np.ndarray
    since: np.ndarray
    age: np.ndarray
    run: np.ndarray
    in_life: np.ndarray
    ago: np.ndarray


def read_timeline(table: Sheet, request: Request, kind: str, units: Units, now: object, usage: object) -> Timeline:
    """`kind` is the argument that names the readings. `now` and `usage` are as the user gave them."""
    reading = getattr(request, kind)
    listed = [] if reading is None or isinstance(reading, str) else items(reading)
    reading = ",".join(listed) or reading
    if request.time is None and reading and table.has(reading) and not _is_yearly(table, request):
        roster = Roster.of(table, request)
        today, installed = Today(roster, units, now, usage), np.full(len(roster), np.nan)
        if request.installed is not None:
            installed = roster.greatest(today.read_times(installed=request.installed)["installed"])
        roster.notes.append("No column gives the time of a reading, so each is taken as today's.")
        return Timeline(roster, today, Layout(table, (reading,), np.zeros(len(table)), Period(1)), installed, False)
    is_wide = sum(bool(re.search(r"\d", heading)) for heading in table.headings) > 1
    if reading is None and (request.time or not is_wide):
        raise InputError(
            f"{table.name}: name the column of each asset's {kind} with {option(kind)}; its columns are "
            f"{listing(table.headings, 30)}"
        )
    if request.time is None and not is_wide:
        table.heading(reading)  # which refuses a column that is missing
    names = {name: getattr(request, name) for name in ("time", "maintenance", "installed", "count", "by")}
    names["maintenance"] = ",".join(items(request.maintenance)) or None
    columns = Columns(request.asset or ([] if request.time else [""]), **names, **{kind: reading}, listed=listed)
    if request.time is None:
        return _wide(table, request, columns, units, now, usage)
    read = columns.reading_columns(table, reading)
    roster = _by_column(table, request, read) if len(read) > 1 or request.one_asset else Roster.of(table, request)
    today = Today(roster, units, now, usage)
    times = today.read_times(time=request.time, installed=request.installed)
    layout = Layout(table, tuple(read), np.tile(times["time"], len(read)), Period(1))
    return Timeline(roster, today, layout, roster.greatest(times["installed"]), True)


def _is_yearly(table: Sheet, request: Request) -> bool:
    return (
        isinstance(table, JoinedSheet) and bool(request.asset) and all(len(years_in(p.name)) == 1 for p in table.parts)
    )


def _by_column(table: Sheet, request: Request, columns: Sequence[str]) -> Roster:
    names = np.array([table.heading(column) for column in columns], object)
    said = f"Each column of readings is an asset; if not, give {option('asset')}."
    return Roster(table, request, np.repeat(np.arange(len(columns)), len(table)), names, [said])


def _wide(table: Sheet, request: Request, columns: Columns, units: Units, now: object, usage: object) -> Timeline:
    """A column, or a file, for each time."""
    layout = columns.layout(table, Timing.parse(None, request.time_unit), request.options)
    assert layout.clock
    if layout.clock.counts == "dates":
        layout = columns.layout(table, Timing(Period(1, "day")), request.options)
    assert layout.clock
    roster = Roster.of(table, request, len(layout.columns))
    today, installed = Today(roster, units, now, usage), np.full(len(roster), np.nan)
    today.set_clock(layout.clock.counts, layout.period, layout.period.singular or "time", layout.times)
    if request.installed is not None:
        if table.has(str(request.installed)):
            roster.screen_times(request.installed)
        times = read_installed(roster.table, request.installed, layout.clock, request.missing, request.options)
        installed = roster.greatest(times)
    roster.notes.append(f"The readings are under {listing(map(table.heading, layout.columns), 4)}.")
    return Timeline(roster, today, replace(layout, sheet=table), installed, True)


def find_latest(timeline: Timeline, values: np.ndarray, wrong: np.ndarray, fault: str, worse: int) -> Latest:
    """`values` has each entry's reading or NaN, and `wrong` marks those that could not be read, as `fault` says.

    Of readings at one time the worst counts: the highest if `worse` is 1, and the lowest if it is -1.
    """
    roster, today, layout = timeline.roster, timeline.today, timeline.layout
    times, owner, rows = layout.times, roster.owner, len(roster.table)
    filled = ~np.isnan(values) | wrong
    if roster.request.time:
        _refuse_entries(timeline, roster.last(filled & np.isnan(times)), "", roster.request.time)
    worked, outdates = _last_work(timeline)
    installed = timeline.installed if timeline.timed else np.full(len(roster), np.nan)
    in_life = filled & ~(times < np.fmax(worked, installed)[owner]) & ~(outdates & (times == worked[owner]))
    entry = roster.last(in_life, worse * values, times)
    read = entry >= 0
    roster.rows = np.where(read, entry, roster.last(np.ones(len(times), bool), np.nan_to_num(times))) % rows
    _refuse_entries(timeline, np.where(read & wrong[entry], entry, -1), fault)
    new = np.fmax(worked, installed)
    roster.refuse(~read & np.isnan(new), f"it has no reading{_codes_in(timeline)}")
    ago = today.ago(times, owner) if timeline.timed else np.zeros(len(times))
    renewed = today.ago(new) if timeline.timed else new
    since = np.where(read, ago[entry], renewed)
    if roster.request.time:
        _refuse_entries(timeline, np.where(read & (since < 0), entry, -1), FUTURE, roster.request.time)
    roster.refuse(read & (since < 0), f"its latest reading {FUTURE}")
    age = np.where(read, today.ago(timeline.installed), since)
    # Work that is marked only as "before this reading" starts a life at some unknown time.
    run = np.where(worked > np.nan_to_num(installed, nan=-np.inf), renewed if outdates else np.nan, age)
    roster.refuse(age < 0, f"its installation or its latest work {FUTURE}")
    if timeline.timed:
        roster.notes.append("Each asset's latest reading counts.")
    if fresh := int((~read & roster.placed).sum()):
        roster.notes.append(f"Installation or work since any reading makes {counted(fresh, 'asset')} new at that time.")
    if skipped := int((in_life & wrong & roster.placed[owner]).sum()):
        roster.notes.append(f"{counted(skipped, 'earlier reading')} could not be read.")
    return Latest(entry, since, age, run, in_life & ~wrong, ago)


def _codes_in(timeline: Timeline) -> str:
    columns = timeline.layout.columns
    return f' under "{timeline.roster.whole.heading(columns[0])}"' if len(columns) == 1 else ""


def _refuse_entries(timeline: Timeline, entries: np.ndarray, fault: str, column: str | None = None) -> None:
    """`entries` gives each asset the one that is at fault, or -1. The cell to quote is its own, or in the `column`."""
    place, row = np.divmod(entries, len(timeline.roster.table))
    for at in np.unique(place[entries >= 0]):
        timeline.roster.refuse_cells(np.where(place == at, row, -1), column or timeline.layout.columns[at], fault)


def _last_work(timeline: Timeline) -> tuple[np.ndarray, bool]:
    """The time of each asset's latest work, or NaN; and whether that came after a reading at the same time."""
    roster, layout, request = timeline.roster, timeline.layout, timeline.roster.request
    table, given = roster.table, request.maintenance
    if not given:
        return np.full(len(roster), np.nan), False
    if layout.headed:
        assert layout.clock
        years = np.full(len(table), np.nan)
        for column in [given] if isinstance(given, str) and table.has(given) else items(given):
            labels = table.labels(column)
            latest = np.array([max(years_in(text), default=np.nan) for text in labels.distinct])
            years = np.fmax(years, latest[labels.codes])
        if layout.clock.counts == "dates":  # a year of work is taken at its middle
            years = (years + 0.5 - 1970) * DAYS_A_YEAR
        return roster.greatest(years), request.maintenance_marks != "before"
    owner, times = roster.owner, layout.times
    cells = layout.spread(table.text(items(given)[0] if not isinstance(given, str) else given))
    marks = read_marks(str(given), cells, owner, times, request.maintenance_marks)
    worked = marks.marks > 0
    if marks.meaning == "change":
        order = np.lexsort((times, owner))
        worked[order] = (np.diff(marks.marks[order], prepend=0) != 0) & (np.diff(owner[order], prepend=-1) == 0)
    roster.notes.append(f"{marks}.")
    return roster.greatest(np.where(worked, times, np.nan)), marks.meaning == "after"

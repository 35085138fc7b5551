"""The age of each unit in service, from a list of ages, from records of lives, or from a log of events."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from lpmaint.assets.inputs.roster import Roster
from lpmaint.assets.inputs.today import Today
from lpmaint.errors import listing, option
from lpmaint.fitting.lifetimes.events import NO_WORK
from lpmaint.fitting.lifetimes.times import is_one_time
from lpmaint.fitting.records.outcomes import plain_meanings, read_outcomes, sounds_planned
from lpmaint.fitting.scale import are_among

_GONE = re.compile(r"retired|scrapped|sold|disposed|decommissioned|abandoned|withdrawn", re.IGNORECASE)
_TAKEN_OUT = re.compile(r"remov|replac|renew|changed", re.IGNORECASE)
_RUNNING = re.compile(r"running|working|operating|alive|(?<!in)active|in.service", re.IGNORECASE)
_NO_METER = "nothing says how far its meter has run since; name the column of present readings with {}"
NO_AGE, FUTURE, ENDED = "is not an age of 0 or more", "is after today", "ended life"


def read_lives(roster: Roster, today: Today, unplanned: int) -> tuple[np.ndarray, np.ndarray]:
    """Each asset's age in periods, and the units that it stands for. Rows from `unplanned` on are planned work."""
    request = roster.request
    counts = roster.counts(request.count)
    if request.time and not request.age:
        return _from_log(roster, today, unplanned), np.ones(len(roster))
    if request.installed is not None and not request.age:
        ages, ended = _from_dates(roster, today)
    else:
        ages, ended = _from_ages(roster, today)
    gone = ended[roster.rows]
    if request.survivors:  # a row then holds failures too
        ended = roster.table.text(str(request.lifetime)) != ""
    roster.pass_over(gone, ENDED, int(np.nansum(counts[ended])))
    column = request.survivors if request.survivors and request.count else request.count
    counts = roster.counts(column)[roster.rows]
    roster.refuse_cells(np.where(np.isnan(counts), roster.rows, -1), str(column), "is not a whole number")
    roster.pass_over(counts == 0, "", 0)
    return ages, counts


def _coded(roster: Roster, test: Callable[[str], object]) -> np.ndarray:
    """The rows whose outcome passes a test."""
    column = roster.request.failed or roster.request.mode
    if column is None:
        return np.zeros(len(roster.table), bool)
    labels = roster.table.labels(column)
    return np.array([bool(test(text)) for text in labels.distinct])[labels.codes]


def _is_removal(text: str) -> bool:
    return sounds_planned(text) or bool(_GONE.search(text) or _TAKEN_OUT.search(text))


def _ended(roster: Roster, needed: np.ndarray) -> np.ndarray:
    """The rows whose outcome says that the unit failed or was taken out. Those `needed` must have a clear one."""
    request, table = roster.request, roster.table
    column = str(request.failed or request.mode)
    labels = table.labels(column)
    removed = _coded(roster, _is_removal)
    if request.failed_when is not None:
        failed = are_among(np.array(labels.distinct, object), request.failed_when)[labels.codes]
    elif request.failed:
        clear = np.array([meaning is not None for meaning in plain_meanings(labels.distinct)])[labels.codes]
        unclear = ~clear & ~removed & (needed | _coded(roster, bool))
        fault = f"does not say whether the unit is in service; list the failures with {option('failed_when')}"
        roster.refuse_rows(unclear, column, fault)
        failed = read_outcomes(table, column, None, clear)
    else:
        failed = read_outcomes(table, column, None, needed, are_modes=True)
    return failed | removed


def _quoted(code: str) -> str:
    return f'"{code[:40]}"' if code else "blank"


def _note_codes(roster: Roster, in_service: np.ndarray) -> None:
    if column := roster.request.failed or roster.request.mode:
        labels = roster.table.labels(column)
        found = np.unique(labels.codes[in_service & roster.placed[roster.owner]])
        if codes := [_quoted(labels.distinct[code]) for code in found]:
            roster.notes.append(f"A unit is in service if {column} is {listing(codes, 5)}.")


def _from_ages(roster: Roster, today: Today) -> tuple[np.ndarray, np.ndarray]:
    """Each asset's age, and the rows of lives that have ended."""
    request, everyone = roster.request, np.ones(len(roster.table), bool)
    column = str(request.age or (request.survivors if not request.count else None) or request.lifetime)
    ages, marked = today.read_ages(column)
    filled = roster.whole.text(column) != "" if np.isnan(ages).any() else everyone
    if request.survivors:
        ended = ~filled
    elif request.failed or request.mode:
        ended = _ended(roster, filled & ~marked)
    else:
        ended = ~everyone if request.age else filled & ~marked
    if not is_one_time(roster.table, request.last_working):
        ages = np.where(filled, ages, today.read_ages(request.last_working)[0])
    _note_codes(roster, ~ended)
    if request.time:
        times = today.read_times(time=request.time)["time"]
        roster.refuse_rows(np.isnan(times), request.time, "")
        roster.rows = roster.last(everyone, ~ended, times)
        since = today.ago(times[roster.rows])
        roster.refuse_cells(np.where(since < 0, roster.rows, -1), request.time, FUTURE)
    else:
        roster.rows, since = roster.last(everyone, ~ended), np.zeros(len(roster))
        refuse_unordered(roster, np.where(ended, np.nan, ages))
    roster.refuse_cells(np.where(np.isnan(ages[roster.rows]), roster.rows, -1), column, NO_AGE)
    roster.notes.append(f'"{column}" is each unit\'s age {"at the time of its row" if request.time else "today"}.')
    return ages[roster.rows] + since, ended


def refuse_unordered(roster: Roster, values: np.ndarray) -> None:
    """With no times, an asset's rows must agree."""
    if len(roster) < len(roster.owner):
        reason = f"its rows differ, and no time says which is the latest; name a column with {option('time')}"
        roster.refuse(roster.greatest(values) > -roster.greatest(-values), reason)


def _from_dates(roster: Roster, today: Today) -> tuple[np.ndarray, np.ndarray]:
    """As `_from_ages`. Every life but an asset's last has ended."""
    request = roster.request
    columns = {"lifetime": request.lifetime} if request.lifetime else {}
    seen = None if is_one_time(roster.table, request.last_working) else request.last_working
    times = today.read_times(**columns, installed=request.installed, last_working=seen)
    start, end = times["installed"], times.get("lifetime", np.full(len(roster.table), np.nan))
    ended = has_end = ~np.isnan(end)
    if request.failed or request.mode:
        # Where the units in service have no end, a survivor that has one was taken out, unless it is called running.
        taken_out = has_end & ~_coded(roster, _RUNNING.search) & (not has_end.all())
        ended = _ended(roster, has_end) | taken_out
    _note_codes(roster, ~ended)
    rows = roster.rows = roster.last(np.ones(len(start), bool), ~ended, np.where(ended, np.fmin(start, end), start))
    ages, unfinished = today.ago(start[rows]), today.ago(end[rows]) < 0
    if request.lifetime:
        roster.refuse_cells(np.where(unfinished, rows, -1), request.lifetime, FUTURE)
    if not is_one_time(roster.table, request.installed):
        roster.refuse_cells(np.where(np.isnan(ages), rows, -1), request.installed, "gives no time")
        roster.refuse_cells(np.where(ages < 0, rows, -1), request.installed, FUTURE)
    roster.refuse(ages < 0, f"{option('installed')} {FUTURE}")
    if not today.knows_meters:
        roster.refuse(np.isnan(np.fmax(end, times["last_working"]))[rows], _NO_METER.format(option("today")))
    roster.notes.append(f'Each unit was new at "{request.installed}".')
    over = np.ones(len(start), bool)
    over[rows] = ended[rows] & ~unfinished
    return ages, over


def _from_log(roster: Roster, today: Today, unplanned: int) -> np.ndarray:
    """An event renews the part, unless its code says that the part was only seen, or is gone."""
    request = roster.request
    column, times = str(request.time), today.read_times(time=request.time, installed=request.installed)
    time, planned = times["time"], np.arange(len(roster.table)) >= unplanned
    dated, is_last = ~np.isnan(time), time == roster.greatest(time)[roster.owner]
    gone = _coded(roster, _GONE.search)
    idle = gone | _coded(roster, NO_WORK.search)
    if outcome := request.failed or request.mode:
        # As in a fit, a survivor's code that no event ever follows only closes a record.
        labels = roster.table.labels(outcome)
        cells = np.array(labels.distinct, object)
        spared = np.array([meaning is False for meaning in plain_meanings(labels.distinct)])
        spared = spared if request.failed_when is None else ~are_among(cells, request.failed_when)
        spared[labels.codes[dated & ~is_last & ~planned]] = False
        idle |= spared[labels.codes] & ~_coded(roster, _is_removal)
        idle &= ~planned
        if codes := [*map(_quoted, cells[np.unique(labels.codes[idle & dated])])]:
            roster.notes.append(f"Nothing was renewed where {outcome} is {listing(codes, 5)}.")
    roster.rows = roster.last(np.ones(len(time), bool), gone, np.where(dated, time, -np.inf))
    roster.pass_over(gone[roster.rows], "retired asset")
    roster.refuse_rows(~dated & ~idle & (dated.take(roster.rows)[roster.owner] | _coded(roster, bool)), column, "")
    roster.refuse_cells(np.where(today.ago(time[roster.rows]) < 0, roster.rows, -1), column, FUTURE)
    new = roster.greatest(times["installed"]) if request.installed is not None or today.on_calendar else 0.0
    ages = today.ago(np.fmax(roster.greatest(np.where(idle, np.nan, time)), new))
    if not today.knows_meters:
        roster.refuse(~(idle & is_last)[roster.last(is_last, idle)], _NO_METER.format(option("today")))
    roster.refuse(np.isnan(ages), f"it has no event, and nothing says when it was new; give {option('installed')}")
    roster.refuse(ages < 0, f"its installation {FUTURE}")
    roster.notes.append("Each row is an event, and a part is as old as the time since it was last renewed.")
    return ages

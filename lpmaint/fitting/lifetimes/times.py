"""The times in records of lives: ages, or moments on one clock, which is a calendar or a meter."""

from __future__ import annotations

import datetime
import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lpmaint.errors import InputError, counted, listing, option
from lpmaint.fitting.base import Settings
from lpmaint.fitting.period import A_YEAR, Period, unit_in
from lpmaint.fitting.records.clock import Meaning, is_time, meaning_of, read_clock, read_spans
from lpmaint.fitting.records.placeholders import are_placeholders, is_year
from lpmaint.fitting.scale import are_missing, rating_value
from lpmaint.tables.cells import cell_text
from lpmaint.tables.dates import is_date
from lpmaint.tables.numbers import is_number
from lpmaint.tables.sheet import Sheet
from lpmaint.text.units import Units

_NO_DATES = (13, 100)  # no number between these is a date, as 12.2020 and 120 (January 2020) may be


@dataclass(frozen=True, eq=False)
class Times:
    """For each argument, a time for each row, in periods, with NaN for none. `notes` say what was assumed."""

    of: dict[str, np.ndarray]
    period: Period
    counts: str = "numbers"  # or "dates", or "years"
    notes: tuple[str, ...] = ()

    @property
    def on_calendar(self) -> bool:
        return self.counts != "numbers"


def and_more(rows: np.ndarray) -> str:
    """To follow what is said of the first of the rows marked."""
    return f", as in {counted(int(rows.sum()) - 1, 'more row')}" if rows.sum() > 1 else ""


def is_one_time(table: Sheet, given: object) -> bool:
    """Whether an argument gives one time for all rows, in place of a column."""
    return not (isinstance(given, str) and (table.has(given) or not is_time(given)))


def read_ages(table: Sheet, arguments: Mapping[str, object], settings: Settings) -> tuple[Times, np.ndarray]:
    """Each of the `arguments` is a column, a number or None. Also gives the rows whose `lifetime` is marked with +."""
    timing, lifetime = settings.timing, str(arguments["lifetime"])
    if settings.reading.date_order or settings.reading.date_format:
        raise InputError(
            f"{option('date_order')} and {option('date_format')} are for records of dates, which need "
            f"{option('installed')}"
        )
    # Ages cannot be dates, so where nothing else names their unit, the period's own can.
    unit = unit_in(table.heading(lifetime))
    if unit is None and timing.period and timing.period.unit:
        unit = Units(1, timing.period.unit)
    ages, marked = {}, {}
    for name, given in arguments.items():
        if given is None:
            ages[name] = np.full(len(table), np.nan)
        elif name == "last_working" and is_one_time(table, given):
            ages[name] = np.full(len(table), _one_age(name, given))
        else:
            ages[name], marked[name], unit = _column_of_ages(table, str(given), settings, unit)
    period, length = timing.of_numbers(unit, f"{table.name}, {lifetime}")
    return Times({name: values / length for name, values in ages.items()}, period), marked["lifetime"]


def _one_age(name: str, given: object) -> float:
    age = rating_value(cell_text(given))
    if not age >= 0:
        raise InputError(f'{option(name)} is "{given}"; give a column, or an age of 0 or more')
    return age


def _column_of_ages(
    table: Sheet, column: str, settings: Settings, unit: Units | None
) -> tuple[np.ndarray, np.ndarray, Units | None]:
    """The ages, NaN where there is none; which are written as "398+" or ">398"; and their unit."""
    marked = np.zeros(len(table), bool)
    if settings.missing is None and table.is_numeric(column):
        ages = table.numbers(column, np.nan)
    else:
        labels = table.labels(column)
        cells = np.array(labels.distinct, object)
        absent = are_missing(cells, settings.missing) | np.isin(cells, ["inf", "Inf"])
        if is_date(first := cells[absent.argmin()]) and not is_number(first) and not absent.all():
            raise InputError(
                f'{table.place(labels.first_row(int(absent.argmin())))}, {column}: "{first}" is a date, not an age; '
                f"name the column of dates on which the units were new with {option('installed')}, or for a log of "
                f"events give {option('asset')} and {option('time')} in place of {option('lifetime')}"
            )
        bare = [
            "" if gone else text.removesuffix("+").removeprefix(">").strip()
            for text, gone in zip(cells, absent, strict=True)
        ]
        marked = ((cells != np.array(bare, object)) & ~absent)[labels.codes]
        if marked.any():
            values = table.notation.parse(bare, lambda at: f"{table.place(labels.first_row(at))}, {column}", np.nan)
            ages = values[labels.codes]
        else:
            ages, unit = read_spans(table, column, absent[labels.codes], settings.timing, unit)
    if (negative := ages < 0).any():
        row = int(negative.argmax())
        raise InputError(
            f"{table.place(row)}, {column}: the time {table.text(column)[row]} is negative{and_more(negative)}; give "
            f"an age of 0 or more, or name a code for no age with {option('missing')}"
        )
    return ages, marked, unit


def read_moments(table: Sheet, arguments: Mapping[str, object], settings: Settings) -> Times:
    """Each of the `arguments` is a column, one time or None. The first is the column in which lives end.

    All are read together, so that they share one order of day and month, and one length of month.
    """
    given = {name: value for name, value in arguments.items() if value is not None}
    ends = next(iter(given))
    # Only a column of its own can be meant by the first, and only a time by an `until` that names none.
    columns = {name: str(value) for name, value in given.items() if name == ends or not is_one_time(table, value)}
    if "until" in columns and not table.has(columns["until"]):
        del columns["until"]
    headings = [table.heading(columns[name]) for name in (ends, "installed") if name in columns]
    if ends == "lifetime":
        headings.append("installed")  # where neither heading says what the times are, the name of the argument does
    meaning = Meaning.COUNTS if settings.timing.unit else meaning_of(headings)

    if meter := _read_meter(table, arguments, columns, meaning, settings):
        return meter

    texts, codes, notes = {}, {}, []
    for name, value in given.items():
        if name in columns:
            labels = table.labels(columns[name])
            cells, codes[name] = np.array(labels.distinct, object), labels.codes
            cells[are_missing(cells, settings.missing)] = ""
            if (empty := are_placeholders(cells, meaning)).any():
                rows = counted(int(empty[labels.codes].sum()), "row")
                notes.append(f"{listing(cells[empty], 3)} in {columns[name]} is taken for no date ({rows}).")
                cells[empty] = ""
            texts[name] = cells.tolist()
        else:
            texts[name], codes[name] = [cell_text(value)], np.zeros(len(table), int)
    # The middle is a fair guess for a year of building, but not for the one year in which all records begin or end.
    sources = {name: columns.get(name, option(name)) for name in given if name in columns or name == "installed"}
    years = _date_the_years(texts, sources, settings.reading.date_format)
    notes += [f"A year in {sources[name]} is taken as its middle." for name in years]

    cells_in_all = [*itertools.chain(*texts.values())]
    starts = dict(zip(texts, itertools.accumulate(map(len, texts.values()), initial=0), strict=False))

    def place(at: int) -> str:
        name = [name for name, start in starts.items() if start <= at][-1]
        if name not in columns:
            return option(name)
        return f"{table.place(int(np.argmax(codes[name] == at - starts[name])))}, {columns[name]}"

    def numbers(blank: np.ndarray) -> np.ndarray:
        return table.notation.parse(
            ["" if gone else text for text, gone in zip(cells_in_all, blank, strict=True)], place, np.nan
        )

    if not any(cells_in_all):
        raise InputError(f"{table.name}, {columns[ends]}: every time is blank or missing; check {option(ends)}")
    clock = read_clock(cells_in_all, numbers, place, settings.timing, settings.reading, *headings)
    times = {
        name: clock.times[starts[name] + codes[name]] if name in given else np.full(len(table), np.nan)
        for name in arguments
    }
    if years:
        _keep_in_order(times, ends, {name: marks[codes[name]] for name, marks in years.items()}, clock.period)
    return Times(times, clock.period, clock.counts, tuple(notes))


def _read_meter(
    table: Sheet, arguments: Mapping[str, object], columns: Mapping[str, str], meaning: Meaning, settings: Settings
) -> Times | None:
    """Plain numbers that cannot be dates are read without their text, which is far quicker. None for other times."""
    if meaning is Meaning.DATES or settings.missing is not None or settings.reading.date_format:
        return None
    single = {name: cell_text(value) for name, value in arguments.items() if name not in columns}
    if settings.reading.date_order or not all(text.isdecimal() or not text for text in single.values()):
        return None
    if not all(map(table.is_numeric, columns.values())):
        return None
    times = {name: table.numbers(column, np.nan) for name, column in columns.items()}
    name, column = next(iter(columns.items()))
    if meaning is not Meaning.COUNTS and not ((times[name] > _NO_DATES[0]) & (times[name] < _NO_DATES[1])).any():
        return None
    times |= {name: np.full(len(table), float(text or "nan")) for name, text in single.items()}
    period, length = settings.timing.of_numbers(unit_in(table.heading(column)), f"{table.name}, {column}")
    return Times({name: values / length for name, values in times.items()}, period)


def _date_the_years(
    texts: dict[str, list[str]], columns: Mapping[str, str], pattern: str | None
) -> dict[str, np.ndarray]:
    """Beside dates, write a column's years as their 1 July. Gives the cells that were years, for each such column."""
    first = (next((text for text in cells if text and not is_year(text)), "") for cells in texts.values())
    if not (pattern and "%" in pattern) and not any(map(is_date, first)):
        return {}
    years = {}
    for name in columns:
        marks = np.array([*map(is_year, texts[name])])
        if marks.any() and (not pattern or ("%Y" in pattern and pattern != "%Y")):
            years[name] = marks
            for at in np.flatnonzero(marks):
                texts[name][at] = datetime.date(int(texts[name][at]), 7, 1).strftime(pattern or "%Y-%m-%d")
    return years


def _keep_in_order(times: dict[str, np.ndarray], ends: str, years: Mapping[str, np.ndarray], period: Period) -> None:
    """Where a known date falls within such a year, take the middle of the part of the year that is still possible."""
    half = 0.5 / (period.length_in(A_YEAR) or 1)
    if "installed" in years and ends == "lifetime":
        start, end = times["installed"], np.fmin(times[ends], times["until"])
        times["installed"] = np.where(years["installed"], np.fmin(start, (start - half + end) / 2), start)
    if ends in years:
        first, last = np.fmax(times[ends] - half, times["installed"]), np.fmin(times[ends] + half, times["until"])
        times[ends] = np.where(years[ends] & (first < last), (first + last) / 2, times[ends])

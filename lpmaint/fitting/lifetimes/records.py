"""Each unit's life from a table: its ages at entry and at exit, from ages or dates, and whether it failed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, counted, listing, option, warn
from lpmaint.fitting.lifetimes.lives import Lives
from lpmaint.fitting.period import Period, Timing, unit_in
from lpmaint.fitting.records.clock import is_time, read_spans, read_times
from lpmaint.fitting.scale import Listed, are_among, are_missing, items, rating_value
from lpmaint.tables.cells import cell_text, column_key
from lpmaint.tables.dates import is_date
from lpmaint.tables.numbers import is_number
from lpmaint.tables.options import ReadOptions
from lpmaint.tables.sheet import Sheet
from lpmaint.text.units import Units

_FAILED = "1 yes y true t f fail failed failure fault faulty broken breakdown dead died event corrective exact ja oui"
_WORKING = (
    "0 no n false s c censored right_censored suspended suspension survived survivor working running operating "
    "in_service active alive ok preventive nein non"
)
_MEANS_FAILED = dict.fromkeys(_FAILED.split(), True) | dict.fromkeys(_WORKING.split(), False)
_OPPOSITE_HEADINGS = ("cens", "suspen", "surviv", "alive", "working", "running", "in_service", "active")
_YES_OR_NO = {"1", "0", "yes", "no", "y", "n", "true", "false", "t", "ja", "nein", "oui", "non"}
_COUNT_HEADINGS = ("count", "quantity", "qty", "frequency", "freq", "number_in_state")
_ENTRY_HEADINGS = ("entry", "entry_age", "age_at_entry")


@dataclass(frozen=True)
class LifeColumns:
    """Each is what was given to the argument of that name."""

    lifetime: str
    failed: str | None
    failed_when: Listed
    entry: str | None
    installed: str | None
    until: object
    missing: Listed
    by: str | None

    def __post_init__(self) -> None:
        if self.failed_when is not None and not self.failed:
            raise InputError(
                f"{option('failed_when')} says how to read a column; name that column with {option('failed')}"
            )
        if self.until is not None and not self.installed:
            raise InputError(
                f"{option('until')} is for records of dates; name the column of each unit's first with "
                f"{option('installed')}"
            )
        named = [name for name in (self.lifetime, self.failed, self.entry, self.installed) if name]
        if len(set(map(column_key, named))) < len(named):
            raise InputError(f"the columns given are {listing(named)}; each option needs its own")

    def expected(self) -> list[str]:
        """The names by which to recognise the row of headings."""
        return [str(name) for name in (self.lifetime, self.failed, self.entry, self.installed, self.by) if name]


@dataclass(frozen=True, eq=False)
class Ages:
    """In periods, for each row; `exit` is NaN where unknown. A unit is `in_service` if `until` gave its exit."""

    entry: np.ndarray
    exit: np.ndarray
    in_service: np.ndarray
    period: Period


def read_ages(table: Sheet, columns: LifeColumns, timing: Timing, options: ReadOptions) -> Ages:
    if columns.installed:
        return _from_dates(table, columns, columns.installed, timing, options)
    if options.date_order or options.date_format:
        raise InputError(
            f"{option('date_order')} and {option('date_format')} are for records of dates, which need "
            f"{option('installed')}"
        )
    # Ages cannot be dates, so where nothing else names their unit, the period's own can.
    unit = unit_in(table.heading(columns.lifetime))
    if unit is None and timing.period and timing.period.unit:
        unit = Units(1, timing.period.unit)
    exits, unit = _ages(table, columns.lifetime, columns.missing, timing, unit)
    entries = np.zeros(len(table))
    if columns.entry:
        entries, unit = _ages(table, columns.entry, columns.missing, timing, unit)
        entries = np.nan_to_num(entries)
    period, length = timing.of_numbers(unit, f"{table.name}, {columns.lifetime}")
    return Ages(entries / length, exits / length, np.zeros(len(table), bool), period)


def _ages(
    table: Sheet, column: str, missing: Listed, timing: Timing, unit: Units | None
) -> tuple[np.ndarray, Units | None]:
    """The ages, NaN where there is none, and their unit."""
    cells = table.text(column)
    absent = are_missing(cells, missing)
    first = int(absent.argmin())
    if is_date(cells[first]) and not is_number(cells[first]):
        raise InputError(
            f'{table.place(first)}, {column}: "{cells[first]}" is a date, not an age; name the column of dates on '
            f"which the units were new with {option('installed')}"
        )
    ages, unit = read_spans(table, column, absent, timing, unit)
    if (negative := ages < 0).any():
        row = int(negative.argmax())
        raise InputError(
            f"{table.place(row)}, {column}: the time {cells[row]} is negative{_and_more(negative)}; give an age of 0 "
            f"or more, or name a code for no age with {option('missing')}"
        )
    return ages, unit


def _from_dates(table: Sheet, columns: LifeColumns, installed: str, timing: Timing, options: ReadOptions) -> Ages:
    """All the dates are read together, so that they share one order of day and month, and one length of month."""
    entry_is_time = columns.entry is not None and not table.has(columns.entry) and is_time(cell_text(columns.entry))
    named = [installed, columns.lifetime] + ([columns.entry] if columns.entry and not entry_is_time else [])
    in_table = np.concatenate([table.text(column) for column in named])
    in_table[are_missing(in_table, columns.missing)] = ""
    given = {option("entry"): columns.entry if entry_is_time else None, option("until"): columns.until}
    cells = [*in_table, *map(cell_text, given.values())]

    def place(at: int) -> str:
        column, row = divmod(at, len(table))
        return f"{table.place(row)}, {named[column]}" if at < len(in_table) else list(given)[at - len(in_table)]

    def numbers(blank: np.ndarray) -> np.ndarray:
        return table.notation.parse(np.where(blank, "", cells).tolist(), place, np.nan)

    # Where neither heading says what the times are, the name of the argument does.
    headings = table.heading(columns.lifetime), table.heading(installed), "installed"
    times, period = read_times(cells, numbers, place, timing, options, *headings)
    (start, end, *entries), (first_day, until) = times[:-2].reshape(len(named), -1), times[-2:]
    in_service = np.isnan(end) & ~np.isnan(start)
    if in_service.any() and np.isnan(until):
        raise InputError(
            f"{table.place(int(in_service.argmax()))}, {columns.lifetime}: the cell is blank{_and_more(in_service)}; "
            "for units still in service, give the date on which the records end, as in "
            f"{option('until', '2024-12-31')}"
        )
    end = np.where(in_service, until, end)
    for wrong, fault in (
        (end > until, f"ends after {option('until')}"),
        (end < start, f"ends before it begins ({installed})"),
    ):
        if wrong.any():
            raise InputError(f"{table.place(int(wrong.argmax()))}: the unit's life {fault}{_and_more(wrong)}; check it")
    entry = np.fmax((entries[0] if entries else first_day) - start, 0)
    return Ages(entry, end - start, in_service, period)


def _and_more(rows: np.ndarray) -> str:
    """To follow what is said of the first of the rows marked."""
    return f", as in {counted(int(rows.sum()) - 1, 'more row')}" if rows.sum() > 1 else ""


def read_lives(table: Sheet, columns: LifeColumns, ages: Ages) -> tuple[Lives, np.ndarray]:
    """The lives of the rows that have an age, and those rows."""
    lifetime, unknown = columns.lifetime, np.isnan(ages.exit)
    if unknown.all():
        raise InputError(
            f"{table.name}, {lifetime}: every age is blank or missing; check {option('lifetime')} and "
            f"{option('missing')}"
        )
    if unknown.any():
        warn(
            f"{table.place(int(unknown.argmax()))}, {columns.installed or lifetime}: a row with no age is left out "
            f"({unknown.sum():,} in all). Fill it in if you can: if survivors are missing, lives look shorter than "
            "they are",
            "rows-left-out",
        )
    failures = ~unknown & ~ages.in_service
    if columns.failed:
        failures = _failures(table, columns, failures, ages.in_service)
    if (late := ages.entry > ages.exit).any():
        row = int(late.argmax())
        entry, exit = (ages.period.span(age[row]) for age in (ages.entry, ages.exit))
        raise InputError(
            f"{table.place(row)}: the entry, {entry} ({columns.entry}), is after the exit, {exit} ({lifetime})"
            f"{_and_more(late)}; both are ages, counted from when the unit was new"
        )
    if (unused := failures & (ages.exit == 0)).any():
        raise InputError(
            f"{table.place(int(unused.argmax()))}, {lifetime}: a failure at age 0{_and_more(unused)}; if the age was "
            "rounded down, add half a step, and if the unit never worked, leave its row out"
        )
    _warn_of_unused_columns(table, columns)
    rows = np.flatnonzero(~unknown)
    return Lives(ages.entry, ages.exit, failures).take(rows), rows


def _failures(table: Sheet, columns: LifeColumns, ended: np.ndarray, in_service: np.ndarray) -> np.ndarray:
    assert columns.failed
    marked = _marked(table, columns.failed, columns.failed_when, np.flatnonzero(ended))
    if (undated := marked & in_service).any():
        raise InputError(
            f"{table.place(int(undated.argmax()))}: the unit failed ({columns.failed}), but {columns.lifetime} is "
            f"blank{_and_more(undated)}; enter the date"
        )
    return marked


def _word(text: str) -> str:
    """1.0 is 1, and "Right censored" is right_censored."""
    return f"{rating_value(text):g}" if is_number(text) else column_key(text)


def _marked(table: Sheet, column: str, failed_when: Listed, rows: np.ndarray) -> np.ndarray:
    """Which rows are marked as failures. Only `rows` need a value that is understood."""
    cells = table.text(column)
    codes, distinct = pd.factorize(cells)
    words = {text: _word(text) for text in pd.unique(cells[rows])}
    values = listing(f'"{text}"' for text in words)
    if failed_when is not None:
        for entry in items(failed_when):
            if not are_among(cells, [entry]).any():
                raise InputError(
                    f'{table.name}, {column}: no row has "{entry}" of {option("failed_when")}; it has {values}'
                )
        return are_among(cells, failed_when)
    heading = table.heading(column)
    if any(word in column_key(heading) for word in _OPPOSITE_HEADINGS) and _YES_OR_NO.intersection(words.values()):
        raise InputError(
            f'{table.name}: the heading "{heading}" suggests that yes or 1 marks a survivor; say which of {values} '
            f"marks a failure, as in {option('failed_when', 0)}"
        )
    meanings = _MEANS_FAILED | {"f": "t" not in words.values()}  # beside T, an F is "false"
    for text, word in words.items():
        if word not in meanings:
            row = rows[int((cells[rows] == text).argmax())]
            found = f'"{text[:60]}"' if text else "a blank"
            raise InputError(
                f"{table.place(row)}, {column}: {found} does not say whether the unit failed; use 1 and 0, yes and "
                f"no, or F and S, or list which of {values} are failures with {option('failed_when')}"
            )
    return np.array([meanings.get(_word(text), False) for text in distinct])[codes]


def _warn_of_unused_columns(table: Sheet, columns: LifeColumns) -> None:
    """Each of these columns changes the answer, and is easy to forget."""
    keys = [column_key(column) for column in columns.expected()]
    for column, heading in zip(table.columns, table.headings, strict=True):
        if column in keys or table.columns.count(column) > 1:
            continue
        if not columns.failed and _looks_like_outcomes(table.text(column)):
            warn(
                f'every exit is taken as a failure; if "{heading}" marks the survivors, give '
                f"{option('failed', heading)}",
                "unused-column",
            )
        elif not columns.entry and column in _ENTRY_HEADINGS:
            warn(
                f'every unit is taken as watched from new; if "{heading}" says otherwise, give '
                f"{option('entry', heading)}",
                "unused-column",
            )
        elif column in _COUNT_HEADINGS:
            warn(
                f'each row is taken as one unit; if "{heading}" counts units, repeat each row that many times',
                "unused-column",
            )


def _looks_like_outcomes(cells: np.ndarray) -> bool:
    distinct = set(cells) - {""}
    if len(distinct) > len(_MEANS_FAILED):
        return False
    return {_MEANS_FAILED.get(_word(text)) for text in distinct} == {True, False}

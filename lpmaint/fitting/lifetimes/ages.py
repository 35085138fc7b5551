"""Each unit's age at entry and at exit, from columns of ages or of dates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lpmaint.errors import InputError, counted, listing
from lpmaint.fitting.period import Period, Timing, unit_in
from lpmaint.fitting.records.clock import is_time, read_spans, read_times
from lpmaint.fitting.scale import Listed, are_missing
from lpmaint.tables.cells import cell_text, column_key
from lpmaint.tables.dates import is_date
from lpmaint.tables.numbers import is_number
from lpmaint.tables.options import ReadOptions
from lpmaint.tables.sheet import Sheet
from lpmaint.text.units import Units


@dataclass(frozen=True)
class LifeColumns:
    """Each is what was given to the option of that name."""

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
            raise InputError("--failed-when says how to read a column; name that column with --failed")
        if self.until is not None and not self.installed:
            raise InputError("--until is for records of dates; name the column of each unit's first with --installed")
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
        raise InputError("--date-order and --date-format are for records of dates, which need --installed")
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
            "which the units were new with --installed"
        )
    ages, unit = read_spans(table, column, absent, timing, unit)
    if (negative := ages < 0).any():
        row = int(negative.argmax())
        raise InputError(
            f"{table.place(row)}, {column}: the time {cells[row]} is negative{and_more(negative)}; give an age of 0 "
            "or more, or name a code for no age with --missing"
        )
    return ages, unit


def _from_dates(table: Sheet, columns: LifeColumns, installed: str, timing: Timing, options: ReadOptions) -> Ages:
    """All the dates are read together, so that they share one order of day and month, and one length of month."""
    entry_is_time = columns.entry is not None and not table.has(columns.entry) and is_time(cell_text(columns.entry))
    named = [installed, columns.lifetime] + ([columns.entry] if columns.entry and not entry_is_time else [])
    in_table = np.concatenate([table.text(column) for column in named])
    in_table[are_missing(in_table, columns.missing)] = ""
    given = {"--entry": columns.entry if entry_is_time else None, "--until": columns.until}
    cells = [*in_table, *map(cell_text, given.values())]

    def place(at: int) -> str:
        column, row = divmod(at, len(table))
        return f"{table.place(row)}, {named[column]}" if at < len(in_table) else list(given)[at - len(in_table)]

    def numbers(blank: np.ndarray) -> np.ndarray:
        return table.notation.parse(np.where(blank, "", cells).tolist(), place, np.nan)

    headings = table.heading(columns.lifetime), table.heading(installed)
    times, period = read_times(cells, numbers, place, timing, options, *headings)
    (start, end, *entries), (first_day, until) = times[:-2].reshape(len(named), -1), times[-2:]
    in_service = np.isnan(end) & ~np.isnan(start)
    if in_service.any() and np.isnan(until):
        raise InputError(
            f"{table.place(int(in_service.argmax()))}, {columns.lifetime}: the cell is blank{and_more(in_service)}; "
            "for units still in service, give the date on which the records end, as in --until 2024-12-31"
        )
    end = np.where(in_service, until, end)
    for wrong, fault in ((end > until, "ends after --until"), (end < start, f"ends before it begins ({installed})")):
        if wrong.any():
            raise InputError(f"{table.place(int(wrong.argmax()))}: the unit's life {fault}{and_more(wrong)}; check it")
    entry = np.fmax((entries[0] if entries else first_day) - start, 0)
    return Ages(entry, end - start, in_service, period)


def and_more(rows: np.ndarray) -> str:
    """To follow what is said of the first of the rows marked."""
    return f", as in {counted(int(rows.sum()) - 1, 'more row')}" if rows.sum() > 1 else ""

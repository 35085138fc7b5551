"""From a table with a row for each unit to its lives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, listing, warn
from lpmaint.fitting.lifetimes.likelihood import Lives
from lpmaint.fitting.scale import Listed, are_among, are_missing, items, rating_value
from lpmaint.tables.cells import column_key
from lpmaint.tables.dates import is_date
from lpmaint.tables.numbers import is_number
from lpmaint.tables.reader import Sheet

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
    """Each is what was given to the option of that name."""

    lifetime: str
    failed: str | None
    failed_when: Listed
    entry: str | None
    missing: Listed
    by: str | None

    def __post_init__(self) -> None:
        if self.failed_when is not None and not self.failed:
            raise InputError("--failed-when says how to read a column; name that column with --failed")
        named = [name for name in (self.lifetime, self.failed, self.entry) if name]
        if len(set(map(column_key, named))) < len(named):
            raise InputError(
                f"the columns given are {listing(named)}; --lifetime, --failed and --entry each need their own"
            )

    def expected(self) -> list[str]:
        """The names by which to recognise the row of headings."""
        return [name for name in (self.lifetime, self.failed, self.entry, self.by) if name]


def read_lives(table: Sheet, columns: LifeColumns) -> tuple[Lives, np.ndarray]:
    """The lives in the columns' own unit, and the row of each."""
    lifetime, failed, entry, missing = columns.lifetime, columns.failed, columns.entry, columns.missing
    exits = _ages(table, lifetime, missing)
    rows = np.flatnonzero(~np.isnan(exits))
    if not rows.size:
        raise InputError(f"{table.name}, {lifetime}: every age is blank or missing; check --lifetime and --missing")
    if rows.size < len(table):
        warn(
            f"{table.place(int(np.isnan(exits).argmax()))}, {lifetime}: a row with no age is left out "
            f"({len(table) - rows.size:,} in all). If such units are still working, enter their present ages: "
            "without them, lives look shorter than they are"
        )
    entries = np.nan_to_num(_ages(table, entry, missing)) if entry else np.zeros(len(table))
    failures = _failures(table, failed, columns.failed_when, rows) if failed else np.ones(len(table), bool)
    if (late := entries > exits).any():
        row = int(late.argmax())
        raise InputError(
            f"{table.place(row)}: the entry, {entries[row]:g} ({entry}), is after the exit, {exits[row]:g} "
            f"({lifetime}){_in_all(late)}; both are ages, counted from when the unit was new"
        )
    if (unused := failures & (exits == 0)).any():
        raise InputError(
            f"{table.place(int(unused.argmax()))}, {lifetime}: a failure at age 0{_in_all(unused)}; if the age was "
            "rounded down, enter half a step, and if the unit never worked, leave it out with --missing 0"
        )
    _warn_of_unused_columns(table, columns)
    return Lives(entries, exits, failures).take(rows), rows


def _in_all(rows: np.ndarray) -> str:
    return f", as in {rows.sum() - 1:,} more rows" if rows.sum() > 1 else ""


def _ages(table: Sheet, column: str, missing: Listed) -> np.ndarray:
    """NaN where there is none."""
    cells = table.text(column)
    absent = are_missing(cells, missing)
    first = int(absent.argmin())
    if is_date(cells[first]) and not is_number(cells[first]):
        raise InputError(
            f'{table.place(first)}, {column}: "{cells[first]}" is a date, but an age is needed; '
            "subtract the date on which the unit was new"
        )
    ages = table.blanked(column, absent).numbers(column, np.nan)
    if (negative := ages < 0).any():
        row = int(negative.argmax())
        raise InputError(
            f"{table.place(row)}, {column}: the time {cells[row]} is negative{_in_all(negative)}; give an age of 0 or "
            "more, or name a code for no age with --missing"
        )
    return ages


def _word(text: str) -> str:
    """1.0 is 1, and "Right censored" is right_censored."""
    return f"{rating_value(text):g}" if is_number(text) else column_key(text)


def _failures(table: Sheet, column: str, failed_when: Listed, rows: np.ndarray) -> np.ndarray:
    """Only `rows` need a value that is understood."""
    cells = table.text(column)
    words = {text: _word(text) for text in pd.unique(cells[rows])}
    values = listing(f'"{text}"' for text in words)
    if failed_when is not None:
        for entry in items(failed_when):
            if not are_among(cells, [entry]).any():
                raise InputError(f'{table.name}, {column}: no row has "{entry}" of --failed-when; it has {values}')
        return are_among(cells, failed_when)
    if any(word in column_key(column) for word in _OPPOSITE_HEADINGS) and _YES_OR_NO.intersection(words.values()):
        raise InputError(
            f'{table.name}: the heading "{column}" suggests that yes or 1 marks a survivor; say which of {values} '
            "marks a failure, as in --failed-when 0"
        )
    meanings = _MEANS_FAILED | {"f": "t" not in words.values()}  # beside T, an F is "false"
    for text, word in words.items():
        if word not in meanings:
            row = rows[int((cells[rows] == text).argmax())]
            found = f'"{text[:60]}"' if text else "a blank"
            raise InputError(
                f"{table.place(row)}, {column}: {found} does not say whether the unit failed; use 1 and 0, yes and "
                f"no, or F and S, or list which of {values} are failures with --failed-when"
            )
    return np.array([cell in words and meanings[words[cell]] for cell in cells])


def _warn_of_unused_columns(table: Sheet, columns: LifeColumns) -> None:
    """Each of these columns changes the answer, and is easy to forget."""
    keys = [column_key(column) for column in columns.expected()]
    for column, heading in zip(table.columns, table.headings, strict=True):
        if column in keys or table.columns.count(column) > 1:
            continue
        if not columns.failed and _looks_like_outcomes(table.text(column)):
            warn(f'every row is taken as a failure; if "{heading}" marks the survivors, give --failed "{heading}"')
        elif not columns.entry and column in _ENTRY_HEADINGS:
            warn(f'every unit is taken as watched from new; if "{heading}" says otherwise, give --entry "{heading}"')
        elif column in _COUNT_HEADINGS:
            warn(f'each row is taken as one unit; if "{heading}" counts units, repeat each row that many times')


def _looks_like_outcomes(cells: np.ndarray) -> bool:
    distinct = set(cells) - {""}
    return len(distinct) <= len(_MEANS_FAILED) and {_MEANS_FAILED.get(_word(text)) for text in distinct} == {
        True,
        False,
    }

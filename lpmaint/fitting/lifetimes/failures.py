"""Which rows of a table are failures and which are survivors, and so the units' lives."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, listing, warn
from lpmaint.fitting.lifetimes.ages import Ages, LifeColumns, and_more
from lpmaint.fitting.lifetimes.likelihood import Lives
from lpmaint.fitting.scale import Listed, are_among, items, rating_value
from lpmaint.tables.cells import column_key
from lpmaint.tables.numbers import is_number
from lpmaint.tables.sheet import Sheet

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


def read_lives(table: Sheet, columns: LifeColumns, ages: Ages) -> tuple[Lives, np.ndarray]:
    """The lives of the rows that have an age, and those rows."""
    lifetime, unknown = columns.lifetime, np.isnan(ages.exit)
    if unknown.all():
        raise InputError(f"{table.name}, {lifetime}: every age is blank or missing; check --lifetime and --missing")
    if unknown.any():
        warn(
            f"{table.place(int(unknown.argmax()))}, {columns.installed or lifetime}: a row with no age is left out "
            f"({unknown.sum():,} in all). Fill it in if you can: if survivors are missing, lives look shorter than "
            "they are"
        )
    failures = ~unknown & ~ages.in_service
    if columns.failed:
        failures = _failures(table, columns, failures, ages.in_service)
    if (late := ages.entry > ages.exit).any():
        row = int(late.argmax())
        entry, exit = (ages.period.span(age[row]) for age in (ages.entry, ages.exit))
        raise InputError(
            f"{table.place(row)}: the entry, {entry} ({columns.entry}), is after the exit, {exit} ({lifetime})"
            f"{and_more(late)}; both are ages, counted from when the unit was new"
        )
    if (unused := failures & (ages.exit == 0)).any():
        raise InputError(
            f"{table.place(int(unused.argmax()))}, {lifetime}: a failure at age 0{and_more(unused)}; if the age was "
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
            f"blank{and_more(undated)}; enter the date"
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
    return np.array([meanings.get(_word(text), False) for text in distinct])[codes]


def _warn_of_unused_columns(table: Sheet, columns: LifeColumns) -> None:
    """Each of these columns changes the answer, and is easy to forget."""
    keys = [column_key(column) for column in columns.expected()]
    for column, heading in zip(table.columns, table.headings, strict=True):
        if column in keys or table.columns.count(column) > 1:
            continue
        if not columns.failed and _looks_like_outcomes(table.text(column)):
            warn(f'every exit is taken as a failure; if "{heading}" marks the survivors, give --failed "{heading}"')
        elif not columns.entry and column in _ENTRY_HEADINGS:
            warn(f'every unit is taken as watched from new; if "{heading}" says otherwise, give --entry "{heading}"')
        elif column in _COUNT_HEADINGS:
            warn(f'each row is taken as one unit; if "{heading}" counts units, repeat each row that many times')


def _looks_like_outcomes(cells: np.ndarray) -> bool:
    distinct = set(cells) - {""}
    if len(distinct) > len(_MEANS_FAILED):
        return False
    return {_MEANS_FAILED.get(_word(text)) for text in distinct} == {True, False}

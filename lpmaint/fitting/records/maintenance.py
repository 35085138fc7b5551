"""What a maintenance column says about the stretch between two readings."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, listing, option, warn
from lpmaint.fitting.records.clock import YEAR
from lpmaint.fitting.records.layout import Layout
from lpmaint.tables.cells import is_placeholder
from lpmaint.tables.dates import is_date, years_of
from lpmaint.tables.numbers import readings

MEANINGS = {
    "after": "marks work done after that row's reading",
    "before": "marks work done before that row's reading",
    "change": "changes where work was done",
}
_SELDOM_LOWERED = 0.1  # a counter goes down only by a slip; a flag does so after most marks
_NO = {"no", "n", "false", "f", "none", "nein", "non", "falsch", "faux"}


@dataclass(frozen=True, eq=False)
class MaintenanceMarks:
    """A code per reading: 0 for no mark, and otherwise equal where the marks are equal.

    `prior` is true where a reading's own cell tells of work at some time before it. `rule` says in words how the
    column was read, where `meaning` alone does not.
    """

    column: str
    marks: np.ndarray
    prior: np.ndarray
    meaning: str
    chosen_by_user: bool
    rule: str = ""

    def __str__(self) -> str:
        return f"{self.column} {self.rule or MEANINGS[self.meaning]}"

    def between(self, rows: np.ndarray, visit: np.ndarray, meaning: str) -> np.ndarray:
        """Whether work was done between each visit and the next. `rows` are sorted, and `visit` numbers them."""
        starts = np.flatnonzero(np.diff(visit, prepend=-1))
        highest = np.maximum.reduceat(self.marks[rows], starts)
        if meaning != "change":
            return (highest[:-1] if meaning == "after" else highest[1:]) > 0
        lowest = np.minimum.reduceat(self.marks[rows], starts)
        return (highest[:-1] != lowest[1:]) | (lowest[:-1] != highest[1:])


def read_marks(
    column: str, cells: np.ndarray, asset: np.ndarray, time: np.ndarray, meaning: str | None
) -> MaintenanceMarks:
    _check_meaning(meaning)
    codes, distinct = pd.factorize(cells)
    values = np.array([0.0 if _means_no(text) else min(readings(text).values(), default=np.nan) for text in distinct])
    keys = [text.casefold() if np.isnan(value) else value for text, value in zip(distinct, values, strict=True)]
    marks = pd.factorize(np.array([0.0, *keys], dtype=object))[0][1:][codes]
    untouched = 0 if (values == 0).any() else 1  # where a counter starts
    prior = {"after": np.zeros(len(marks), bool), "before": marks > 0, "change": ~(values <= untouched)[codes]}
    if meaning:
        return MaintenanceMarks(column, marks, prior[meaning], meaning, True)
    if len(np.unique(asset)) == len(asset):  # after an asset's only reading, work would not be worth a mark
        return MaintenanceMarks(column, marks, prior["before"], "before", False)
    # A flag is raised and lowered again. A counter, or the date of the last work, keeps its value until the next.
    order = np.lexsort((time, asset))
    following = (np.diff(asset[order]) == 0) & (np.diff(time[order]) > 0) & (marks[order][:-1] > 0)
    lowered = (marks[order][1:] == 0) | (np.diff(values[codes][order]) < 0)
    countable = all(not np.isnan(value) or is_date(text) for text, value in zip(distinct, values, strict=True))
    counts = (
        countable
        and not np.isin(values, (0, 1)).all()
        and following.any()
        and lowered[following].mean() < _SELDOM_LOWERED
    )
    if counts and not np.diff(marks[order])[np.diff(asset[order]) == 0].any():
        warn(
            f"{column} never changes between an asset's readings, so it marks no work; give {option('maintenance')} a "
            "column that marks the readings next to each job",
            "maintenance-marks",
        )
    meaning = "change" if counts else "after"
    return MaintenanceMarks(column, marks, prior[meaning], meaning, False)


def read_years_of_work(layout: Layout, columns: Sequence[str], meaning: str | None) -> MaintenanceMarks:
    """Columns beside a wide table that give the years in which each asset had work.

    A reading in such a year may have come before the work or after it, so unless `meaning` says which, the pairs on
    both sides of it are marked.
    """
    _check_meaning(meaning)
    sheet = layout.sheet
    headed = [years_in(text) for text in layout.headed]
    if meaning == "change" or not all(headed):
        raise InputError(
            f"{sheet.name}: beside a wide table, {option('maintenance')} gives the years of work, so the readings' "
            f"headings must be years or dates (they are {listing(layout.headed, 4)}), and "
            f"{option('maintenance_marks')} before or after"
        )
    order = np.argsort(layout.times[:: len(sheet)])
    years = np.array([min(in_heading) for in_heading in headed])[order]
    earliest, latest = years[:-1] + (meaning == "before"), years[1:] - (meaning == "after")
    marks = np.zeros((len(years), len(sheet)), np.int64)
    prior = np.zeros(marks.shape, bool)
    for column in columns:
        labels = sheet.labels(column)
        spanned = np.zeros((len(years) - 1, len(labels.distinct)), bool)
        first_work = np.full(len(labels.distinct), np.inf)
        for code, text in enumerate(labels.distinct):
            if not (found := years_in(text)) and not _means_no(text) and text != "0":
                raise InputError(
                    f'{sheet.place(labels.first_row(code))}, {column}: "{text[:60]}" is not a year of work; '
                    "give years or dates, as in 2009 or 2009; 2014, or leave the cell blank"
                )
            first_work[code] = min(found, default=np.inf)
            for year in found:
                spanned[:, code] |= (earliest <= year) & (year <= latest)
        marks[order[:-1]] |= spanned[:, labels.codes]
        prior[order] |= first_work[labels.codes] <= years[:, None] - (meaning == "after")
    rule = "gives the years of work" + (f", done {meaning} that year's reading" if meaning else "")
    return MaintenanceMarks(listing(columns), marks.ravel(), prior.ravel(), "after", True, rule)


def years_in(text: str) -> set[int]:
    """The years in "2009; 2014", "2009-2011" or "4-Mar-09"."""
    years = {int(year) for year in re.findall(YEAR, text)}
    for first, last in re.findall(rf"({YEAR}) ?[-\u2013] ?({YEAR})", text):
        years.update(range(int(first), int(last)))
    return years or years_of(text)


def _means_no(text: str) -> bool:
    return text.casefold() in _NO or is_placeholder(text)


def _check_meaning(meaning: str | None) -> None:
    if meaning not in (None, *MEANINGS):
        raise InputError(f'{option("maintenance_marks")} is "{meaning}"; choose from {", ".join(MEANINGS)}')

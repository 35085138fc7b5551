"""Dates and years that stand for no date."""

from __future__ import annotations

import datetime
import re

import numpy as np

from lpmaint.fitting.records.clock import Meaning
from lpmaint.tables.dates import is_date
from lpmaint.tables.numbers import is_number

_FIRST_YEAR, _LAST_YEAR = 1800, 2200
_YEAR = re.compile(r"(?<!\d)\d{4}(?!\d)|^\d{4}(?=\d{4}$)")
_FIRST_DAYS = {1, 1753, 1800, 1899, 1900, 1901, 1904, 1970}  # the years in which programs' calendars begin
_YEARS_APART = 20  # from every other date in its column, for a date to be a placeholder
_NEVER = 2099  # from this year on, any date is one
_NEVER_IN_DIGITS = ["99991231", "31129999", "12319999", "99999999", "2958465"]  # the last is Excel's


def are_placeholders(cells: np.ndarray, meaning: Meaning) -> np.ndarray:
    """9999-12-31, 1900-01-01 and their like, and 0 or 9999 among years, which programs write for "no date"."""
    codes = np.isin(cells, ["0", "9999"])
    first = next(filter(None, cells[~codes]), "")
    if is_year(first) and meaning is not Meaning.COUNTS and all(map(is_year, filter(None, cells[~codes]))):
        return codes
    found = np.isin(cells, _NEVER_IN_DIGITS) & (meaning is not Meaning.COUNTS)
    if is_number(first) and not is_date(first):
        return found
    years = np.array([int(year[0]) if len(text) > 4 and (year := _YEAR.search(text)) else 0 for text in cells])
    usual = [year for year in np.unique(years).tolist() if year]
    for year in usual:
        others = [other for other in usual if other != year and other not in _FIRST_DAYS and other < _NEVER]
        ahead = year > datetime.date.today().year and others and year > max(others) + _YEARS_APART
        behind = year in _FIRST_DAYS and others and year < min(others) - _YEARS_APART
        # A placeholder is one day, though it may be spelt with a time and without.
        if (year >= _NEVER or ahead or behind) and len(at := np.flatnonzero(years == year)) <= 2:
            found[at] |= [is_date(text) for text in cells[at]]
    return found


def is_year(text: str) -> bool:
    return len(text) == 4 and text.isdecimal() and _FIRST_YEAR <= int(text) <= _LAST_YEAR

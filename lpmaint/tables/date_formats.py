"""Dates in a pattern that the user gives, and dates that look like numbers: 612, 6152012, or Excel's 41075."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Collection, Sequence

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.tables.dates import full_year, is_date
from lpmaint.tables.options import EXCEL_DATES

_WIDTHS = {"%d": 2, "%m": 2, "%y": 2, "%Y": 4, "%j": 3, "%H": 2, "%M": 2, "%S": 2}
_SHORT_PATTERNS = ("%m%y", "%y%m", "%m%d%y", "%d%m%y", "%y%m%d")
_YEAR_LAST = re.compile(r"(\d\d?)(\d\d)?((?:19|20)\d\d)")
_EXCEL_ZERO = dt.datetime(1899, 12, 30)
_FIRST_SERIAL = 61  # before March 1900, Excel counts a leap day that never was
_RECENT_YEARS = 50  # numbers are suspected of being dates only if all of those fall within so many years of today
_LEAST_SPAN = dt.timedelta(days=60)


def parse_formatted(cells: Sequence[str], place: Callable[[int], str], pattern: str, days: bool = True) -> np.ndarray:
    """The cells as datetime64 in seconds, NaT where blank. With `days`, the time of day is dropped."""
    codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
    dates = [_date(text, pattern) if text else None for text in distinct]
    for code, text in enumerate(distinct):
        if text and dates[code] is None:
            raise InputError(
                f'{place(int(np.argmax(codes == code)))}: "{text[:60]}" is not a date in the format {pattern}; '
                "correct the cell or --date-format, or leave the cell blank"
            )
    moments = np.array(dates, dtype="datetime64[s]")[codes]
    return moments.astype("datetime64[D]").astype("datetime64[s]") if days else moments


def with_separators(texts: Collection[str]) -> dict[str, str] | None:
    """6152012 as 6/15/2012 and 62012 as 6/2012, if all the texts are dates of one such form."""
    separated = {}
    for text in texts:
        if not (parts := _YEAR_LAST.fullmatch(text)):
            return None
        separated[text] = "/".join(filter(None, parts.groups()))
    one_form = len({text.count("/") for text in separated.values()}) == 1
    if one_form and all(map(is_date, separated.values())) and not all(map(is_date, texts)):
        return separated
    return None


def fitting_formats(texts: Collection[str]) -> list[str]:
    """The patterns with a two-digit year under which the texts are recent dates, and are misread as numbers."""
    if not all(text.isdecimal() and len(text) <= 6 for text in texts):
        return []
    numbers = list(map(int, texts))
    if all(1900 <= number <= 2100 for number in numbers) or all(number % 5 == 0 for number in numbers):
        return []  # years, or round numbers of hours
    found = []
    for pattern in _SHORT_PATTERNS:
        if max(map(len, texts)) < _width(pattern) - 1:
            continue
        dates = _recent_dates(texts, pattern)
        # 612, 613 and 614 are a year apart, whichever way they are read.
        offsets = {date.year - number for date, number in zip(dates, numbers, strict=False)}
        if len({date.year for date in dates}) > 1 and len(offsets) > 1:
            found.append(pattern)
    return found


def could_be_serials(texts: Collection[str]) -> bool:
    """Whether, as Excel's date numbers, the texts are recent dates that span some months."""
    dates = _recent_dates(texts, EXCEL_DATES)
    return bool(dates) and max(dates) - min(dates) > _LEAST_SPAN


def _recent_dates(texts: Collection[str], pattern: str) -> list[dt.datetime]:
    """All the dates, or none if any text is not a recent date."""
    dates, this_year = [], dt.date.today().year
    for text in texts:
        date = _date(text, pattern)
        if date is None or not this_year - _RECENT_YEARS <= date.year <= this_year + 1:
            return []
        dates.append(date)
    return dates


def _width(pattern: str) -> int:
    """The digits in a date of this pattern, or 0 if it has anything but digits."""
    fields = re.findall("%.|.", pattern)
    return sum(_WIDTHS[field] for field in fields) if all(field in _WIDTHS for field in fields) else 0


def _date(text: str, pattern: str) -> dt.datetime | None:
    try:
        if pattern == EXCEL_DATES:
            serial = float(text.replace(",", "."))
            return _EXCEL_ZERO + dt.timedelta(seconds=round(serial * 86_400)) if serial >= _FIRST_SERIAL else None
        if width := _width(pattern):
            text = text.removesuffix(".0").zfill(width)  # a spreadsheet drops leading zeros
        date = dt.datetime.strptime(text, pattern).replace(tzinfo=None)
        if width and date.strftime(pattern) != text:
            return None  # strptime takes a single digit for a month or a day where two do not fit
        return date.replace(year=full_year(f"{date.year % 100:02}")) if "%y" in pattern else date
    except (ValueError, OverflowError, re.error):
        return None

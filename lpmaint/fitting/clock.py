"""The time of each reading, counted in periods."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lpmaint.errors import InputError, listing, warn
from lpmaint.tables.cells import is_placeholder
from lpmaint.tables.date_formats import could_be_serials, fitting_formats, parse_formatted, with_separators
from lpmaint.tables.dates import is_date, parse_dates
from lpmaint.tables.numbers import is_number, readings
from lpmaint.tables.options import EXCEL_DATES, NOT_DATES, ReadOptions, how_to_set

_YEAR = 365.25
_DAYS = {
    "year": _YEAR,
    "quarter": _YEAR / 4,
    "month": _YEAR / 12,
    "week": 7.0,
    "day": 1.0,
    "hour": 1 / 24,
    "minute": 1 / 1440,
}
_DOTTED_MONTH = re.compile(r"(?:19|20)\d\d\.(?:0[1-9]|1[0-2])|(?:0?[1-9]|1[0-2])\.(?:19|20)\d\d")
_TELLING_TIMES = 8  # so many distinct numbers hardly ever all read as recent dates by chance
_ABBREVIATIONS = {"y": "year", "yr": "year", "mo": "month", "w": "week", "d": "day", "h": "hour", "min": "minute"}


@dataclass(frozen=True)
class Period:
    """`unit` is None where the period is in the time column's own numbers."""

    amount: float
    unit: str | None

    def __str__(self) -> str:
        return f"{self.amount:g}" + (f" {self.unit}{'' if self.amount == 1 else 's'}" if self.unit else "")


def parse_period(period: str | float) -> Period:
    parts = re.fullmatch(r"(.*?)\s*([a-z]*)", str(period).strip().lower(), re.DOTALL)
    assert parts is not None
    amount = readings(parts[1] or ("1" if parts[2] else "")).get(".", math.nan)
    unit = parts[2].removesuffix("s") or parts[2]
    unit = _ABBREVIATIONS.get(unit, unit)
    if not amount > 0 or (unit and unit not in _DAYS):
        raise InputError(
            f'the period is "{period}"; give a positive number, with a unit if the times are dates, '
            f'as in "1 year" or "6 months". The units are {", ".join(_DAYS)}'
        )
    return Period(amount, unit or None)


def unit_in(heading: str) -> str | None:
    """The unit of time that a heading such as "gap (months)" names."""
    units = {word.removesuffix("s") for word in re.findall("[a-z]+", heading.lower())} & _DAYS.keys()
    return units.pop() if len(units) == 1 else None


def in_periods(lengths: np.ndarray, unit: str, period: Period) -> np.ndarray:
    """Lengths of time in `unit`, as numbers of periods."""
    return lengths * (_DAYS[unit] / _DAYS[period.unit or unit]) / period.amount


def is_time(text: str) -> bool:
    return is_number(text) or is_date(text) or _fiscal_year(text) is not None


def read_times(
    cells: Sequence[str],
    numbers: Callable[[np.ndarray], np.ndarray],
    place: Callable[[int], str],
    period: Period | None,
    options: ReadOptions,
) -> tuple[np.ndarray, Period]:
    """The times in periods (NaN where blank) and the period used. `numbers(skip)` reads cells that are numbers."""
    distinct = {text for text in set(cells) if not is_placeholder(text)}
    cells = [text if text in distinct else "" for text in cells]
    pattern, blank = options.date_format, np.array([not text for text in cells])
    if pattern is None:
        if _should_be_dates(distinct, period) and (separated := _separated(distinct)):
            cells, distinct = [separated.get(text, "") for text in cells], set(separated.values())
        years = {text: _fiscal_year(text) for text in distinct}
        if all(years.values()):
            return _from_numbers(np.array([years.get(text) for text in cells], float), cells, place, period)
        if _are_dates(distinct, period):
            return _from_dates(lambda days: parse_dates(cells, place, options.date_order, days), place, period)
        pattern = _pattern_of_digits(distinct, place(int(np.argmin(blank))), period)
    if pattern == NOT_DATES:
        return _from_numbers(numbers(blank), cells, place, period)
    return _from_dates(lambda days: parse_formatted(cells, place, pattern, days), place, period)


def _should_be_dates(distinct: set[str], period: Period | None) -> bool:
    """A period that is a bare number says that the times are numbers."""
    return bool(distinct) and not (period and period.unit is None)


def _separated(distinct: set[str]) -> dict[str, str] | None:
    """2020.03 and 3042020 with separators that make them dates, if every time has such a form."""
    if all(_DOTTED_MONTH.fullmatch(text) for text in distinct):
        return {text: text.replace(".", "-") for text in distinct}
    return with_separators(distinct)


def _pattern_of_digits(distinct: set[str], place: str, period: Period | None) -> str:
    """The date format of times that look like numbers. Only Excel's is safe to assume."""
    patterns, dated = fitting_formats(distinct), _should_be_dates(distinct, period)
    serials = dated and could_be_serials(distinct)
    shown = f"{place}: the times ({listing(sorted(distinct), 3)})"
    if patterns and (len(distinct) >= _TELLING_TIMES or not serials):
        others = "".join(f" or {pattern}" for pattern in patterns[1:])
        message = (
            f"{shown} look like dates without separators, which sort wrongly as numbers; "
            f"give {how_to_set('date_format', patterns[0])}{others}, or --date-format {NOT_DATES} if they are numbers"
        )
        if dated and len(distinct) >= _TELLING_TIMES:
            raise InputError(message)
        warn(message)
    elif serials:
        if period is None:
            warn(
                f"{shown} are taken as Excel's date numbers; confirm that with --date-format {EXCEL_DATES}, "
                f"or give --date-format {NOT_DATES} if they are not dates"
            )
        return EXCEL_DATES
    return NOT_DATES


def _from_dates(
    dates: Callable[[bool], np.ndarray], place: Callable[[int], str], period: Period | None
) -> tuple[np.ndarray, Period]:
    """`dates(days)` reads the cells, without their times of day if `days`."""
    period = period or Period(1, "year")
    if period.unit is None:
        raise InputError(
            f'{place(0)}: the times are dates, so the period {period} needs a unit, as in --period "{period} year"'
        )
    length = period.amount * _DAYS[period.unit]
    return _days(dates(length >= 1), by_month=_DAYS[period.unit] > 7) / length, period


def _from_numbers(
    times: np.ndarray, cells: Sequence[str], place: Callable[[int], str], period: Period | None
) -> tuple[np.ndarray, Period]:
    period = period or Period(1, "year" if ((times >= 1900) & (times <= 2100) | np.isnan(times)).all() else None)
    if period.unit is None:
        return times / period.amount, period
    if (outside := np.flatnonzero((times < 1800) | (times > 2200))).size:
        raise InputError(
            f'{place(int(outside[0]))}: "{cells[int(outside[0])]}" is neither a date nor a year, so a period of '
            f'"{period}" has no meaning; give --period as a number in the unit of the times, '
            "or --date-format if they are dates"
        )
    return in_periods(times, "year", period), period


def _fiscal_year(text: str) -> int | None:
    """The first year of 2019/20, 2019-2020 or FY2019."""
    if parts := re.fullmatch(r"(?:FY ?)?(\d{4}) ?[/\u2013-] ?(\d\d|\d{4})", text, re.IGNORECASE):
        return int(parts[1]) if str(int(parts[1]) + 1).endswith(parts[2]) else None
    return int(parts[1]) if (parts := re.fullmatch(r"FY ?(\d{4})", text, re.IGNORECASE)) else None


def _are_dates(distinct: set[str], period: Period | None) -> bool:
    """20200304 and 202003 are numbers too, and count as dates unless the period is a bare number."""
    sample = sorted(distinct)[:: max(1, len(distinct) // 200)]
    if any("/" in text or (is_date(text) and not is_number(text)) for text in sample):
        return True
    return _should_be_dates(distinct, period) and all(map(is_date, distinct))


def _days(dates: np.ndarray, by_month: bool) -> np.ndarray:
    """Days since 1970. Where all dates fall on one day of the month, months count as equal, so that gaps are whole."""
    known = dates[~np.isnat(dates)]
    next_day = known + np.timedelta64(1, "D")
    same_day = np.unique(known - known.astype("datetime64[M]")).size == 1
    if by_month and (same_day or (next_day == next_day.astype("datetime64[M]")).all()):
        days = dates.astype("datetime64[M]").astype(np.int64) * _DAYS["month"]
    else:
        days = dates.astype(np.int64) / 86_400
    return np.where(np.isnat(dates), np.nan, days)

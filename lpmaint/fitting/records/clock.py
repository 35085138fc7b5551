"""The time of each reading, counted in periods."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np

from lpmaint.errors import InputError, listing, warn
from lpmaint.fitting.period import A_DAY, A_YEAR, Period, Timing, unit_in
from lpmaint.modelling.units import DAYS_A_YEAR, Units
from lpmaint.tables.cells import is_placeholder
from lpmaint.tables.date_formats import could_be_serials, fitting_formats, parse_formatted, with_separators
from lpmaint.tables.dates import is_date, parse_dates
from lpmaint.tables.numbers import is_number
from lpmaint.tables.options import EXCEL_DATES, NOT_DATES, ReadOptions, how_to_set

_DOTTED_MONTH = re.compile(r"(?:19|20)\d\d\.(?:0[1-9]|1[0-2])|(?:0?[1-9]|1[0-2])\.(?:19|20)\d\d")
_TELLING_TIMES = 8  # so many distinct numbers hardly ever all read as recent dates by chance
_RECENT_YEARS, _POSSIBLE_YEARS = (1900, 2100), (1800, 2200)  # the second where the period is a length of time
_CALENDAR_UNITS = ("year", "quarter", "month", "week", "day")  # a column headed with one may hold dates
_DATES_TRIED = 200
_DAYS_A_MONTH = DAYS_A_YEAR / 12
_SECONDS_A_DAY = 86_400


def is_time(text: str) -> bool:
    return is_number(text) or is_date(text) or _fiscal_year(text) is not None


def read_times(
    cells: Sequence[str],
    numbers: Callable[[np.ndarray], np.ndarray],
    place: Callable[[int], str],
    timing: Timing,
    options: ReadOptions,
    heading: str = "",
) -> tuple[np.ndarray, Period]:
    """The times in periods (NaN where blank) and the period used. `numbers(skip)` reads cells that are numbers."""
    distinct = {text for text in set(cells) if not is_placeholder(text)}
    cells = [text if text in distinct else "" for text in cells]
    pattern, blank = options.date_format, np.array([not text for text in cells])
    period, named, first = timing.period, unit_in(heading), place(int(np.argmin(blank)))
    if timing.unit and pattern not in (None, NOT_DATES):
        raise InputError("--time-unit is for times that are numbers, and --date-format for dates; give one of them")
    counted = timing.unit or (named and named.unit not in _CALENDAR_UNITS and all(map(is_number, distinct)))
    if pattern is None and counted:
        pattern = NOT_DATES
    if pattern is None:
        if _should_be_dates(distinct, period) and (separated := _separated(distinct)):
            cells, distinct = [separated.get(text, "") for text in cells], set(separated.values())
        years = {text: _fiscal_year(text) for text in distinct}
        if all(years.values()):
            return _from_numbers(np.array([years.get(text) for text in cells], float), timing, None, first)
        if _are_dates(distinct, period):
            return _from_dates(lambda days: parse_dates(cells, place, options.date_order, days), place, period)
        pattern = _pattern_of_digits(distinct, first, period)
    if pattern == NOT_DATES:
        return _from_numbers(numbers(blank), timing, named, first)
    return _from_dates(lambda days: parse_formatted(cells, place, pattern, days), place, period)


def _should_be_dates(distinct: set[str], period: Period | None) -> bool:
    """A period that is a bare number says that the times are numbers."""
    return bool(distinct) and not (period and not period.unit)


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
    if not period.unit:
        raise InputError(
            f'{place(0)}: the times are dates, so the period {period} needs a unit, as in --period "{period} year"'
        )
    length = period.length_in(A_DAY)
    if length is None:
        raise InputError(
            f'{place(0)}: the times are dates, but the period is "{period}"; give it in one of the units year, '
            "quarter, month, week, day, hour and minute"
        )
    return _days(dates(length >= 1), by_month=period.unit in ("year", "quarter", "month")) / length, period


def _from_numbers(times: np.ndarray, timing: Timing, named: Units | None, place: str) -> tuple[np.ndarray, Period]:
    """Numbers that look like calendar years are taken as such, unless a unit is `named` or given."""
    low, high = _POSSIBLE_YEARS if timing.period and timing.period.unit else _RECENT_YEARS
    if not timing.unit and named in (None, A_YEAR) and not ((times < low) | (times > high)).any():
        timing, named = Timing(timing.period or Period(1, "year")), A_YEAR
    period, length = timing.of_numbers(named, place)
    return times / length, period


def _fiscal_year(text: str) -> int | None:
    """The first year of 2019/20, 2019-2020 or FY2019."""
    if parts := re.fullmatch(r"(?:FY ?)?(\d{4}) ?[/\u2013-] ?(\d\d|\d{4})", text, re.IGNORECASE):
        return int(parts[1]) if str(int(parts[1]) + 1).endswith(parts[2]) else None
    return int(parts[1]) if (parts := re.fullmatch(r"FY ?(\d{4})", text, re.IGNORECASE)) else None


def _are_dates(distinct: set[str], period: Period | None) -> bool:
    """20200304 and 202003 are numbers too, and count as dates unless the period is a bare number."""
    sample = sorted(distinct)[:: max(1, len(distinct) // _DATES_TRIED)]
    if any("/" in text or (is_date(text) and not is_number(text)) for text in sample):
        return True
    return _should_be_dates(distinct, period) and all(map(is_date, distinct))


def _days(dates: np.ndarray, by_month: bool) -> np.ndarray:
    """Days since 1970. Where all dates fall on one day of the month, months count as equal, so that gaps are whole."""
    known = dates[~np.isnat(dates)]
    next_day = known + np.timedelta64(1, "D")
    same_day = np.unique(known - known.astype("datetime64[M]")).size == 1
    if by_month and (same_day or (next_day == next_day.astype("datetime64[M]")).all()):
        days = dates.astype("datetime64[M]").astype(np.int64) * _DAYS_A_MONTH
    else:
        days = dates.astype(np.int64) / _SECONDS_A_DAY
    return np.where(np.isnat(dates), np.nan, days)

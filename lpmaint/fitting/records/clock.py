"""The time of each reading, counted in periods.

A heading says what the numbers under it are: 43894 is a date under "Date", and a distance under "Odometer".
"""

from __future__ import annotations

import enum
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lpmaint.errors import InputError, listing, option, warn
from lpmaint.fitting.period import A_DAY, A_YEAR, Period, Timing, unit_in
from lpmaint.tables.cells import is_placeholder
from lpmaint.tables.dates import (
    could_be_serials,
    fitting_formats,
    is_date,
    is_no_date,
    parse_dates,
    parse_durations,
    parse_formatted,
    with_separators,
)
from lpmaint.tables.numbers import is_number
from lpmaint.tables.options import EXCEL_DATES, NOT_DATES, ReadOptions
from lpmaint.tables.sheet import Sheet
from lpmaint.text.units import DAYS_A_YEAR, Units

_DOTTED_MONTH = re.compile(r"(?:19|20)\d\d\.(?:0[1-9]|1[0-2])|(?:0?[1-9]|1[0-2])\.(?:19|20)\d\d")
YEAR = r"(?<!\d)(?:19|20)\d\d(?!\d)"
_TELLING_TIMES = 8  # so many distinct numbers hardly ever all read as recent dates by chance
_RECENT_YEARS, _POSSIBLE_YEARS = (1900, 2100), (1800, 2200)  # the second where the period is a length of time
_SHORTEST_FULL_DATE = 7  # digits, as in 3042020; fewer, as in 32000, are as likely a meter's
_DATES_TRIED = 200
_DAYS_A_MONTH = DAYS_A_YEAR / 12
_SECONDS_A_DAY = 86_400

_CALENDAR_UNITS = ("year", "quarter", "month", "week", "day")  # a column headed with one may hold dates
_QUALIFIER = re.compile(r"\b(?:to|since|from|until|at|per)\b.*")  # "mileage to date" is a mileage
_DATE_WORDS = re.compile(
    r"\b(?:(?!update|candidate)\w*dat(?:e|es|ed|um|o)?|date\w+|dt|timestamp|when|fecha|дата|yyyy\w*|\w*yy)\b"
    r"|^data(?: d[aeio]\b|$)|\bon$|日期|日付|年月|날짜|일자"
)
_METER_WORDS = re.compile(
    r"\b(?:odo\w*|\w*meter|\w*metre|mileage|milage|kilomet\w+|distance|counter|count|age|usage|runtime|elapsed"
    r"|starts|shots|strokes|tonnes|tons|tonnage|kms?|hours|hrs|miles|cycles|\w*stunden|laufleistung)\b"
)
_CALENDAR_WORDS = re.compile(r"\b(?:year|yr|quarter|month|week|day|jahr|monat|année|mois|año|mes|anno|jaar)\b")
# A column named for an event alone says when it happened.
_EVENT_WORDS = re.compile(
    r"\b(?:(?:re)?install(?:ed|ation)?|(?:de)?commission(?:ed|ing)|inspect(?:ed|ion)|remov(?:ed|al)|replace(?:d|ment)"
    r"|survey(?:ed)?|built|fitted|laid|constructed|manufactured|purchased|started|ended|failed|repaired|renewed"
    r"|retired|scrapped|measured|tested|checked|visited|examined|assessed|observed|recorded|sampled|serviced"
    r"|last seen)$"
)


@dataclass(frozen=True, eq=False)
class Clock:
    """The `times` of some `cells`, in periods. A period is `length` of what they count, which for dates is days."""

    times: np.ndarray
    period: Period
    counts: Literal["dates", "years", "numbers"]
    length: float
    cells: Sequence[str] = ()


def is_time(text: str) -> bool:
    return is_number(text) or is_date(text) or fiscal_year(text) is not None


def read_times(
    cells: Sequence[str],
    numbers: Callable[[np.ndarray], np.ndarray],
    place: Callable[[int], str],
    timing: Timing,
    options: ReadOptions,
    *headings: str,
) -> tuple[np.ndarray, Period]:
    """The times in periods (NaN where blank) and the period used. `numbers(skip)` reads cells that are numbers.

    The first of the `headings` above the cells may name their unit.
    """
    clock = read_clock(cells, numbers, place, timing, options, *headings)
    return clock.times, clock.period


def read_clock(
    cells: Sequence[str],
    numbers: Callable[[np.ndarray], np.ndarray],
    place: Callable[[int], str],
    timing: Timing,
    options: ReadOptions,
    *headings: str,
) -> Clock:
    """As `read_times`, with what it takes to put other times on the same clock."""
    distinct = {text for text in set(cells) if not is_placeholder(text)}
    cells = [text if text in distinct else "" for text in cells]
    pattern, blank = options.date_format, np.array([not text for text in cells])
    period, named, first = timing.period, unit_in(headings[0]) if headings else None, place(int(np.argmin(blank)))
    if timing.unit and pattern not in (None, NOT_DATES):
        raise InputError(
            f"{option('time_unit')} is for times that are numbers, and {option('date_format')} for dates; give one of "
            "them"
        )
    meaning = Meaning.DATES if options.date_order else meaning_of(headings)
    counted = bool(timing.unit) or (meaning is Meaning.COUNTS and all(map(is_number, distinct)))
    if pattern in (None, NOT_DATES) and (hours := parse_durations(cells, place)) is not None:
        if np.nanmax(hours) < 24 and not (named or timing.unit):
            raise InputError(
                f"{first}: the times ({listing(sorted(distinct), 3)}) may be times of day; name a column that has the "
                f"date too, or give {option('time_unit', 'hours')} if they are durations"
            )
        unit, length = timing.of_durations(named, first)
        return _from_numbers(hours / length, timing, unit, first, counted=True)
    if pattern is None and counted:
        pattern = NOT_DATES
    dated = {text: text for text in distinct if not is_no_date(text)}
    if pattern is None:
        may_be_dates = not (period and not period.unit)  # a period that is a bare number says that they are numbers
        if may_be_dates:
            dated = _separated(set(dated), meaning) or dated
        years = {text: fiscal_year(dated.get(text, text)) for text in distinct}
        if all(years.values()):
            return _from_numbers(np.array([years.get(text) for text in cells], float), timing, None, first)
        if _are_dates(set(dated.values()), may_be_dates):
            texts = [dated.get(text, "") for text in cells]
            return _from_dates(texts, lambda days: parse_dates(texts, place, options.date_order, days), place, period)
        pattern = _pattern_of_digits(distinct, first, period, meaning)
    if pattern == NOT_DATES:
        return _from_numbers(numbers(blank), timing, named, first, counted)
    texts = [dated.get(text, "") for text in cells]
    return _from_dates(texts, lambda days: parse_formatted(texts, place, pattern, days), place, period)


def read_spans(
    sheet: Sheet, column: str, skip: np.ndarray, timing: Timing, named: Units | None
) -> tuple[np.ndarray, Units | None]:
    """A column of ages or gaps (NaN where skipped) and their unit, which is the `named` one unless durations tell."""
    sheet = sheet.blanked(column, skip)
    hours = parse_durations(sheet.text(column), lambda row: f"{sheet.place(row)}, {column}")
    if hours is None:
        return sheet.numbers(column, np.nan), named
    unit, length = timing.of_durations(named, f"{sheet.name}, {column}")
    return hours / length, unit


def _separated(distinct: set[str], meaning: Meaning) -> dict[str, str] | None:
    """2020.03 and 3042020 with separators that make them dates, if every time has such a form."""
    if all(_DOTTED_MONTH.fullmatch(text) for text in distinct):
        return {text: text.replace(".", "-") for text in distinct}
    if meaning is Meaning.DATES or min(map(len, distinct)) >= _SHORTEST_FULL_DATE:
        return with_separators(distinct)
    return None


def _pattern_of_digits(distinct: set[str], place: str, period: Period | None, meaning: Meaning) -> str:
    """The date format of times that look like numbers. Only Excel's is assumed, and only under a heading of dates."""
    patterns, may_be_dates = fitting_formats(distinct), not (period and not period.unit)
    serials = may_be_dates and could_be_serials(distinct)
    shown = f"{place}: the times ({listing(sorted(distinct), 3)})"
    if meaning is not Meaning.DATES:
        months = ["%m%Y"] if may_be_dates and with_separators(distinct) else []
        if formats := ([EXCEL_DATES] if serials else []) + months + patterns:
            warn(
                f"{shown} are read as numbers, since no heading says that they are dates; if they are, give "
                f"{' or '.join(option('date_format', name) for name in formats)}, and if not, "
                f"{option('date_format', NOT_DATES)} confirms it",
                "ambiguous-times",
            )
    elif patterns and (len(distinct) >= _TELLING_TIMES or not serials):
        others = "".join(f" or {pattern}" for pattern in patterns[1:])
        message = (
            f"{shown} look like dates without separators, which sort wrongly as numbers; give "
            f"{option('date_format', patterns[0])}{others}, or {option('date_format', NOT_DATES)} if they are numbers"
        )
        if may_be_dates and len(distinct) >= _TELLING_TIMES:
            raise InputError(message)
        warn(message, "ambiguous-times")
    elif serials:
        if period is None:
            warn(
                f"{shown} are taken as Excel's date numbers; confirm that with {option('date_format', EXCEL_DATES)}, "
                f"or give {option('date_format', NOT_DATES)} if they are not dates",
                "ambiguous-times",
            )
        return EXCEL_DATES
    return NOT_DATES


def _from_dates(
    cells: Sequence[str], dates: Callable[[bool], np.ndarray], place: Callable[[int], str], period: Period | None
) -> Clock:
    """`dates(days)` reads the cells, without their times of day if `days`."""
    period = period or Period(1, "year")
    if not period.unit:
        raise InputError(
            f"{place(0)}: the times are dates, so the period {period} needs a unit, as in "
            f"{option('period', str(period) + ' year')}"
        )
    length = period.length_in(A_DAY)
    if length is None:
        raise InputError(
            f'{place(0)}: the times are dates, but the period is "{period}"; give it in one of the units year, '
            "quarter, month, week, day, hour and minute"
        )
    days = _days(dates(length >= 1), by_month=period.unit in ("year", "quarter", "month"))
    return Clock(days / length, period, "dates", length, cells)


def _from_numbers(times: np.ndarray, timing: Timing, named: Units | None, place: str, counted: bool = False) -> Clock:
    """Numbers that look like calendar years are taken as such, unless they are `counted`, or a unit is `named`."""
    low, high = _POSSIBLE_YEARS if timing.period and timing.period.unit else _RECENT_YEARS
    are_years = not counted and named in (None, A_YEAR) and not ((times < low) | (times > high)).any()
    if are_years:
        timing, named = Timing(timing.period or Period(1, "year")), A_YEAR
    period, length = timing.of_numbers(named, place)
    return Clock(times / length, period, "years" if are_years else "numbers", length)


def fiscal_year(text: str) -> int | None:
    """The first year of 2019/20, 2019-2020 or FY2019."""
    if parts := re.fullmatch(r"(?:FY ?)?(\d{4}) ?[/\u2013-] ?(\d\d|\d{4})", text, re.IGNORECASE):
        return int(parts[1]) if str(int(parts[1]) + 1).endswith(parts[2]) else None
    return int(parts[1]) if (parts := re.fullmatch(r"FY ?(\d{4})", text, re.IGNORECASE)) else None


def _are_dates(distinct: set[str], or_digits: bool) -> bool:
    """20200304 and 202003 are numbers too, and count as dates only with `or_digits`."""
    sample = sorted(distinct)[:: max(1, len(distinct) // _DATES_TRIED)]
    if any("/" in text or (is_date(text) and not is_number(text)) for text in sample):
        return True
    if sample and all(re.search(YEAR, text) and not is_number(text) for text in sample):
        return True  # in a spelling that is not known, and is to be refused as a date
    return or_digits and bool(distinct) and all(map(is_date, distinct))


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


class Meaning(enum.Enum):
    DATES = enum.auto()
    COUNTS = enum.auto()
    UNSAID = enum.auto()


def meaning_of(headings: Sequence[str]) -> Meaning:
    """The meaning of the first heading that has one."""
    return next((meaning for meaning in map(_meaning, headings) if meaning is not Meaning.UNSAID), Meaning.UNSAID)


def _meaning(heading: str) -> Meaning:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", heading))
    words = " ".join(re.findall(r"[^\W\d_]+", spaced.lower()))
    subject, unit = _QUALIFIER.sub("", words).strip(), unit_in(heading)
    if unit and unit.unit not in _CALENDAR_UNITS:
        return Meaning.COUNTS
    if _DATE_WORDS.search(subject):
        return Meaning.DATES
    if _METER_WORDS.search(words):
        return Meaning.COUNTS
    return Meaning.DATES if _CALENDAR_WORDS.search(subject) or _EVENT_WORDS.search(subject) else Meaning.UNSAID

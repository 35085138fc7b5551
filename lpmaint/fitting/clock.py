"""The time of each reading, counted in periods."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lpmaint.errors import InputError
from lpmaint.tables.cells import is_placeholder
from lpmaint.tables.dates import is_date, parse_dates
from lpmaint.tables.numbers import is_number, readings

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


def is_time(text: str) -> bool:
    return is_number(text) or is_date(text) or _fiscal_year(text) is not None


def read_times(
    cells: Sequence[str],
    numbers: Callable[[np.ndarray], np.ndarray],
    place: Callable[[int], str],
    period: Period | None,
    date_order: str | None,
) -> tuple[np.ndarray, Period]:
    """The times in periods (NaN where blank) and the period used. `numbers(skip)` reads cells that are numbers."""
    distinct = {text for text in set(cells) if not is_placeholder(text)}
    cells = [text if text in distinct else "" for text in cells]
    if distinct and all(_DOTTED_MONTH.fullmatch(text) for text in distinct) and not (period and period.unit is None):
        cells = [text.replace(".", "-") for text in cells]
        distinct = set(cells) - {""}
    years = {text: _fiscal_year(text) for text in distinct}
    if all(years.values()):
        times = np.array([years.get(text) for text in cells], float)
    elif _are_dates(distinct, period):
        period = period or Period(1, "year")
        if period.unit is None:
            raise InputError(
                f'{place(0)}: the times are dates, so the period {period} needs a unit, as in --period "{period} year"'
            )
        length = period.amount * _DAYS[period.unit]
        dates = parse_dates(cells, place, date_order, days=length >= 1)
        return _days(dates, by_month=_DAYS[period.unit] > 7) / length, period
    else:
        times = numbers(np.array([not text for text in cells]))
    period = period or Period(1, "year" if ((times >= 1900) & (times <= 2100) | np.isnan(times)).all() else None)
    if period.unit is None:
        return times / period.amount, period
    if (outside := np.flatnonzero((times < 1800) | (times > 2200))).size:
        raise InputError(
            f'{place(int(outside[0]))}: "{cells[int(outside[0])]}" is neither a date nor a year, so a period of '
            f'"{period}" has no meaning; give --period as a number in the unit of the times '
            "(365.25 is a year if they count days, as Excel's date numbers do)"
        )
    return times * (_YEAR / _DAYS[period.unit]) / period.amount, period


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
    return bool(distinct) and not (period and period.unit is None) and all(map(is_date, distinct))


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

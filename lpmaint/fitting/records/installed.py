"""When each asset was new, on the clock of its readings."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lpmaint.errors import InputError, option
from lpmaint.fitting.period import Timing
from lpmaint.fitting.records.clock import Clock, Meaning, fiscal_year, is_time, read_times
from lpmaint.fitting.records.placeholders import are_placeholders
from lpmaint.fitting.scale import Listed, are_missing, rating_value
from lpmaint.tables.cells import cell_text
from lpmaint.tables.dates import is_date, is_no_date, years_of
from lpmaint.tables.numbers import is_number
from lpmaint.tables.options import ReadOptions
from lpmaint.tables.sheet import Sheet, Texts
from lpmaint.text.units import DAYS_A_YEAR

_FIRST_YEAR, _LAST_YEAR = 1000, 2200  # outside these, a number is an age or a code
_YEAR_OF_DAY_ZERO = 1970


def read_installed(table: Sheet, installed: object, clock: Clock, missing: Listed, options: ReadOptions) -> np.ndarray:
    """For each row, in periods, or NaN. `installed` is a column, or one time for all."""
    given = cell_text(installed)
    is_column = table.has(given) or not is_time(given)
    labels = table.labels(given) if is_column else Texts(np.zeros(len(table), int), [given])

    def place(code: int) -> str:
        return f"{table.place(labels.first_row(code))}, {given}" if is_column else option("installed")

    # On a meter, 0 is when most assets were new, even where it also stands for no rating.
    codes = missing if is_column and clock.counts != "numbers" else None
    absent = are_missing(np.array(labels.distinct, object), codes)
    if clock.counts != "numbers":
        absent |= np.array([is_no_date(text) for text in labels.distinct])
    texts = ["" if blank else text for text, blank in zip(labels.distinct, absent, strict=True)]
    if is_column and clock.counts != "numbers":
        cells = np.array(texts, object)
        texts = np.where(are_placeholders(cells, Meaning.DATES), "", cells).tolist()
    if clock.counts == "dates":
        return _beside_dates(texts, place, clock, options)[labels.codes]
    if clock.counts == "years":
        return _beside_years(texts, place)[labels.codes] / clock.length
    for code, text in enumerate(texts):
        if is_date(text) and not is_number(text):
            raise InputError(
                f'{place(code)}: "{text}" is a date, but the times of the readings are not; give the time at which '
                f"the asset was new in their unit, which for ages is {option('installed', 0)}"
            )
    return table.notation.parse(texts, place, np.nan)[labels.codes] / clock.length


def _year(text: str) -> float:
    """NaN unless the text is a calendar year."""
    year = fiscal_year(text) or rating_value(text)
    return year if _FIRST_YEAR <= year <= _LAST_YEAR else np.nan


def _not_a_year(place: str, text: str) -> InputError:
    return InputError(
        f'{place}: "{text[:60]}" is not a year or a date, as the times of the readings are; name a code for no date '
        f"with {option('missing')}, or give a column of ages as {option('time')}, with {option('installed', 0)}"
    )


def _beside_years(texts: list[str], place: Callable[[int], str]) -> np.ndarray:
    """A date counts as its year, as the readings do."""
    years = np.array([_year(text) for text in texts])
    for code, text in enumerate(texts):
        if text and np.isnan(years[code]):
            found = years_of(text)
            if len(found) != 1 or max(found) > _LAST_YEAR:
                raise _not_a_year(place(code), text)
            years[code] = found.pop()
    return years


def _beside_dates(texts: list[str], place: Callable[[int], str], clock: Clock, options: ReadOptions) -> np.ndarray:
    """A year counts as its middle. Dates are read with the readings', to share one order of day and month."""
    years = np.array([np.nan if options.date_format and is_number(text) else _year(text) for text in texts])
    middles = (years + 0.5 - _YEAR_OF_DAY_ZERO) * DAYS_A_YEAR / clock.length
    dates = [text if np.isnan(year) else "" for text, year in zip(texts, years, strict=True)]
    if not any(dates):
        return middles
    for code, text in enumerate(dates):
        if not options.date_format and abs(rating_value(text)) < _FIRST_YEAR:
            raise _not_a_year(place(code), text)

    def refuse(_blank: np.ndarray) -> np.ndarray:
        code = next(code for code, text in enumerate(dates) if text)
        raise _not_a_year(place(code), dates[code])

    def joint_place(at: int) -> str:
        return place(at) if at < len(dates) else option("time")

    cells, first = np.unique(np.array(clock.cells, object), return_index=True)
    times, _ = read_times([*dates, *cells], refuse, joint_place, Timing(clock.period), options, "date")
    starts, readings = times[: len(dates)], times[len(dates) :]
    # Monthly readings were counted in equal months, which moved each by up to two days. Move these dates with them.
    order = np.argsort(readings)[: np.isfinite(readings).sum()]
    starts = starts + np.interp(starts, readings[order], (clock.times[first] - readings)[order])
    return np.where(np.isnan(years), starts, middles)

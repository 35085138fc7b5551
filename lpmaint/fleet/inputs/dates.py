"""The day on which a plan starts, and the periods from a register's dates to that day."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np

from lpmaint.errors import InputError
from lpmaint.fitting.records.clock import fiscal_year
from lpmaint.tables.cells import is_placeholder
from lpmaint.tables.dates import is_no_date, parse_dates, parse_formatted
from lpmaint.tables.options import ReadOptions
from lpmaint.tables.sheet import Sheet, Texts
from lpmaint.text.units import DAYS_A_YEAR, Units

_YEAR = re.compile(r"(?:1[6-9]|2[01])\d\d")
_LONGEST_MONTH = 31  # days


@dataclass(frozen=True)
class Calendar:
    today: dt.date
    is_given: bool
    units: Units

    @classmethod
    def of(cls, today: object, units: Units) -> Calendar:
        """`today` is the fleet's key: a date, a year for its 1 January, or None."""
        if today is None:
            return cls(dt.date.today(), False, units)
        text = f"{today}-01-01" if _YEAR.fullmatch(str(today)) else str(today)
        try:
            return cls(parse_dates([text or "?"], str, None)[0].item().date(), True, units)
        except InputError:
            raise InputError(f"today is {today!r:.40}; give a date such as 2027-01-31, or a year") from None

    def note(self) -> str:
        day = f"{self.today.day} {self.today:%B %Y}"
        if self.is_given:
            return f"The register's dates are counted up to {day}, the fleet's today."
        return f"The register's dates are counted up to today, {day}; for another day, give today = {self.today}."

    def periods_since(self, sheet: Sheet, heading: str, rows: np.ndarray, options: ReadOptions) -> np.ndarray:
        """For these rows, and NaN for a blank. A bare year stands for the same day of that year."""
        if not (a_year := self.units.periods_a_year):
            raise InputError(
                f'register: the column "{heading}" holds dates, so give the fleet a period that is a length of time, '
                'such as period = "1 year"'
            )
        labels = sheet.labels(heading)
        cells = Texts.coded(labels.codes[rows], labels.distinct)

        def place(code: int) -> str:
            return f"{sheet.place(rows[cells.first_row(code)])}, {heading}"

        texts = ["" if is_placeholder(text) or is_no_date(text) else text for text in cells.distinct]
        years = np.array([text if _YEAR.fullmatch(text) else fiscal_year(text) or np.nan for text in texts], float)
        years[:] = np.nan if options.date_format else years
        texts = [text if np.isnan(year) else "" for text, year in zip(texts, years, strict=True)]
        try:
            pattern = options.date_format
            dates = parse_formatted(texts, place, pattern) if pattern else parse_dates(texts, place, options.date_order)
        except InputError as error:  # its remedy names options that a fleet has as keys
            raise InputError(
                f"{str(error).rpartition('; ')[0]}; write it as 2020-03-04 or 2020, or under [register] give a "
                'date_order such as "dmy", or a date_format such as "%d%m%y" or "excel"'
            ) from None
        elapsed = np.where(np.isnat(dates), self.today.year - years, self._years_since(dates))
        if (elapsed < 0).any():
            code = int(np.argmax(elapsed < 0))
            raise InputError(
                f'{place(code)}: "{cells.distinct[code]}" is after {self.today}, when the plan starts; correct it, or '
                "give the fleet a later today"
            )
        return elapsed[cells.codes] * a_year

    def _years_since(self, dates: np.ndarray) -> np.ndarray:
        """Where a period is made of months, so is the count, so that an anniversary is a whole number of years."""
        days, today = dates.astype("datetime64[D]"), np.datetime64(self.today)
        if self.units.unit not in ("year", "quarter", "month"):
            return (today - days).astype(float) / DAYS_A_YEAR
        months = days.astype("datetime64[M]")
        part = (self.today.day - 1 - (days - months).astype(float)) / _LONGEST_MONTH
        return ((today.astype("datetime64[M]") - months).astype(float) + part) / 12

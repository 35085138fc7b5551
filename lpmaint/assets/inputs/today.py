"""What "today" is on the records' clock, and how their times and the calendar convert to the model's periods."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from lpmaint.assets.inputs.roster import Roster
from lpmaint.errors import InputError, counted, option, warn
from lpmaint.fitting.base import Settings
from lpmaint.fitting.lifetimes.times import Times, is_one_time, read_ages, read_moments
from lpmaint.fitting.period import A_DAY, A_YEAR, Period, Timing, unit_in
from lpmaint.fitting.records.clock import Meaning, meaning_of
from lpmaint.fitting.scale import rating_value
from lpmaint.tables.cells import cell_text
from lpmaint.tables.dates import hours_in, is_date, parse_dates
from lpmaint.tables.numbers import is_number
from lpmaint.text.units import DAYS_A_YEAR, Units
from lpmaint.text.words import figure

_RATE = re.compile(r"(.+?)\s*(?:/|\s(?:an?|per|each)\s)\s*(day|week|month|quarter|year|yr)\)?", re.IGNORECASE)
_FIRST_YEAR, _LAST_YEAR = 1800, 2200
_ROUNDING = 1e-6  # of a day, or of a period: what converting units can leave of a whole number
_LAST_DAY = np.datetime64("9999-12-31")

Read = TypeVar("Read")


@dataclass(frozen=True, eq=False)
class Calendar:
    """Today's `date`, if known, and the periods that pass in a day: one figure, or one for each asset.

    Where times are numbers on one clock, under the `heading`, today is its `number`, and a period is `length` of them.
    """

    date: np.datetime64 | None = None
    per_day: float | np.ndarray | None = None
    number: float | None = None
    length: float = 1.0
    heading: str = ""

    def dates(self, periods: np.ndarray) -> np.ndarray:
        """The day in which so many periods will have passed, or NaT."""
        if self.date is None or self.per_day is None:
            return np.full(len(periods), np.datetime64("NaT", "s"))
        days = np.floor(periods / self.per_day + _ROUNDING)
        within = (days <= (_LAST_DAY - self.date).astype(float)) & (days > -_LAST_YEAR * DAYS_A_YEAR / 2)
        return (self.date + np.where(within, days, np.nan).astype("timedelta64[D]")).astype("datetime64[s]")


class Today:
    """It learns the records' clock from `read_times` or `set_clock`. `ago` then converts times on that clock."""

    def __init__(self, roster: Roster, units: Units, today: object, usage: object) -> None:
        self.roster, self.units = roster, units
        self.said: list[str] = []
        self._period, self._usage = Period(units.length, units.unit), usage is not None
        self._until, text = roster.request.until, "" if today is None else cell_text(today)
        date, number = np.datetime64(datetime.date.today()), None
        self._dated = False
        if text and roster.table.has(text):
            self._until = text
        elif is_date(text) and not (is_number(text) and len(text) < len("20270101")):
            order = roster.request.options.date_order
            date, self._dated = parse_dates([text], lambda _: option("today"), order)[0].astype("datetime64[D]"), True
        elif text and np.isnan(number := rating_value(text)):
            raise InputError(
                f'{option("today")} is "{text[:60]}"; give a date such as 2027-01-31, a number on the records\' own '
                "clock, or the column of each asset's present meter reading"
            )
        per_day = self._read_usage(cell_text(usage)) if self._usage else None
        if per_day is None and units.is_yearly:
            per_day = 1 / (self._period.length_in(A_DAY) or 1)
        self.calendar = Calendar(date, per_day, number)
        self._now, self._rate = np.zeros(len(roster)), np.ones(len(roster))
        self._last_year: float | None = None
        self.has_clock = self.on_calendar = False

    def _read_usage(self, text: str) -> float | np.ndarray:
        """Periods in a day, from "16 hours a day", from "COLUMN a week", or from a column headed "km per year"."""
        roster, plural = self.roster, self.units.plural
        if self.units.is_yearly:
            raise InputError(f"{option('usage')} is for a model in running hours or the like, not {plural}; drop it")
        parts = _RATE.fullmatch(text) or _RATE.fullmatch(text.replace("_", " "))
        column = text if roster.table.has(text) else parts[1] if parts and roster.table.has(parts[1]) else None
        if not parts or not (column or parts[1][0].isdigit()):
            raise InputError(
                f'{option("usage")} is "{text[:60]}"; give a rate such as "16 {plural} a day", or a column and what it '
                f'is for, as in "{column or "COLUMN"} a year"'
            )
        days = Period(1, Units.parse(parts[2]).unit).length_in(A_DAY) or 1
        if column:
            rates = roster.numbers(column)[0]
            rates = np.append(rates, np.nan)[roster.last(np.resize(rates > 0, len(roster.owner))) % len(rates)]
            rates = np.where(rates > 0, rates, np.nan)
            self.said.append(f'Each asset runs as many {plural} a {parts[2]} as "{column}" says.')
            if lacking := int(np.isnan(rates).sum()):
                self.said.append(f"Where that is blank or 0 ({counted(lacking, 'asset')}), there is no date.")
            return rates / days / self.units.length
        per_day = self.length(parts[1], "usage", bare=self.units.length) / days
        if per_day * (self._period.length_in(A_DAY) or 0) > 1 + _ROUNDING:
            raise InputError(f'{option("usage")} is "{text}", which is more than all the time; check its units')
        self.said.append(f"Each asset runs {text}.")
        return per_day

    def length(self, text: str, name: str, bare: float = 1) -> float:
        """In periods, a length of time that the argument of this `name` gives. A period is so many `bare` numbers."""
        try:
            given = Timing.parse(text, None).period
        except InputError:
            given = None
        if given and not given.unit:
            return given.amount / bare
        if given and name == "within" and self._usage and given.units.is_yearly:
            if isinstance(self.calendar.per_day, float):
                return (given.length_in(A_DAY) or 0) * self.calendar.per_day
        elif given and self.units.unit and (periods := given.length_in(self.units)):
            return periods
        example = f', or a length such as "{self.units.age(10)}"' if self.units.unit else " (the model has no period)"
        raise InputError(f'{option(name)} is "{text[:60]}"; give a number of periods above 0{example}')

    def _settings(self, timing: Timing | None = None) -> Settings:
        request = self.roster.request
        settings = Settings.parse(None, None, None, request.time_unit, 0, 0, {})
        return replace(settings, timing=timing or settings.timing, reading=request.options)

    def in_days(self, read: Callable[[Settings], Read], counts: Callable[[Read], str]) -> Read:
        """Read times in their own numbers or, if they turn out to be dates, in days since 1970."""
        found = read(self._settings())
        return read(self._settings(Timing(Period(1, "day")))) if counts(found) == "dates" else found

    def read_times(self, **arguments: Any) -> Mapping[str, np.ndarray]:
        """A time for each row, by argument. The first is a column. The others may be one time for all, or None."""
        roster, arguments = self.roster, arguments | {"until": self._until}
        if self._until is None or is_one_time(roster.table, self._until):
            arguments["until"] = None
        for value in arguments.values():
            if value is not None and not is_one_time(roster.table, value):
                roster.screen_times(value)
        times: Times = self.in_days(lambda how: read_moments(roster.table, arguments, how), lambda found: found.counts)
        roster.notes += times.notes
        seen = np.fmax.reduce([values for name, values in times.of.items() if name != "until"])
        column = next(value for value in arguments.values() if value is not None)
        self.set_clock(times.counts, times.period, roster.table.heading(column), seen, times.of["until"])
        return times.of

    def set_clock(self, counts: str, period: Period, heading: str, seen: np.ndarray, meter: Any = np.nan) -> None:
        """Times are "dates", "years" or "numbers", and 1 is a `period`. The records go up to those `seen`."""
        self.has_clock, self.on_calendar = True, counts != "numbers"
        calendar, latest = self.calendar, np.fmax.reduce(seen)
        assert calendar.date is not None
        if counts == "dates":
            if calendar.number is not None:
                raise InputError(
                    f"{option('today')} is {calendar.number:g}, but the times in {self.roster.table.name} are dates; "
                    "give a date, such as 2027-01-31"
                )
            self._now[:], self._rate[:] = calendar.date.astype(float), self._per_day(heading)
            if np.isfinite(latest):
                self.said.append(f"The latest date in the file is {np.datetime64(int(latest), 'D')}.")
            return
        if counts == "years" and self.units.unit:
            self._rate[:] = self._per_day(heading) * DAYS_A_YEAR
        else:
            self._rate[:] = self.per_number(period, heading)
        if calendar.number is not None:
            self._now[:] = calendar.number
        elif counts == "years":
            year = calendar.date.astype("datetime64[Y]")
            self._now[:] = 1970 + year.astype(float) + (calendar.date - year).astype(float) / DAYS_A_YEAR
            if not (seen % 1 > 0).any():
                self._last_year, self._now = float(np.floor(self._now[0])), self._now - 0.5
                self.said.append("A year in the file is taken at its middle, or as today if that is still to come.")
        elif self._until is not None and not is_one_time(self.roster.table, self._until):
            self._now = self.roster.greatest(np.asarray(meter))
            self.roster.refuse(np.isnan(self._now), f"{self._until} is blank")
            self.said.append(f'Each asset\'s clock now stands at "{self._until}".')
        elif self._until is None and self._is_each_assets_own(heading):
            self._now = self.roster.greatest(seen)
            self.said.append(f"\"{heading}\" is each asset's own clock, and its latest row is taken as today's.")
        else:
            self._now[:] = latest if self._until is None else rating_value(cell_text(self._until))
            self.calendar = replace(self.calendar, number=float(self._now[0]))
            self.said.append(f"That is where the records end; give {option('today')} if it is later.")
        if self.calendar.number is not None:
            date = calendar.date if self._dated else None
            self.calendar = replace(self.calendar, date=date, length=1 / float(self._rate[0]), heading=heading)

    def _is_each_assets_own(self, heading: str) -> bool:
        """Meters and ages are, as are "days" and the times in a log, which start at 0. "Month" is a common clock."""
        meaning, request = meaning_of([heading]), self.roster.request
        if meaning is Meaning.COUNTS or (self.units.unit and not self.units.is_yearly):
            return True
        is_log = request.condition is None and request.measurement is None and request.time is not None
        return meaning is Meaning.UNSAID and (is_log or unit_in(heading) is not None)

    @property
    def knows_meters(self) -> bool:
        """Whether anything but the rows themselves says how far the clock has run."""
        return self.on_calendar or self._until is not None or self.calendar.number is not None

    def _per_day(self, heading: str) -> float | np.ndarray:
        if self.calendar.per_day is not None:
            return self.calendar.per_day
        place, days = f"{self.roster.table.name}, {heading}", self._period.length_in(A_DAY)
        if not self.units.unit:
            raise InputError(
                f"{place}: the times are dates, but the model does not say how long a period is; add a line such as "
                'period = "1 month" to it'
            )
        remedy = f"say how fast they accrue, as in {option('usage', f'16 {self.units.plural} a day')}"
        if not days:
            raise InputError(f"{place}: the times are dates, but the model counts {self.units.plural}; {remedy}")
        if self.roster.request.fitted_times:  # the model's hours are then the calendar's
            self.calendar = replace(self.calendar, per_day=1 / days)
        else:
            warn(
                f"{place}: the times are dates, and all the {self.units.plural} since are counted as running time; if "
                f"they were not, or to get due dates, {remedy}",
                "assumed-times",
            )
        return 1 / days

    def per_number(self, period: Period, heading: str) -> float | np.ndarray:
        """The periods in 1 of a column's numbers, which count the `period` if it has a unit."""
        request, units = self.roster.request, self.units
        if not period.unit and request.period:
            return 1 / request.period
        if not units.unit:
            self.roster.notes.append(f'The model has no period, so "{heading}" is taken to count its periods.')
            return 1.0
        if not period.unit:
            period = Period(1, request.unit or units.unit)
            self.roster.notes.append(f'"{heading}" is taken to count {period.plural}.')
        if self._usage and period.units.is_yearly:
            return (period.length_in(A_DAY) or 0) * self._per_day(heading)
        if periods := period.length_in(units):
            return periods
        remedy = f", or how fast those accrue with {option('usage')}" if period.units.is_yearly else ""
        raise InputError(
            f"{self.roster.table.name}, {heading}: the times count {period.plural}, but the model counts "
            f"{units.plural}; say what they count with {option('time_unit')}{remedy}"
        )

    def read_ages(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        """Each row's age in periods, or NaN; and the rows whose age has a survivor's mark, as 398+ has."""
        roster = self.roster
        if roster.table.is_numeric(column) and roster.request.missing is None:
            if (negative := roster.table.numbers(column, 0) < 0).any():
                roster.table = roster.table.blanked(column, negative)
        else:
            roster.screen(column, _is_age, roster.request.missing)
        # Beside dates, an age takes the unit that was given, and otherwise it shares that of the times.
        settings = self._settings()
        settings = replace(settings, reading=replace(settings.reading, date_order=None, date_format=None))
        times, marked = read_ages(roster.table, {"lifetime": column}, settings)
        rate = np.broadcast_to(self.per_number(times.period, roster.table.heading(column)), len(roster))
        return times.of["lifetime"] * rate[roster.owner[: len(roster.table)]], marked

    def ago(self, times: np.ndarray, owner: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The periods from these times to today, below 0 for the future. Each is of an asset, or of its `owner`."""
        passed = self._now[owner] - times
        if self._last_year is not None:
            passed = np.where(times == self._last_year, np.maximum(passed, 0), passed)
        self.roster.refuse(np.isnan(self._rate), "its usage is blank or 0, so the time that it has run is unknown")
        periods = passed * self._rate[owner]
        return np.where(abs(periods - np.round(periods)) < _ROUNDING, np.round(periods), periods)

    def finish(self) -> tuple[Calendar, str]:
        """Once the file is read: the calendar, and what was taken for today in words."""
        calendar, units = self.calendar, self.units
        if not self.has_clock and self._until is not None and not self.roster.request.fitted_times:
            raise InputError(
                f'"{self._until}" says how far the records\' clock has run, but no column is on that clock; name one '
                f"with {option('time')} or {option('installed')}"
            )
        if calendar.number is not None and not self.has_clock:
            is_year = units.is_yearly and _FIRST_YEAR <= calendar.number <= _LAST_YEAR
            length = (self._period.length_in(A_YEAR) or 1) if is_year else units.length
            calendar = replace(calendar, date=None, length=length, heading="year" if is_year else units.every())
        names = [] if calendar.date is None else [str(calendar.date)]
        if calendar.number is not None:
            names.append(f"{calendar.heading} {figure(calendar.number, 10).replace(',', '')}")
        said = [f"{', or '.join(names)}.", *self.said]
        if calendar.per_day is None and units.unit:
            example = option("usage", f"16 {units.plural} a day")
            said.append(f"The model counts {units.plural}, so for dates say how fast they accrue, as in {example}.")
        elif calendar.per_day is None:
            said.append('The model has no period, so for dates give it one, such as period = "1 month".')
        return calendar, " ".join(said)


def _is_age(text: str) -> bool:
    return rating_value(text.removesuffix("+").removeprefix(">").strip()) >= 0 or hours_in(text) is not None

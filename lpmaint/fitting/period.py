"""How long one period is, and what the numbers in a column of times count."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from lpmaint.errors import InputError, option
from lpmaint.tables.numbers import readings
from lpmaint.text.units import Units, unit_pattern
from lpmaint.text.words import figure

_UNIT_IN_HEADING = re.compile(
    r"(year|yr|quarter|month|week|day|hour|hr|minute|mile|km|kilometre|kilometer|cycle|landing|revolution)s?"
)
_MULTIPLIER = re.compile(r"\d+|k|(hundred|thousand|million)s?")
A_YEAR, A_DAY, AN_HOUR = Units(1, "year"), Units(1, "day"), Units(1, "hour")


@dataclass(frozen=True)
class Period:
    """`amount` of `unit`. Where the unit is not known it is "", and the amount is in the time column's own numbers.

    The unit is `inferred` if the user did not name it, but the records suggest it.
    """

    amount: float
    unit: str = ""
    inferred: bool = False

    def __str__(self) -> str:
        return f"{self.amount:g} {self.singular if self.amount == 1 else self.plural}".strip()

    @property
    def as_given(self) -> str:
        return f"{self.amount:g}" if self.inferred else str(self)

    @property
    def units(self) -> Units:
        return Units(self.amount, self.unit)

    @property
    def for_times(self) -> Units:
        """What to show expected times in: the unit if it is known, and otherwise periods."""
        return self.units if self.unit else Units()

    @property
    def plural(self) -> str:
        """The unit, as for the heading of an axis."""
        return self.units.plural if self.unit else ""

    @property
    def singular(self) -> str:
        return Units(1, self.unit).every() if self.unit else ""

    def number(self, periods: float) -> str:
        """So many periods, in the unit but without its name."""
        return figure(periods * self.amount, 4)

    def span(self, periods: float) -> str:
        """So many periods in words: "3,660 hours"."""
        return self.units.age(periods) if self.unit else self.number(periods)

    def length_in(self, unit: Units) -> float | None:
        """How many of `unit` make one period, or None if the two cannot be compared."""
        one = Units(1, self.unit)
        if one.periods_a_year and unit.periods_a_year:
            return self.amount * unit.periods_a_year / one.periods_a_year
        return self.amount / unit.length if one.same_period(Units(1, unit.unit)) else None


def _parse_period(period: str | float) -> Period:
    """A number, a unit, or both."""
    text = str(period).strip()
    parts = re.fullmatch(rf"(.*?)\s*({unit_pattern(text)})?", text, re.DOTALL)
    assert parts is not None
    count, unit = parts[1] or ("1" if parts[2] else ""), parts[2]
    amount = readings(count).get(".", math.nan)
    if not amount > 0 or unit in ("nan", "inf"):
        raise InputError(
            f'the period is "{period}"; give a positive number, with a unit if the times are dates, '
            'as in "1 year", "6 months" or "5000 km"'
        )
    return Period(amount, Units.parse("week" if unit in ("w", "W") else unit).unit)


def unit_in(heading: str) -> Units | None:
    """The unit that a heading such as "Age (years)" names, unless it has a multiplier, as "hours x 1000" has."""
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())
    named = [found[1] for word in words if (found := _UNIT_IN_HEADING.fullmatch(word))]
    if len(named) != 1 or any(_MULTIPLIER.fullmatch(word) for word in words):
        return None
    return Units.parse(named[0])


@dataclass(frozen=True)
class Timing:
    """What the user gave for the `period`, and for the `unit` that times count. Either may be None."""

    period: Period | None = None
    unit: Units | None = None

    @classmethod
    def parse(cls, period: str | float | None, time_unit: str | None) -> Timing:
        try:
            unit = None if time_unit is None else Units.parse(time_unit)
        except InputError:
            raise InputError(
                f'{option("time_unit")} is "{time_unit}"; give a unit such as hours, years or "1000 km"'
            ) from None
        return cls(None if period is None else _parse_period(period), unit)

    def of_durations(self, named: Units | None, place: str) -> tuple[Units, float]:
        """The unit to count durations in, and the hours in it: the unit given, or else the one `named`, or hours."""
        unit = self.unit or named or AN_HOUR
        hours = Period(unit.length, unit.unit).length_in(AN_HOUR)
        if hours is None:
            raise InputError(
                f"{place}: the cells are durations, which cannot count {unit.plural}; give "
                f"{option('time_unit', 'hours')}, or save them as plain numbers"
            )
        return unit, hours

    def of_numbers(self, suggested: Units | None, place: str) -> tuple[Period, float]:
        """The period, and its length in a column's numbers, which count the `suggested` unit unless one was given."""
        period, unit = self.period or Period(1), self.unit or suggested
        if not period.unit:
            named = Period(period.amount * unit.length, unit.unit, inferred=not self.unit) if unit else period
            return named, period.amount
        if unit is None:
            raise InputError(
                f'{place}: the time is neither a date nor a year, so a period of "{period}" has no meaning; say what '
                f"the times count, as in {option('time_unit', period.plural)}, or give {option('date_format')} if "
                "they are dates"
            )
        length = period.length_in(unit)
        if length is None:
            raise InputError(
                f'{place}: the times count {Period(1, unit.unit).plural}, but the period is "{period}"; give '
                f"{option('period')} in that unit, or say what they count with {option('time_unit')}"
            )
        return period, length

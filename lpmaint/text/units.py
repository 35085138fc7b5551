"""The user's units: what one period is, the currency, and interest as a discount factor."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lpmaint.errors import InputError, warn
from lpmaint.text.words import in_full

DAYS_A_YEAR = 365.25
_IN_A_YEAR = {
    "year": 1.0,
    "quarter": 4.0,
    "month": 12.0,
    "fortnight": DAYS_A_YEAR / 14,
    "week": DAYS_A_YEAR / 7,
    "day": DAYS_A_YEAR,
    "hour": DAYS_A_YEAR * 24,
    "minute": DAYS_A_YEAR * 24 * 60,
    "second": DAYS_A_YEAR * 24 * 60 * 60,
}
_OTHER_NAMES = {
    "annual": "year",
    "annually": "year",
    "yearly": "year",
    "quarterly": "quarter",
    "monthly": "month",
    "fortnightly": "fortnight",
    "weekly": "week",
    "daily": "day",
    "hourly": "hour",
    "y": "year",
    "yr": "year",
    "mo": "month",
    "wk": "week",
    "d": "day",
    "h": "hour",
    "hr": "hour",
    "min": "minute",
    "sec": "second",
}
_COUNT = r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PERCENTAGE = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*%\s*")
# Money is written out, even a cost per cycle in billionths. Beyond these it is rounding error, and has an exponent.
SMALLEST_SUM, LARGEST_SUM = 1e-12, 1e15
MOST_CHARACTERS = 40  # units go into sentences and onto axes


@dataclass(frozen=True)
class Units:
    """One period is `length` of `unit`, and money is in `currency`. Either may be unknown, and is then "".

    A unit of time is held by its singular name, such as "month". Any other is held as it was written.
    """

    length: float = 1.0
    unit: str = ""
    currency: str = ""

    @classmethod
    def parse(cls, period: object = None, currency: object = None) -> Units:
        """From the keys as a user writes them: "1 month", "100 hours" or "5000 km", and "$" or "EUR"."""
        length, unit = (1.0, "") if period is None else _read_period(period)
        return cls(length, unit, "" if currency is None else _read_currency(currency))

    @property
    def periods_a_year(self) -> float | None:
        """None unless a period is a length of time."""
        return _IN_A_YEAR[self.unit] / self.length if self.unit in _IN_A_YEAR else None

    @property
    def period(self) -> str:
        """One period in words: "100 hours"."""
        return self.age(1)

    @property
    def plural(self) -> str:
        """What ages are counted in: "hours", or "periods"."""
        return _plural(self.unit or "period")

    def same_period(self, other: Units) -> bool:
        """Whether the two periods are equally long, as "12 months" and "1 year" are."""
        if self.periods_a_year and other.periods_a_year:
            return math.isclose(self.periods_a_year, other.periods_a_year)
        return self.length == other.length and _plural(self.unit).casefold() == _plural(other.unit).casefold()

    def discount(self, interest: float | str) -> float:
        """The discount factor per period, for a year's effective rate, or a period's if the period is unknown."""
        rate = read_percentage(interest)
        if isinstance(rate, bool) or not isinstance(rate, int | float) or not 0 <= rate < math.inf:
            raise InputError(f'interest is {interest!r:.40}; give a rate of 0 or more, such as 0.04 or "4%"')
        if self.unit and not self.periods_a_year:
            raise InputError(
                f'interest is a rate a year, but the period, "{self.period}", is not a length of time; give the '
                "period in hours, days, weeks, months or years, or give discount, a factor per period, instead"
            )
        if rate >= 1:
            remedy = f'for {rate:g}%, write "{rate:g}%" or {rate / 100:g}'
            warn(f"interest is {rate:g}, which is {rate:.0%}; {remedy}", "high-interest")
        return (1 + rate) ** (-1 / (self.periods_a_year or 1))

    def age(self, periods: float) -> str:
        """A number of periods in words: "3,660 hours", or "12 periods" if the period is unknown."""
        number = self.age_number(periods)
        return f"1 {_singular(self.unit or 'period')}" if number == "1" else f"{number} {self.plural}"

    def suited_to(self, periods: float) -> Units:
        """The same period in the unit in which people would say so many: months, for less than two years."""
        is_short = self.unit == "year" and periods * self.length < 2
        return Units(12 * self.length, "month", self.currency) if is_short else self

    def every(self, periods: float = 1) -> str:
        """The same as it follows "every" or "per": "month", or "6 months"."""
        return _singular(self.unit or "period") if self.age_number(periods) == "1" else self.age(periods)

    @property
    def time_words(self) -> Callable[[float], str] | None:
        """`age`, unless the period is unknown, when a bare number says as much."""
        return self.age if self.unit else None

    def age_number(self, periods: float) -> str:
        """The same without the unit's name. A whole number of periods is given exactly."""
        return in_full(periods * self.length, digits=10 if float(periods).is_integer() else 4)

    def money(self, amount: float, digits: int = 3, *, rough: bool = False) -> str:
        """A sum to so many significant digits: "$9,683", "$12.50", "9,683 EUR", or the bare number.

        Every digit before the point is kept, unless the sum is to be `rough`: "$9,680".
        """
        size = abs(amount)
        number = in_full(float(f"{size:.{digits}g}") if rough else size, digits)
        if size and not SMALLEST_SUM < size < LARGEST_SUM:
            number = f"{size:.{digits}g}"
        elif self.has_cents and size and len(number.partition(".")[2]) < 2:
            needs_cents = "." in number or (size < 100 and (rough or round(size, 2) % 1))
            number = f"{size:,.2f}" if needs_cents else number
        return self.in_currency(number, amount < 0)

    @property
    def has_cents(self) -> bool:
        """Whether small sums have two decimals, as in "$" or "EUR" but not in "thousand dollars"."""
        return bool(self.currency) and " " not in self.currency

    def in_currency(self, number: str, negative: bool = False) -> str:
        """A currency's sign goes before the number, and its name after it."""
        text = f"{number} {self.currency}" if self.currency[-1:].isalpha() else f"{self.currency}{number}"
        return f"-{text}" if negative else text

    def cost_rate(self, per_period: float) -> str:
        """A cost per period in words: "$9,680 a year", "$1.10 an hour", "$600 per 5,000 km", "807 per period"."""
        return f"{self.money(per_period * self.rate_scale)} {self.rate_words}"

    @property
    def rate_scale(self) -> float:
        """An amount per period times this is the amount that goes with `rate_words`."""
        return (self.periods_a_year or 1.0) / (_IN_A_YEAR["hour"] if self._hourly else 1)

    @property
    def rate_period(self) -> str:
        """What rates are quoted for: "year", "hour", "5,000 km" or "period"."""
        if not self.periods_a_year:
            return self.every()
        return "hour" if self._hourly else "year"

    @property
    def rate_words(self) -> str:
        if not self.periods_a_year:
            return f"per {self.rate_period}"
        return "an hour" if self._hourly else "a year"

    @property
    def is_yearly(self) -> bool:
        """Whether rates are quoted for a year."""
        return bool(self.periods_a_year) and not self._hourly

    @property
    def _hourly(self) -> bool:
        """A period counted in hours or less is often running time, of which a year holds an unknown amount."""
        return _IN_A_YEAR.get(self.unit, 0) > DAYS_A_YEAR

    def over_longer(self, per_period: float) -> list[tuple[float, str]]:
        """A rate that is quoted for a very short use, as sums that can be budgeted, each with its words.

        A rate an hour is given for a year and for 1,000 hours. One below 1 for a mile, a cycle or the like is given for
        1,000 of them, or for a million. Any other rate needs no such help, and the list is empty.
        """
        rate = per_period * self.rate_scale
        if self._hourly:
            return [(rate * 1000, "per 1,000 hours"), (rate * _IN_A_YEAR["hour"], "a year if it runs all the time")]
        if self.periods_a_year or not self.unit or not 0 < abs(rate) < 1:
            return []
        periods = 1000 if abs(rate) * 1000 >= 1 else 1_000_000
        return [(rate * periods, f"per {self.age(periods)}")]

    def money_heading(self, what: str) -> str:
        """For an axis or a column: "spend ($)"."""
        return f"{what} ({self.currency})" if self.currency else what


def span_in_words(first: Any, last: Any, *, endless: bool = False, units: Units | None = None) -> str:
    """With `units`, the ends are numbers of periods: "300 to 500 hours"."""
    if units and units.unit:
        first = units.age(first) if endless or first == last else units.age_number(first)
        last = units.age(last)
    if endless:
        return f"{first} or more"
    return f"{first}" if first == last else f"{first} to {last}"


def read_percentage(value: object) -> object:
    """The number that text such as "4%" stands for. Anything else is returned as it is."""
    found = _PERCENTAGE.fullmatch(value) if isinstance(value, str) else None
    return float(f"{found[1]}e-2") if found else value


def unit_pattern(text: str) -> str:
    """A pattern for the words of a unit in `text`. Accents and vowel signs are part of a word, which \\w leaves out."""
    marks = "".join(sorted({f"|{sign}" for sign in text if unicodedata.category(sign).startswith("M")}))
    word = rf"[^\W\d_](?:[^\W\d_]{marks})*"
    return rf"{word}(?:[ -]{word})*"


def _tidied(text: object) -> str:
    """With single spaces and one form of each accent. Empty for anything but text."""
    return " ".join(unicodedata.normalize("NFC", text).split()) if isinstance(text, str) else ""


def _read_period(period: object) -> tuple[float, str]:
    text = _tidied(period)
    pattern = rf"(?P<count>{_COUNT})?[ -]?(?P<unit>{unit_pattern(text)})"
    found = re.fullmatch(pattern, text) if len(text) <= MOST_CHARACTERS else None
    length = float((found["count"] or "1").replace(",", "")) if found else 0.0
    if not found or not 0 < length < math.inf:
        raise InputError(
            f'period is {period!r:.60}; give a number above 0 and a unit, such as "1 month", "100 hours" or "5000 km"'
        )
    singular = found["unit"].lower().removesuffix("s")
    singular = _OTHER_NAMES.get(singular, singular)
    return length, singular if singular in _IN_A_YEAR else found["unit"]


def _read_currency(currency: object) -> str:
    return _read_name("currency", currency, '"$" or "EUR"')


def read_reading_unit(unit: object, name: str = "reading_unit") -> str:
    return "" if unit is None else _read_name(name, unit, '"mm" or "mm/s"')


def _read_name(key: str, given: object, examples: str) -> str:
    text = _tidied(given)
    if not (0 < len(text) <= MOST_CHARACTERS and text.isprintable()):
        raise InputError(f"{key} is {given!r:.60}; give a sign or a short name in quotes, such as {examples}")
    return text


def _plural(unit: str) -> str:
    """Words take a plural. Symbols such as km and MWh do not."""
    last = unit.rpartition(" ")[2]
    is_word = len(last) > 2 and last[1:].islower() and re.search("[aeiou]", last)
    if not is_word or last.endswith("s") or last == "feet":
        return unit
    return f"{unit}es" if last.endswith(("ch", "sh", "x")) else f"{unit}s"


def _singular(unit: str) -> str:
    """The word whose plural is `unit`, or `unit` itself if it is no plural."""
    if unit == "feet":
        return "foot"
    stem = re.sub(r"(?<=ch|sh|ss)es$|(?<=x)es$|(?<![isu])s$", "", unit)
    return stem if _plural(stem) != stem or stem.endswith("ss") else unit

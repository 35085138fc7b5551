"""What a heading says of the numbers under it: 43894 is a date under "Date", and a distance under "Odometer"."""

from __future__ import annotations

import enum
import re
import unicodedata
from collections.abc import Sequence

from lpmaint.fitting.period import unit_in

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
    return Meaning.DATES if _CALENDAR_WORDS.search(subject) else Meaning.UNSAID

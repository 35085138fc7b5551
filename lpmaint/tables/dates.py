"""Dates in their common spellings. The order of day and month comes from the whole column, never from one cell."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.tables.options import DATE_ORDERS, how_to_set

_LONGEST_DATE = 200  # characters; a browser's, with its zone's name, has about 80
_SIGNS = str.maketrans(
    dict.fromkeys("年月년월\u2010\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys("日일°", " ")
    | {"\u2019": "'", "\u2018": "'", "ς": "σ"}
)
# In lower case, without accents, and with σ for a final ς.
_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari январь января ιανουαριοσ ιανουαριου",
    "february februar fevrier febrero febbraio fevereiro februari февраль февраля φεβρουαριοσ φεβρουαριου",
    "march marz mrz mars marzo marco maart mrt марта μαρτιοσ μαρτιου",
    "april avril abril aprile апрель апреля απριλιοσ απριλιου",
    "may mai mayo maggio maio mei маи мая μαιοσ μαιου",
    "june juni juin junio giugno junho июнь июня ιουνιοσ ιουνιου",
    "july juli juillet julio luglio julho июль июля ιουλιοσ ιουλιου",
    "august aout agosto augustus августа αυγουστοσ αυγουστου",
    "september septembre septiembre settembre setembro сентябрь сентября σεπτεμβριοσ σεπτεμβριου",
    "october oktober octobre octubre ottobre outubro октябрь октября οκτωβριοσ οκτωβριου",
    "november novembre noviembre novembro ноябрь ноября νοεμβριοσ νοεμβριου",
    "december dezember decembre diciembre dicembre dezembro декабрь декабря δεκεμβριοσ δεκεμβριου",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] not in ("jui", "ιου")  # June or July
}
# Other ways to write a date with its time, each with the plain one that takes its place.
_RESPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"^#(.*)#$", r"\1"),  # Access: #6/15/2012#
        (r"^\{(?:d|ts) '(.*)'\}$", r"\1"),  # ODBC: {d '2012-06-15'}
        (r"^(\d{8})[t _]?([01]\d|2[0-4])([0-5]\d)([0-5]\d)", r"\1 \2:\3:\4"),  # SAP: 20120615090000
        (r"^(\d{4}-\d\d-\d\d)-(?=\d\d\.\d\d\.)", r"\1 "),  # Db2: 2012-06-15-09.00.00
        (r"^(\d\d[a-z]{3}\d\d(?:\d\d)?):", r"\1 "),  # SAS: 15JUN12:09:00:00
        (r"(?<=\d\d) (\d\d?)\.(\d\d)\.(\d\d)(?!\d)", r" \1:\2:\3"),  # Oracle: 15-JUN-12 09.00.00 AM
        (r"(?<=\d\d) (\d\d?)\.(\d\d)(?= ?[ap]m)", r" \1:\2"),
        (
            r"^(.* (?:\d\d?|[a-z]{3}))( \d\d?:\d\d.*?)( \d{4})((?: \S+)?)$",
            r"\1\3\2\4",
        ),  # PostgreSQL: Fri Jun 15 09:00:00 2012 EDT
    )
]
_ODATA = re.compile(r"\\?/date\((-?\d{1,14})(?:[+-]\d{4})?\)\\?/")  # milliseconds since 1970, from SAP's services
_NO_DATE = re.compile(r"0{8}(?:0{6})?|(?:0000[-./]00[-./]00|00[-./]00[-./]0000)(?: 00:00:00(?:\.0+)?)?|\\N")
_CLOCK = re.compile(
    r"(?:t|(?<=[a-z]\d{4}):|,?\s+(?:at\s+)?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,:]\d+)?)?\s*(?:([ap])\.? ?m\.?)?"
    r"\s*(?:z|utc|gmt)? ?(?:([+-])(\d\d?):?(\d\d)?)?$"
)
_NAMED_ZONE = re.compile(
    r"(?<=[\dm]) (?:[ecmpahn][sd]?t|ak[sd]t|[cew]es?t|mes?z|bst|(?:a[cew]|nz)[sd]t|[ijk]st|sast|msk|hkt|sgt)$"
)
_ZONE_REMARK = re.compile(  # (Eastern Daylight Time), or America/New_York
    r"(?:(?<=\d)|(?<=\d[ap]m)|(?<=\d [ap]m)) ?(?:\([\w ,.+:-]*\)|\[[a-z_/]+\]|(?![ap]m )[a-z]+(?:/[a-z_-]+)+)$"
)
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de|den|feira)\b|(?<=\d\d) ?(?:г|года?|р|року)\.?$")
_WEEKDAY_NAMES = (
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag samstag "
    "sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves viernes sabado domingo "
    "lunedi martedi mercoledi giovedi venerdi sabato domenica segunda terca quarta quinta sexta maandag dinsdag "
    "woensdag donderdag vrijdag zaterdag zondag понедельник вторник среда четверг пятница суббота воскресенье "
    "пн чт пт сб вс δευτερα τριτη τεταρτη πεμπτη παρασκευη σαββατο κυριακη"
)
_WEEKDAYS = {name[:length] for name in _WEEKDAY_NAMES.split() for length in range(2, len(name) + 1)}
_COMPACT = re.compile(r"(1[89]\d\d|20\d\d)(0[1-9]|1[0-2])([0-3]\d)?")


def is_date(text: str) -> bool:
    return bool(_readings(text))


def is_no_date(text: str) -> bool:
    """What databases write where they have no date, such as 0000-00-00."""
    return bool(_NO_DATE.fullmatch(text))


def years_of(text: str) -> set[int]:
    """The years in which a date may lie, with its year taken to come last where it can."""
    dates = _readings(text)
    return {date.year for order, date in dates.items() if order != "ymd" or len(dates) == 1}


def parse_dates(cells: Sequence[str], place: Callable[[int], str], order: str | None, days: bool = True) -> np.ndarray:
    """The cells as datetime64 in seconds, NaT where blank. With `days`, the time of day is dropped."""
    codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
    found = {text: _readings(text, days) for text in distinct if text}

    def refuse(text: str, problem: str) -> InputError:
        return InputError(f'{place(list(cells).index(text))}: "{text[:60]}" {problem}')

    possible = [order] if order else list(DATE_ORDERS)
    witness = ""
    for text, options in found.items():
        if not options:
            raise refuse(text, "is not a date; write it as 2020-03-04, leave the cell blank, or give --date-format")
        remaining = [name for name in possible if name in options]
        if not remaining:
            cause = f"the order {order}" if order else f'the order of "{witness}"'
            raise refuse(text, f"is not a date in {cause}; write all dates the same way")
        if remaining != possible:
            possible, witness = remaining, text
    if len(possible) > 1 and "ymd" in possible and _span(found, "ymd") > min(_span(found, name) for name in possible):
        possible.remove("ymd")  # 13/04/20 can be 2013, but days of the month taken as years scatter the dates
    for text, options in found.items():
        if len(meanings := {options[name] for name in possible}) > 1:
            spelled = " or ".join(f"{date.day} {date:%B %Y}" for date in sorted(meanings))
            raise refuse(
                text,
                f"may be {spelled}, and no other date settles it; "
                f"say which with {how_to_set('date_order', possible[0])} or {' or '.join(possible[1:])}",
            )
    return np.array([found[text][possible[0]] if text else None for text in distinct], dtype="datetime64[s]")[codes]


def _span(found: dict[str, dict[str, dt.datetime]], order: str) -> dt.timedelta:
    dates = [options[order] for options in found.values()]
    return max(dates) - min(dates) if dates else dt.timedelta()


def _readings(text: str, days: bool = True) -> dict[str, dt.datetime]:
    """The date under each order of its parts in which it is one."""
    if len(text) > _LONGEST_DATE:
        return {}
    text = _plain(text)
    if stamp := _ODATA.fullmatch(text):
        text = str(np.datetime64(int(stamp[1]), "ms")).lower()
    for pattern, plain in _RESPELLINGS:
        text = pattern.sub(plain, text)
    # A zone's name can be dropped if the time of day is not wanted, or if its offset stands beside it.
    if ":" in text and (days or re.search(r":\d\d.*[+-]\d\d:?\d\d", text)):
        text = _ZONE_REMARK.sub("", text)
    text = _NAMED_ZONE.sub("", text) if days else text
    clock = _CLOCK.search(text)
    time = _time_of_day(clock) if clock and not days else dt.timedelta()
    dates = {}
    for order, (year, month, day) in _parts(_FILLER.sub(" ", text[: clock.start()] if clock else text).strip()).items():
        if len(year) in (2, 4) and len(day) <= 2 and len(month) <= 2:
            try:
                dates[order] = dt.datetime(full_year(year), int(month), int(day)) + time
            except (ValueError, OverflowError):
                continue
    return dates


def _plain(text: str) -> str:
    """In lower case, with Western digits, and without accents or unseen marks. Every letter is kept."""
    if not text.isascii():
        text = re.sub(r"\s*(?:[(（][月火水木金土日월화수목금토일][)）]|星期[一二三四五六日天])", "", text)  # weekdays
        text = re.sub(
            r"(?:上午|午前|오전) ?([\d:]+)", r" \1 am", re.sub(r"(?:下午|午後|오후) ?([\d:]+)", r" \1 pm", text)
        )
        letters = unicodedata.normalize("NFKD", text.lower().translate(_SIGNS)).translate(_SIGNS)
        seen = (letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))
        text = "".join(str(unicodedata.decimal(letter, letter)) for letter in seen)
    return " ".join(text.lower().split())


def _parts(text: str) -> dict[str, tuple[str, str, str]]:
    """Year, month and day under each order."""
    if compact := _COMPACT.fullmatch(text):
        return dict.fromkeys(DATE_ORDERS, (compact[1], compact[2], compact[3] or "1"))
    if re.search(r"[^\w\s,./'()-]|_", text) or re.fullmatch(r"-?\d*[.,\s']?\d*", text):
        return {}
    words, digits = re.findall(r"[^\W\d]+", text), re.findall(r"\d+", text)
    # "mar" is a Tuesday, or March. No weekday stands between the numbers of a date.
    beside_numbers = len(digits) == 3 and not re.search(r"\d.*[^\W\d].*\d", text)
    if words and words[0] in _WEEKDAYS and (len(words) > 1 or beside_numbers):
        words = words[1:]
    elif len(words) == 2 and words[1] in _WEEKDAYS:
        words = words[:1]
    if words == ["q"] and sorted(map(len, digits)) == [1, 4]:
        quarter, year = sorted(digits, key=len)
        return dict.fromkeys(DATE_ORDERS, (year, str(3 * int(quarter) - 2), "1"))
    if words:
        if len(words) > 1 or words[0] not in _MONTHS or len(digits) not in (1, 2):
            return {}
        if len(digits) == 1 and len(digits[0]) < 4 and not re.fullmatch(r"[^\W\d]+\.? ?[-'/]\d\d", text):
            return {}  # Mar-20 is a month of 2020, but 20-Mar and March 20 lack their year
        day, year = sorted(["1", *digits][-2:], key=lambda part: len(part) == 4)
        return dict.fromkeys(DATE_ORDERS, (year, str(_MONTHS[words[0]]), day))
    if len(digits) == 2 and max(map(len, digits)) == 4:
        month, year = sorted(digits, key=len)
        return dict.fromkeys(DATE_ORDERS, (year, month, "1"))
    if len(digits) != 3:
        return {}
    first, second, third = digits
    if len(first) == 4:
        return dict.fromkeys(DATE_ORDERS, (first, second, third))
    return {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}


def full_year(year: str) -> int:
    """Records are of the past, so a two-digit year is the latest one that is not after next year."""
    latest = dt.date.today().year + 1
    return int(year) if len(year) == 4 else latest - (latest - int(year)) % 100


def _time_of_day(clock: re.Match[str]) -> dt.timedelta:
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups("")
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    zone = dt.timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    return dt.timedelta(hours=hours, minutes=int(minute), seconds=int(second or 0)) + (zone if sign == "-" else -zone)

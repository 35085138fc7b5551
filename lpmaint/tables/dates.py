"""Dates and durations.

- Dates in their common spellings. The order of day and month comes from the whole column, never from one cell.
- Dates in a pattern that the user gives, and those that look like numbers: 612, 6152012, or Excel's 41075.
- Lengths of time as spreadsheets and databases write them, such as 6976:30:00.
"""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from functools import partial

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, option
from lpmaint.tables.options import DATE_ORDERS, EXCEL_DATES, how_to_set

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
_ISO_MOMENT = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?Z?")
_COMPACT = re.compile(r"(1[89]\d\d|20\d\d)(0[1-9]|1[0-2])([0-3]\d)?")

_WIDTHS = {"%d": 2, "%m": 2, "%y": 2, "%Y": 4, "%j": 3, "%H": 2, "%M": 2, "%S": 2}
_SHORT_PATTERNS = ("%m%y", "%y%m", "%m%d%y", "%d%m%y", "%y%m%d")
_YEAR_LAST = re.compile(r"(\d\d?)(\d\d)?((?:19|20)\d\d)")
_EXCEL_ZERO = dt.datetime(1899, 12, 30)
_FIRST_SERIAL = 61  # before March 1900, Excel counts a leap day that never was
_RECENT_YEARS = 50  # numbers are suspected of being dates only if all of those fall within so many years of today
_LEAST_SPAN = dt.timedelta(days=60)

_SECONDS = r"\d{1,12}(?:[.,]\d+)?"
# Each gives days, hours, minutes and seconds. The second is ISO 8601's, which .ods files hold.
_CLOCK_DURATION = re.compile(r"(?:(\d{1,9}) days?,? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?|(\d{1,9}) days?")
_ISO_DURATION = re.compile(rf"P(?=.*\d)(?:(\d{{1,9}})D)?T(?:(\d{{1,9}})H)?(?:(\d{{1,9}})M)?(?:({_SECONDS})S)?")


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
    if days:  # a long log has far fewer days than moments
        cells = [text[:10] if _ISO_MOMENT.fullmatch(text) else text for text in cells]
    codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
    found = {text: _readings(text, days) for text in distinct if text}
    refuse = partial(_bad_cell, cells, place)
    possible = [order] if order else list(DATE_ORDERS)
    witness = ""
    for text, options in found.items():
        if not options:
            remedy = f"write it as 2020-03-04, leave the cell blank, or give {option('date_format')}"
            raise refuse(text, f"is not a date; {remedy}")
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


def _bad_cell(cells: Sequence[str] | np.ndarray, place: Callable[[int], str], text: str, problem: str) -> InputError:
    return InputError(f'{place(list(cells).index(text))}: "{text[:60]}" {problem}')


def _span(found: dict[str, dict[str, dt.datetime]], order: str) -> dt.timedelta:
    dates = [options[order] for options in found.values()]
    return max(dates) - min(dates) if dates else dt.timedelta()


def _readings(text: str, days: bool = True) -> dict[str, dt.datetime]:
    """The date under each order of its parts in which it is one."""
    if len(text) > _LONGEST_DATE:
        return {}
    text = _normalised(text)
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
                dates[order] = dt.datetime(_full_year(year), int(month), int(day)) + time
            except (ValueError, OverflowError):
                continue
    return dates


def _normalised(text: str) -> str:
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


def _full_year(year: str) -> int:
    """Records are of the past, so a two-digit year is the latest one that is not after next year."""
    latest = dt.date.today().year + 1
    return int(year) if len(year) == 4 else latest - (latest - int(year)) % 100


def _time_of_day(clock: re.Match[str]) -> dt.timedelta:
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups("")
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    zone = dt.timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    return dt.timedelta(hours=hours, minutes=int(minute), seconds=int(second or 0)) + (zone if sign == "-" else -zone)


def parse_formatted(cells: Sequence[str], place: Callable[[int], str], pattern: str, days: bool = True) -> np.ndarray:
    """The cells as datetime64 in seconds, NaT where blank. With `days`, the time of day is dropped."""
    codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
    dates = [_formatted_date(text, pattern) if text else None for text in distinct]
    for text, date in zip(distinct, dates, strict=True):
        if text and date is None:
            remedy = f"correct the cell or {option('date_format')}, or leave the cell blank"
            raise _bad_cell(cells, place, text, f"is not a date in the format {pattern}; {remedy}")
    moments = np.array(dates, dtype="datetime64[s]")[codes]
    return moments.astype("datetime64[D]").astype("datetime64[s]") if days else moments


def is_formatted(text: str, pattern: str) -> bool:
    return _formatted_date(text, pattern) is not None


def with_separators(texts: Collection[str]) -> dict[str, str] | None:
    """6152012 as 6/15/2012 and 62012 as 6/2012, if all the texts are dates of one such form."""
    separated = {}
    for text in texts:
        if not (parts := _YEAR_LAST.fullmatch(text)):
            return None
        separated[text] = "/".join(filter(None, parts.groups()))
    one_form = len({text.count("/") for text in separated.values()}) == 1
    if one_form and all(map(is_date, separated.values())) and not all(map(is_date, texts)):
        return separated
    return None


def fitting_formats(texts: Collection[str]) -> list[str]:
    """The patterns with a two-digit year under which the texts are recent dates, and are misread as numbers."""
    if not all(text.isdecimal() and len(text) <= 6 for text in texts):
        return []
    numbers = list(map(int, texts))
    if all(1900 <= number <= 2100 for number in numbers) or all(number % 5 == 0 for number in numbers):
        return []  # years, or round numbers of hours
    found = []
    for pattern in _SHORT_PATTERNS:
        if max(map(len, texts)) < _width(pattern) - 1:
            continue
        dates = _recent_dates(texts, pattern)
        # 612, 613 and 614 are a year apart, whichever way they are read.
        offsets = {date.year - number for date, number in zip(dates, numbers, strict=False)}
        if len({date.year for date in dates}) > 1 and len(offsets) > 1:
            found.append(pattern)
    return found


def could_be_serials(texts: Collection[str]) -> bool:
    """Whether, as Excel's date numbers, the texts are recent dates that span some months."""
    dates = _recent_dates(texts, EXCEL_DATES)
    return bool(dates) and max(dates) - min(dates) > _LEAST_SPAN


def serial_number(moment: dt.datetime) -> float | None:
    """Excel's number for a date. None for one before March 1900, which it cannot hold."""
    serial = (dt.datetime.combine(moment.date(), moment.time()) - _EXCEL_ZERO) / dt.timedelta(days=1)
    return serial if serial >= _FIRST_SERIAL else None


def _recent_dates(texts: Collection[str], pattern: str) -> list[dt.datetime]:
    """All the dates, or none if any text is not a recent date."""
    dates, this_year = [], dt.date.today().year
    for text in texts:
        date = _formatted_date(text, pattern)
        if date is None or not this_year - _RECENT_YEARS <= date.year <= this_year + 1:
            return []
        dates.append(date)
    return dates


def _width(pattern: str) -> int:
    """The digits in a date of this pattern, or 0 if it has anything but digits."""
    fields = re.findall("%.|.", pattern)
    return sum(_WIDTHS[field] for field in fields) if all(field in _WIDTHS for field in fields) else 0


def _formatted_date(text: str, pattern: str) -> dt.datetime | None:
    try:
        if pattern == EXCEL_DATES:
            serial = float(text.replace(",", "."))
            return _EXCEL_ZERO + dt.timedelta(seconds=round(serial * 86_400)) if serial >= _FIRST_SERIAL else None
        if width := _width(pattern):
            text = text.removesuffix(".0").zfill(width)  # a spreadsheet drops leading zeros
        date = dt.datetime.strptime(text, pattern).replace(tzinfo=None)
        if width and date.strftime(pattern) != text:
            return None  # strptime takes a single digit for a month or a day where two do not fit
        return date.replace(year=_full_year(f"{date.year % 100:02}")) if "%y" in pattern else date
    except (ValueError, OverflowError, re.error):
        return None


def duration_text(duration: dt.timedelta) -> str:
    """As a spreadsheet shows it, in hours, minutes and seconds."""
    minutes, rest = divmod(abs(duration), dt.timedelta(minutes=1))
    seconds = f"{rest.total_seconds():09.6f}".rstrip("0").rstrip(".")
    return f"{'-' if duration < dt.timedelta() else ''}{minutes // 60}:{minutes % 60:02}:{seconds}"


def hours_in(text: str) -> float | None:
    """None unless the text is a duration."""
    if not (found := _CLOCK_DURATION.fullmatch(text) or _ISO_DURATION.fullmatch(text)):
        return None
    days, hours, minutes, seconds, *whole_days = (float(part.replace(",", ".")) for part in found.groups("0"))
    return 24 * (days + sum(whole_days)) + hours + minutes / 60 + seconds / 3600


def parse_durations(cells: Sequence[str] | np.ndarray, place: Callable[[int], str]) -> np.ndarray | None:
    """The cells in hours, NaN where blank, or None if the first that is neither blank nor 0 is no duration."""
    first = next((text for text in cells if text not in ("", "0")), "")
    if hours_in(first) is None:
        return None
    codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
    hours = [{"": np.nan, "0": 0.0}.get(text, hours_in(text)) for text in distinct]
    if None in hours:  # a bare number among them may count hours, or days as a spreadsheet's durations do
        remedy = "write all in hours and minutes, or all as plain numbers"
        problem = f'is not a duration of 0 or more, as "{first}" is; {remedy}'
        raise _bad_cell(cells, place, distinct[hours.index(None)], problem)
    return np.array(hours)[codes]

"""Dates from databases and in other alphabets. Each is 4 January 2015, at 21:30 where it has a time."""

import numpy as np
import pytest

from lpmaint import InputError
from lpmaint.tables.dates import parse_dates

WITH_TIMES = [
    "04-JAN-15 09.30.00 PM",
    "04-JAN-15 09.30.00.000000000 PM",
    "04-JAN-2015 10.30.00.000000 PM +01:00",
    "04-JAN-15 09.30 PM",
    "04.01.15 21.30.00,000000",
    "2015-01-04-21.30.00.000000",
    "2015-01-04 22:30:00.0000000 +01:00",
    "Jan  4 2015  9:30PM",
    "Jan  4 2015  9:30:00:000PM",
    "04 Jan 2015 21:30:00:000",
    "2015-01-04 16:30:00-05",
    "Sun Jan 04 21:30:00.25 2015 UTC",
    "Sun 04 Jan 21:30:00 2015",
    "Sun Jan 04 21:30:00 +0000 2015",
    "20150104213000",
    "20150104 213000",
    "20150104T213000Z",
    "/Date(1420407000000)/",
    "#4/1/2015 9:30:00 PM#",
    "{ts '2015-01-04 21:30:00'}",
    "04JAN15:21:30:00",
    "04JAN2015:21:30:00.000",
    "04/01/2015 9:30:00 p. m.",
    "2015/1/4 下午 9:30:00",
    "2015-01-04 오후 9:30:00",
]
DAYS = [
    "04-JAN-15 09.30.00.000000 PM AMERICA/ARGENTINA/BUENOS_AIRES",
    "04-JAN-15 09.30.00 PM US/EASTERN",
    "Sun Jan 04 21:30:00 2015 PST",
    "Sun Jan 04 2015 21:30:00 GMT+0300 (Москва, стандартное время)",
    "Sun 04.01.15",
    "4 января 2015 г.",
    "вс, 04.01.2015г.",
    "04-ЯНВ-15",
    "4 Ιανουαρίου 2015",
    "4 ΙΑΝΟΥΑΡΙΟΣ 2015",
    "2015年1月4日(日)",
    "2015년 1월 4일",
    "٠٤/٠١/٢٠١٥",
    "\u200e04/\u200e01/\u200e2015",
    "2015\u201101\u201104",
    "4 Jan \u201915",
]


@pytest.mark.parametrize("text", WITH_TIMES)
def test_times_from_databases(text):
    assert parse_dates([text], str, "dmy", days=False)[0] == np.datetime64("2015-01-04T21:30")


@pytest.mark.parametrize("text", WITH_TIMES + DAYS)
def test_days(text):
    assert parse_dates([text], str, "dmy")[0] == np.datetime64("2015-01-04")


@pytest.mark.parametrize(
    "months",
    [
        "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
        "Январь Февраль Март Апрель Май Июнь Июль Август Сентябрь Октябрь Ноябрь Декабрь",
        "Ιαν Φεβ Μαρ Απρ Μαΐ Ιουν Ιουλ Αυγ Σεπ Οκτ Νοε Δεκ",
    ],
)
def test_every_month_in_other_alphabets(months):
    dates = parse_dates([f"4 {month} 2015" for month in months.split()], str, None)
    assert [(date.month, date.day) for date in dates.tolist()] == [(month, 4) for month in range(1, 13)]


@pytest.mark.parametrize(
    "text",
    ["4 січня 2015", "4 يناير 2015", "4 בינואר 2015", "4 जनवरी 2015", "4 ม.ค. 2015", "平成27年1月4日", "04-MAR-15 09"],
)
def test_letters_that_are_not_understood_are_never_dropped(text):
    with pytest.raises(InputError, match=f'"{text}" is not a date'):
        parse_dates([text], str, "mdy")

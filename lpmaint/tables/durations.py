"""Lengths of time as spreadsheets and databases write them, such as 6976:30:00."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from lpmaint.errors import InputError

_SECONDS = r"\d{1,12}(?:[.,]\d+)?"
# Each gives days, hours, minutes and seconds. The second is ISO 8601's, which .ods files hold.
_CLOCK_FORM = re.compile(r"(?:(\d{1,9}) days?,? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?|(\d{1,9}) days?")
_ISO_FORM = re.compile(rf"P(?=.*\d)(?:(\d{{1,9}})D)?T(?:(\d{{1,9}})H)?(?:(\d{{1,9}})M)?(?:({_SECONDS})S)?")


def duration_text(duration: dt.timedelta) -> str:
    """As a spreadsheet shows it, in hours, minutes and seconds."""
    minutes, rest = divmod(abs(duration), dt.timedelta(minutes=1))
    seconds = f"{rest.total_seconds():09.6f}".rstrip("0").rstrip(".")
    return f"{'-' if duration < dt.timedelta() else ''}{minutes // 60}:{minutes % 60:02}:{seconds}"


def hours_in(text: str) -> float | None:
    """None unless the text is a duration."""
    if not (found := _CLOCK_FORM.fullmatch(text) or _ISO_FORM.fullmatch(text)):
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
    if None in hours:  # a bare number among them may count hours, or days as a spreadsheet's own do
        row = int(np.argmax(codes == hours.index(None)))
        raise InputError(
            f'{place(row)}: "{cells[row][:60]}" is not a duration of 0 or more, as "{first}" is; '
            "write all in hours and minutes, or all as plain numbers"
        )
    return np.array(hours)[codes]

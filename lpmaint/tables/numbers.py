"""Numbers as people write them: either decimal mark, thousands separators, currency signs and percentages.

Most cells can be read only one way. For those that can be read two ways (1,234), the decimal mark is taken from
the cells around them that can not; where there are none, the user has to say.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lpmaint.errors import InputError, option
from lpmaint.tables.options import how_to_set

_CURRENCY = re.compile(
    r"(?:US|CA|AU|NZ|HK|[RCA])?\$|[€£¥₹₩₽₺₪₫₱฿]|(?<![A-Za-z])"
    r"(?:USD|EUR|GBP|CHF|JPY|CAD|AUD|NZD|CNY|INR|SEK|NOK|DKK|PLN|CZK|BRL|ZAR|MXN|kr\.?|zł|Kč)(?![A-Za-z])"
)
_SAME_CURRENCY = {"EUR": "€", "GBP": "£", "USD": "$", "US$": "$", "JPY": "¥", "INR": "₹"}
_FULL_WIDTH = {chr(ord(letter) + 0xFEE0): letter for letter in "0123456789.,+-%"}
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2019": "'"} | dict.fromkeys("\xa0\u202f\u2009", " ") | _FULL_WIDTH
)
_DOLLARS_OR_POUNDS = re.compile(r"[-(]?[$£] ?-?\d{1,3},\d{3}\)?")
_POINT_ONLY = re.compile(r"[0-9]{1,15}\.(?:[0-9]{1,2}|[0-9]{4,20})")  # three decimals could be a group of thousands
_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_FRACTION = re.compile(r"(\d{1,15})/([1-9]\d{0,14})")
GROUPED_BY_POINT = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?=\.|$)"  # the second is Indian
    return re.compile(rf"(?=[{mark}]?\d)({grouped}|\d*)(?:[{mark}](\d*))?(?:[eE]([+-]?\d{{1,4}}))?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Stored(str):
    """The text of a cell that a workbook or DataFrame holds as a number, so that its point is a decimal point."""

    __slots__ = ()


def stored(number: float) -> Stored:
    return Stored(int(number) if number.is_integer() and abs(number) < 1e16 else repr(number))


def readings(text: str) -> dict[str, float]:
    """The value of a cell under each decimal mark with which it is a number."""
    if isinstance(text, Stored):
        return dict.fromkeys(".,", float(text)) if math.isfinite(float(text)) else {}
    if _POINT_ONLY.fullmatch(text):  # most cells of a long table, so they are spared the rest
        return {".": float(text)}
    if fraction := _FRACTION.fullmatch(text):
        return dict.fromkeys(".,", int(fraction[1]) / int(fraction[2]))
    body, currencies = _CURRENCY.subn("", text.translate(_TYPOGRAPHY), count=1)
    body, sign = body.strip(), ""
    if currencies and body == "-":  # zero in Excel's accounting format
        body = "0"
    if body[:1] == "(" and body[-1:] == ")":
        body, sign = body[1:-1].strip(), "-"
    elif body[:1] in ("+", "-"):
        body, sign = body[1:].strip(), body[0]
    elif body[-1:] == "-":
        body, sign = body[:-1], "-"
    shift = -2 if body.endswith("%") else 0
    body = body.removesuffix("%").strip()
    found = {}
    for mark, pattern in _PATTERNS.items():
        if parts := pattern.fullmatch(body):
            whole = re.sub(r"\D", "", parts[1])
            value = float(f"{sign}{whole or 0}.{parts[2] or 0}e{int(parts[3] or 0) + shift}")
            if math.isfinite(value):
                found[mark] = value
    return found


def is_number(text: str) -> bool:
    return bool(readings(text))


def evident_decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the cells that can be read only one way: None if there are none, "" if they disagree."""
    marked = {cell for cell in cells if ("." in cell or "," in cell) and not isinstance(cell, Stored)}
    marks = {next(iter(found)) for cell in marked if len(found := readings(cell.strip())) == 1}
    return None if not marks else marks.pop() if len(marks) == 1 else ""


@dataclass(frozen=True)
class Notation:
    """What is known of how a file writes numbers: the user's `decimal`, and the `separator` between its cells."""

    decimal: str | None = None
    separator: str = ""

    def parse(
        self,
        cells: Sequence[str],
        place: Callable[[int], str],
        blank: float | None = None,
        neighbours: Iterable[str] = (),
    ) -> np.ndarray:
        """The numbers in `cells`. `neighbours` are the file's other cells, looked at only to settle a doubt."""
        values = np.empty(len(cells))
        known: dict[str, float] = {} if blank is None else {"": blank}
        mark, currency = self.decimal, None
        # Commas between the cells rule out a decimal comma, unless quoted numbers show one.
        plain = mark == "." or (mark is None and self.separator == "," and not any("," in cell for cell in cells))
        plain = plain and (mark == "." or not any(GROUPED_BY_POINT.fullmatch(cell) for cell in cells))
        for row, cell in enumerate(cells):
            exact = isinstance(cell, Stored)
            value = None if exact else known.get(cell)
            if value is None:
                if (exact or plain or cell.isdigit()) and _PLAIN.fullmatch(cell) and math.isfinite(float(cell)):
                    value = float(cell)
                else:
                    found = self._readings(cell, row, place)
                    if len(set(found.values())) > 1:
                        mark = mark or self._decimal_mark(cell, found, place(row), cells, neighbours)
                        value, plain = found[mark], mark == "."
                    else:
                        value = next(iter(found.values()))
                    currency = _one_currency(currency, cell, row, place)
                if not exact:
                    known[cell] = value
            values[row] = value
        return values

    def _readings(self, cell: str, row: int, place: Callable[[int], str]) -> dict[str, float]:
        if not cell:
            raise InputError(f"{place(row)}: the cell is blank; enter a number")
        found = readings(cell)
        if not found:
            raise InputError(f'{place(row)}: "{cell[:60]}" is not a number; enter one such as 1200, 0.25 or 25%')
        if self.decimal and self.decimal not in found:
            raise InputError(
                f'{place(row)}: "{cell}" is not a number with the decimal mark "{self.decimal}"; '
                f"correct the cell, or {option('decimal')}"
            )
        return found

    def _decimal_mark(
        self, cell: str, found: dict[str, float], place: str, cells: Sequence[str], neighbours: Iterable[str]
    ) -> str:
        mark = evident_decimal_mark(cells)
        if mark is None and _DOLLARS_OR_POUNDS.fullmatch(cell):
            mark = "."
        if mark is None:
            mark = evident_decimal_mark(neighbours)
        if mark is None and self.separator == "," and not any("," in other for other in cells):
            mark = "."
        if not mark:
            raise InputError(
                f'{place}: "{cell}" is {found["."]:g} if the decimal mark is a point, and {found[","]:g} if it is a '
                f"comma; say which with {how_to_set('decimal', '.')} or the same with a comma"
            )
        return mark


def _one_currency(earlier: str | None, cell: str, row: int, place: Callable[[int], str]) -> str | None:
    if not (sign := _CURRENCY.search(cell)):
        return earlier
    currency = _SAME_CURRENCY.get(sign[0], sign[0])
    if earlier not in (None, currency):
        raise InputError(f'{place(row)}: "{cell}" is in {currency}, and earlier cells in {earlier}; use one currency')
    return currency

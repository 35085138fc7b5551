"""Amounts as people write them, such as $2.5M, and the plain number to suggest in their place."""

from __future__ import annotations

import re
from decimal import Decimal

_POWERS_OF_TEN = {"": 0, "%": -2, "percent": -2, "k": 3, "thousand": 3, "m": 6, "million": 6, "bn": 9, "billion": 9}
_CURRENCY = r"(?:[$€£¥]|usd|eur|gbp)?"
_AMOUNT = re.compile(
    rf"{_CURRENCY} ?(?P<whole>[1-9]\d{{0,2}}(?:[, ']\d{{3}})+|\d+)(?P<fraction>\.\d+)? ?"
    rf"(?P<scale>{'|'.join(_POWERS_OF_TEN)}) ?{_CURRENCY}"
)


def likely_number(text: str) -> str | None:
    """What such an amount probably stands for. It is only ever suggested: 2.5m may be metres, and 4,500 may be 4.5."""
    found = _AMOUNT.fullmatch(" ".join(text.lower().split()))
    if not found:
        return None
    digits = re.sub(r"\D", "", found["whole"]) + (found["fraction"] or "")
    return f"{Decimal(digits).scaleb(_POWERS_OF_TEN[found['scale']]).normalize():f}"

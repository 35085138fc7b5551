"""What the codes in a column of outcomes mean: that a unit failed, or that it was still working."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from lpmaint.fitting.scale import rating_value
from lpmaint.tables.cells import column_key
from lpmaint.tables.numbers import is_number

_FAILED = "1 yes y true t f fail failed failure fault faulty broken breakdown dead died event corrective exact ja oui"
_WORKING = (
    "0 no n false s c censored right_censored suspended suspension survived survivor working running operating "
    "in_service active alive ok preventive planned scheduled nein non"
)
_MEANS_FAILED = dict.fromkeys(_FAILED.split(), True) | dict.fromkeys(_WORKING.split(), False)
_DAMAGE = re.compile(
    r"(?<![a-z])(?:fail|fault|broke|break|defe[ck]t|seiz|leak|crack|burst|burn|fractur|ruptur|corrective|unplanned"
    r"|unscheduled|emergency|ausf[aä]ll|panne|fall[oa]\b)"
)
_DENIAL = re.compile(r"(?<![a-z])(?:no|not|non|without|before|prevent[a-z]*|kein[a-z]*)(?![a-z])")


@dataclass(frozen=True)
class Code:
    """A `value` of the column of outcomes, on so many `rows`, which are `counted_as` a "failure" or a "survivor"."""

    value: str
    rows: int
    counted_as: str


def word(text: str) -> str:
    """1.0 is 1, and "Right censored" is right_censored."""
    return f"{rating_value(text):g}" if is_number(text) else column_key(text)


def plain_meanings(texts: Sequence[str]) -> list[bool | None]:
    """Whether each of a column's values means failure; None where it is not one of the plain codes."""
    words = list(map(word, texts))
    meanings = _MEANS_FAILED | {"f": "t" not in words}  # beside T, an F is "false"
    return [meanings.get(word) for word in words]


def meanings_of(texts: Sequence[str]) -> list[bool | None]:
    """As `plain_meanings`, with a guess at phrases such as "BRG FAILURE" and "still running", for doubts only."""
    pairs = zip(texts, plain_meanings(texts), strict=True)
    return [_guess(text.casefold()) if meaning is None else meaning for text, meaning in pairs]


def _guess(phrase: str) -> bool | None:
    if _DAMAGE.search(phrase):
        return not _DENIAL.search(phrase)
    words = re.findall(r"[a-z]{4,}", phrase.replace("in service", "working"))
    if any(_MEANS_FAILED.get(word) is False for word in words):
        return bool(_DENIAL.search(phrase.replace("prevent", "")))
    return None

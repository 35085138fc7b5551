"""What the codes in a column of outcomes mean: that a unit failed, or that it was still working.

Only plain codes, and those that the user lists, decide anything. What a phrase sounds like only raises doubts.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lpmaint.errors import InputError, counted, listing, nearest_name, option, warn
from lpmaint.fitting.scale import Listed, are_among, items, rating_value
from lpmaint.tables.cells import column_key
from lpmaint.tables.numbers import is_number
from lpmaint.tables.sheet import Sheet

_FAILED = "1 yes y true t f fail failed failure fault faulty broken breakdown dead died event corrective exact ja oui"
_WORKING = (
    "0 no n false s c censored right_censored suspended suspension survived survivor working running operating "
    "in_service active alive ok pass passed preventive planned scheduled nein non"
)
_MEANS_FAILED = dict.fromkeys(_FAILED.split(), True) | dict.fromkeys(_WORKING.split(), False)
_YES_OR_NO = {"1", "0", "yes", "no", "y", "n", "true", "false", "t", "ja", "nein", "oui", "non"}
_DAMAGE = re.compile(
    r"\b(?:fail|fault|broke|break(?!er)|defe[ck]t|seiz|leak|crack|burst|burn(?:t|ed|out)|fractur|ruptur|worn|wear|dead|death|died"
    r"|brkdn|bkdn|corrective|unplanned|unscheduled|emergency|ausf[aä]ll|panne|event\b)"
)
_SURVIVAL = re.compile(r"(?<!un)(?<![il]i)cens|cnsr|suspen|surviv|alive|working|running|in service|(?<!in)active")
_PLANNED = re.compile(r"\b(?:prevent|planned|scheduled|pm\b)")
_DENIAL = re.compile(r"\b(?:no|not|non|never|without|free|before|kein\w*)\b")


@dataclass(frozen=True)
class Code:
    """A `value` of the column of outcomes, on so many `rows`, which are `counted_as` a "failure" or a "survivor"."""

    value: str
    rows: int
    counted_as: str


def _word(text: str) -> str:
    """1.0 is 1, and "Right censored" is right_censored."""
    return f"{rating_value(text):g}" if is_number(text) else column_key(text)


def _phrase(text: str) -> str:
    """In lower-case words. The "no" of "Failed (yes/no)" or "0=no" denies nothing, so it is dropped."""
    words = column_key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)).replace("_", " ")
    return re.sub(r"\b(?:yes|0)\W+(?:or )?no\b", "", words)


def are_yes_or_no(texts: Sequence[str]) -> bool:
    """Whether the values answer a question, which only their heading asks."""
    return not _YES_OR_NO.isdisjoint(map(_word, texts))


def plain_meanings(texts: Sequence[str]) -> list[bool | None]:
    """Whether each of a column's values means failure; None where it is not one of the plain codes."""
    words = list(map(_word, texts))
    meanings = _MEANS_FAILED | {"f": "t" not in words}  # beside T, an F is "false"
    return [meanings.get(word) for word in words]


def sounds_failed(text: str) -> bool | None:
    """A guess at a phrase or a heading, such as "BRG FAILURE", "no fault found" or "still running"."""
    phrase = _phrase(text)
    if _PLANNED.search(phrase):
        return bool(_DENIAL.search(phrase))
    if _DAMAGE.search(phrase):
        return not _DENIAL.search(phrase)
    return bool(_DENIAL.search(phrase)) if _SURVIVAL.search(phrase) else None


def sounds_planned(text: str) -> bool:
    return bool(_PLANNED.search(_phrase(text)))


def sounds_inexact(text: str) -> bool:
    """Statisticians mark a failure that was found at an inspection as left- or interval-censored."""
    return bool(re.fullmatch(r"(?:left|interval)(?: ?censored)?", _phrase(text)))


def read_outcomes(
    table: Sheet, column: str, failed_when: Listed, needed: np.ndarray, are_modes: bool = False
) -> np.ndarray:
    """Which rows are marked as failures. Only the rows that are `needed` must have a value that is understood.

    If the values `are_modes`, all but those of survivors name a way of failing.
    """
    labels = table.labels(column)
    rows = np.bincount(labels.codes[needed], minlength=len(labels.distinct))
    found = {text: int(number) for text, number in zip(labels.distinct, rows, strict=True) if number}
    values = listing(f'"{text}"' for text in found)
    if failed_when is not None:
        cells = np.array(labels.distinct, object)
        for entry in items(failed_when):
            if not are_among(cells, [entry]).any():
                raise InputError(
                    f'{table.name}, {column}: no row has "{entry}" of {option("failed_when")}; it has {values}'
                )
        marked = are_among(cells, failed_when)
        _check_unlisted(table, column, cells[marked].tolist(), found)
        return marked[labels.codes]
    if are_modes:
        modes = _modes_among(table, column, [*found], all_needed=bool(needed.all()))
        return np.array([text in modes for text in labels.distinct])[labels.codes]
    if are_yes_or_no([*found]):
        _check_flag(table, table.heading(column), values)
    meanings = plain_meanings(labels.distinct)
    for code, (text, meaning) in enumerate(zip(labels.distinct, meanings, strict=True)):
        if meaning is None and text in found:
            row = int((needed & (labels.codes == code)).argmax())
            shown = f'"{text[:60]}"' if text else "a blank"
            counts = f". If it is a number of failures, give the column as {option('count')}" if is_number(text) else ""
            raise InputError(
                f"{table.place(row)}, {column}: {shown} does not say whether the unit failed; use 1 and 0, yes and "
                f"no, or F and S, or list which of {values} are failures with {option('failed_when')}{counts}"
            )
    return np.array([bool(meaning) for meaning in meanings])[labels.codes]


def _is_survivors(text: str) -> bool:
    return plain_meanings([text])[0] is False or sounds_failed(text) is False or _word(text) == "none"


def _modes_among(table: Sheet, column: str, values: list[str], all_needed: bool) -> list[str]:
    """The values that are modes of failure. The survivors must be marked in one clear way: by words, or by blanks.

    Unless `all_needed`, some are known by other signs. A single letter, such as C, may be a mode.
    """
    spared = [text for text in values if _is_survivors(text)]
    modes = [text for text in values if text and text not in spared]
    if ("" in values) == (bool(spared) or not all_needed) or any(len(text) == 1 and text != "0" for text in spared):
        shown = listing(f'"{text}"' if text else "a blank" for text in values)
        raise InputError(
            f"{table.name}, {column}: it is not clear which of {shown} are failures; list them with "
            f"{option('failed_when')}, or name a column that says so with {option('failed')}"
        )
    if unsure := [f'"{text}"' for text in modes if not sounds_failed(text)]:
        warn(
            f"{table.name}, {column}: {listing(unsure, 5)} is taken as a mode of failure; if any value is a removal "
            f"for another reason, list the failures with {option('failed_when')}",
            "doubtful-code",
        )
    return modes


def _check_flag(table: Sheet, heading: str, values: str) -> None:
    """Programs disagree on whether 1 marks a failure or a survivor, and the values cannot tell."""
    remedy = f"say which of {values} marks a failure"
    if _SURVIVAL.search(_phrase(heading)):
        raise InputError(
            f'{table.name}: the heading "{heading}" suggests that yes or 1 marks a survivor; {remedy}, as in '
            f"{option('failed_when', 0)}"
        )
    # A legend, as in "status (0=failed)", names failure whichever way round it is.
    if not sounds_failed(heading) or re.search(r"\b0\s*[=:]|[=:]\s*0\b", _phrase(heading)):
        warn(
            f'{table.name}: the heading "{heading}" does not say what yes or 1 marks in a plain word, and it is taken '
            f"as a failure; {remedy} with {option('failed_when')}",
            "doubtful-code",
        )


def _check_unlisted(table: Sheet, column: str, listed: list[str], found: dict[str, int]) -> None:
    """Warn of values that count as survivors, but sound like failures or are spelt much like one that is listed."""
    spelt_out = [text for text in listed if len(text) > 3 and not is_number(text)]
    # Where one word names a way of failing and another the survivors, any third is likely to be another way.
    is_one_mode = plain_meanings(listed) == [None] and any(_is_survivors(text) or not text for text in found)

    def is_doubtful(text: str) -> bool:
        guess = sounds_failed(text)
        if guess is None and is_one_mode and text and not _is_survivors(text):
            return True
        return nearest_name(text, spelt_out) is not None if guess is None else guess

    doubtful = [
        f'"{text}" ({counted(rows, "row")})' for text, rows in found.items() if text not in listed and is_doubtful(text)
    ]
    if doubtful:
        warn(
            f"{table.name}, {column}: {listing(doubtful, 5)} may mean failure, but counts as a survivor, which makes "
            f"lives look longer; if it does, add it to {option('failed_when')}, and fit each way of failing with "
            f"{option('mode', column)}",
            "doubtful-code",
        )


def codes_of(table: Sheet, column: str | None, failed: np.ndarray, used: np.ndarray) -> tuple[Code, ...]:
    """The values in the rows that were `used`, from the commonest."""
    if column is None:
        return ()
    labels = table.labels(column)
    rows = np.bincount(2 * labels.codes[used] + failed[used])
    order = np.argsort(-rows, kind="stable")[: np.count_nonzero(rows)]
    return tuple(Code(labels.distinct[at // 2], int(rows[at]), "failure" if at % 2 else "survivor") for at in order)

"""Figures and names as a first page gives them."""

from __future__ import annotations

import math
from pathlib import Path

from lpmaint.modelling.units import Units
from lpmaint.models.loading import opening_comment
from lpmaint.support.plain_values import figure

DIGITS = 3  # no estimate of a cost is better than this
MOST_PLACES, LARGEST = 9, 1e15  # beyond these, a sum has an exponent
LEAST_SHARE = 1e-4  # nobody decides anything on less
LONGEST_RULE = 130  # characters
MOST_CASES = 2  # each of which is in brackets
UNFINISHED = ("policy table", "depending on")


def round_money(units: Units, amount: float) -> str:
    """A sum to three digits."""
    if not amount:
        return units.in_currency("0")
    places = DIGITS - 1 - math.floor(math.log10(abs(amount)))
    if places > MOST_PLACES or abs(amount) > LARGEST:
        return ("-" if amount < 0 else "") + units.in_currency(f"{abs(amount):.{DIGITS}g}")
    if units.has_cents and places == 1:
        places = 2  # $12.50
    number = f"{round(abs(amount), places):,.{max(places, 0)}f}"
    return ("-" if amount < 0 else "") + units.in_currency(number)


def exact_money(units: Units, amount: float) -> str:
    """A price with every digit that it has."""
    number = figure(amount, 8)
    return units.in_currency(f"{number}0" if units.has_cents and number[-2:-1] == "." else number)


def percent(share: float) -> str:
    """Two digits, or whole per cents; but all that it takes to tell it from 100%."""
    if 0 < share < LEAST_SHARE:
        return f"less than {LEAST_SHARE:.2%}"
    if 0.99 < share < 1:
        return "over 99%"
    return f"{figure(100 * share, 2)}%"


def says_it_all(rule: str) -> bool:
    """Whether a rule's sentence is short, and leaves nothing to a table."""
    return (
        len(rule) <= LONGEST_RULE and rule.count("(") <= MOST_CASES and not any(words in rule for words in UNFINISHED)
    )


def subject(what: str, source: str) -> str:
    """A report's title, if none is given."""
    return f"{what}: {Path(source).stem}" if source else what


def about_the_file(source: str) -> str:
    """The first paragraph of its opening comment."""
    return opening_comment(source).partition("\n")[0]


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]

"""Figures and names as a first page gives them."""

from __future__ import annotations

from pathlib import Path

from lpmaint.models.loading import opening_comment

LONGEST_RULE = 130  # characters
MOST_CASES = 2  # each of which is in brackets
UNFINISHED = ("policy table", "depending on")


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

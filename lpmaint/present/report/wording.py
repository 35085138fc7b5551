"""Figures and names as a first page gives them."""

from __future__ import annotations

from pathlib import Path

from lpmaint.models.loading import opening_comment


def subject(what: str, source: str) -> str:
    """A report's title, if none is given."""
    return f"{what}: {Path(source).stem}" if source else what


def about_the_file(source: str) -> str:
    """The first paragraph of its opening comment."""
    return opening_comment(source).partition("\n")[0]

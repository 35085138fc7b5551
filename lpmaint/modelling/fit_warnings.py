"""A fit's warnings, kept as comments in its model file so that they reach whoever reads the report."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from lpmaint.errors import InputError
from lpmaint.tables.decoding import read_text

MARK = "# FIT WARNING: "


def as_comments(warnings: Iterable[str]) -> list[str]:
    """A line each, whatever the records' own words hold. A blank line first ends the file's opening comment."""
    lines = [MARK + "".join(letter if letter.isprintable() else " " for letter in text) for text in warnings]
    return ["", "# The report repeats each warning until you delete its line.", *lines, ""] if lines else []


def kept_in(source: str) -> list[str]:
    """The warnings that still stand in a model's file, if it has one."""
    try:
        text = read_text(Path(source), None) if source.lower().endswith(".toml") else ""
    except InputError:
        return []
    return [f"From the fit: {line.removeprefix(MARK)}" for line in text.splitlines() if line.startswith(MARK)]

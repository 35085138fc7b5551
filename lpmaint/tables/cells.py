"""The cells of a file before anything is known of its layout, and how column names are compared."""

from __future__ import annotations

import datetime as dt
import numbers
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.tables.numbers import Stored, stored

HEADER_WITHIN = 100

_PLACEHOLDERS = {"", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "nat", "null", "-", "--", "\u2013", "\u2014"}
_TOTAL = re.compile(r"(?:grand |row |column )?(?:totals?|sum|summe|gesamt|somme|totaal|totale):?", re.IGNORECASE)


@dataclass(frozen=True)
class Cells:
    """The rows that are not empty, each with its line in the file. `separator` is "" for a workbook."""

    name: str
    rows: list[list[str]]
    lines: list[int]
    separator: str = ""

    @property
    def unit(self) -> str:
        return "line" if self.separator else "row"

    def place(self, row: int) -> str:
        return f"{self.name}, {self.unit} {self.lines[row]}"

    def excerpt(self, row: int) -> str:
        return " ".join(" ".join(self.rows[row]).split())[:60]


def column_key(name: object) -> str:
    """A column's name in lower_snake_case."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFC", str(name)).strip().lower())


def column_keys(header: Sequence[str], expected: Sequence[str]) -> list[str]:
    """The keys of a header row, where "NextState" and "Cost (€)" stand for an expected name that is not there."""
    keys = [column_key(cell) for cell in header]
    absent = {column_key(name).replace("_", ""): column_key(name) for name in expected if column_key(name) not in keys}
    return [absent.get(re.sub(r"^#|[(\[].*[)\]]$|[_:*%]", "", key), key) for key in keys]


def best_header(rows: Sequence[Sequence[str]], expected: Sequence[str]) -> tuple[int, int]:
    """The first row that holds the most of the expected names, and how many it holds."""
    wanted = {column_key(name) for name in expected}
    counts = [len(wanted.intersection(column_keys(row, expected))) for row in rows[:HEADER_WITHIN]] if wanted else []
    return (counts.index(max(counts)), max(counts)) if counts else (0, 0)


def filled(row: Sequence[str]) -> int:
    return sum(1 for cell in row if cell.strip())


def is_placeholder(text: str) -> bool:
    """A blank, or what programs write where they have no value."""
    return text.casefold() in _PLACEHOLDERS


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(text.strip()))


def are_row_numbers(texts: Sequence[str]) -> bool:
    """0, 1, 2 as pandas writes them, or 1, 2, 3 as R does."""
    return any(all(text == str(at) for at, text in enumerate(texts, start)) for start in (0, 1))


def cell_text(value: object) -> str:
    """A value from a workbook or a DataFrame as text that loses nothing of it."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).strip()
    if isinstance(value, float):
        return "" if value != value else stored(float(value))
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, int | np.integer):
        return Stored(value)
    if pd.isna(value) is True:
        return ""
    if isinstance(value, numbers.Real):
        return stored(float(value))
    if isinstance(value, dt.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value).strip()

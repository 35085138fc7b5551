"""The cells of a file before anything is known of its layout, and how column names are compared."""

from __future__ import annotations

import datetime as dt
import functools
import numbers
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lpmaint.errors import Caution, InputError, warn
from lpmaint.tables.dates import duration_text
from lpmaint.tables.numbers import Stored, stored
from lpmaint.tables.options import ReadOptions

HEADER_WITHIN = 100
SAMPLE_ROWS = 2 * HEADER_WITHIN  # how a file is written is judged from so many of its first lines

_LONGEST_HEADING = 1000  # characters; a longer cell is data, such as a map's outline, and is slow to search
_PLACEHOLDERS = {"", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "nat", "null", "-", "--", "\u2013", "\u2014"}
BRACKETED = re.compile(r"[(\[].*[)\]]")
_GAPS = re.compile(r"[\s_-]+")
_TRIMMINGS = re.compile(r"^#|[(\[].*[)\]]$|[_:*%]")
_TOTAL = re.compile(r"(?:grand |row |column )?(?:totals?|sum|summe|gesamt|somme|totaal|totale):?", re.IGNORECASE)


@dataclass(frozen=True)
class Cells:
    """The rows that are not empty, each with its line in the file. `separator` is "" for a workbook.

    `warnings` say what was assumed. `faults` says, by line and column, why a cell must not be used.
    `left` is the number of columns that were cut off before the first.
    """

    name: str
    rows: list[list[str]]
    lines: list[int]
    separator: str = ""
    warnings: tuple[Caution, ...] = ()
    faults: Mapping[tuple[int, int], str] = field(default_factory=dict)
    left: int = 0

    @property
    def unit(self) -> str:
        return "line" if self.separator else "row"

    def place(self, row: int) -> str:
        return f"{self.name}, {self.unit} {self.lines[row]}"

    def quoted(self, row: int) -> str:
        """A row's place, and how it begins."""
        excerpt = " ".join(" ".join(self.rows[row]).split())[:60]
        return f'{self.place(row)}: "{excerpt}"'

    def warn_left_out(self, row: int, taken_for: str, others: int = 0) -> None:
        more = f", like {others:,} more" if others else ""
        warn(f"{self.quoted(row)} was taken for {taken_for} and left out{more}", "rows-left-out")

    def within(self, options: ReadOptions) -> Cells:
        """The cells inside the user's range, from the user's row of headings down."""
        area, header = options.area(), options.header_lines()
        cells = self._part(*area) if area else self
        if area and not cells.rows:
            raise InputError(
                f"{self.name} has nothing in the cells {options.cell_range}; check the range and the sheet"
            )
        if header:
            cells = cells._part(slice(header.start - 1, None), slice(0, None))
            if not cells.rows or cells.lines[0] not in header:
                where = f"in the cells {options.cell_range}" if area else "there"
                raise InputError(
                    f"{self.name}, {self.unit} {options.header_row}: there is nothing {where}; check the header row, "
                    f"which is counted from 1 at the top of the file, empty {self.unit}s included"
                )
        return cells

    def _part(self, rows: slice, columns: slice) -> Cells:
        last = rows.stop or max(self.lines, default=0)
        pairs = [
            (line, row[columns]) for line, row in zip(self.lines, self.rows, strict=True) if rows.start < line <= last
        ]
        pairs = [(line, row) for line, row in pairs if any(map(str.strip, row))]
        left = self.left + columns.start
        return replace(self, rows=[row for _, row in pairs], lines=[line for line, _ in pairs], left=left)

    def faults_on(self, lines: Sequence[int]) -> dict[int, str]:
        """For each column with a cell that must not be used on one of these lines, the reason for the first."""
        if not self.faults:
            return {}
        wanted, width = set(lines), max(map(len, self.rows))
        found: dict[int, str] = {}
        for (line, column), reason in self.faults.items():
            if line in wanted and 0 <= column - self.left < width:
                found.setdefault(column - self.left, reason)
        return found

    def check_faults(self, lines: Sequence[int]) -> None:
        if faults := self.faults_on(lines):
            raise InputError(next(iter(faults.values())))


def column_key(name: object) -> str:
    """A column's name in lower_snake_case."""
    return _GAPS.sub("_", unicodedata.normalize("NFC", str(name)).strip().lower())


def column_keys(header: Sequence[str], expected: Sequence[str]) -> list[str]:
    """The keys of a header row, where "NextState" and "Cost (€)" stand for an expected name that is not there."""
    keys = [column_key(cell) for cell in header]
    absent = {key.replace("_", ""): key for key in _keys(tuple(expected)) if key not in keys}
    return [absent.get(_TRIMMINGS.sub("", key), key) if len(key) <= _LONGEST_HEADING else key for key in keys]


@functools.lru_cache(maxsize=8)
def _keys(names: tuple[str, ...]) -> list[str]:
    return list(map(column_key, names))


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
    if isinstance(value, dt.timedelta):
        return duration_text(value)
    return str(value).strip()

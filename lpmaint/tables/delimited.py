"""Text with commas, semicolons, tabs, bars or spaces between its cells."""

from __future__ import annotations

import contextlib
import csv
import itertools
import re
import threading
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from lpmaint.tables.cells import SAMPLE_ROWS, Cells, best_header
from lpmaint.tables.decoding import LIMIT_BYTES
from lpmaint.tables.numbers import is_number
from lpmaint.tables.quoting import Splitter

# A spreadsheet would run such text as a formula, so it is written after an apostrophe, which reading removes.
FORMULA_START = re.compile(r"'*[=+\-@]")
RULE = re.compile(r"\s*(?:[-=_]{3,}|```\w*)?\s*")  # a line drawn across a pasted table
_CSV_LIMIT_LOCK = threading.RLock()


@contextlib.contextmanager
def _long_cells() -> Iterator[None]:
    """Lift the csv module's limit of 131,072 characters to a cell. The whole process shares it, so it is put back."""
    with _CSV_LIMIT_LOCK:
        before = csv.field_size_limit(max(csv.field_size_limit(), LIMIT_BYTES))
        try:
            yield
        finally:
            csv.field_size_limit(before)


@dataclass(frozen=True)
class Delimited:
    """A file's text, and the separator between its cells."""

    name: str
    text: str
    separator: str

    @classmethod
    def of(cls, text: str, name: str, expected: Sequence[str], decimal: str | None) -> Delimited:
        if not text.isascii():
            text = unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\ufeff", "")
        if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
            return cls(name, text[declared.end() - 1 :], declared[1])
        return cls(name, text, _separator(text, expected, decimal))

    @_long_cells()
    def cells(self) -> Cells:
        text, separator = self.text, self.separator
        if separator == " ":
            text = re.sub(r"(?m)^ +| +$", "", text)
        elif '" ' in text:
            padded = rf'("(?:[^"]|"")*+") *(?=[{re.escape(separator)}\n]|$)'
            text = re.sub(padded, r"\1", text)
        splitter = Splitter(text, self.name, separator)
        rows, lines = [], []
        for line, row in splitter.rows():
            content = "".join(row).strip()
            if content and not (content[0] in "-=_`" and all(RULE.fullmatch(cell) for cell in row)):
                rows.append(row)
                lines.append(line)
        if "'" in text or '="' in text:
            rows = [[_unguarded(cell) for cell in row] for row in rows]
        return Cells(self.name, rows, lines, separator, splitter.remarks())


def _unguarded(cell: str) -> str:
    if cell[:1] == "'" and FORMULA_START.match(cell):
        return cell[1:]
    return cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' and cell.count('"') == 2 else cell


@_long_cells()
def _separator(text: str, expected: Sequence[str], decimal: str | None) -> str:
    """The separator that shows the most expected names, or else the rarest in prose that splits most lines."""
    lines = list(itertools.islice(filter(str.strip, (line[0] for line in re.finditer(".+\n?", text))), SAMPLE_ROWS))
    if not expected:
        lines = [line for line in lines if not line.startswith("# ")] or lines
    scores = {}
    for separator in "\t;|, ":
        if not any(separator in line for line in lines):
            continue
        try:
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        parted = [row for row in rows if len(row) > 1]
        numeric = sum(any(is_number(cell.strip()) for cell in row[:5]) for row in parted)
        if separator == " ":
            whole = any(re.search("[,;\t|]", line) or is_number(line.strip()) for line in lines[-3:])
            numeric = 0 if whole else sum(all(is_number(cell.strip()) for cell in row[1:5]) for row in parted)
            parted = parted if numeric else []
        splits = bool(numeric) and 2 * len(parted) >= sum(1 for line in lines if re.search(r"\d", line))
        names = best_header(rows, expected)[1]
        scores[separator] = (names if names > 1 else 0, splits, not splits and 2 * len(parted) > len(rows))
    best = max(scores, key=scores.__getitem__, default=",")
    if not any(scores.get(best, ())):
        best = ","
    if best == "," and decimal == "," and all(is_number(line.strip()) for line in lines[1:] or lines):
        return ";"  # a single column with decimal commas
    return best

"""Text with commas, semicolons, tabs, bars or spaces between its cells.

The csv module splits the lines, and those that it would misread are split again here. They are lines with a stray
quotation mark (a ditto mark, or one for inches), which opens a cell that swallows the rows below it, and lines with
the separator inside single quotes, as the National Bridge Inventory writes text.
"""

from __future__ import annotations

import contextlib
import csv
import itertools
import re
import threading
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from lpmaint.errors import Caution, InputError
from lpmaint.tables.cells import SAMPLE_ROWS, Cells, best_header
from lpmaint.tables.decoding import LIMIT_BYTES
from lpmaint.tables.numbers import is_number

# A spreadsheet would run such text as a formula, so it is written after an apostrophe, which reading removes.
FORMULA_START = re.compile(r"'*[=+\-@]")
RULE = re.compile(r"\s*(?:[-=_]{3,}|```\w*)?\s*")  # a line drawn across a pasted table
_CSV_LIMIT_LOCK = threading.RLock()

_FIGURE = re.compile(r"\W*\d[\d\W]*(?:[eE][+-]?\d+)?")
_MANY_ROWS = 3  # a remark may have a line or two with as many separators as a row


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
        splitter = _Splitter(text, self.name, separator)
        rows, lines = [], []
        for line, row in splitter.rows():
            content = "".join(row).strip()
            if content and not (content[0] in "-=_`" and all(RULE.fullmatch(cell) for cell in row)):
                rows.append(row)
                lines.append(line)
        if "'" in text or '="' in text:
            rows = [[_unguarded(cell) for cell in row] for row in rows]
        return Cells(self.name, rows, lines, separator, tuple(splitter.warnings()))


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
        split_rows = [row for row in rows if len(row) > 1]
        numeric = sum(any(is_number(cell.strip()) for cell in row[:5]) for row in split_rows)
        if separator == " ":
            whole = any(re.search("[,;\t|]", line) or is_number(line.strip()) for line in lines[-3:])
            numeric = 0 if whole else sum(all(is_number(cell.strip()) for cell in row[1:5]) for row in split_rows)
            split_rows = split_rows if numeric else []
        splits = bool(numeric) and 2 * len(split_rows) >= sum(1 for line in lines if re.search(r"\d", line))
        names = best_header(rows, expected)[1]
        scores[separator] = (names if names > 1 else 0, splits, not splits and 2 * len(split_rows) > len(rows))
    best = max(scores, key=scores.__getitem__, default=",")
    if not any(scores.get(best, ())):
        best = ","
    if best == "," and decimal == "," and all(is_number(line.strip()) for line in lines[1:] or lines):
        return ";"  # a single column with decimal commas
    return best


class _Splitter:
    """`strays` are the lines with a quotation mark kept as text; `doubtful` spans were read as one quoted cell."""

    def __init__(self, text: str, name: str, separator: str) -> None:
        self.lines, self.name, self.separator = [f"{line}\n" for line in text.split("\n")], name, separator
        self.strays: list[int] = []
        self.doubtful: list[tuple[int, int]] = []
        self._quotes, self._apostrophes = '"' in text, "'" in text
        mark = re.escape(separator)
        end = rf" *(?={mark}|$)"
        double, single, bare = rf'"((?:[^"]|"")*+)"{end}', rf"('.*?'){end}", rf"([^{mark}]*)"
        self._cell = re.compile(rf"(?:^|{mark}) *(?:{double}|{single}|{bare})")
        self._open_single = re.compile(rf"(?:^|{mark}) *'(?![^{mark}]*'{end}).*?'{end}")
        sample = [line for line in self.lines[:SAMPLE_ROWS] if separator in line]
        widths = Counter(len(self._split_line(line)) for line in sample if not self._open_single.search(line))
        self.width = max(widths, key=widths.__getitem__, default=0)
        rows = list(map(self._split_line, sample))
        wrapped = Counter(at for row in rows for at, cell in enumerate(row) if _in_single_quotes(cell))
        filled = Counter(at for row in rows for at, cell in enumerate(row) if cell)
        self._single_quoted = any(count > 1 and 2 * count > filled[at] for at, count in wrapped.items())

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row, with the line on which it starts, counted from 1."""
        at = 0
        while at < len(self.lines):
            start, rest = at, map(self.lines.__getitem__, range(at, len(self.lines)))
            reader = csv.reader(rest, delimiter=self.separator, skipinitialspace=True, strict=True)
            try:
                for row in reader:
                    end = start + reader.line_num
                    if end > at + 1 and self._swallows_rows(at, end):
                        break
                    yield at + 1, self._repaired(row, at) if end == at + 1 else row
                    at = end
                else:
                    return
            except csv.Error as error:
                if len(self._split_line(self.lines[at])) < max(self.width, 2) or '"' not in self.lines[at]:
                    raise InputError(
                        f"{self.name}, line {at + 1}: cannot be split into cells ({error}); "
                        'look for a quotation mark (") without its pair'
                    ) from None
            self.strays.append(at + 1)
            yield at + 1, self._unwrapped(self._split_line(self.lines[at]))
            at += 1

    def _split_line(self, line: str) -> list[str]:
        """The cells of one line, in which a quotation mark that does not enclose a whole cell is text."""
        line = line.removesuffix("\n")
        # A blank first cell would be an empty match, after which the pattern would find the start again.
        cells = self._cell.findall(f" {line}" if line.startswith(self.separator) else line)
        return [double.replace('""', '"') or single or bare for double, single, bare in cells]

    def _repaired(self, row: list[str], at: int) -> list[str]:
        line = self.lines[at]
        if self._quotes and len(row) < self.width and self.separator in row:
            literal = line.removesuffix("\n").split(self.separator)  # two ditto marks side by side
            if len(literal) == self.width:
                self.strays.append(at + 1)
                return literal
        if not self._apostrophes or "'" not in line:
            return row
        if (self._single_quoted or len(row) > self.width) and self._open_single.search(line):
            joined = self._split_line(line)
            if self._single_quoted or len(joined) >= self.width:
                return [_without_single_quotes(cell) for cell in joined]
        return self._unwrapped(row)

    def _unwrapped(self, row: list[str]) -> list[str]:
        return [_without_single_quotes(cell) for cell in row] if self._single_quoted else row

    def _swallows_rows(self, start: int, end: int) -> bool:
        """Whether the lines that one quoted cell spans are rows themselves, rather than lines of a remark."""
        first, last = self._split_line(self.lines[start]), self._split_line(self.lines[end - 1])
        others = [self._split_line(line) for line in self.lines[start + 1 : end][:SAMPLE_ROWS] if line.strip()]
        whole = min(len(first), len(last)) >= self.width > 1
        if whole and 2 * sum(_alike(first, row) for row in others) > len(others):
            return True
        if whole or sum(len(row) >= self.width > 1 for row in others) >= _MANY_ROWS:
            self.doubtful.append((start + 1, end))
        return False

    def warnings(self) -> Iterator[Caution]:
        """For the rows that have been split so far."""
        if self.strays:
            more = f", as on {len(self.strays) - 1:,} more" if len(self.strays) > 1 else ""
            text = f'{self.name}, line {self.strays[0]}: a stray quotation mark (") was kept as text{more}'
            yield Caution(text, "stray-quote")
        if self.doubtful:
            first, last = self.doubtful[0]
            text = f"{self.name}, line {first}: quotation marks make one cell of everything down to line {last}"
            yield Caution(f"{text}; if those lines are rows, remove the marks", "stray-quote")


def _alike(one: Sequence[str], other: Sequence[str]) -> bool:
    """Whether two rows have a figure in the same column, or both have none."""
    first, second = ({at for at, cell in enumerate(row) if _FIGURE.fullmatch(cell)} for row in (one, other))
    return bool(first & second) or not (first or second or len(one) != len(other))


def _in_single_quotes(cell: str) -> bool:
    cell = cell.rstrip()
    return len(cell) > 1 and cell[0] == cell[-1] == "'"


def _without_single_quotes(cell: str) -> str:
    return cell.rstrip()[1:-1].replace("''", "'") if _in_single_quotes(cell) else cell

"""Lines into rows of cells. The csv module does the work, and lines that it would misread are split again here.

Those are lines with a stray quotation mark (a ditto mark, or one for inches), which opens a cell that swallows the
rows below it, and lines with the separator inside single quotes, as the National Bridge Inventory writes text.
"""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from lpmaint.errors import InputError
from lpmaint.tables.cells import SAMPLE_ROWS

_FIGURE = re.compile(r"\W*\d[\d\W]*(?:[eE][+-]?\d+)?")
_MANY_ROWS = 3  # a remark may have a line or two with as many separators as a row


class Splitter:
    """`strays` collects the lines on which a quotation mark was kept as text, and `doubts` those where it was not."""

    def __init__(self, text: str, name: str, separator: str) -> None:
        self.lines, self.name, self.separator = [f"{line}\n" for line in text.split("\n")], name, separator
        self.strays: list[int] = []
        self.doubts: list[tuple[int, int]] = []
        self._quotes, self._apostrophes = '"' in text, "'" in text
        mark = re.escape(separator)
        end = rf" *(?={mark}|$)"
        double, single, bare = rf'"((?:[^"]|"")*+)"{end}', rf"('.*?'){end}", rf"([^{mark}]*)"
        self._cell = re.compile(rf"(?:^|{mark}) *(?:{double}|{single}|{bare})")
        self._open_single = re.compile(rf"(?:^|{mark}) *'(?![^{mark}]*'{end}).*?'{end}")
        sample = [line for line in self.lines[:SAMPLE_ROWS] if separator in line]
        widths = Counter(len(self._alone(line)) for line in sample if not self._open_single.search(line))
        self.width = max(widths, key=widths.__getitem__, default=0)
        rows = list(map(self._alone, sample))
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
                    yield at + 1, self._mended(row, at) if end == at + 1 else row
                    at = end
                else:
                    return
            except csv.Error as error:
                if len(self._alone(self.lines[at])) < max(self.width, 2) or '"' not in self.lines[at]:
                    raise InputError(
                        f"{self.name}, line {at + 1}: cannot be split into cells ({error}); "
                        'look for a quotation mark (") without its pair'
                    ) from None
            self.strays.append(at + 1)
            yield at + 1, self._unwrapped(self._alone(self.lines[at]))
            at += 1

    def _alone(self, line: str) -> list[str]:
        """The cells of one line, in which a quotation mark that does not enclose a whole cell is text."""
        line = line.removesuffix("\n")
        # A blank first cell would be an empty match, after which the pattern would find the start again.
        cells = self._cell.findall(f" {line}" if line.startswith(self.separator) else line)
        return [double.replace('""', '"') or single or bare for double, single, bare in cells]

    def _mended(self, row: list[str], at: int) -> list[str]:
        line = self.lines[at]
        if self._quotes and len(row) < self.width and self.separator in row:
            literal = line.removesuffix("\n").split(self.separator)  # two ditto marks side by side
            if len(literal) == self.width:
                self.strays.append(at + 1)
                return literal
        if not self._apostrophes or "'" not in line:
            return row
        if (self._single_quoted or len(row) > self.width) and self._open_single.search(line):
            joined = self._alone(line)
            if self._single_quoted or len(joined) >= self.width:
                return [_without_single_quotes(cell) for cell in joined]
        return self._unwrapped(row)

    def _unwrapped(self, row: list[str]) -> list[str]:
        return [_without_single_quotes(cell) for cell in row] if self._single_quoted else row

    def _swallows_rows(self, start: int, end: int) -> bool:
        """Whether the lines that one quoted cell spans are rows in their own right, rather than lines of a remark."""
        first, last = self._alone(self.lines[start]), self._alone(self.lines[end - 1])
        others = [self._alone(line) for line in self.lines[start + 1 : end][:SAMPLE_ROWS] if line.strip()]
        whole = min(len(first), len(last)) >= self.width > 1
        if whole and 2 * sum(_alike(first, row) for row in others) > len(others):
            return True
        if whole or sum(len(row) >= self.width > 1 for row in others) >= _MANY_ROWS:
            self.doubts.append((start + 1, end))
        return False

    def remarks(self) -> tuple[str, ...]:
        """The warnings that the rows split so far call for."""
        found = []
        if self.strays:
            more = f", as on {len(self.strays) - 1:,} more" if len(self.strays) > 1 else ""
            found.append(f'{self.name}, line {self.strays[0]}: a stray quotation mark (") was kept as text{more}')
        if self.doubts:
            found.append(
                f"{self.name}, line {self.doubts[0][0]}: quotation marks make one cell of everything down to line "
                f"{self.doubts[0][1]}; if those lines are rows, remove the marks"
            )
        return tuple(found)


def _alike(one: Sequence[str], other: Sequence[str]) -> bool:
    """Whether two rows have a figure in the same column, or both have none."""
    first, second = ({at for at, cell in enumerate(row) if _FIGURE.fullmatch(cell)} for row in (one, other))
    return bool(first & second) or not (first or second or len(one) != len(other))


def _in_single_quotes(cell: str) -> bool:
    cell = cell.rstrip()
    return len(cell) > 1 and cell[0] == cell[-1] == "'"


def _without_single_quotes(cell: str) -> str:
    return cell.rstrip()[1:-1].replace("''", "'") if _in_single_quotes(cell) else cell

"""Finds values that lie far outside a sheet's table, before calamine makes room for every cell up to them.

One keystroke in the last row costs it gigabytes, and where those cannot be had it ends the process.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.parsers import expat

from lpmaint.errors import InputError
from lpmaint.tables.options import column_letters, column_number

MOST_CELLS = 60_000_000  # calamine holds every cell up to the farthest that is used, at 32 bytes each
_CHEAP_CELLS = 1_000_000  # a sheet of so many is read as it stands, however empty
_SPARSE_CELLS = 10_000_000  # the most for a sheet that is nearly empty: about half a gigabyte in all
_MOST_STRAYS = 100  # more values than this are another table
_FAR = 100  # so many empty rows or columns set a value apart from the table
_ADDRESS = re.compile(r"([A-Za-z]{1,3})(\d+)")
_ODS_VALUE = re.compile("office:.*value")
_START_TAG = re.compile(rb"""<([^\s/>]+)(?:[^>"']|"[^"]*"|'[^']*')*+>""")
_BINARY_ROW, _BINARY_VALUES = 0, range(2, 12)  # the types of .xlsb records that start a row, and that hold a value


class Value(NamedTuple):
    """A cell that is not empty. Its row and column count from 1, and it lies between two positions in the file."""

    row: int
    column: int
    start: int
    end: int

    @property
    def address(self) -> str:
        return f"{column_letters(self.column - 1)}{self.row}"


@dataclass
class Survey:
    """A sheet's values. The `repeated` ones are each the last corner of a block of equal values."""

    values: list[Value] = field(default_factory=list)
    repeated: list[Value] = field(default_factory=list)

    def strays(self, size: int, name: str) -> list[Value]:
        """The few values beyond a wide gap, if they make the sheet costly to read. `size` is the sheet's bytes."""
        every = self.values + self.repeated
        rows, columns = _extent(every)
        if rows * columns <= _CHEAP_CELLS:
            return []
        bottom = _before_gap(sorted(value.row for value in every))
        right = _before_gap(sorted(value.column for value in every))
        strays = [value for value in self.values if value.row > bottom or value.column > right]
        rows, columns = _extent([*set(self.values).difference(strays), *self.repeated])
        most = min(max(_SPARSE_CELLS, size), MOST_CELLS)  # a full sheet takes some 30 bytes to a cell
        if rows * columns > most:
            raise InputError(
                f"{name} has values as far as row {rows:,} and column {column_letters(columns - 1)}, which is "
                f"more than {most:,} cells; clear those outside the table, or save it as CSV"
            )
        return strays


def is_compact(xml: bytes) -> bool:
    """Whether an .xlsx sheet plainly spans no more cells than it has bytes. This is far quicker than a survey."""
    last_row = max(map(int, re.findall(rb"""row\s[^>]*?\br\s*=\s*["'](\d{1,10})""", xml)), default=0)
    letters = set(re.findall(rb"""r=["']([A-Z]{1,3})\d""", xml))
    last_cell = re.match(rb"""r=["'][A-Z]+(\d+)""", xml[max(xml.rfind(b' r="'), xml.rfind(b" r='")) + 1 :][:20])
    if not (last_row and letters and last_cell):
        return False
    columns = max(column_number(column.decode()) + 1 for column in letters)
    return max(last_row, int(last_cell[1])) * columns <= min(max(_CHEAP_CELLS, len(xml) // 4), MOST_CELLS)


def survey_xlsx(xml: bytes) -> Survey:
    """A row or a cell without an address follows the one before it."""
    survey, parser = Survey(), expat.ParserCreate()
    row = column = start = 0
    filled = False

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, start, filled
        name = _local(tag)
        if name == "row":
            row, column = int(attributes.get("r", row + 1)), 0
        elif name == "c":
            address = _ADDRESS.fullmatch(attributes.get("r", ""))
            row, column = (int(address[2]), column_number(address[1].upper()) + 1) if address else (row, column + 1)
            start, filled = parser.CurrentByteIndex, False
        elif name in ("v", "is", "f"):
            filled = True

    def closed(tag: str) -> None:
        if filled and _local(tag) == "c":
            survey.values.append(Value(row, column, start, xml.index(b">", parser.CurrentByteIndex) + 1))

    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.Parse(xml, True)
    return survey


def survey_ods(xml: bytes) -> dict[str, Survey]:
    """By the sheets' titles. A row or a cell stands for as many as it says."""
    surveys: dict[str, Survey] = {}
    parser, survey = expat.ParserCreate(), Survey()
    row = column = start = height = width = 0
    filled = False

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal survey, row, column, start, height, width, filled
        if tag == "table:table":
            survey, row = surveys.setdefault(attributes.get("table:name", ""), Survey()), 0
        elif tag == "table:table-row":
            height = int(attributes.get("table:number-rows-repeated", 1))
            row, column = row + height, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            width = int(attributes.get("table:number-columns-repeated", 1))
            column, start = column + width, parser.CurrentByteIndex
            filled = "table:formula" in attributes or any(map(_ODS_VALUE.match, attributes))

    def closed(tag: str) -> None:
        if filled and tag in ("table:table-cell", "table:covered-table-cell"):
            opening = _START_TAG.match(xml, start)
            assert opening is not None
            end = opening.end() if opening[0].endswith(b"/>") else xml.index(b">", parser.CurrentByteIndex) + 1
            (survey.values if height * width == 1 else survey.repeated).append(Value(row, column, start, end))

    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.Parse(xml, True)
    return surveys


def survey_xlsb(content: bytes) -> Survey:
    survey, row = Survey(), 0
    for kind, start, body, end in _binary_records(content):
        if kind == _BINARY_ROW:
            row = struct.unpack_from("<I", content, body)[0] + 1
        elif kind in _BINARY_VALUES:
            survey.values.append(Value(row, struct.unpack_from("<I", content, body)[0] + 1, start, end))
    return survey


def emptied(content: bytes, strays: Sequence[Value]) -> bytes:
    """The sheet without these values. In XML an empty cell keeps the place of each."""
    for stray in sorted(strays, key=lambda value: -value.start):
        tag = _START_TAG.match(content, stray.start)
        content = content[: stray.start] + (b"<%b/>" % tag[1] if tag else b"") + content[stray.end :]
    return content


def _binary_records(content: bytes) -> Iterator[tuple[int, int, int, int]]:
    """Each record's type, and where it starts, its body starts, and it ends."""

    def number(at: int) -> tuple[int, int]:
        """Seven bits to a byte, the lowest first; the eighth says that more follow."""
        value = shift = 0
        while content[at] & 0x80 and shift < 21:
            value, shift, at = value | (content[at] & 0x7F) << shift, shift + 7, at + 1
        return value | content[at] << shift, at + 1

    start = 0
    while start < len(content):
        kind, after = number(start)
        length, body = number(after)
        yield kind, start, body, body + length
        start = body + length


def _before_gap(positions: Sequence[int]) -> int:
    """Of the sorted rows or columns of all values, the last before a wide gap that only a few lie beyond."""
    for at in range(max(len(positions) - _MOST_STRAYS, len(positions) // 2 + 1), len(positions)):
        if positions[at] - positions[at - 1] > _FAR:
            return positions[at - 1]
    return positions[-1]


def _extent(values: Sequence[Value]) -> tuple[int, int]:
    return max((value.row for value in values), default=0), max((value.column for value in values), default=0)


def _local(tag: str) -> str:
    return tag.rpartition(":")[2]

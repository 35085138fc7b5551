"""What a user can say about a file that the file does not say about itself."""

from __future__ import annotations

import numbers
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path

from lpmaint.errors import InputError, on_command_line, option, suggest

DATE_ORDERS = ("dmy", "mdy", "ymd")
EXCEL_DATES, NOT_DATES = "excel", "number"

_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,6})?:([A-Z]{1,3})([1-9]\d{0,6})?")
_ROWS = re.compile(r"([1-9]\d{0,6})(?:\s*(?:-|:|,|\.\.)\s*([1-9]\d{0,6}))?")


@dataclass(frozen=True)
class ReadOptions:
    """Each is needed only where a file is ambiguous, and the message then names it.

    Attributes:
        sheet: the name of a workbook's sheet.
        encoding: the code page of a text file.
        decimal: the decimal mark, "." or ",".
        date_order: "dmy", "mdy" or "ymd".
        date_format: a `strptime` pattern, "excel" for Excel's date numbers, or "number" for times that are no dates.
        header_row: the line or row of the headings, counted from 1, or several, as in "3-4". With 0 there are
            none, and the columns are "column 1" and so on.
        cell_range: the cells to read, as in "B3:F40". "B3:F" runs to the last row.
    """

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    date_format: str | None = None
    header_row: int | str | None = None
    cell_range: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal is "{self.decimal}"; give "." or ","')
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f'the date order is "{self.date_order}"; give dmy, mdy or ymd')
        if self.date_format not in (None, EXCEL_DATES, NOT_DATES) and not re.search("%[yY]", str(self.date_format)):
            raise InputError(
                f'the date format is "{self.date_format}"; give a pattern with a year, made of %d (day), %m (month), '
                f"%y (24) and %Y (2024), as in %m%y; or {EXCEL_DATES} for Excel's date numbers"
            )
        self.header_lines()
        self.area()

    def header_lines(self) -> range | None:
        """The lines of the headings, counted from 1. There are none if the file is said to have no headings."""
        if self.header_row is None:
            return None
        if str(self.header_row).strip() == "0":
            return range(0)
        given = isinstance(self.header_row, str | numbers.Integral) and _ROWS.fullmatch(str(self.header_row).strip())
        if not given or not (lines := range(int(given[1]), int(given[2] or given[1]) + 1)):
            raise InputError(
                f'the header row is "{self.header_row}"; give its number, several as in 3-4, or 0 for none'
            )
        return lines

    def area(self) -> tuple[slice, slice] | None:
        """The rows and the columns of `cell_range`, counted from 0."""
        if self.cell_range is None:
            return None
        if corners := _RANGE.fullmatch(re.sub(r"[$\s]", "", str(self.cell_range)).upper()):
            left, top, right, bottom = corners.groups()
            rows = slice(int(top or 1) - 1, int(bottom) if bottom else None)
            columns = slice(column_number(left), column_number(right) + 1)
            if columns.start < columns.stop and (rows.stop is None or rows.start < rows.stop):
                return rows, columns
        raise InputError(f'the cell range is "{self.cell_range}"; give its top left and bottom right, as in B3:F40')


NO_OPTIONS = ReadOptions()
READ_KEYS = tuple(field.name for field in fields(ReadOptions))


def column_number(letters: str) -> int:
    """0 for A, and 26 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def column_letters(number: int) -> str:
    """A for 0, and AA for 26."""
    before, last = divmod(number, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def how_to_set(key: str, value: object) -> str:
    """As `option`. A flag does not reach the tables that a model file names, so the file's spelling is added."""
    if not on_command_line():
        return option(key, value)
    return f'{option(key, value)} (or beside a model file\'s `file` key: {key} = "{value}")'


FILE_KEYS = ("file", *READ_KEYS)
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")


def file_reference(value: object) -> tuple[Path, ReadOptions] | None:
    """The file that a value points to, if it does."""
    if isinstance(value, os.PathLike) or (isinstance(value, str) and value.lower().endswith(TABLE_SUFFIXES)):
        return Path(value), ReadOptions()
    if not isinstance(value, Mapping) or "file" not in value:
        return None
    for key, text in value.items():
        if key not in FILE_KEYS:
            raise InputError(f'unknown key "{key}" beside "file"; {suggest(key, FILE_KEYS)}')
        if key != "header_row" and not isinstance(text, str | os.PathLike):
            raise InputError(f"{key} is {text!r}; put it in quotes")
    return Path(value["file"]), ReadOptions(**{key: text for key, text in value.items() if key != "file"})

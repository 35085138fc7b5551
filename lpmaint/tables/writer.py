"""Tables written for spreadsheets: a number keeps every digit, a date stays one, and text never becomes a formula.

openpyxl makes a workbook, and the rows are then put in as XML. Its cells, and XlsxWriter's, keep only 16 of a
number's 17 digits, and take several times as long.
"""

from __future__ import annotations

import csv
import datetime as dt
import html
import io
import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.support.safe_files import check_writable, whole_file
from lpmaint.tables.cells import cell_text
from lpmaint.tables.dates import serial_number
from lpmaint.tables.delimited import FORMULA_START
from lpmaint.tables.numbers import GROUPED_BY_POINT
from lpmaint.tables.options import column_letters

if TYPE_CHECKING:
    from openpyxl.worksheet._write_only import WriteOnlyWorksheet

_SUFFIXES = (".csv", ".tsv", ".xlsx")
_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_CHARACTERS = 1_048_576, 16_384, 32_767
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LIKE_AN_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # Excel reads _x0041_ as "A", unless the _ is itself escaped
_FORMATTED_WIDTH = 18  # characters: a formatted number that does not fit is shown as ####

_DAY_FORMAT, _MOMENT_FORMAT = "yyyy-mm-dd", "yyyy-mm-dd hh:mm"

Value = str | bool | int | float | dt.datetime | None
Style = tuple[str, str]  # the XML attributes that give a column's numbers, and its dates, their formats
NumberFormats = Mapping[str, Mapping[str, str]]  # by sheet and heading, a code such as #,##0; no digit is lost by it


def check_table_path(path: str | os.PathLike[str]) -> None:
    """Refuse a name that `write_table` could not write, before any work is spent on the table."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot write a table to {path}; end the name in .csv, .tsv or .xlsx")
    check_writable(path)


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write the table whole or not at all. An index is written too, unless it merely numbers the rows."""
    check_table_path(path)
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        write_tables({"lpmaint": frame}, path)
    else:
        with whole_file(path) as scratch:
            _write_text(_columns(frame), scratch, "\t" if suffix == ".tsv" else ",")


def write_tables(
    frames: Mapping[str, pd.DataFrame], path: str | os.PathLike[str], formats: NumberFormats | None = None
) -> None:
    """Write a workbook with a sheet for each table, whole or not at all. The keys name the sheets."""
    check_table_path(path)
    if Path(path).suffix.lower() != ".xlsx":
        raise InputError(f"cannot write several tables to {path}; end the name in .xlsx")
    sheets = {title: _columns(frame) for title, frame in frames.items()}
    for columns in sheets.values():
        _check_fits_a_sheet(columns, str(path))
    with whole_file(path) as scratch:
        _write_workbook(sheets, scratch, formats or {})


def _columns(frame: pd.DataFrame) -> list[list[Value]]:
    if len(frame) and (any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)):
        frame = frame.reset_index(allow_duplicates=True)
    return [[str(name), *map(_value, values.tolist())] for name, values in frame.items()]


def _value(value: object) -> Value:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str | bool):
        return value
    if isinstance(value, int):
        return int(value)  # an IntEnum would be written by its name
    if pd.isna(value) is True:
        return None
    if isinstance(value, dt.datetime):
        return value if value.tzinfo is None else str(value)  # a spreadsheet has no time zones
    return dt.datetime.combine(value, dt.time()) if isinstance(value, dt.date) else str(value)


def _field(value: Value) -> str:
    if isinstance(value, str):
        guarded = FORMULA_START.match(value.lstrip()) and not value.removeprefix("-").replace(".", "", 1).isdigit()
        return f"'{value.lstrip()}" if guarded else value
    if isinstance(value, dt.datetime):
        return cell_text(value)
    text = "" if value is None else repr(value)
    return f"{text}0" if GROUPED_BY_POINT.fullmatch(text) else text  # 1.2340 cannot be taken for a thousand


def _write_text(columns: list[list[Value]], path: Path, separator: str) -> None:
    fields = [[_field(value) for value in column] for column in columns]
    # Excel reads UTF-8 as the local code page unless it finds a byte-order mark.
    plain = all("".join(column).isascii() for column in fields)
    # Where Excel splits at semicolons, an unquoted "a;=1+1" would yield a formula.
    risky = any(mark in "".join(column) for column in fields for mark in ";\t|\r")
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as stream:
        writer = csv.writer(
            stream, delimiter=separator, lineterminator="\n", quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL
        )
        writer.writerows(zip(*fields, strict=True))


def _write_workbook(sheets: Mapping[str, list[list[Value]]], path: Path, formats: NumberFormats) -> None:
    """Each column starts with its heading."""
    from openpyxl import Workbook

    book, empty = Workbook(write_only=True), io.BytesIO()
    rows = [
        _rows_as_xml(columns, _lay_out(book.create_sheet(title), columns, formats.get(title, {})))
        for title, columns in sheets.items()
    ]
    book.save(empty)
    contents = {sheet.path.lstrip("/"): xml for sheet, xml in zip(book.worksheets, rows, strict=True)}
    with ZipFile(empty) as source, ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as target:
        for member in source.namelist():
            with target.open(member, "w") as part:
                if member in contents:
                    before, after = re.split(b"<sheetData>.*</sheetData>", source.read(member))
                    part.writelines([before, b"<sheetData>"])
                    part.writelines(contents[member])
                    part.writelines([b"</sheetData>", after])
                else:
                    part.write(source.read(member))


def _check_fits_a_sheet(columns: list[list[Value]], name: str) -> None:
    if len(columns) > _EXCEL_COLUMNS or any(len(column) > _EXCEL_ROWS for column in columns):
        raise InputError(f"cannot write {name}: the table is larger than an Excel sheet; write a .csv file")
    for text in {value for column in columns for value in column if isinstance(value, str)}:
        # Excel counts a character such as an emoji as two.
        if _NOT_IN_XML.search(text) or len(text.encode("utf-16-le")) // 2 > _EXCEL_CHARACTERS:
            raise InputError(f"cannot write {name}: an Excel cell cannot hold {text[:60]!r}; write a .csv file")


def _lay_out(sheet: WriteOnlyWorksheet, columns: list[list[Value]], formats: Mapping[str, str]) -> list[Style]:
    """Set the widths, and return each column's style."""
    from openpyxl.cell import WriteOnlyCell

    def attribute(code: str | None) -> str:
        if not code:
            return ""
        sample = WriteOnlyCell(sheet)
        sample.number_format = code
        return f' s="{sample.style_id}"'

    sheet.freeze_panes = "A2"
    styles = []
    for number, column in enumerate(columns):
        longest = max((len(value) for value in column[:200] if isinstance(value, str)), default=0)
        times = {value.time() for value in column if isinstance(value, dt.datetime)}
        for_numbers, for_dates = formats.get(str(column[0])), _MOMENT_FORMAT if times - {dt.time()} else _DAY_FORMAT
        least = _FORMATTED_WIDTH if for_numbers or for_dates == _MOMENT_FORMAT else 12
        sheet.column_dimensions[column_letters(number)].width = min(max(longest + 2, least), 50)
        styles.append((attribute(for_numbers), attribute(for_dates if times else None)))
    sheet.append([0])
    return styles


def _rows_as_xml(columns: list[list[Value]], styles: list[Style]) -> Iterator[bytes]:
    letters = [column_letters(number) for number in range(len(columns))]
    for number, row in enumerate(zip(*columns, strict=True), 1):
        cells = [
            _cell_as_xml(f"{letter}{number}", value, style)
            for letter, value, style in zip(letters, row, styles, strict=True)
        ]
        yield f'<row r="{number}">{"".join(cells)}</row>'.encode()


def _cell_as_xml(place: str, value: Value, style: Style) -> str:
    if value is None or value == "":
        return ""
    if isinstance(value, dt.datetime):
        if (serial := serial_number(value)) is not None:
            return f'<c r="{place}"{style[1]}><v>{serial!r}</v></c>'
        value = cell_text(value)
    if isinstance(value, str):
        text = html.escape(value, quote=False).replace("\r", "&#13;")
        if "_x" in text:
            text = _LIKE_AN_ESCAPE.sub("_x005F_", text)
        return f'<c r="{place}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
    if isinstance(value, bool):
        return f'<c r="{place}" t="b"><v>{int(value)}</v></c>'
    return f'<c r="{place}"{style[0]}><v>{value!r}</v></c>'

"""Columns of values as an .xlsx workbook.

openpyxl makes the workbook, and the rows are then put in as XML. Its own cells, and XlsxWriter's, keep only 16 of a
number's 17 digits, and take several times as long.
"""

from __future__ import annotations

import html
import io
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING
from zipfile import ZIP_DEFLATED, ZipFile

from lpmaint.errors import InputError
from lpmaint.tables.options import column_letters

if TYPE_CHECKING:
    from openpyxl.worksheet._write_only import WriteOnlyWorksheet

_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_CHARACTERS = 1_048_576, 16_384, 32_767
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LIKE_AN_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # Excel reads _x0041_ as "A", unless the _ is itself escaped

_FORMATTED_WIDTH = 18  # characters: a formatted number that does not fit is shown as ####

Value = str | bool | int | float | None
NumberFormats = Mapping[str, Mapping[str, str]]  # by sheet and heading, a code such as #,##0; no digit is lost by it


def write_workbook(
    sheets: Mapping[str, list[list[Value]]], path: Path, name: str, formats: NumberFormats | None = None
) -> None:
    """Each column starts with its heading. `name` is the file as the user knows it."""
    from openpyxl import Workbook

    book, empty = Workbook(write_only=True), io.BytesIO()
    for columns in sheets.values():
        _check_fits_a_sheet(columns, name)
    rows = [
        _rows_as_xml(columns, _lay_out(book.create_sheet(title), columns, (formats or {}).get(title, {})))
        for title, columns in sheets.items()
    ]
    book.save(empty)
    contents = {sheet.path.lstrip("/"): own for sheet, own in zip(book.worksheets, rows, strict=True)}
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


def _lay_out(sheet: WriteOnlyWorksheet, columns: list[list[Value]], formats: Mapping[str, str]) -> list[str]:
    """Set the widths, and return the attribute that gives each column's numbers their format."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    sheet.freeze_panes = "A2"
    styles = []
    for number, column in enumerate(columns, 1):
        longest = max((len(value) for value in column[:200] if isinstance(value, str)), default=0)
        least, style = 12, ""
        if code := formats.get(str(column[0])):
            sample = WriteOnlyCell(sheet)
            sample.number_format = code
            least, style = _FORMATTED_WIDTH, f' s="{sample.style_id}"'
        sheet.column_dimensions[get_column_letter(number)].width = min(max(longest + 2, least), 50)
        styles.append(style)
    sheet.append([0])
    return styles


def _rows_as_xml(columns: list[list[Value]], styles: list[str]) -> Iterator[bytes]:
    letters = [column_letters(number) for number in range(len(columns))]
    for number, row in enumerate(zip(*columns, strict=True), 1):
        cells = [
            _cell_as_xml(f"{letter}{number}", value, style)
            for letter, value, style in zip(letters, row, styles, strict=True)
        ]
        yield f'<row r="{number}">{"".join(cells)}</row>'.encode()


def _cell_as_xml(place: str, value: Value, style: str) -> str:
    if value is None or value == "":
        return ""
    if isinstance(value, str):
        text = html.escape(value, quote=False).replace("\r", "&#13;")
        if "_x" in text:
            text = _LIKE_AN_ESCAPE.sub("_x005F_", text)
        return f'<c r="{place}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
    if isinstance(value, bool):
        return f'<c r="{place}" t="b"><v>{int(value)}</v></c>'
    return f'<c r="{place}"{style}><v>{value!r}</v></c>'

"""Excel workbooks. Only this module reads with openpyxl, which is slow to import."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

import openpyxl

from lpmaint.errors import InputError, LpmaintError, listing, suggest
from lpmaint.support.progress import step
from lpmaint.tables.cells import HEADER_WITHIN, Cells, best_header, cell_text, column_key
from lpmaint.tables.options import how_to_set

UNPACKED_LIMIT_BYTES = 500_000_000


def read_workbook(content: bytes, name: str, expected: Sequence[str], sheet: str | None) -> Cells:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > UNPACKED_LIMIT_BYTES:
            raise InputError(
                f"{name} unpacks to {unpacked / 1e6:,.0f} MB, past the limit of {UNPACKED_LIMIT_BYTES / 1e6:g} MB; "
                "save the sheet that is needed as CSV"
            )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
            chosen = _choose(book.worksheets, name, expected, sheet)
            name = f'{name}, sheet "{chosen.title}"' if len(book.worksheets) > 1 else name
            return _cells(chosen, content, name)
    except (LpmaintError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook raises whatever the zip, XML or cell parser does
        raise InputError(f"{name} cannot be read as an Excel workbook ({error}); save it as .xlsx or CSV") from None


def _rows(sheet: Any, **which: Any) -> Any:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    return sheet.iter_rows(**which)


def _choose(sheets: list[Any], name: str, expected: Sequence[str], wanted: str | None) -> Any:
    if wanted is not None:
        named = [sheet for sheet in sheets if sheet.title == wanted]
        named += [sheet for sheet in sheets if column_key(sheet.title) == column_key(wanted)]
        if not named:
            raise InputError(f'{name} has no sheet "{wanted}"; {suggest(wanted, [sheet.title for sheet in sheets])}')
        return named[0]
    scores = []
    for sheet in sheets:
        top = [list(map(cell_text, row)) for row in _rows(sheet, max_row=HEADER_WITHIN, values_only=True)]
        has_numbers = not expected and any(re.fullmatch(r"[\W\d]*\d[\W\d]*", cell) for row in top for cell in row)
        scores.append((best_header(top, expected)[1], has_numbers, any(map(any, top)), sheet.sheet_state == "visible"))
    best = [sheet for sheet, score in zip(sheets, scores, strict=True) if score == max(scores)]
    if len(best) > 1 and max(scores)[2]:
        raise InputError(
            f"{name} has several sheets that could be meant ({listing(sheet.title for sheet in best)}); "
            f"choose one, as in {how_to_set('sheet', best[0].title)}"
        )
    return best[0]


def _cells(sheet: Any, content: bytes, name: str) -> Cells:
    rows, formulas = [], []
    for number, row in enumerate(_rows(sheet)):
        if number % 2000 == 0:
            step(f"reading {name}, row {number + 1:,}")
        rows.append(["" if cell.value is None else _text(cell) for cell in row])
        formulas += [(number, at, cell.coordinate) for at, cell in enumerate(row) if cell.data_type == "f"]
    if formulas:
        saved = list(_rows(openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)[sheet.title]))
        for number, at, coordinate in formulas:
            cell = saved[number][at]
            if cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"{name}, cell {coordinate}: the formula has no saved result; open the file in Excel and save it"
                )
            rows[number][at] = _text(cell)
    lines = [number for number, row in enumerate(rows, 1) if any(row)]
    return Cells(name, [rows[number - 1] for number in lines], lines)


def _text(cell: Any) -> str:
    if type(cell.value) is int and cell.has_style and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))  # shown as 007
    return cell_text(cell.value)

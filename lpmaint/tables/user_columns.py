"""The user's own columns, carried from a table that was read into a list that is handed back.

A DataFrame's columns and a workbook's numbers keep their types. Text becomes a number or a date only if its whole
column does, and loses nothing by it: 007, $12 and an ambiguous 03/04/2020 stay as they were typed.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, warn
from lpmaint.tables.cells import column_key
from lpmaint.tables.dates import parse_dates
from lpmaint.tables.numbers import Stored
from lpmaint.tables.sheet import JoinedSheet, Sheet, SheetColumn

_MOST_DIGITS = 15  # a spreadsheet keeps no more, so a longer number is an identifier
_NUMBER = re.compile(rf"-?(?!0\d|\d{{{_MOST_DIGITS + 1}}})\d[\d.,]*")
_YEAR, _TIME = r"(?:1[89]|2[01])\d\d", r"(?:[ T]\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?)?"
_DAY = re.compile(rf"(?:{_YEAR}[-/.]\d\d?[-/.]\d\d?|\w+[-/. ]+\w+[-/., ]+{_YEAR}){_TIME}")


def user_columns(sheet: Sheet, names: Collection[str] = (), date_order: str | None = None) -> pd.DataFrame:
    """Every column under its own heading, with a row for each of the sheet's. Those in `names` hold identifiers."""
    if isinstance(sheet, JoinedSheet):
        spelling = dict(zip(sheet.columns, sheet.headings, strict=True))
        parts = [user_columns(part, names, date_order) for part in sheet.parts]
        alike = [part.rename(columns=lambda heading: spelling.get(column_key(heading), heading)) for part in parts]
        return pd.concat(alike, ignore_index=True)
    identifiers = set(map(column_key, names))
    columns: dict[str, pd.Series] = {}
    for key, heading, cells in zip(sheet.columns, sheet.headings, sheet.cells, strict=True):
        if cells.fault:
            warn(f'{cells.fault}. Until then, the column "{heading}" is not copied into the list', "column-left-out")
        else:
            columns[_free_heading(heading, columns, "again")] = _typed(sheet, cells, key in identifiers, date_order)
    return pd.DataFrame(columns)


def with_user_columns(table: pd.DataFrame, columns: pd.DataFrame, rows: np.ndarray, source: str) -> pd.DataFrame:
    """`table`, followed by these `rows` of the user's `columns`.

    One whose heading is taken is headed as in "cost (source)", unless it only repeats the table's of that very name.
    """
    added: dict[str, pd.Series] = {}
    for heading, column in columns.take(rows).set_axis(table.index).items():
        if heading in table and len(table) and _same(table[heading], column):
            continue
        others = columns.columns.drop(heading)
        added[_free_heading(heading, [*table.columns, *added, *others], source)] = column
    return pd.concat([table, pd.DataFrame(added, table.index)], axis=1)


def _same(one: pd.Series, other: pd.Series) -> bool:
    return bool(one.notna().all() and other.notna().all() and (one.to_numpy(object) == other.to_numpy(object)).all())


def _free_heading(heading: str, taken: Collection[str], remark: str) -> str:
    """Headings that differ only in case clash too, as they do in a spreadsheet's table or a database."""
    keys = set(map(column_key, taken))
    numbered = (f"{heading} ({remark} {number})" for number in itertools.count(2))
    candidates = itertools.chain([heading, f"{heading} ({remark})"], numbered)
    return next(candidate for candidate in candidates if column_key(candidate) not in keys)


def _typed(sheet: Sheet, cells: SheetColumn, is_name: bool, date_order: str | None) -> pd.Series:
    if cells.original is not None:
        return cells.original
    if cells.integers is not None and not is_name and (cells.integers < 10**_MOST_DIGITS).all():
        return pd.Series(cells.integers)
    texts = cells.texts
    filled = [text for text in texts.distinct if text]
    values = None
    if filled and not is_name:
        values = _dates(texts.distinct, date_order) if all(map(_DAY.fullmatch, filled)) else None
        if sheet.notation.separator and all(map(_NUMBER.fullmatch, filled)):
            values = _numbers(sheet, cells)
    if values is None and sheet.notation.separator:
        values = pd.Series([text or None for text in texts.distinct], dtype=object)
    elif values is None:
        values = pd.Series(list(map(_workbook_value, texts.distinct)), dtype=object).infer_objects()
    return values.take(texts.codes).reset_index(drop=True)


def _dates(texts: list[str], order: str | None) -> pd.Series | None:
    try:
        return pd.Series(parse_dates(texts, str, order, days=False))
    except InputError:
        return None


def _numbers(sheet: Sheet, cells: SheetColumn) -> pd.Series | None:
    """None if a decimal mark is in doubt, or if two texts would become one number, as sections 1.1 and 1.10 would."""
    texts, neighbours = cells.texts.distinct, (text for other in sheet.cells for text in other.texts.distinct)
    if cells.values is not None:
        numbers = pd.Series(cells.values[np.unique(cells.texts.codes, return_index=True)[1]])
    else:
        try:
            numbers = pd.Series(sheet.notation.parse(texts, str, np.nan, neighbours))
        except InputError:
            return None
    if not numbers.is_unique:
        return None
    if all(text.removeprefix("-").isdecimal() for text in texts if text):
        return numbers.astype("Int64" if numbers.hasnans else int)
    return numbers


def _workbook_value(text: str) -> object:
    """What `cell_text` made the text from."""
    if isinstance(text, Stored):
        return int(text) if text.removeprefix("-").isdecimal() else float(text)
    if re.fullmatch(rf"{_YEAR}-\d\d-\d\d(?: [\d:.]+)?", text) and pd.notna(
        date := pd.to_datetime(text, errors="coerce")
    ):
        return date
    return {"": None, "True": True, "False": False}.get(text, text)

"""Tables written for spreadsheets: every digit of a number is kept, and text never becomes a formula."""

from __future__ import annotations

import csv
import math
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.support.safe_files import whole_file
from lpmaint.tables.delimited import FORMULA_START
from lpmaint.tables.numbers import GROUPED_BY_POINT
from lpmaint.tables.xlsx_writer import NumberFormats, Value, write_workbook

_SUFFIXES = (".csv", ".tsv", ".xlsx")


def check_table_path(path: str | os.PathLike[str]) -> None:
    """Refuse a name that `write_table` could not write, before any work is spent on the table."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot write a table to {path}; end the name in .csv, .tsv or .xlsx")
    if not Path(path).parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {Path(path).parent} does not exist; create it first")


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write the table whole or not at all. An index is written too, unless it merely numbers the rows."""
    check_table_path(path)
    suffix = Path(path).suffix.lower()
    with whole_file(path) as scratch:
        if suffix == ".xlsx":
            write_workbook({"lpmaint": _columns(frame)}, scratch, str(path))
        else:
            _write_text(_columns(frame), scratch, "\t" if suffix == ".tsv" else ",")


def write_tables(
    frames: Mapping[str, pd.DataFrame], path: str | os.PathLike[str], formats: NumberFormats | None = None
) -> None:
    """Write a workbook with a sheet for each table, whole or not at all. The keys name the sheets."""
    check_table_path(path)
    if Path(path).suffix.lower() != ".xlsx":
        raise InputError(f"cannot write several tables to {path}; end the name in .xlsx")
    with whole_file(path) as scratch:
        write_workbook({title: _columns(frame) for title, frame in frames.items()}, scratch, str(path), formats)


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
    return None if pd.isna(value) is True else str(value)


def _field(value: Value) -> str:
    if isinstance(value, str):
        guarded = FORMULA_START.match(value.lstrip()) and not value.removeprefix("-").replace(".", "", 1).isdigit()
        return f"'{value.lstrip()}" if guarded else value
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

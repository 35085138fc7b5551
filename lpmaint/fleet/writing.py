"""A fleet's results as a file."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.tables.writer import write_table, write_tables

WHOLE_FROM = 1000  # a column of amounts that reach this is shown without decimals
SHARES = ("share", "gap", "gap_low", "gap_high", "overspend_chance", "miss_chance", "miss_low", "miss_high")


def large_amounts(table: pd.DataFrame) -> list[str]:
    """The columns that read best as whole numbers."""
    largest = table.select_dtypes(float).abs().max()
    return list(largest.index[largest >= WHOLE_FROM])


def write_result(
    path: str | os.PathLike[str], fleet: CompiledFleet, lines: Sequence[str], tables: Mapping[str, pd.DataFrame]
) -> None:
    """A workbook gets the sentences, the first table and every other that has rows. A CSV file gets the first."""
    first = next(iter(tables))
    if Path(path).suffix.lower() == ".xlsx":
        sheets = {name: table for name, table in tables.items() if len(table) or name == first}
        shares = dict.fromkeys([*SHARES, *(target.name for target in fleet.targets if target.is_share)], "0.0%")
        formats = {name: shares | dict.fromkeys(large_amounts(table), "#,##0") for name, table in sheets.items()}
        write_tables({"summary": pd.DataFrame({"summary": lines}), **sheets}, path, formats)
    else:
        write_table(tables[first], path)

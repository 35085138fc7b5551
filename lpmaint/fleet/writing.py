"""A fleet's results as a file."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from lpmaint.tables.writer import write_table, write_tables


def write_result(path: str | os.PathLike[str], lines: Sequence[str], tables: Mapping[str, pd.DataFrame]) -> None:
    """A workbook gets the sentences, the first table and every other that has rows. A CSV file gets the first."""
    first = next(iter(tables))
    if Path(path).suffix.lower() == ".xlsx":
        sheets = {name: table for name, table in tables.items() if len(table) or name == first}
        write_tables({"summary": pd.DataFrame({"summary": lines}), **sheets}, path)
    else:
        write_table(tables[first], path)

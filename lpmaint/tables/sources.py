"""Opens a table by what it holds, since a suffix is often wrong."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from lpmaint.errors import InputError, warn
from lpmaint.tables.cells import Cells
from lpmaint.tables.decoding import decode, read_bytes
from lpmaint.tables.delimited import split
from lpmaint.tables.options import ReadOptions


def read_cells(path: str | os.PathLike[str], expected: Sequence[str], options: ReadOptions) -> Cells:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a table is the name of a file or a DataFrame, not a {type(path).__name__}")
    content, name = read_bytes(path), Path(path).name
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old .xls workbook or has a password; save it as .xlsx without one, or as CSV")
    if content.startswith(b"PK\x03\x04"):
        from lpmaint.tables.workbooks import read_workbook

        cells = read_workbook(content, name, expected, options.sheet)
    else:
        if options.sheet is not None:
            warn(f'{name} is not a workbook, so the sheet "{options.sheet}" does not apply to it')
        cells = split(decode(content, name, options.encoding), name, expected, options.decimal)
    if not cells.rows:
        raise InputError(f"{cells.name} is empty; check that it was saved")
    return cells

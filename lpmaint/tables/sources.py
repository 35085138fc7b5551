"""Opens a table by what it holds, since a suffix is often wrong."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from lpmaint.errors import InputError, warn
from lpmaint.tables.cells import Cells
from lpmaint.tables.decoding import decode, read_bytes
from lpmaint.tables.delimited import Delimited
from lpmaint.tables.options import ReadOptions

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive, and the container of .xls


def open_table(path: str | os.PathLike[str], expected: Sequence[str], options: ReadOptions) -> Cells | Delimited:
    """A workbook's cells, or a text that is still to be split."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a table is the name of a file or a DataFrame, not a {type(path).__name__}")
    content, name = read_bytes(path), Path(path).name
    if content.startswith(_WORKBOOK_MARKS):
        from lpmaint.tables.workbooks import read_workbook

        return read_workbook(content, name, expected, options.sheet)
    if options.sheet is not None:
        warn(f'{name} is not a workbook, so the sheet "{options.sheet}" does not apply to it')
    return Delimited.of(decode(content, name, options.encoding), name, expected, options.decimal)


def cells_of(source: Cells | Delimited, options: ReadOptions) -> Cells:
    """The cells that the options point to."""
    cells = source if isinstance(source, Cells) else source.cells()
    if not cells.rows:
        raise InputError(f"{cells.name} is empty; check that it was saved")
    for remark in cells.remarks:
        warn(remark)
    return cells.within(options)

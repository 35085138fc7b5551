"""The one reader for tables with named columns: decision tables, policies and inspection records."""

from __future__ import annotations

import itertools
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from lpmaint.errors import InputError, warn
from lpmaint.tables.cells import (
    HEADER_WITHIN,
    Cells,
    are_row_numbers,
    best_header,
    cell_text,
    column_key,
    column_keys,
    filled,
    is_total,
)
from lpmaint.tables.columns import SheetColumn, Texts
from lpmaint.tables.numbers import Notation, Stored, is_number
from lpmaint.tables.options import NO_OPTIONS, ReadOptions
from lpmaint.tables.sheet import JoinedSheet, Sheet
from lpmaint.tables.sources import read_cells

__all__ = ["ReadOptions", "Sheet", "Source", "read_table", "read_tables"]

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def read_tables(
    sources: Source | Sequence[Source], expected: Sequence[str], options: ReadOptions = NO_OPTIONS
) -> Sheet:
    """Read one table, or several as one, with their columns matched by name."""
    if isinstance(sources, str) or not isinstance(sources, Sequence):
        return read_table(sources, expected, options)
    if not sources:
        raise InputError("the list of files is empty; name at least one")
    parts = [read_table(source, expected, options) for source in sources]
    if len({part.name for part in parts}) < len(parts):
        parts = [
            replace(part, name=f"DataFrame {at}" if isinstance(source, pd.DataFrame) else str(source))
            for at, (source, part) in enumerate(zip(sources, parts, strict=True), 1)
        ]
    return parts[0] if len(parts) == 1 else JoinedSheet.of(parts)


def read_table(
    source: str | os.PathLike[str] | pd.DataFrame, expected: Sequence[str], options: ReadOptions = NO_OPTIONS
) -> Sheet:
    """Read a CSV, TSV or Excel file, or a DataFrame. The `expected` names help to find the header under titles."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, expected, options)
    cells = read_cells(source, expected, options)
    top = _header_row(cells, expected)
    header = [cell.strip() for cell in cells.rows[top]]
    body = _without_margins(cells, _body(cells, top), filled(header))
    _check_split_numbers(cells, body, len(header))
    columns = list(itertools.zip_longest(*(cells.rows[row] for row in body), fillvalue=""))
    columns += [("",) * len(body)] * (len(header) - len(columns))
    for at, column in enumerate(columns):
        if at >= len(header) or not header[at]:
            _check_unnamed(cells, body, column, at, beyond=not any(header[at:]))
    named = [at for at, heading in enumerate(header) if heading]
    headings = tuple(header[at] for at in named)
    return Sheet(
        cells.name,
        tuple(column_keys(headings, expected)),
        headings,
        tuple(SheetColumn(Texts.of(columns[at]).changed(_trimmed)) for at in named),
        [cells.lines[row] for row in body],
        cells.unit,
        Notation(options.decimal, cells.separator),
        tuple(map(column_key, expected)),
    )


def _trimmed(cell: str) -> str:
    return cell if isinstance(cell, Stored) else cell.strip()


def _from_frame(frame: pd.DataFrame, expected: Sequence[str], options: ReadOptions) -> Sheet:
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    series = [(name, frame.index.get_level_values(name)) for name in levels] + list(frame.items())
    headings = tuple(str(cell_text(name)) for name, _ in series)
    cells = tuple(SheetColumn.from_series(values) for _, values in series)
    keys, wanted = tuple(column_keys(headings, expected)), tuple(map(column_key, expected))
    return Sheet("the DataFrame", keys, headings, cells, frame.index, "index", Notation(options.decimal), wanted)


def _header_row(cells: Cells, expected: Sequence[str]) -> int:
    widths = [filled(row) for row in cells.rows[:HEADER_WITHIN]]
    usual = Counter(reversed(widths)).most_common(1)[0][0]
    # A title may mention a column's name, but it does not span the table.
    wide = [row if 2 * width > usual else [] for row, width in zip(cells.rows, widths, strict=False)]
    top, names = best_header(wide, expected)
    return top if names else next(at for at, width in enumerate(widths) if width >= usual)


def _body(cells: Cells, top: int) -> list[int]:
    """The rows under the header, without repeats of it, comments, and notes at the foot."""
    header, end = cells.rows[top], len(cells.rows)
    if filled(header) < 2:
        return list(range(top + 1, end))
    while end > top + 1 and filled(cells.rows[end - 1]) == 1:
        end -= 1
    # A lone cell is a note if it is set apart or reads like a sentence. Otherwise it may be a row cut short.
    while end < len(cells.rows) and cells.lines[end] == cells.lines[end - 1] + 1:
        if len("".join(cells.rows[end]).split()) > 2:
            break
        end += 1
    body, notes = [], []
    for at, row in enumerate(cells.rows[top + 1 :], top + 1):
        if at >= end or (row[0].startswith("#") and filled(row) == 1):
            notes.append(at)
        elif row[0].lower() != header[0].lower() or list(map(column_key, row)) != list(map(column_key, header)):
            body.append(at)
    if notes:
        more = f", like {len(notes) - 1:,} more" if len(notes) > 1 else ""
        warn(f'{cells.place(notes[0])}: "{cells.excerpt(notes[0])}" was taken for a note and left out{more}')
    return body


def _without_margins(cells: Cells, body: list[int], width: int) -> list[int]:
    """Without a row of units at the top, or of totals at the foot."""
    if len(body) < 2:
        return body
    first, second, last = ([cell.strip() for cell in cells.rows[body[at]]] for at in (0, 1, -1))
    units = [(cell, below) for cell, below in zip(first, second, strict=False) if cell]
    bracketed = all(re.fullmatch(r"[(\[]\D*[)\]]", cell) for cell, _ in units)
    over_figures = not first[0] and all(not re.match(r"\W*\d", a) and re.match(r"\W*\d", b) for a, b in units)
    label, *sums = filter(None, last)
    margins = {
        body[0]: "units" if units and (bracketed or over_figures) else "",
        body[-1]: "totals" if is_total(label) and filled(last) < width and all(map(is_number, sums)) else "",
    }
    for at, what in margins.items():
        if what:
            warn(f'{cells.place(at)}: "{cells.excerpt(at)}" was taken for {what} and left out')
    return [at for at in body if not margins.get(at)]


def _check_split_numbers(cells: Cells, body: list[int], width: int) -> None:
    """An unquoted 1,200 moves the rest of its row along, which goes unseen if the last column is blank."""
    longer = [at for at in body if len(cells.rows[at]) > width] if cells.separator == "," else []
    for at in longer if len(longer) < len(body) else ():
        for left, right in itertools.pairwise(cells.rows[at]):
            if re.fullmatch(r"\W?[1-9]\d{0,2},\d{3}(\.\d+)?", number := f"{left},{right}"):
                raise InputError(
                    f"{cells.place(at)} has more cells than there are headings; if {number} is one number, "
                    "remove its comma, and otherwise remove the extra cell"
                )


def _check_unnamed(cells: Cells, body: list[int], column: Sequence[str], at: int, beyond: bool) -> None:
    texts = [cell.strip() for cell in column]
    if not any(texts):
        return
    if not beyond and are_row_numbers(texts):
        return
    first = next(row for row, text in enumerate(texts) if text)
    found = f'{cells.place(body[first])}: "{texts[first][:60]}" is in column {at + 1}, which has no heading'
    if beyond and cells.separator:
        raise InputError(f'{found}; name the column, or put quotation marks around cells that hold "{cells.separator}"')
    warn(f"{found}, so that column was left out")

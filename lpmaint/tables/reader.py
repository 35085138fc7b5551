"""The one reader for tables with named columns: decision tables, policies, registers and records."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from lpmaint.errors import Caution, InputError, pass_on, warn
from lpmaint.tables.cells import Cells, are_row_numbers, cell_text, column_key, column_keys
from lpmaint.tables.decoding import decode, read_bytes
from lpmaint.tables.delimited import Delimited
from lpmaint.tables.fast_path import read_regular
from lpmaint.tables.layout import Headings, data_rows, find_headings
from lpmaint.tables.numbers import Notation, is_number
from lpmaint.tables.options import NO_OPTIONS, ReadOptions
from lpmaint.tables.sheet import JoinedSheet, Sheet, SheetColumn, Texts

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive, and the container of .xls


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


def read_table(source: Source, expected: Sequence[str], options: ReadOptions = NO_OPTIONS) -> Sheet:
    """Read a text file, a workbook or a DataFrame. The `expected` names help to find the headings under titles."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, expected, options)
    opened = open_table(source, expected, options)
    if isinstance(opened, Delimited) and (regular := read_regular(opened, expected, options)):
        return _sheet(regular.head, regular.headings, regular.columns, regular.lines, expected, options)
    cells = cells_of(opened, options)
    headings = find_headings(cells, expected, options.header_lines())
    cells.check_faults([cells.lines[at] for at in headings.rows])
    body = data_rows(cells, headings)
    rows, lines = [cells.rows[at] for at in body], [cells.lines[at] for at in body]
    width = headings.width(cells)
    if headings.rows and _has_row_names(rows, width, opened):
        text = f"{cells.name}: each row has one cell more than the headings, so the first is taken for its name"
        names, keys = ["", *headings.names[:width]], ["", *headings.keys[:width]]
        headings = Headings(headings.rows, names, keys, (*headings.warnings, Caution(text, "heading-assumed")))
        width += 1
    _check_split_numbers(cells, body, width)
    texts = [Texts.of(column) for column in itertools.zip_longest(*rows, fillvalue="")]
    texts += [Texts.of([""] * len(rows))] * (len(headings.names) - len(texts))
    faults = cells.faults_on(lines)
    columns = [
        SheetColumn(column.changed(str.strip) if cells.separator else column, fault=faults.get(at))
        for at, column in enumerate(texts)
    ]
    return _sheet(cells, headings, columns, lines, expected, options)


def _sheet(
    cells: Cells,
    headings: Headings,
    columns: Sequence[SheetColumn],
    lines: Sequence[int],
    expected: Sequence[str],
    options: ReadOptions,
) -> Sheet:
    """The columns that have a heading, or that stand for an expected name without one."""
    pass_on(headings.warnings)
    wanted = tuple(map(column_key, expected))
    names = dict(enumerate(headings.names))
    keys = {at: key for at, key in enumerate(headings.keys[: len(columns)]) if names[at]}
    unnamed = [at for at, column in enumerate(columns) if at not in keys and any(column.texts.distinct)]
    for at in unnamed:
        if (key := f"column_{cells.left + at + 1}") in wanted:
            names[at] = keys[at] = key
    leading = [at for at in unnamed if at < min(keys, default=0) and not _numbers_the_rows(columns[at].texts)]
    for at, name in zip(leading, _missing_first(expected, keys.values(), len(leading)), strict=False):
        warn(f'{cells.name}: column {cells.left + at + 1} has no heading, and is taken for "{name}"', "heading-assumed")
        names[at], keys[at] = name, column_key(name)
    for at in unnamed:
        if at not in keys:
            _check_unnamed(cells, lines, columns[at].texts, at, beyond=at > max(keys, default=0))
    used = sorted(keys)
    return Sheet(
        cells.name,
        tuple(keys[at] for at in used),
        tuple(" ".join(names[at].split()) for at in used),
        tuple(columns[at] for at in used),
        lines,
        cells.unit,
        Notation(options.decimal, cells.separator),
        wanted,
        unheaded=tuple(cells.left + at + 1 for at in unnamed if at not in keys),
    )


def _missing_first(expected: Sequence[str], keys: Iterable[str], count: int) -> Sequence[str]:
    """The first `count` expected names, which an index with no heading would hold, if all of them are missing."""
    first = expected[:count]
    return first if len(first) == count and set(keys).isdisjoint(map(column_key, first)) else ()


def _from_frame(frame: pd.DataFrame, expected: Sequence[str], options: ReadOptions) -> Sheet:
    if options.header_row is not None or options.cell_range is not None:
        raise InputError("header_row and cell_range apply to a file; select the rows and columns of a DataFrame itself")
    series = [(_frame_heading(name), values) for name, values in frame.items()]
    index, names = frame.index, list(frame.index.names)
    if not any(names) and not pd.api.types.is_integer_dtype(index):
        keys = column_keys([name for name, _ in series], expected)
        if missing := _missing_first(expected, keys, index.nlevels):
            warn(f"the DataFrame's index has no name, and is taken for {' and '.join(missing)}", "heading-assumed")
            names = list(missing)
    levels = [(at, name) for at, name in enumerate(names) if name is not None and name not in frame.columns]
    series = [(_frame_heading(name), index.get_level_values(at)) for at, name in levels] + series
    headings = tuple(name for name, _ in series)
    cells = tuple(SheetColumn.from_series(values) for _, values in series)
    found, wanted = tuple(column_keys(headings, expected)), tuple(map(column_key, expected))
    lines = index if isinstance(index, pd.RangeIndex) else index.tolist()
    return Sheet("the DataFrame", found, headings, cells, lines, "index", Notation(options.decimal), wanted)


def _frame_heading(name: object) -> str:
    return " ".join(filter(None, map(cell_text, name if isinstance(name, tuple) else [name])))


def _has_row_names(rows: list[list[str]], width: int, source: Cells | Delimited) -> bool:
    """R numbers or names the rows, and writes no cell above that column."""
    if len(rows) < 3 or any(len(row) != width + 1 for row in rows) or not any(row[-1] for row in rows):
        return False
    names = [row[0] for row in rows]
    if are_row_numbers(names):
        return True
    if isinstance(source, Cells) or len(set(names)) < len(names):
        return False
    if source.text.count('\n"') >= len(rows):  # R quotes them, unless it is told not to
        return True
    # The extra cell could instead be a remark at the end, or the decimals of a number.
    is_split = source.separator == "," and any(
        all(_may_be_one_number(row[at], row[at + 1]) for row in rows) for at in range(width)
    )
    return all(row[-1] for row in rows) and not is_split


def _may_be_one_number(left: str, right: str) -> bool:
    return right.isdecimal() and is_number(left)


def _numbers_the_rows(texts: Texts) -> bool:
    """As the index of a DataFrame does, even after rows were dropped or sorted."""
    return len(texts.distinct) == len(texts.codes) and all(map(str.isdecimal, texts.distinct))


def _check_split_numbers(cells: Cells, body: list[int], width: int) -> None:
    """An unquoted 1,200 moves the rest of its row along, which goes unseen if the last column is blank."""
    longer = [at for at in body if len(cells.rows[at]) > width] if cells.separator == "," else []
    if len(longer) == len(body):
        return
    for at in longer:
        for left, right in itertools.pairwise(cells.rows[at]):
            if re.fullmatch(r"\W?[1-9]\d{0,2},\d{3}(\.\d+)?", number := f"{left},{right}"):
                raise InputError(
                    f"{cells.place(at)} has more cells than there are headings; if {number} is one number, "
                    "remove its comma, and otherwise remove the extra cell"
                )


def _check_unnamed(cells: Cells, lines: Sequence[int], texts: Texts, at: int, beyond: bool) -> None:
    if not beyond and (_numbers_the_rows(texts) if at == 0 else are_row_numbers(texts.distinct)):
        return
    code = next(code for code, text in enumerate(texts.distinct) if text)
    found = (
        f'{cells.name}, {cells.unit} {lines[texts.first_row(code)]}: "{texts.distinct[code][:60]}" is in column '
        f"{cells.left + at + 1}, which has no heading"
    )
    if beyond and cells.separator:
        raise InputError(f'{found}; name the column, or put quotation marks around cells that hold "{cells.separator}"')
    warn(f"{found}, so that column was left out", "column-left-out")


def open_table(path: str | os.PathLike[str], expected: Sequence[str], options: ReadOptions) -> Cells | Delimited:
    """A workbook's cells, or a text that is still to be split. The content decides, since a suffix is often wrong."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a table is the name of a file or a DataFrame, not a {type(path).__name__}")
    content, name = read_bytes(path), Path(path).name
    if content.startswith(_WORKBOOK_MARKS):
        from lpmaint.tables.workbooks import read_workbook

        return read_workbook(content, name, expected, options.sheet)
    if options.sheet is not None:
        warn(f'{name} is not a workbook, so the sheet "{options.sheet}" does not apply to it', "sheet-ignored")
    return Delimited.of(decode(content, name, options.encoding), name, expected, options.decimal)


def cells_of(source: Cells | Delimited, options: ReadOptions) -> Cells:
    """The cells that the options point to."""
    cells = source if isinstance(source, Cells) else source.cells()
    if not cells.rows:
        raise InputError(f"{cells.name} is empty; check that it was saved")
    pass_on(cells.warnings)
    return cells.within(options)

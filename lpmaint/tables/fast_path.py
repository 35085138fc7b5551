"""The fast path for a long text file whose rows are all alike: pandas splits them, and reads the numbers.

It must give just what the general parser in `reader` would, so it takes a file only after showing that no repair
applies: every line has the same number of cells, every quotation mark encloses a whole cell on one line, and no row
could be a note, a rule, a repeat of the headings or a total. Where a few lines stand in the way (empty ones, notes,
totals, rows cut short), the general parser judges those alone, and the rest are tried again.
"""

from __future__ import annotations

import functools
import io
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, pass_on, recording
from lpmaint.tables.cells import SAMPLE_ROWS, Cells, column_key, filled, is_total
from lpmaint.tables.delimited import RULE, Delimited
from lpmaint.tables.layout import Headings, data_rows, find_headings
from lpmaint.tables.numbers import evident_decimal_mark, is_number
from lpmaint.tables.options import ReadOptions
from lpmaint.tables.sheet import SheetColumn, Texts

HEAD_LINES = 2 * SAMPLE_ROWS  # go to the general parser, to find the headings; so does all of a shorter file

_FOOT_LINES = 50  # notes and totals are looked for in so many last lines
_BYTES_AT_ONCE = 1 << 18  # the arrays for so many stay in the processor's cache
_ROWS_AT_ONCE = 1 << 15  # and so does pandas's work on so many rows
_TYPE_SAMPLE = 9  # so many cells choose how a column is first tried; a wrong choice costs only time
_NEW_LINE, _QUOTE, _ZERO, _NINE = b'\n"09'
# Before version 3.1, pandas can be wrong in a number's last digit unless it is asked not to be.
_EXACT = {} if tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1) else {"float_precision": "round_trip"}


@dataclass(frozen=True)
class Regular:
    """`head` holds the first rows only, and `columns` everything under the headings."""

    head: Cells
    headings: Headings
    columns: list[SheetColumn]
    lines: Sequence[int]


def read_regular(source: Delimited, expected: Sequence[str], options: ReadOptions) -> Regular | None:
    """None if the file is short, or may need more care."""
    separator = source.separator
    top = re.match(rf"(?:.*\n){{{HEAD_LINES}}}", source.text)
    if separator not in ",;\t|" or options.cell_range or not top:
        return None
    head_text = replace(source, text=top[0])
    head = _plain_cells(head_text, options)
    if head is None or len(head.rows) < SAMPLE_ROWS:  # too few to settle the headings
        return None
    headings = find_headings(head, expected, options.header_lines())
    first_line = head.lines[headings.rows.stop]
    above = top[0].split("\n")[: first_line - 1]
    data = source.text[sum(len(line) + 1 for line in above) :].encode()
    if not data.endswith(b"\n") or data.endswith(b"\n\n"):
        data = data.rstrip(b"\n") + b"\n"
    top_rows = head.rows[: headings.rows.stop]
    width = headings.width(head)
    names = [[row[at] for row in top_rows if at < len(row)] for at in range(width)]
    if found := _read_alike(data, separator, names, head.rows[headings.rows.stop :], options.decimal):
        return Regular(head, headings, found[1], range(first_line, first_line + found[0]))
    with recording(quiet=True) as warnings:
        cleaned = _cleaned(head_text, data, first_line, headings, width, options)
    if not cleaned or not (found := _read_alike(cleaned.data, separator, names, cleaned.sample, options.decimal)):
        return None
    pass_on(warnings)
    return Regular(head, headings, found[1], cleaned.lines)


def _read_alike(
    data: bytes, separator: str, names: Sequence[Sequence[str]], sample: Sequence[Sequence[str]], decimal: str | None
) -> tuple[int, list[SheetColumn]] | None:
    """The number of rows and the columns, if every line is a row of data. `names` has what stands above each column."""
    width = len(names)
    if width < 2 or width != len(sample[0]) or _has_marked_cells(data, separator):
        return None
    last_line = data[data.rfind(b"\n", 0, -1) + 1 : -1].decode()
    if any(is_total(cell.strip(' "')) for cell in last_line.split(separator)):
        return None
    plain = _integer_columns(data, separator, width, {at for at, cell in enumerate(sample[0]) if cell.isdecimal()})
    if plain is None:
        return None
    rows, columns = _columns(data, separator, plain, list(zip(*sample, strict=False)), decimal)
    return (rows, columns) if _holds_only_data(columns, names) else None


@dataclass(frozen=True)
class _Cleaned:
    """Lines of data alone, with each one's number in the file, and the cells of some of them."""

    data: bytes
    lines: list[int]
    sample: list[list[str]]


def _cleaned(
    head: Delimited, data: bytes, first_line: int, headings: Headings, width: int, options: ReadOptions
) -> _Cleaned | None:
    """`data` without the lines that the general parser leaves out, and with short rows filled out. None if in doubt."""
    lines, mark = data.split(b"\n")[:-1], head.separator.encode()
    in_head = HEAD_LINES + 1 - first_line
    foot = max(len(lines) - _FOOT_LINES, in_head)
    irregular = [at for at in _short_lines(data, head.separator, width).tolist() if in_head <= at < foot]
    irregular += range(foot, len(lines))
    if any(lines[at].count(b'"') % 2 for at in irregular):
        return None
    text = head.text + b"\n".join(lines[at] for at in irregular).decode()
    if (cells := _plain_cells(replace(head, text=text), options)) is None:
        return None
    numbers = [*range(HEAD_LINES + 1), *(first_line + at for at in irregular)]
    cells = replace(cells, lines=[numbers[line] for line in cells.lines])
    rows = {cells.lines[at] - first_line: cells.rows[at] for at in data_rows(cells, headings)}
    # Whether a long foot is a note, or a full last row a total, depends on rows that were not looked at.
    foot_has_data = any(at >= foot and filled(row) > 1 for at, row in rows.items())
    under = zip(cells.lines[headings.rows.stop :], cells.rows[headings.rows.stop :], strict=True)
    lost = (row for line, row in under if line - first_line not in rows)
    if not foot_has_data or any(filled(row) >= filled(headings.names) for row in lost):
        return None
    for at, row in rows.items():
        lines[at] += mark * (width - len(row))
    kept = np.ones(len(lines), bool)
    kept[[at for at in (*range(in_head), *irregular) if at not in rows]] = False
    sample = [row + [""] * (width - len(row)) for at, row in rows.items() if at < in_head]
    data = b"\n".join([*itertools.compress(lines, kept.tolist()), b""])
    return _Cleaned(data, (first_line + np.flatnonzero(kept)).tolist(), sample) if sample else None


def _short_lines(data: bytes, separator: str, width: int) -> np.ndarray:
    """The positions of the lines that have too few cells, or nothing but separators."""
    letters = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(letters == _NEW_LINE)
    separators = np.diff(np.searchsorted(np.flatnonzero(letters == ord(separator)), ends), prepend=0)
    return np.flatnonzero((separators < width - 1) | (separators + 1 == np.diff(ends, prepend=-1)))


def _plain_cells(source: Delimited, options: ReadOptions) -> Cells | None:
    """None if the text cannot be split, or only with a warning."""
    try:
        cells = source.cells().within(options)
    except InputError:
        return None
    return None if cells.warnings else cells


def _has_marked_cells(data: bytes, separator: str) -> bool:
    """Whether a cell starts with an apostrophe or an equals sign, which the general parser may remove."""
    if b"'" not in data and b"=" not in data:
        return False
    # Searched backwards, the pattern starts with the rare character, which is far quicker.
    backwards = data[::-1] + b"\n"
    return any(re.search(rb'%b"? *[\n%b]' % (mark, separator.encode()), backwards) for mark in (b"'", b"="))


def _integer_columns(data: bytes, separator: str, width: int, columns: set[int]) -> set[int] | None:
    """Those of `columns` whose cells all start as plain integers do, unlike 007. None if the lines are not alike."""
    start = 0
    while start < len(data):
        stop = data.find(b"\n", start + _BYTES_AT_ONCE) + 1 or len(data)
        letters = np.frombuffer(data, np.uint8, stop - start, start)
        if (ends := _cell_ends(letters, separator, width)) is None:
            return None
        columns = {at for at in columns if _start_as_integers(letters, ends, at, width)}
        start = stop
    return columns


def _start_as_integers(letters: np.ndarray, ends: np.ndarray, column: int, width: int) -> bool:
    starts = ends[column - 1 :: width] + 1 if column else np.append(0, ends[width - 1 : -1 : width] + 1)
    first = letters.take(starts)
    longer = ends[column::width] > starts + 1
    return bool(first.min() >= _ZERO and first.max() <= _NINE and not (longer & (first == _ZERO)).any())


def _cell_ends(letters: np.ndarray, separator: str, width: int) -> np.ndarray | None:
    """The position after each cell of some whole lines, or None unless each has `width` cells, properly quoted."""
    is_end = letters == ord(separator)
    is_end |= letters == _NEW_LINE
    ends = np.flatnonzero(is_end)
    if (is_quote := letters == _QUOTE).any():
        quotes = np.flatnonzero(is_quote)
        beside = np.concatenate([quotes[::2] - 1, quotes[1::2] + 1])  # the last letter is a new line, so -1 is an end
        quoted = np.logical_xor.accumulate(is_quote)[ends]
        if not (is_end[beside] | is_quote[beside]).all() or (letters[ends[quoted]] == _NEW_LINE).any():
            return None
        ends = ends[~quoted]
    new_lines = letters.take(ends) == _NEW_LINE
    return ends if np.count_nonzero(new_lines) * width == len(ends) and new_lines[width - 1 :: width].all() else None


def _columns(
    data: bytes, separator: str, plain: set[int], sample: Sequence[Sequence[str]], decimal: str | None
) -> tuple[int, list[SheetColumn]]:
    """The number of rows, and the columns. Those read as numbers are read again if their text is asked for."""

    def read(**which: object) -> pd.DataFrame:
        options: dict[str, object] = {"header": None, "keep_default_na": False, "skip_blank_lines": False}
        # pandas's own reading in parts, `low_memory`, is as quick, but warns where the parts' types differ.
        options |= {"sep": separator, "low_memory": False, "chunksize": _ROWS_AT_ONCE}
        with pd.read_csv(io.BytesIO(data), **options, **_EXACT, **which) as parts:
            return pd.concat(parts)

    def texts(at: int) -> Texts:
        return _trimmed(read(usecols=[at], dtype=object, na_filter=False)[at])

    as_text = {
        at: object
        for at, cells in enumerate(sample)
        if not all(is_number(cell.strip()) for cell in [*filter(None, cells)][:_TYPE_SAMPLE] or [""])
    }
    blanks = {at: [""] for at, cells in enumerate(sample) if at not in as_text and "" in cells}
    frame, columns = read(dtype=as_text, na_values=blanks, na_filter=bool(blanks)), []
    for at, series in frame.items():
        kind = series.dtype.kind
        if at in as_text:
            columns.append(SheetColumn(functools.partial(_trimmed, series)))
        elif kind == "i":
            text = None if at in plain else functools.partial(texts, at)
            columns.append(SheetColumn(text, series.to_numpy()))
        elif kind == "f" and (decimal or _decimal_mark(sample[at])) == ".":
            columns.append(SheetColumn(functools.partial(texts, at), series.to_numpy()))
        else:  # 1.234 may be a thousand, or the column has more in it than numbers
            columns.append(SheetColumn(functools.partial(texts, at)))
    return len(frame), columns


def _decimal_mark(cells: Sequence[str]) -> str | None:
    return evident_decimal_mark(cells[:_TYPE_SAMPLE]) or evident_decimal_mark(cells)


def _trimmed(series: pd.Series) -> Texts:
    codes, distinct = pd.factorize(series.to_numpy())
    return Texts(codes, distinct.tolist()).changed(str.strip)


def _holds_only_data(columns: Sequence[SheetColumn], names: Sequence[Sequence[str]]) -> bool:
    """Notes are ruled out by a column of numbers alone, or by two columns without blanks.

    Repeated headings and rules are ruled out by any one column that has none.
    """

    def is_full(column: SheetColumn) -> bool:
        return "" not in column.texts.distinct if column.values is None else not np.isnan(column.values).any()

    def is_plain(column: SheetColumn, headings: Sequence[str]) -> bool:
        if column.values is not None:
            return bool(np.isfinite(column.values).all()) and not any(is_number(name.strip()) for name in headings)
        keys = set(map(column_key, headings))
        return not any(column_key(text) in keys or RULE.fullmatch(text) for text in column.texts.distinct)

    pairs = sorted(zip(columns, names, strict=True), key=lambda pair: pair[0].values is None)
    full = (column for column, _ in pairs if is_full(column))
    first = next(full, None)
    has_no_notes = first is not None and (first.values is not None or next(full, None) is not None)
    return has_no_notes and any(is_plain(*pair) for pair in pairs)

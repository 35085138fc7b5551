"""The quick route for a long text file whose rows are all alike: pandas splits them, and reads the numbers.

It must give just what `reader` would, so it takes a file only after showing that none of the careful route's mending
applies: every line has the same number of cells, every quotation mark encloses a whole cell on one line, and no row
could be a note, a rule, a repeat of the headings or a total. Any other file is left to the careful route.
"""

from __future__ import annotations

import functools
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.tables.cells import SAMPLE_ROWS, Cells, column_key, is_total
from lpmaint.tables.columns import SheetColumn, Texts
from lpmaint.tables.delimited import RULE, Delimited
from lpmaint.tables.headings import Headings, find_headings
from lpmaint.tables.numbers import is_number, shown_mark
from lpmaint.tables.options import ReadOptions

HEAD_LINES = 2 * SAMPLE_ROWS  # read carefully, to find the headings; a shorter file is read carefully throughout

_BYTES_AT_ONCE = 1 << 18  # the arrays for so many stay in the processor's cache
_GLANCE = 9  # so many cells choose how a column is first tried; a wrong choice costs only time
_NEW_LINE, _QUOTE, _ZERO, _NINE = b'\n"09'
# Before version 3.1, pandas can be wrong in a number's last digit unless it is asked not to be.
_EXACT = {} if tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1) else {"float_precision": "round_trip"}


@dataclass(frozen=True)
class Regular:
    """`head` holds the first rows only, and `columns` everything under the headings."""

    head: Cells
    headings: Headings
    columns: list[SheetColumn]
    lines: range


def read_regular(source: Delimited, expected: Sequence[str], options: ReadOptions) -> Regular | None:
    """None if the file is short, or may need more care."""
    separator = source.separator
    if separator not in ",;\t|" or options.cell_range or not (top := _head(source, options)):
        return None
    head, lines = top
    headings = find_headings(head, expected, options.header_lines())
    sample = head.rows[headings.rows.stop :]
    width, first_line = len(sample[0]), head.lines[headings.rows.stop]
    start = sum(map(len, lines[: first_line - 1]))
    data = source.text[start:].encode()
    if not data.endswith(b"\n") or data.endswith(b"\n\n"):
        data = data.rstrip(b"\n") + b"\n"
    if width < 2 or width != max(len(head.rows[at]) for at in headings.rows) or _has_marked_cells(data, separator):
        return None
    last_line = data[data.rfind(b"\n", 0, -1) + 1 : -1].decode()
    plain = _survey(data, separator, width, {at for at, cell in enumerate(sample[0]) if cell.isdecimal()})
    if plain is None or any(is_total(cell.strip(' "')) for cell in last_line.split(separator)):
        return None
    rows, columns = _columns(data, separator, plain, list(zip(*sample, strict=False)), options.decimal)
    names = [[row[at] for row in head.rows[: headings.rows.stop] if at < len(row)] for at in range(width)]
    if not _holds_only_data(columns, names):
        return None
    return Regular(head, headings, columns, range(first_line, first_line + rows))


def _head(source: Delimited, options: ReadOptions) -> tuple[Cells, list[str]] | None:
    """The first rows and the lines that they come from, if there are enough to settle the headings."""
    if not (found := re.match(rf"(?:.*\n){{{HEAD_LINES}}}", source.text)):
        return None
    try:
        head = Delimited(source.name, found[0], source.separator).cells().within(options)
    except InputError:
        return None
    if head.remarks or len(head.rows) < SAMPLE_ROWS:
        return None
    return head, re.findall(".*\n", found[0])


def _has_marked_cells(data: bytes, separator: str) -> bool:
    """Whether a cell starts with an apostrophe or an equals sign, which the careful route may remove."""
    if b"'" not in data and b"=" not in data:
        return False
    # Searched backwards, the pattern starts with the rare character, which is far quicker.
    backwards = data[::-1] + b"\n"
    return any(re.search(rb'%b"? *[\n%b]' % (mark, separator.encode()), backwards) for mark in (b"'", b"="))


def _survey(data: bytes, separator: str, width: int, columns: set[int]) -> set[int] | None:
    """Those of `columns` whose cells all start as plain integers do, unlike 007. None if the lines are not alike."""
    start = 0
    while start < len(data):
        stop = data.find(b"\n", start + _BYTES_AT_ONCE) + 1 or len(data)
        letters = np.frombuffer(data, np.uint8, stop - start, start)
        if (ends := _cell_ends(letters, separator, width)) is None:
            return None
        columns = {at for at in columns if _start_plainly(letters, ends, at, width)}
        start = stop
    return columns


def _start_plainly(letters: np.ndarray, ends: np.ndarray, column: int, width: int) -> bool:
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
        options = {"header": None, "na_filter": False, "skip_blank_lines": False}
        return pd.read_csv(io.BytesIO(data), sep=separator, low_memory=False, **options, **_EXACT, **which)

    def texts(at: int) -> Texts:
        return _trimmed(read(usecols=[at], dtype=object)[at])

    as_text = {
        at: object for at, cells in enumerate(sample) if not all(is_number(cell.strip()) for cell in cells[:_GLANCE])
    }
    frame, columns = read(dtype=as_text), []
    for at, series in frame.items():
        kind = series.dtype.kind
        if at in as_text:
            columns.append(SheetColumn(functools.partial(_trimmed, series)))
        elif kind == "i":
            own_text = None if at in plain else functools.partial(texts, at)
            columns.append(SheetColumn(own_text, series.to_numpy()))
        elif kind == "f" and (decimal or shown_mark(sample[at][:_GLANCE]) or shown_mark(sample[at])) == ".":
            columns.append(SheetColumn(functools.partial(texts, at), series.to_numpy()))
        else:  # 1.234 may be a thousand, or the column has more in it than numbers
            columns.append(SheetColumn(functools.partial(texts, at)))
    return len(frame), columns


def _trimmed(series: pd.Series) -> Texts:
    codes, distinct = pd.factorize(series.to_numpy())
    return Texts(codes, distinct.tolist()).changed(str.strip)


def _holds_only_data(columns: Sequence[SheetColumn], names: Sequence[Sequence[str]]) -> bool:
    """Two columns without blanks rule out notes, and one without a heading or a rule in it rules out those."""

    def is_full(column: SheetColumn) -> bool:
        return column.values is not None or "" not in column.texts.distinct

    def is_plain(column: SheetColumn, headings: Sequence[str]) -> bool:
        if column.values is not None:
            return bool(np.isfinite(column.values).all()) and not any(is_number(name.strip()) for name in headings)
        keys = set(map(column_key, headings))
        return not any(column_key(text) in keys or RULE.fullmatch(text) for text in column.texts.distinct)

    pairs = sorted(zip(columns, names, strict=True), key=lambda pair: pair[0].values is None)
    full = (column for column, _ in pairs if is_full(column))
    return next(full, None) is not None and next(full, None) is not None and any(is_plain(*pair) for pair in pairs)

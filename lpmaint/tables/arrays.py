"""Matrices and lists of numbers, with or without labels along their edges.

The block of numbers is first cut out from titles, notes, totals and columns of remarks, and then its labels are found.
"""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpmaint.errors import InputError, warn
from lpmaint.tables.cells import BRACKETED, Cells, are_row_numbers, column_key, filled, is_placeholder, is_total
from lpmaint.tables.numbers import Notation, is_number, readings
from lpmaint.tables.options import NO_OPTIONS, ReadOptions, how_to_set
from lpmaint.tables.reader import cells_of, open_table

_ROUGHLY_ONE = 0.02  # a sum this near shows that a row holds probabilities, however they were rounded
_NEARLY_ONE = 0.005  # a sum this near leaves no room for a probability that was left out

_LABEL_HEADINGS = {"from", "condition", "conditions", "state", "rating", "age", "shop", "i", "t", "k"}


@dataclass(frozen=True, eq=False)
class Grid:
    """`values` has one dimension if the file holds a single row or column, whose labels are then in `rows`."""

    values: np.ndarray
    rows: tuple[str, ...] | None
    columns: tuple[str, ...] | None
    conditions: tuple[str, ...] = ()

    def by_condition(self) -> np.ndarray:
        """The values, in the order of the model's `conditions` along each edge that is labelled with them."""
        values = self.values
        for axis, labels in enumerate((self.rows, self.columns)):
            keys = [column_key(label) for label in labels or ()]
            wanted = [column_key(name) for name in self.conditions[: len(keys)]]
            if keys and _are_known(keys, set(wanted)):
                values = values.take([keys.index(key) for key in wanted], axis)
        return values


def read_array(path: str | os.PathLike[str], options: ReadOptions = NO_OPTIONS, labels: Sequence[str] = ()) -> Grid:
    """Read a matrix or a list. `labels` help to recognise labels that look like numbers."""
    known = {column_key(label) for label in labels}
    cells, given = cells_of(open_table(path, (), options), options), options.header_lines() or ()
    cells = _find_block(cells, known, headings=sum(line in given for line in cells.lines))
    rows = cells.rows
    headed = len(rows) > 1 and (_has_header(cells, known) if options.header_row is None else bool(given))
    header, body = (rows[0], rows[1:]) if headed else (None, rows)
    if header and not header[-1] and len(header) > 2 and header[0] and _are_words([row[0] for row in body], known):
        header = ["", *header[:-1]]  # R writes no cell for the corner
    side = int(_has_row_labels(header, body, known))
    if not (header or side or options.decimal):
        _check_not_one_column(cells)
    values = _values(cells, int(headed), side, options)
    row_labels = _labels([row[0] for row in body], known) if side else None
    column_labels = _labels(header[side:], known) if header else None
    if row_labels and header and header[side] == "V1" and not column_labels and are_row_numbers(row_labels):
        row_labels = None
    if values.shape[1] == 1:
        return Grid(values[:, 0], row_labels, None, tuple(labels))
    if values.shape[0] == 1:
        return Grid(values[0], column_labels, None, tuple(labels))
    return Grid(values, row_labels, column_labels, tuple(labels))


def _labels(cells: Sequence[str], known: set[str]) -> tuple[str, ...] | None:
    """None for what pandas and R write where there are no labels: 0, 1, 2 and V1, V2, V3."""
    counted = are_row_numbers([cell.removeprefix("V") for cell in cells]) and cells[0] != "1"
    return None if counted and known.isdisjoint(map(column_key, cells)) else tuple(map(str, cells))


def _check_not_one_column(cells: Cells) -> None:
    """A spreadsheet that saves a single column has no reason to quote 100,5."""
    rows = cells.rows
    if cells.separator != "," or len(rows) < 2 or len(rows[0]) != 2 or all(map(_sums_to_one, rows)):
        return
    if all(is_number(",".join(filter(None, row))) for row in rows):
        at = next(at for at, row in enumerate(rows) if row[1])
        raise InputError(
            f'{cells.place(at)}: "{",".join(rows[at])}" may be one number or two; if it has a decimal comma, say so '
            f"with {how_to_set('decimal', ',')}, and if it is two numbers, the same with a point. Remove a comma "
            "that separates thousands"
        )


def _are_words(cells: Sequence[str], known: set[str]) -> bool:
    """Mostly text, so that one mistyped number does not turn its row into labels."""
    words = sum(1 for cell in cells if any(map(str.isalnum, cell)) and not is_number(cell))
    return 2 * words > len(cells) or (words > 0 and _are_known(cells, known))


def _sums_to_one(cells: Sequence[str]) -> bool:
    return math.isclose(sum(min(readings(cell).values(), default=0) for cell in cells), 1, abs_tol=_ROUGHLY_ONE)


def _has_header(cells: Cells, known: set[str]) -> bool:
    top, *body = cells.rows
    side = [row[0] for row in body]
    if len(top) == 1 or (_are_known([top[0], *side], known) and _are_words(side, set())):
        return False
    if len(top) > 2 and are_row_numbers(top) and all(map(_sums_to_one, body)):
        return True
    if _are_words([cell for cell in top[1:] if cell], known) or (_are_words(top, known) and not is_number(top[-1])):
        return True
    if not top[0]:
        labels = _are_known(top[1:], known) or all(cell.isdigit() or not is_number(cell) for cell in top[1:])
        return labels and all(side) and len(set(top)) == len(top)
    if not is_number(top[0]):
        repeats_side = len(side) > 1 and _are_known(side, {column_key(cell) for cell in top[1:]})
        names_corner = column_key(top[0]) not in known and (not _are_words(side, set()) or _are_known(top[1:], known))
        if len(top) > 2 and (repeats_side or (names_corner and all(cell.isdigit() for cell in top[1:]))):
            return True
        if column_key(top[0]) in _LABEL_HEADINGS - known:
            return True
    if not _are_known(top, known) or len(top) < len(known) - 1:
        return False
    if len(body) == len(known) or (len(top) > 2 and (len(body) == 1 or all(map(_sums_to_one, body)))):
        return not _sums_to_one(top) or len(body) == len(known)
    if len(top) > 2:
        raise InputError(
            f"{cells.place(0)}: {', '.join(top[:6])} could be the conditions' names or a row of numbers; "
            "label both the rows and the columns, and leave the corner blank"
        )
    return False


def _has_row_labels(header: list[str] | None, body: list[list[str]], known: set[str]) -> bool:
    side = [row[0] for row in body]
    if len(body[0]) == 1:
        return False
    if _are_words(side, known):
        return True
    if header:
        corner = column_key(header[0])
        if corner in known or is_number(header[0]):
            return False
        labelled_columns = _are_known(header[1:], known) or all(map(is_number, header[1:]))
        return not corner or corner in _LABEL_HEADINGS or labelled_columns or _are_known(side, known)
    if len(side) < max(2, len(known) - 1) or not _are_known(side, known) or all(map(_sums_to_one, body)):
        return False
    is_matrix, is_list = len(body[0]) == len(known) + 1, len(body[0]) == 2 and len(known) > 2
    return is_matrix or is_list or all(_sums_to_one(row[1:]) for row in body)


def _values(cells: Cells, top: int, side: int, options: ReadOptions) -> np.ndarray:
    width = len(cells.rows[0]) - side
    flat = [cell for row in cells.rows[top:] for cell in row[side:]]

    def place(at: int) -> str:
        return f"{cells.place(top + at // width)}, column {cells.left + side + at % width + 1}"

    notation = Notation(options.decimal, cells.separator if width + side > 1 else "")
    # People leave the zeros of a transition matrix blank. Rows that sum to 1 without them show that this is meant.
    values = notation.parse(["" if cell in ("-", "\u2013") else cell for cell in flat], place, 0.0).reshape(-1, width)
    if width > 1 and np.allclose(values.sum(axis=1), 1, rtol=0, atol=_NEARLY_ONE):
        return values
    return notation.parse(flat, place).reshape(-1, width)


def _find_block(cells: Cells, known: set[str], headings: int = 0) -> Cells:
    """The rectangle of numbers and labels, with the rows' labels first. `known` are the keys of expected labels.

    `headings` is the number of rows at the top that the user gave as such. The last of them is kept.
    """
    has_comments = cells.separator == " "  # as numpy.savetxt writes them
    kept = [at for at, row in enumerate(cells.rows) if not (has_comments and row[0] == "#")] or [0]
    rows = [[cell.strip() if cells.separator else cell for cell in cells.rows[at]] for at in kept]
    cells = replace(cells, rows=rows, lines=[cells.lines[at] for at in kept])
    if (units := _row_of_units(rows)) is not None and not headings:
        cells.warn_left_out(units, "units")
        del rows[units], cells.lines[units]
    first, last = _row_span(cells, known)
    first = headings - 1 if headings else first
    if last + 1 < len(rows):
        cells.warn_left_out(last + 1, "a note")
    width = max(map(len, rows[first : last + 1]))
    rows = [row + [""] * (width - len(row)) for row in rows[first : last + 1]]
    cells = replace(cells, rows=rows, lines=cells.lines[first : last + 1])
    used = _used_columns(cells, known)
    faults = {place: reason for place, reason in cells.faults.items() if place[1] - cells.left in used}
    replace(cells, faults=faults).check_faults(cells.lines)
    return replace(cells, rows=[[row[at] for at in used] for row in rows])


def _are_known(cells: Sequence[str], known: set[str]) -> bool:
    keys = {column_key(cell) for cell in cells}
    return len(keys) == len(cells) and keys <= known


def _is_word(cell: str) -> bool:
    """Text that may be a label, and is not a number or what a program writes in place of one."""
    return any(map(str.isalnum, cell)) and not is_number(cell) and not is_placeholder(cell)


def _row_of_units(rows: list[list[str]]) -> int | None:
    """A row of dashes or bracketed words between the headings and the first numbers."""
    at = next((at for at, row in enumerate(rows) if any(map(is_number, row))), 0) - 1
    if at < 1 or filled(rows[at - 1]) < 2 or len(rows[at]) < 2:
        return None
    return at if all(is_placeholder(cell) or BRACKETED.fullmatch(cell) for cell in rows[at]) else None


def _row_span(cells: Cells, known: set[str]) -> tuple[int, int]:
    rows, lines = cells.rows, cells.lines
    numeric = [at for at, row in enumerate(rows) if any(map(is_number, row))]
    if not numeric:
        raise InputError(f"{cells.quoted(0)} begins a table that has no numbers; check the file")
    width = Counter(max(at for at, cell in enumerate(rows[row]) if cell) for row in numeric).most_common(1)[0][0] + 1

    def is_aside(at: int) -> bool:
        """Such as "Year, 2024" by a wider table."""
        return filled(rows[at]) < width - 1 and _is_word(rows[at][0]) and column_key(rows[at][0]) not in known

    while len(numeric) > 1 and is_aside(top := numeric[0]):
        # A row of a matrix may be short too, where its zeros are blank. It then has no headings below it.
        if lines[top + 1] == lines[top] + 1 and _is_word(rows[top + 1][0]) and top + 1 in numeric:
            break
        numeric.pop(0)
    while len(numeric) > 1 and is_aside(numeric[-1]) and lines[numeric[-1]] > lines[numeric[-2]] + 1:
        numeric.pop()
    first, last = numeric[0], numeric[-1]
    if first and _belongs_above(rows[first - 1], rows[first], known):
        first -= 1
    while last + 1 < len(rows) and not _is_note(rows[last + 1], lines[last + 1] - lines[last]):
        last += 1
    label = next(cell for cell in rows[last] if cell)
    if last > first and is_total(label) and column_key(label) not in known:
        last -= 1
    return first, last


def _belongs_above(row: list[str], below: list[str], known: set[str]) -> bool:
    """Headings do, and so does a mistyped number, which is to be reported rather than taken for a title."""
    if filled(row) >= max(2, filled(below) - 1) and not any(map(is_number, row)):
        return True
    if filled(row) == filled(below) == 1 and is_placeholder("".join(row)):
        return True
    return (row[0][:1].isdigit() and " " not in row[0]) or (column_key(row[0]) in known and filled(below) == 2)


def _is_note(row: list[str], lines_below: int) -> bool:
    return lines_below > 1 or (filled(row) == 1 and len("".join(row).split()) > 2)


def _used_columns(cells: Cells, known: set[str]) -> list[int]:
    columns = {at: column for at, column in enumerate(zip(*cells.rows, strict=True)) if any(column)}
    if len(cells.rows) == 1 or len(columns) == 1:
        return list(columns)
    heads = {at: column_key(column[0]) for at, column in columns.items()}
    texts = [
        at
        for at, column in columns.items()
        if not any(map(is_number, column))
        and any(map(_is_word, column[1:]))
        and (heads[at] not in known or _are_known(column, known))
    ]
    titled = [at for at in columns if heads[at] in _LABEL_HEADINGS - known]
    naming = [at for at in texts if _are_known(columns[at][1:], known)]
    leftmost = next(iter(columns))
    labels = (naming or titled or [at for at in texts if at == leftmost] or [leftmost])[0]
    used = [labels]
    for at, (head, *rest) in columns.items():
        if at == labels or (at == leftmost and not head and are_row_numbers(rest)):
            continue
        if at in texts or (is_total(head) and heads[at] not in known):
            what = "text" if at in texts else "totals"
            shown = (head or max(rest))[:60]
            warn(f'{cells.name}: column {at + 1} ("{shown}") holds {what}, and was left out', "column-left-out")
        else:
            used.append(at)
    return used

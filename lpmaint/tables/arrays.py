"""Matrices and lists of numbers, with or without labels along their edges."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lpmaint.errors import InputError
from lpmaint.tables.blocks import LABEL_HEADINGS, are_known, find_block
from lpmaint.tables.cells import Cells, are_row_numbers, column_key
from lpmaint.tables.numbers import Notation, is_number, readings
from lpmaint.tables.options import NO_OPTIONS, ReadOptions, how_to_set
from lpmaint.tables.sources import cells_of, open_table

_ROUGHLY_ONE = 0.02  # a sum this near shows that a row holds probabilities, however they were rounded
_NEARLY_ONE = 0.005  # a sum this near leaves no room for a probability that was left out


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
            if keys and are_known(keys, set(wanted)):
                values = values.take([keys.index(key) for key in wanted], axis)
        return values


def read_array(path: str | os.PathLike[str], options: ReadOptions = NO_OPTIONS, labels: Sequence[str] = ()) -> Grid:
    """Read a matrix or a list. `labels` help to recognise labels that look like numbers."""
    known = {column_key(label) for label in labels}
    cells, given = cells_of(open_table(path, (), options), options), options.header_lines() or ()
    cells = find_block(cells, known, headings=sum(line in given for line in cells.lines))
    rows = cells.rows
    headed = len(rows) > 1 and (bool(given) or _has_header(cells, known))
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
    return 2 * words > len(cells) or (words > 0 and are_known(cells, known))


def _sums_to_one(cells: Sequence[str]) -> bool:
    return math.isclose(sum(min(readings(cell).values(), default=0) for cell in cells), 1, abs_tol=_ROUGHLY_ONE)


def _has_header(cells: Cells, known: set[str]) -> bool:
    top, *body = cells.rows
    side = [row[0] for row in body]
    if len(top) == 1 or (are_known([top[0], *side], known) and _are_words(side, set())):
        return False
    if len(top) > 2 and are_row_numbers(top) and all(map(_sums_to_one, body)):
        return True
    if _are_words([cell for cell in top[1:] if cell], known) or _are_words(top, known) and not is_number(top[-1]):
        return True
    if not top[0]:
        labels = are_known(top[1:], known) or all(cell.isdigit() or not is_number(cell) for cell in top[1:])
        return labels and all(side) and len(set(top)) == len(top)
    if not is_number(top[0]):
        repeats_side = len(side) > 1 and are_known(side, {column_key(cell) for cell in top[1:]})
        names_corner = column_key(top[0]) not in known and (not _are_words(side, set()) or are_known(top[1:], known))
        if len(top) > 2 and (repeats_side or names_corner and all(cell.isdigit() for cell in top[1:])):
            return True
        if column_key(top[0]) in LABEL_HEADINGS - known:
            return True
    if not are_known(top, known) or len(top) < len(known) - 1:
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
        labelled_columns = are_known(header[1:], known) or all(map(is_number, header[1:]))
        return not corner or corner in LABEL_HEADINGS or labelled_columns or are_known(side, known)
    if len(side) < max(2, len(known) - 1) or not are_known(side, known) or all(map(_sums_to_one, body)):
        return False
    return len(body[0]) == len(known) + 1 or len(body[0]) == 2 < len(known) or all(_sums_to_one(r[1:]) for r in body)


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

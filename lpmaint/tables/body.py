"""Which rows under the headings are data."""

from __future__ import annotations

from lpmaint.errors import warn
from lpmaint.tables.cells import Cells, column_key, filled, is_total
from lpmaint.tables.headings import Headings
from lpmaint.tables.numbers import is_number


def data_rows(cells: Cells, headings: Headings) -> list[int]:
    """The positions of the rows of data. A warning names any note or total that is left out."""
    return _without_totals(cells, _body(cells, headings), filled(headings.names))


def _body(cells: Cells, headings: Headings) -> list[int]:
    """The rows under the headings, without repeats of them, comments, and notes at the foot."""
    top, end = headings.rows[-1], len(cells.rows)
    if filled(headings.names) < 2:
        return list(range(top + 1, end))
    while end > top + 1 and filled(cells.rows[end - 1]) == 1:
        end -= 1
    # A lone cell is a note if it is set apart or reads like a sentence. Otherwise it may be a row cut short.
    while end < len(cells.rows) and cells.lines[end] == cells.lines[end - 1] + 1:
        if len("".join(cells.rows[end]).split()) > 2:
            break
        end += 1
    starts = {cells.rows[at][0].lower() for at in headings.rows}
    repeats = [list(map(column_key, cells.rows[at])) for at in headings.rows]
    body, notes = [], []
    for at, row in enumerate(cells.rows[top + 1 :], top + 1):
        if at >= end or (row[0].startswith("#") and filled(row) == 1):
            notes.append(at)
        elif row[0].lower() not in starts or list(map(column_key, row)) not in repeats:
            body.append(at)
    if notes:
        more = f", like {len(notes) - 1:,} more" if len(notes) > 1 else ""
        warn(f'{cells.place(notes[0])}: "{cells.excerpt(notes[0])}" was taken for a note and left out{more}')
    return body


def _without_totals(cells: Cells, body: list[int], width: int) -> list[int]:
    if len(body) < 2:
        return body
    label, *sums = filter(None, map(str.strip, cells.rows[body[-1]]))
    if not (is_total(label) and all(map(is_number, sums))):
        return body
    if len(sums) + 1 >= width and any(label in cells.rows[at] for at in body[:-1]):
        return body  # a whole row, under a name that others use too
    warn(f'{cells.place(body[-1])}: "{cells.excerpt(body[-1])}" was taken for totals and left out')
    return body[:-1]

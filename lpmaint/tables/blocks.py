"""Finds a matrix or a list in a sheet, among titles, notes, totals and columns of remarks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from lpmaint.errors import InputError, warn
from lpmaint.tables.cells import BRACKETED, Cells, are_row_numbers, column_key, filled, is_placeholder, is_total
from lpmaint.tables.numbers import is_number

LABEL_HEADINGS = {"from", "condition", "conditions", "state", "rating", "age", "shop", "i", "t", "k"}


def find_block(cells: Cells, known: set[str], headings: int = 0) -> Cells:
    """The rectangle of numbers and labels, with the rows' labels first. `known` are the keys of expected labels.

    `headings` is the number of rows at the top that the user gave as such. The last of them is kept.
    """
    kept = [at for at, row in enumerate(cells.rows) if not _is_comment(row, cells.separator)] or [0]
    rows = [[cell.strip() if cells.separator else cell for cell in cells.rows[at]] for at in kept]
    cells = replace(cells, rows=rows, lines=[cells.lines[at] for at in kept])
    if (units := _row_of_units(rows)) is not None and not headings:
        warn(f'{cells.place(units)}: "{cells.excerpt(units)}" was taken for units and left out')
        del rows[units], cells.lines[units]
    first, last = _extent(cells, known)
    first = headings - 1 if headings else first
    if last + 1 < len(rows):
        warn(f'{cells.place(last + 1)}: "{cells.excerpt(last + 1)}" was taken for a note and left out')
    width = max(map(len, rows[first : last + 1]))
    rows = [row + [""] * (width - len(row)) for row in rows[first : last + 1]]
    cells = replace(cells, rows=rows, lines=cells.lines[first : last + 1])
    used = _columns(cells, known)
    faults = {place: reason for place, reason in cells.faults.items() if place[1] - cells.left in used}
    replace(cells, faults=faults).check_faults(cells.lines)
    return replace(cells, rows=[[row[at] for at in used] for row in rows])


def are_known(cells: Sequence[str], known: set[str]) -> bool:
    keys = {column_key(cell) for cell in cells}
    return len(keys) == len(cells) and keys <= known


def is_word(cell: str) -> bool:
    """Text that may be a label, and is not a number or what a program writes in place of one."""
    return any(map(str.isalnum, cell)) and not is_number(cell) and not is_placeholder(cell)


def _row_of_units(rows: list[list[str]]) -> int | None:
    """A row of dashes or bracketed words between the headings and the first numbers."""
    at = next((at for at, row in enumerate(rows) if any(map(is_number, row))), 0) - 1
    if at < 1 or filled(rows[at - 1]) < 2 or len(rows[at]) < 2:
        return None
    return at if all(is_placeholder(cell) or BRACKETED.fullmatch(cell) for cell in rows[at]) else None


def _is_comment(row: list[str], separator: str) -> bool:
    return separator == " " and row[0] == "#"


def _extent(cells: Cells, known: set[str]) -> tuple[int, int]:
    rows, lines = cells.rows, cells.lines
    numeric = [at for at, row in enumerate(rows) if any(map(is_number, row))]
    if not numeric:
        raise InputError(f'{cells.place(0)}: found "{cells.excerpt(0)}" and no numbers; check the file')
    width = Counter(max(at for at, cell in enumerate(rows[row]) if cell) for row in numeric).most_common(1)[0][0] + 1

    def is_aside(at: int) -> bool:
        """Such as "Year, 2024" by a wider table."""
        return filled(rows[at]) < width - 1 and is_word(rows[at][0]) and column_key(rows[at][0]) not in known

    while len(numeric) > 1 and is_aside(top := numeric[0]):
        # A row of a matrix may be short too, where its zeros are blank. It then has no headings below it.
        if lines[top + 1] == lines[top] + 1 and is_word(rows[top + 1][0]) and top + 1 in numeric:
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
    return first, last - (last > first and is_total(label) and column_key(label) not in known)


def _belongs_above(row: list[str], below: list[str], known: set[str]) -> bool:
    """Headings do, and so does a mistyped number, which is to be reported rather than taken for a title."""
    if filled(row) >= max(2, filled(below) - 1) and not any(map(is_number, row)):
        return True
    if filled(row) == filled(below) == 1 and is_placeholder("".join(row)):
        return True
    return (row[0][:1].isdigit() and " " not in row[0]) or (column_key(row[0]) in known and filled(below) == 2)


def _is_note(row: list[str], lines_below: int) -> bool:
    return lines_below > 1 or (filled(row) == 1 and len("".join(row).split()) > 2)


def _columns(cells: Cells, known: set[str]) -> list[int]:
    columns = {at: column for at, column in enumerate(zip(*cells.rows, strict=True)) if any(column)}
    if len(cells.rows) == 1 or len(columns) == 1:
        return list(columns)
    heads = {at: column_key(column[0]) for at, column in columns.items()}
    texts = [
        at
        for at, column in columns.items()
        if not any(map(is_number, column))
        and any(map(is_word, column[1:]))
        and (heads[at] not in known or are_known(column, known))
    ]
    titled = [at for at in columns if heads[at] in LABEL_HEADINGS - known]
    naming = [at for at in texts if are_known(columns[at][1:], known)]
    leftmost = next(iter(columns))
    labels = (naming or titled or [at for at in texts if at == leftmost] or [leftmost])[0]
    used = [labels]
    for at, (head, *rest) in columns.items():
        if at == labels or (at == leftmost and not head and are_row_numbers(rest)):
            continue
        if at in texts or (is_total(head) and heads[at] not in known):
            what = "text" if at in texts else "totals"
            warn(f'{cells.name}: column {at + 1} ("{(head or max(rest))[:60]}") holds {what}, and was left out')
        else:
            used.append(at)
    return used

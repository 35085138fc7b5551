"""Which rows of a table are headings, and which are data.

Headings may be under titles, in two languages, split over rows, or above a row of units. Data may have notes, totals
and repeats of the headings among it.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from lpmaint.errors import Caution, InputError, listing, option
from lpmaint.tables.cells import (
    BRACKETED,
    HEADER_WITHIN,
    Cells,
    best_header,
    column_key,
    column_keys,
    filled,
    is_placeholder,
    is_total,
)
from lpmaint.tables.dates import hours_in, is_date
from lpmaint.tables.numbers import is_number
from lpmaint.tables.options import how_to_set

_MOST_ROWS = 3  # of headings, on either side of the one that holds the most names
_ROWS_COMPARED = 30  # a possible heading is judged against so many rows below it
_REPEATS = 4  # a column of labels in which each stands so often, on average, would not begin with a new one
_NO_NAME = re.compile(r"Unnamed: \d+(?:_level_\d+)?")  # what pandas calls a column that had no heading
_UNIT = re.compile(  # what no one would mistype for a number: a unit, a currency, or a scale such as 1-9
    r"[(\[].*[)\]]|#|no\.|id|text|units?:?|einheit|unité|\d+ ?(?:-|\u2013|\.\.|to) ?\d+|(?:10{2,6} ?|k|sq\.? ?)?"
    r"(?:[%$€£¥]|usd|eur|gbp|[kcm]?m|ft|feet|in|yd|mi|miles|met(?:er|re)s|ha|kg|t|[km]?w|kva|h|hrs?|hours|days|months"
    r"|a|yrs?|years|each|ea|pcs)(?:\^?[23²³])?",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(?:19|20)\d\d")


@dataclass(frozen=True)
class Headings:
    """`rows` are the positions of the rows of headings. `names` has one for each column, blank if it has none.

    `keys` are the names as they are compared, and `warnings` say what was assumed.
    """

    rows: range
    names: list[str]
    keys: list[str]
    warnings: tuple[Caution, ...]

    def width(self, cells: Cells) -> int:
        """The number of cells that a row should have."""
        if self.rows:
            return max(len(cells.rows[at]) for at in self.rows)
        return Counter(map(len, cells.rows[:HEADER_WITHIN])).most_common(1)[0][0]


def find_headings(cells: Cells, expected: Sequence[str], lines: range | None) -> Headings:
    """`lines` are those of the headings, if the user gave them."""
    top = _FirstRows(cells, expected)
    warnings = []
    if lines is not None and not lines:
        names = [f"column {cells.left + at + 1}" for at in range(top.width)]
        return Headings(range(0), names, column_keys(names, expected), ())
    if lines is not None:
        given = [at for at in range(len(top.rows)) if cells.lines[at] in lines]
        first, last = given[0], given[-1]
    else:
        first = last = main = top.main_row()
        while main - first < _MOST_ROWS and first > 0 and top.completes_from_above(first - 1, main):
            first -= 1
        while last - main < _MOST_ROWS and last + 2 < len(top.rows):
            if not top.completes_from_below(last + 1, main):
                if not top.is_units(last + 1):
                    break
                text = f"{cells.quoted(last + 1)} was taken for units or further headings; if it is data, give"
                warnings.append(Caution(f"{text} {option('header_row', cells.lines[last])}", "rows-left-out"))
            last += 1
    block = top.rows[first : last + 1]
    names = top.merged(block)
    keys = column_keys(names, expected)
    for at, column in enumerate(zip(*block, strict=True)):
        if "%" not in names[at] and any(cell.strip("()[] ") == "%" for cell in column):
            names[at] += " (%)"
    return Headings(range(first, last + 1), names, keys, tuple(warnings))


class _FirstRows:
    """The first rows of a table, trimmed and of one length."""

    def __init__(self, cells: Cells, expected: Sequence[str]) -> None:
        self.cells, self.expected = cells, expected
        self.wanted = set(map(column_key, expected))
        rows = cells.rows[: HEADER_WITHIN + _MOST_ROWS + _ROWS_COMPARED]
        self.width = max(map(len, rows))
        self.rows = [
            ["" if _NO_NAME.fullmatch(cell) else cell.strip() for cell in row] + [""] * (self.width - len(row))
            for row in rows
        ]

    def names_in(self, row: Sequence[str]) -> int:
        return len(self.wanted.intersection(column_keys(row, self.expected)))

    def is_wanted(self, cell: str) -> bool:
        return bool(self.names_in([cell]))

    def main_row(self) -> int:
        """The first row with the most of the expected names, or else the first that spans the table."""
        widths = [filled(row) for row in self.rows[:HEADER_WITHIN]]
        usual = Counter(reversed(widths)).most_common(1)[0][0]
        # A title may mention a column's name, but it does not span the table, even with the row next to it.
        spanning = [at for at, width in enumerate(widths) if 2 * width > usual or self._spans_with_neighbour(at, usual)]
        best, names = best_header([self.rows[at] for at in spanning], self.expected)
        if names:
            return spanning[best]
        full = next(at for at, width in enumerate(widths) if width >= usual)
        for at in reversed([at for at in spanning if at <= full]):
            if not _is_data(self.rows[at]):
                return at
        if not self.wanted:
            return full
        raise InputError(
            f"{self.cells.quoted(full)} looks like data, and no row names any of the columns {listing(self.expected)}; "
            f'if there are no headings, give {how_to_set("header_row", 0)} and call the columns "column 1" and so '
            f"on. Otherwise give their {self.cells.unit} in place of 0"
        )

    def _spans_with_neighbour(self, at: int, usual: int) -> bool:
        """Whether a short row spans the table together with a neighbour that is blank in line with its first cell."""
        row = self.rows[at]
        start = next((column for column, cell in enumerate(row) if cell), 0)
        if (start or self.names_in(row) == filled(row)) and filled(row) + 1 >= usual:
            return True  # it lacks only a heading for the index
        beside = self.rows[max(at - 2, 0) : at] + self.rows[at + 1 : at + 2]
        return any(not other[start] and filled(other) + filled(row) >= usual for other in beside)

    def completes_from_above(self, at: int, main: int) -> bool:
        """Whether a row above the headings supplies a name, or what tells repeated ones apart."""
        row, headings = self.rows[at], self.rows[main]
        if self._adds_name(row, headings) or self._adds_name(_joined(row, headings), headings):
            return True
        used = [any(column) for column in zip(*self.rows[main + 1 :], strict=True)] or [False] * self.width
        counts = Counter(headings)
        lacking = [(counts[cell] > 1 if cell else use) for cell, use in zip(headings, used, strict=True)]
        return filled(row) > 1 and any(cell and lacks for cell, lacks in list(zip(row, lacking, strict=True))[1:])

    def completes_from_below(self, at: int, main: int) -> bool:
        """Whether a row under the headings is one of headings too."""
        row, headings = self.rows[at], self.rows[main]
        pairs = list(zip(headings, row, strict=True))
        named = [(above, cell) for above, cell in pairs if above and self.is_wanted(above)]
        if named and all(column_key(above) == column_key(cell) for above, cell in named):
            return True
        if self._adds_name(_joined(headings, row), headings):
            return True
        years = [above == cell for above, cell in pairs if _YEAR.search(above)]
        if len(years) > 1 and all(years):
            return True
        # Under a heading that spans columns stands a label for each, and nothing stands under the first heading.
        counts = Counter(headings)
        start = next(column for column, cell in enumerate(headings) if cell)
        spanned = [cell for above, cell in pairs[start:] if cell and (not above or counts[above] > 1)]
        widened = {column for column, cell in enumerate(headings[1:]) if not cell and row[column + 1]}
        alone = [
            cell for column, (above, cell) in enumerate(pairs) if above and counts[above] == 1 and column not in widened
        ]
        is_data = any(map(_is_figure, alone)) or any(is_number(cell) and not cell.isdigit() for cell in spanned)
        return bool(spanned) and not row[start] and not is_data and not self._recurs(at)

    def is_units(self, at: int) -> bool:
        """Whether a row has words or signs wherever the rows below have figures, and shares no label with them."""
        row, below = self.rows[at], self.rows[at + 1 : at + 1 + _ROWS_COMPARED]
        if all(BRACKETED.fullmatch(cell) and not is_number(cell) for cell in row if cell):
            return True
        if any(map(_is_figure, row)):
            return False
        if all(is_placeholder(cell) or _UNIT.fullmatch(cell) for cell in row) and not self._recurs(at):
            return True
        figures = [
            column
            for column, cells in enumerate(zip(*below, strict=True))
            if 2 * sum(map(_is_figure, cells)) > filled(cells)
        ]
        words = sum(not is_placeholder(row[column]) for column in figures)
        # A single word may be a mistyped number, which is to be reported, unless the row's labels are odd as well.
        repeating = any(
            cell and len(set(cells)) * _REPEATS <= len(cells) and column not in figures
            for column, (cell, *cells) in enumerate(zip(row, *below, strict=True))
        )
        is_unit = any(_UNIT.fullmatch(row[column]) for column in figures)
        enough = words > 1 or (words == 1 and (is_unit or is_placeholder(row[0]) or repeating))
        if not figures:  # then the sign is a row that has no name, and is mostly blank
            enough = is_placeholder(row[0]) and 2 * sum(map(is_placeholder, row)) > len(row)
        return enough and not self._recurs(at)

    def _recurs(self, at: int) -> bool:
        """Whether a label in a row is found again below it, as happens with data."""
        row = self.rows[at]
        labels = [column for column, cell in enumerate(row) if not is_placeholder(cell) and not is_number(cell)]
        return any(other[column] == row[column] for other in self.rows[at + 1 :][:_ROWS_COMPARED] for column in labels)

    def _adds_name(self, row: Sequence[str], headings: Sequence[str]) -> bool:
        found = self.wanted.intersection(column_keys(row, self.expected))
        is_title = filled(row) == 1 and bool(row[0])
        return not is_title and not found.issubset(column_keys(headings, self.expected))

    def merged(self, block: list[list[str]]) -> list[str]:
        """One name for each column, from all its rows of headings."""
        if len(block) == 1:
            return list(block[0])
        main = max(block, key=lambda row: (self.names_in(row), filled(row)))
        columns = [list(dict.fromkeys(filter(None, column))) for column in zip(*block, strict=True)]
        groups = self._groups(block, columns)
        lowest = Counter(column[-1] for column in columns if column)
        names = []
        for at, column in enumerate(columns):
            whole = " ".join(column)
            if at in groups and (lowest[column[-1]] > 1 or self.is_wanted(groups[at])):
                last = column[-1]
                names.append(last if self.is_wanted(last) and lowest[last] == 1 else f"{groups[at]} {last}")
            elif wanted := [name for name in (whole, main[at], *column) if self.is_wanted(name)]:
                names.append(wanted[0])
            elif at in groups or not main[at]:
                names.append(column[-1] if column else "")
            else:
                names.append(main[at] if main.count(main[at]) == 1 else whole)
        return names

    def _groups(self, block: list[list[str]], columns: list[list[str]]) -> dict[int, str]:
        """For each column under a heading that spans several, that heading. A lower one counts before a higher."""
        groups: dict[int, str] = {}
        for row in block[:-1]:
            spans: list[list[int]] = []
            for at, cell in enumerate(row):
                if spans and spans[-1][-1] == at - 1 and cell in ("", row[spans[-1][0]]) and columns[at]:
                    spans[-1].append(at)
                elif cell and cell != columns[at][-1]:
                    spans.append([at])
            for span in spans:
                label, names = row[span[0]], [columns[at][-1] for at in span]
                # A wanted name heads a group only if that is of times. Otherwise it names one column.
                if len(span) > 1 and (not self.is_wanted(label) or all(re.search(r"\d", name) for name in names)):
                    groups.update(dict.fromkeys(span, label))
        return groups


def _joined(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    return [f"{above} {cell}".strip() if above else cell for above, cell in zip(upper, lower, strict=True)]


def _is_figure(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or hours_in(cell) is not None


def _is_data(row: Sequence[str]) -> bool:
    """Headings may be years or dates, but are seldom other numbers."""
    return 3 * sum(is_number(cell) and not _YEAR.fullmatch(cell) for cell in row) >= max(filled(row), 1)


def data_rows(cells: Cells, headings: Headings) -> list[int]:
    """The positions of the rows of data. A warning names any note or total that is left out."""
    return _without_totals(cells, _body(cells, headings), filled(headings.names))


def _body(cells: Cells, headings: Headings) -> list[int]:
    """The rows under the headings, without repeats of them, comments, and notes at the foot."""
    top, end = headings.rows.stop - 1, len(cells.rows)
    if filled(headings.names) < 2:
        return list(range(top + 1, end))
    while end > top + 1 and filled(cells.rows[end - 1]) == 1:
        end -= 1
    # A lone cell is a note if it is set apart or reads like a sentence. Otherwise it may be a row cut short.
    while end < len(cells.rows) and (not end or cells.lines[end] == cells.lines[end - 1] + 1):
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
        cells.warn_left_out(notes[0], "a note", others=len(notes) - 1)
    return body


def _without_totals(cells: Cells, body: list[int], width: int) -> list[int]:
    if len(body) < 2:
        return body
    label, *sums = filter(None, map(str.strip, cells.rows[body[-1]]))
    if not (is_total(label) and all(map(is_number, sums))):
        return body
    if len(sums) + 1 >= width and any(label in cells.rows[at] for at in body[:-1]):
        return body  # a whole row, under a name that others use too
    cells.warn_left_out(body[-1], "totals")
    return body[:-1]

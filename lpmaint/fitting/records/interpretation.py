"""How the records were read, with which every fit begins; and what a column that was not used seems to hold.

A column is judged by its contents alone. That only makes it a suspect: a fit tries the other reading before it objects.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lpmaint.errors import InputError, counted, listing
from lpmaint.fitting.records.outcomes import Code, are_yes_or_no, plain_meanings, sounds_failed
from lpmaint.fitting.records.source import LARGEST_COUNT
from lpmaint.fitting.scale import Listed, items
from lpmaint.tables.cells import column_key
from lpmaint.tables.sheet import Sheet, Texts
from lpmaint.text.document import Block, Heading, Sentence

_MOST_SHOWN = 8  # codes or columns on a line; the JSON has them all
_MOST_STATUSES = 50  # a column with more values than this holds names or remarks
_FIRST_YEAR, _LAST_YEAR = 1800, 2200


@dataclass(frozen=True)
class Interpretation:
    """Each of the `rows` stands for one `row`, such as "a unit's life".

    `notes` are sentences on what else was assumed. `left_out` has the number of rows for each reason, such as "no
    age". The columns that are `unused` are given by heading; the `suspects` are those of them that
    the user has not declared irrelevant.
    """

    row: str = ""
    rows: int = 0
    codes: tuple[Code, ...] = ()
    notes: tuple[str, ...] = ()
    left_out: Mapping[str, int] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
    suspects: tuple[str, ...] = ()
    item: str = "row"  # what `left_out` counts

    @classmethod
    def of(cls, table: Sheet, row: str, used: Iterable[str], ignore: Listed = None, **fields: Any) -> Interpretation:
        """`used` and `ignore` name columns. Reasons in `left_out` that apply to no row are dropped."""
        taken = set(map(column_key, used))
        named = [ignore] if isinstance(ignore, str) and table.has(ignore) else items(ignore)
        ignored = {table.heading(column) for column in named}
        unused = {key: heading for key, heading in zip(table.columns, table.headings, strict=True) if key not in taken}
        suspects = [heading for heading in unused.values() if heading not in ignored]
        fields["left_out"] = {reason: int(rows) for reason, rows in fields.get("left_out", {}).items() if rows}
        return cls(row, len(table), unused=tuple(filter(None, unused.values())), suspects=tuple(suspects), **fields)

    def blocks(self) -> Iterator[Block]:
        if not self.row:
            return
        yield Sentence(" ".join([f"{counted(self.rows, 'row')}, each {self.row}.", *self.notes]), label="Read")
        for treatment in ("failure", "survivor"):
            codes = [code for code in self.codes if code.counted_as == treatment]
            if codes:
                values = [f"{_quoted(code.value)} ({counted(code.rows, 'row')})" for code in codes]
                yield Sentence(listing(values, _MOST_SHOWN), label=f"{treatment.capitalize()}s")
        if self.left_out:
            reasons = [f"{counted(rows, self.item)}: {reason}" for reason, rows in self.left_out.items()]
            yield Sentence("; ".join(reasons), label="Left out")
        if self.unused:
            yield Sentence(listing(self.unused, _MOST_SHOWN), label="Not used")
        yield Heading()

    def json(self) -> dict[str, Any]:
        records = {
            "row": self.row,
            "rows": self.rows,
            "notes": self.notes,
            "left_out": [{"reason": reason, "rows": rows} for reason, rows in self.left_out.items()],
            "unused_columns": self.unused,
        }
        return {"records": records, "codes": self.codes}


def _quoted(value: str) -> str:
    return f'"{value[:40]}"' if value else "a blank"


def _labels(table: Sheet, column: str) -> Texts | None:
    """None for fractions, which are neither counts nor codes, and for a column that cannot be read."""
    try:
        if table.is_numeric(column) and (table.numbers(column, 0) % 1).any():
            return None
        return table.labels(column)
    except InputError:
        return None


def as_counts(table: Sheet, column: str) -> np.ndarray | None:
    """The column's numbers, if they could count units: whole, unequal, and not years or serial numbers."""
    labels = _labels(table, column)
    if labels is None or not table.is_numeric(column):
        return None
    values = table.numbers(column, 0)
    least, most = values.min(), values.max()
    are_years = least >= _FIRST_YEAR and most <= _LAST_YEAR
    are_serial = len(labels.distinct) == len(table) and most - least < 2 * len(table)
    if least < 0 or not max(least, 1) < most <= LARGEST_COUNT or are_years or are_serial:
        return None
    return values.astype(np.int64)


def as_statuses(table: Sheet, column: str) -> tuple[np.ndarray, bool] | None:
    """Which rows the column would mark as failures, and whether it says in so many words that the others are not."""
    labels = _labels(table, column)
    if labels is None or not 1 < len(labels.distinct) <= _MOST_STATUSES:
        return None
    plain = dict(zip(labels.distinct, plain_meanings(labels.distinct), strict=True))
    if all(meaning is not None for text, meaning in plain.items() if text):
        is_flag, asked = are_yes_or_no(labels.distinct), sounds_failed(column)
        failed = [bool(meaning) != (is_flag and asked is False) for meaning in plain.values()]
        sure = asked is not None if is_flag else False in plain.values()
    else:  # among other values, a 1 or an F may be anything
        meanings = [sounds_failed(text) for text in labels.distinct]
        sure = False in meanings
        if not sure and True in meanings and "" in labels.distinct:  # ways of failing, left blank for survivors
            failed = [bool(text) for text in labels.distinct]
        else:
            failed = [sure if meaning is None else meaning for meaning in meanings]
    return (np.array(failed)[labels.codes], sure) if any(failed) and not all(failed) else None


def as_assets(table: Sheet, column: str) -> np.ndarray | None:
    """A number for each row's name, if every row has one and some are repeated."""
    labels = _labels(table, column)
    if labels is None or not 1 < len(labels.distinct) < len(table) or "" in labels.distinct:
        return None
    return labels.codes

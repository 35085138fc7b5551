"""The assets of a table: their names, the row that speaks for each, and why any cannot be placed."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lpmaint.assets.inputs.request import Request
from lpmaint.fitting.records.clock import is_time
from lpmaint.fitting.records.source import LARGEST_COUNT
from lpmaint.fitting.scale import Listed, are_among, are_missing
from lpmaint.tables.cells import column_key
from lpmaint.tables.dates import hours_in, is_date, is_formatted, is_no_date
from lpmaint.tables.numbers import is_number
from lpmaint.tables.options import NOT_DATES
from lpmaint.tables.sheet import Sheet

_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d(?=[ T]\d\d:\d\d)")
_A_YEAR = re.compile(r"(?:1[89]|2[01])\d\d")


@dataclass(eq=False)
class Roster:
    """`owner` gives the asset of each row or, where a row has several readings, of each, one column after another.

    `table` is the `whole` one, less the cells that cannot be read. An asset that is not `listed` was passed over.
    """

    whole: Sheet
    request: Request
    owner: np.ndarray
    names: np.ndarray
    notes: list[str] = field(default_factory=list)
    passed_over: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.table, size = self.whole, len(self.names)
        self.reasons, self.placed, self.listed = np.full(size, "", object), np.ones(size, bool), np.ones(size, bool)
        self.rows = np.zeros(size, np.int64)
        self.rows[self.owner] = np.arange(len(self.owner)) % len(self.table)
        self._faulty_rows = np.full(size, -1)

    @classmethod
    def of(cls, table: Sheet, request: Request, columns: int = 1) -> Roster:
        """By the columns that name assets. Without them, each row is one. A row with no name stands alone."""
        rows = np.arange(len(table))
        if not request.asset:
            heading = _column_of_names(table, request)
            names = table.text(heading) if heading else line_names(table, rows)
            what = "a number of assets" if request.count else "an asset"
            said = f'named by "{table.heading(heading)}"' if heading else f"named by its {table.unit}"
            return cls(table, request, np.tile(rows, columns), names, [f"Each row is {what}, {said}."])
        owner, named = np.zeros(len(table), np.int64), np.zeros(len(table), bool)
        for key in request.asset:
            labels = table.labels(key)
            table.warn_of_spellings(key)
            owner = pd.factorize(owner * len(labels.distinct) + labels.codes)[0]
            named |= (np.array(labels.distinct, object) != "")[labels.codes]
        owner = pd.factorize(np.where(named, owner, -1 - rows))[0]
        first = np.zeros(owner.max() + 1, np.int64)
        first[owner[::-1]] = rows[::-1]
        names = table.text(request.asset[0])[first]
        for key in request.asset[1:]:
            names = names + " " + table.text(key)[first]
        names[~named[first]] = line_names(table, first[~named[first]])
        roster = cls(table, request, np.tile(owner, columns), names)
        roster.refuse(~named[first], f"{' and '.join(request.asset)} is blank")
        return roster

    def __len__(self) -> int:
        return len(self.names)

    @property
    def rows_to_show(self) -> np.ndarray:
        """The row that speaks for each asset, or the one with the cell that kept it from being placed."""
        return np.where(self._faulty_rows < 0, self.rows, self._faulty_rows)

    def refuse(self, assets: np.ndarray, reason: str | Callable[[int], str]) -> None:
        """Mark some assets as not placed. The first reason stands."""
        fresh = np.flatnonzero(assets & self.placed)
        self.reasons[fresh] = reason if isinstance(reason, str) else [*map(reason, fresh.tolist())]
        self.placed[fresh] = False

    def refuse_cells(self, rows: np.ndarray, column: str, fault: str) -> None:
        """`rows` gives each asset the row of its cell that is at fault, or -1."""
        if (rows >= 0).any():
            cells = self.whole.text(column)
            heading = self.whole.heading(column)
            self._faulty_rows[self.placed] = rows[self.placed]
            self.refuse(
                rows >= 0,
                lambda at: f'{heading} "{cell[:60]}" {fault}' if (cell := cells[rows[at]]) else f"{heading} is blank",
            )

    def refuse_rows(self, wrong: np.ndarray, column: str, fault: str) -> None:
        """Refuse the assets that have any of these rows."""
        found = self.last(np.resize(wrong, len(self.owner)))
        self.refuse_cells(np.where(found < 0, -1, found % len(self.table)), column, fault)

    def pass_over(self, assets: np.ndarray, what: str, number: int | None = None) -> None:
        """Leave out what is no asset of this model. `number` is how many to own up to, if not one for each."""
        number = int((assets & self.listed).sum()) if number is None else number
        self.listed &= ~assets
        if number:
            self.passed_over[what] = number

    def last(self, chosen: np.ndarray, *keys: np.ndarray) -> np.ndarray:
        """For each asset, the last of its `chosen` entries in order of the `keys`, the last of which leads; or -1."""
        entries, found = np.flatnonzero(chosen), np.full(len(self), -1)
        if keys and len(self) < len(self.owner):
            entries = entries[np.lexsort([key[entries] for key in keys])]
        found[self.owner[entries]] = entries
        return found

    def greatest(self, values: np.ndarray) -> np.ndarray:
        """For each asset, from a value for each row or entry. NaN if it has none."""
        found = np.full(len(self), np.nan)
        np.fmax.at(found, self.owner, np.resize(values, len(self.owner)))
        return found

    def screen(self, column: str, readable: Callable[[str], bool], missing: Listed) -> np.ndarray:
        """Blank a column's codes for no value and its cells that cannot be read. Gives the rows of the latter."""
        if missing is None and readable is is_number and self.table.is_numeric(column):
            return np.zeros(len(self.table), bool)
        labels = self.table.labels(column)
        cells = np.array(labels.distinct, object)
        absent = are_missing(cells, missing)
        wrong = np.array([not gone and not readable(text) for text, gone in zip(cells, absent, strict=True)])
        if (emptied := (absent & (cells != "")) | wrong).any():
            self.table = self.table.blanked(column, emptied[labels.codes])
        return wrong[labels.codes]

    def numbers(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        """Each row's number or NaN, and the rows that hold something else."""
        wrong = self.screen(column, is_number, self.request.missing)
        return self.table.numbers(column, np.nan), wrong

    def screen_times(self, column: str) -> None:
        """Refuse each asset with a time that cannot be read, since that row may be its latest."""
        table, missing, pattern = self.table, self.request.missing, self.request.options.date_format
        if table.is_numeric(column) and pattern in (None, NOT_DATES):
            if missing is not None:  # on a meter, 0 is when most assets were new, even where it means no rating
                cells = table.text(column)
                self.table = table.blanked(column, are_among(cells, missing) & (cells != "0"))
            return
        labels = table.labels(column)
        days = [found[0] if (found := _ISO_DAY.match(text)) else text for text in labels.distinct]
        dates = {text for text in set(days) if not is_number(text) and is_date(text)}
        dated = {text for text, day in zip(labels.distinct, days, strict=True) if day in dates}
        numbers = sum(is_number(text) for text in labels.distinct if text not in dated)

        def readable(text: str) -> bool:
            if is_no_date(text):
                return True
            if pattern not in (None, NOT_DATES):
                return is_formatted(text, str(pattern)) or bool(_A_YEAR.fullmatch(text))
            if len(dated) >= max(numbers, 1):
                return text in dated or bool(_A_YEAR.fullmatch(text))
            if text in dated:  # which may stand among years, but not among the readings of a meter
                return any(map(_A_YEAR.fullmatch, labels.distinct))
            return is_time(text) or hours_in(text) is not None

        self.refuse_rows(self.screen(column, readable, missing), column, "is not a date or a time like the others")

    def counts(self, column: str | None) -> np.ndarray:
        """How many units each row stands for, or NaN."""
        if column is None:
            return np.ones(len(self.table))
        self.screen(column, is_number, None)
        counts = self.table.numbers(column, np.nan)
        return np.where((counts >= 0) & (counts <= LARGEST_COUNT) & (counts % 1 == 0), counts, np.nan)


def line_names(table: Sheet, rows: np.ndarray) -> np.ndarray:
    """As in "line 12", with the file's name if there are several."""
    prefix = f"{table.name}, "
    return np.array([table.place(row).removeprefix(prefix) for row in rows.tolist()], object)


def _column_of_names(table: Sheet, request: Request) -> str | None:
    """The first column, if it has no other use, and a different name on each row."""
    first = table.columns[0]
    used = [request.time, request.age, request.installed, request.lifetime, request.condition, request.measurement]
    used += (request.failed, request.mode, request.by, *request.state.values())
    if first in map(column_key, used) or table.columns.count(first) > 1 or table.is_numeric(first):
        return None
    names = table.labels(first).distinct
    return first if len(names) == len(table) and "" not in names and not is_date(names[0]) else None

"""A table with named columns, as the reader hands it over."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, counted, listing, suggest, warn
from lpmaint.tables.cells import column_key
from lpmaint.tables.columns import SheetColumn, Texts
from lpmaint.tables.numbers import Notation, is_number

_MOST_HEADINGS_SHOWN = 30
_DITTO_MARKS = ('"', "\u201d", "\u3003")


@dataclass(frozen=True, eq=False, repr=False)
class Sheet:
    """A table whose columns are read as labels or as numbers on request.

    `headings` are `columns` as typed. `expected` are the keys of the names that the reader was told to look for.
    """

    name: str
    columns: tuple[str, ...]
    headings: tuple[str, ...]
    cells: tuple[SheetColumn, ...]
    lines: Sequence[object]
    unit: str
    notation: Notation
    expected: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def __repr__(self) -> str:
        return f"<{self.name}: {len(self):,} rows of {', '.join(self.columns)}>"

    def has(self, column: str) -> bool:
        return column_key(column) in self.columns

    def heading(self, column: str) -> str:
        return self.headings[self._position(column)]

    def place(self, row: int) -> str:
        return f"{self.name}, {self.unit} {self.lines[row]}"

    def labels(self, column: str) -> Texts:
        """A code for each row, and the distinct labels. On a long table this is far quicker than `text`."""
        labels = self._column(column).labels
        for mark in _DITTO_MARKS:
            if mark in labels.distinct:
                place = self.place(labels.first_row(labels.distinct.index(mark)))
                raise InputError(f"{place}, {column}: the cell is a ditto mark ({mark}); write out what it stands for")
        return labels

    def integers(self, column: str) -> np.ndarray | None:
        """The column as it is held, if it is known to be of plain integers. Do not change it."""
        return self._column(column).integers

    def text(self, column: str) -> np.ndarray:
        """Each row's label."""
        return self.labels(column).array()

    def numbers(self, column: str, blank: float | None = None) -> np.ndarray:
        """The column as floats. A blank cell is an error, unless `blank` says what it stands for."""
        cells = self._column(column)
        if cells.values is not None:
            values = cells.values.astype(float)  # a copy, which the caller may change
            if np.isfinite(values).all():
                return values
            if blank is not None and not np.isinf(values).any():
                return np.where(np.isnan(values), blank, values)
        texts = cells.texts
        neighbours = itertools.chain.from_iterable(other.texts.distinct for other in self.cells)
        return self.notation.parse(
            texts.distinct, lambda code: f"{self.place(texts.first_row(code))}, {column}", blank, neighbours
        )[texts.codes]

    def probabilities(self, column: str, blank: float | None = None) -> np.ndarray:
        """As `numbers`, but under a heading with a percent sign, 87.5 is 0.875."""
        values = self.numbers(column, np.nan if blank is not None else None)
        if "%" in self.heading(column) and (values > 1).any():
            texts = self._column(column).texts
            values = np.where(np.array(["%" in text for text in texts.distinct])[texts.codes], values, values / 100)
        return values if blank is None else np.nan_to_num(values, nan=blank)

    def warn_of_spellings(self, column: str) -> None:
        """Labels that differ only in letter case are kept apart, which may not be meant."""
        labels = self.labels(column)
        together = "".join(labels.distinct)
        if together in (together.casefold(), together.upper()):
            return
        spellings: dict[str, str] = {}
        for code, text in enumerate(labels.distinct):
            if (first := spellings.setdefault(text.casefold(), text)) != text:
                place = self.place(labels.first_row(code))
                warn(f'{place}, {column}: "{text}" is not taken for "{first}"; spell them alike if they are the same')
                return

    def is_numeric(self, column: str) -> bool:
        """Whether the column holds some numbers and otherwise only blanks."""
        cells = self._column(column)
        if cells.values is not None:
            return bool(np.isfinite(cells.values).any() and not np.isinf(cells.values).any())
        return any(cells.texts.distinct) and all(map(is_number, filter(None, cells.texts.distinct)))

    def blanked(self, column: str, where: np.ndarray) -> Sheet:
        """The same table with some cells of one column emptied."""
        cells = list(self.cells)
        cells[self._position(column)] = self._column(column).blanked(where)
        return replace(self, cells=tuple(cells))

    def _column(self, column: str) -> SheetColumn:
        cells = self.cells[self._position(column)]
        if cells.fault:
            raise InputError(cells.fault)
        return cells

    def _position(self, column: str) -> int:
        key = column_key(column)
        if key not in self.columns:
            raise InputError(f'{self.name} has no column "{column}"; {self._instead_of(column)}')
        if self.columns.count(key) > 1:
            raise InputError(
                f'{self.name} has {self.columns.count(key)} columns named "{column}"; rename all but one, '
                "or if they are in tables side by side, choose one with --cell-range"
            )
        return self.columns.index(key)

    def _instead_of(self, column: str) -> str:
        """A heading is offered only if it has no other use, and no other missing name is a better match for it."""
        free = [heading for key, heading in zip(self.columns, self.headings, strict=True) if key not in self.expected]
        missing = dict.fromkeys([column, *(key for key in self.expected if key not in self.columns)])
        free = [heading for heading in free if suggest(column_key(heading), missing) == f'did you mean "{column}"?']
        near = suggest(column, [heading for heading in free if len(heading) <= 1.5 * len(column) + 1])
        if near.startswith("did"):
            return near
        found = f"its columns are {listing(self.headings, _MOST_HEADINGS_SHOWN)}"
        if self.unit == "index" or set(self.expected) & set(self.columns):
            return found
        return f"{found}. If those are not its headings, give their {self.unit} with --header-row"


@dataclass(frozen=True, eq=False, repr=False)
class JoinedSheet(Sheet):
    """Several tables, one under another. Each keeps its own way of writing numbers, and its own lines."""

    parts: tuple[Sheet, ...] = ()

    @classmethod
    def of(cls, parts: Sequence[Sheet]) -> JoinedSheet:
        """Columns are matched by name. One that a table lacks is blank there, unless it is among those expected."""
        headings: dict[str, str] = {}
        for part in parts:
            for key, heading in zip(part.columns, part.headings, strict=True):
                headings.setdefault(key, heading)
        first, others = parts[0], len(parts) - 1
        name = f"{first.name} with {counted(others, 'more file')}"
        rows = range(sum(map(len, parts)))
        keys, typed = tuple(headings), tuple(headings.values())
        return cls(name, keys, typed, (), rows, first.unit, first.notation, first.expected, tuple(parts))

    def place(self, row: int) -> str:
        starts = self._starts()
        at = int(np.searchsorted(starts, row, side="right")) - 1
        return self.parts[at].place(row - int(starts[at]))

    def numbers(self, column: str, blank: float | None = None) -> np.ndarray:
        self._position(column)
        return np.concatenate(
            [
                part.numbers(column, blank) if blank is None or self._needs(part, column) else np.full(len(part), blank)
                for part in self.parts
            ]
        )

    def blanked(self, column: str, where: np.ndarray) -> Sheet:
        pairs = zip(self.parts, np.split(where, self._starts()[1:]), strict=True)
        return replace(
            self, parts=tuple(part.blanked(column, own) if part.has(column) else part for part, own in pairs)
        )

    def _starts(self) -> np.ndarray:
        return np.cumsum([0, *map(len, self.parts[:-1])])

    def _needs(self, part: Sheet, column: str) -> bool:
        return part.has(column) or column_key(column) in self.expected

    def _column(self, column: str) -> SheetColumn:
        self._position(column)
        cells = [part.text(column) if self._needs(part, column) else [""] * len(part) for part in self.parts]
        codes, distinct = pd.factorize(np.concatenate(cells, dtype=object))
        return SheetColumn(Texts(codes, distinct.tolist()))

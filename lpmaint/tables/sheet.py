"""A table with named columns, as the reader hands it over.

A column holds each distinct text once, so that work on text does not grow with the rows.
"""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, counted, listing, nearest_name, option, suggest, warn
from lpmaint.tables.cells import cell_text, column_key
from lpmaint.tables.numbers import Notation, Stored, is_number

_UNSEEN = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")  # soft hyphen, and marks of no width

_MOST_HEADINGS_SHOWN = 30
_DITTO_MARKS = ('"', "\u201d", "\u3003")


@dataclass(frozen=True, eq=False)
class Texts:
    """Row i holds `distinct[codes[i]]`. The texts are in order of first appearance, and each is used."""

    codes: np.ndarray
    distinct: list[str]

    @classmethod
    def of(cls, cells: Sequence[str] | np.ndarray) -> Texts:
        array = np.array(cells, dtype=object)
        codes, distinct = pd.factorize(array)
        if len(kinds := set(map(type, cells))) > 1 and Stored in kinds:
            # The number 1.234 and the text "1.234" compare equal, but only the text may mean a thousand.
            codes = pd.factorize(2 * codes + [type(cell) is Stored for cell in cells])[0]
            distinct = array[np.unique(codes, return_index=True)[1]]
        return cls(codes, distinct.tolist())

    @classmethod
    def coded(cls, codes: np.ndarray, texts: Sequence[str]) -> Texts:
        """From codes into `texts`, which may be in any order, repeat, or go unused."""
        codes, used = pd.factorize(codes)
        merged = cls.of([texts[code] for code in used.tolist()])
        return cls(codes if len(merged.distinct) == len(used) else merged.codes[codes], merged.distinct)

    def changed(self, change: Callable[[str], str]) -> Texts:
        texts = list(map(change, self.distinct))
        return self if texts == self.distinct else Texts.coded(self.codes, texts)

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))

    def array(self) -> np.ndarray:
        return np.array(list(map(str, self.distinct)), dtype=object)[self.codes]


class SheetColumn:
    """`values` are there if the source held numbers, with NaN for a blank. The text is made only when asked for.

    `fault` says why the column must not be used, if that is so. `original` is a DataFrame's column as it was.
    """

    original: pd.Series | None = None

    def __init__(
        self, texts: Texts | Callable[[], Texts] | None, values: np.ndarray | None = None, fault: str | None = None
    ) -> None:
        self._texts, self.values, self.fault = texts, values, fault

    @classmethod
    def from_series(cls, series: pd.Series | pd.Index) -> SheetColumn:
        """A copy of a DataFrame's column."""
        column = cls._read(series)
        column.original = pd.Series(series.array, dtype=series.dtype, copy=True)
        return column

    @classmethod
    def _read(cls, series: pd.Series | pd.Index) -> SheetColumn:
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
            return cls(None, series.to_numpy(copy=True))
        if series.dtype == object and pd.api.types.infer_dtype(series) != "string":
            return cls(Texts.of([cell_text(value) for value in series.tolist()]))  # True, 1 and 1.0 hash alike
        codes, distinct = pd.factorize(np.asarray(series) if series.dtype == "string" else series)
        return cls(Texts.coded(codes, [*map(cell_text, distinct.tolist()), ""]))

    @property
    def integers(self) -> np.ndarray | None:
        """The values, if every cell is a plain integer, whose text says no more than its value."""
        plain = self._texts is None and self.values is not None and self.values.dtype.kind in "iu"
        return self.values if plain else None

    @cached_property
    def texts(self) -> Texts:
        if self._texts is None:
            codes, distinct = pd.factorize(self.values, use_na_sentinel=False)
            spell = str if distinct.dtype.kind in "iu" else cell_text
            return Texts(codes, list(map(spell, distinct.tolist())))
        return self._texts if isinstance(self._texts, Texts) else self._texts()

    @cached_property
    def labels(self) -> Texts:
        """The texts, with one spelling for those that differ only in their spaces."""
        texts = self.texts
        if self.integers is not None:
            return texts
        keys = label_keys(texts.distinct)
        if keys == texts.distinct and Stored not in set(map(type, keys)):
            return texts
        spellings: dict[str, str] = {}
        for key, text in zip(keys, texts.distinct, strict=True):
            spellings[key] = key if key in spellings or "_x000D_" in text else str(text)
        return Texts.coded(texts.codes, [spellings[key] for key in keys])

    def blanked(self, where: np.ndarray) -> SheetColumn:
        texts = Texts.coded(np.where(where, -1, self.texts.codes), [*self.texts.distinct, ""])
        return SheetColumn(texts, None if self.values is None else np.where(where, np.nan, self.values))


def label_keys(labels: list[str]) -> list[str]:
    """Labels as they look: any run of spaces, of whatever kind, is one space, and an accent has one form."""
    together = "|".join(labels)
    if together.isascii() and together.isprintable() and "  " not in together and "_x000D_" not in together:
        return labels
    seen = (_UNSEEN.sub("", label.replace("_x000D_", " ")) for label in labels)
    return [" ".join(unicodedata.normalize("NFC", label).split()) for label in seen]


@dataclass(frozen=True, eq=False, repr=False)
class Sheet:
    """A table whose columns are read as labels or as numbers on request.

    `headings` are `columns` as typed. `expected` are the keys of the names that the reader was told to look for.
    `unheaded` are the numbers of the file's columns that were left out for want of a heading.
    """

    name: str
    columns: tuple[str, ...]
    headings: tuple[str, ...]
    cells: tuple[SheetColumn, ...]
    lines: Sequence[object]
    unit: str
    notation: Notation
    expected: tuple[str, ...] = ()
    unheaded: tuple[int, ...] = field(default=(), kw_only=True)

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
                remedy = "spell them alike if they are the same"
                warn(f'{place}, {column}: "{text}" is not taken for "{first}"; {remedy}', "labels-differ-in-case")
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
                f"or if they are in tables side by side, choose one with {option('cell_range')}"
            )
        return self.columns.index(key)

    def _instead_of(self, column: str) -> str:
        """A heading is offered only if it has no other use, and no other missing name is a better match for it."""
        free = [heading for key, heading in zip(self.columns, self.headings, strict=True) if key not in self.expected]
        missing = dict.fromkeys([column, *(key for key in self.expected if key not in self.columns)])
        free = [heading for heading in free if nearest_name(column_key(heading), missing) == column]
        free = [heading for heading in free if len(heading) <= 1.5 * len(column) + 1]
        if near := suggest(column, free, otherwise=""):
            return near
        found = f"its columns are {listing(self.headings, _MOST_HEADINGS_SHOWN)}"
        if self.unheaded:
            return f'{found}. To use one that has no heading, call it "column {self.unheaded[0]}"'
        if self.unit == "index" or set(self.expected) & set(self.columns):
            return found
        return (
            f"{found}. If those are not its headings, give their {self.unit} with {option('header_row')}, or 0 for none"
        )


@dataclass(frozen=True, eq=False, repr=False)
class JoinedSheet(Sheet):
    """Several tables, one under another. Each keeps its way of writing numbers, and its line numbers."""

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
            self, parts=tuple(part.blanked(column, rows) if part.has(column) else part for part, rows in pairs)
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

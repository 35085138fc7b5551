"""The records as one table, whether they come as arrays, a DataFrame or files; and the groups of its rows."""

from __future__ import annotations

import datetime
import itertools
import numbers
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lpmaint.errors import InputError, counted, option
from lpmaint.support import progress
from lpmaint.tables.options import ReadOptions
from lpmaint.tables.reader import Source, read_tables
from lpmaint.tables.sheet import Sheet

Records: TypeAlias = Source | Sequence[Source]
Column: TypeAlias = str | ArrayLike  # its name in the records, or its values

_MOST_GROUPS = 200
LARGEST_COUNT = 10**9  # so that sums of counts stay exact
_OF_FILES = ("sheet", "encoding", "header_row", "cell_range")


class Data:
    """The `records`, or else the `arguments` that are arrays. Either way `names` gives each argument's column."""

    def __init__(self, records: Records | None, **arguments: Any) -> None:
        self._records = records
        self._arrays: dict[str, pd.Series] = {}
        self.names = dict(arguments)
        for name, value in arguments.items():
            if value is None or self._is_one_date(name, value):
                continue
            if records is None:
                self._arrays[name], self.names[name] = _series(name, value), name
            elif pd.api.types.is_list_like(value) and not _lists_columns(name, value):
                raise InputError(
                    f"{name} holds values, but with data it names a column; add the values to the data as a column, "
                    "or leave out data and give every column as an array"
                )
        _check_order(arguments)

    def _is_one_date(self, name: str, value: object) -> bool:
        """Whether one time may serve all the rows, and does."""
        if not isinstance(value, str | numbers.Real | datetime.date | np.datetime64):
            return False
        on_a_clock = self.names.get("installed") is not None or self.names.get("time") is not None
        return name in ("installed", "last_working", "until") or (name == "entry" and on_a_clock)

    def read(self, expected: Sequence[str], options: ReadOptions) -> Sheet:
        """`expected` are the names by which to recognise the row of headings."""
        progress.step("reading the records")
        if self._records is None:
            return self._from_arrays(expected, options)
        table = read_tables(self._records, expected, options)
        if not len(table):
            raise InputError(f"{table.name} has a header and no rows; check that it was saved whole")
        return table

    def _from_arrays(self, expected: Sequence[str], options: ReadOptions) -> Sheet:
        """Messages name a column by its argument. A Series' name is its heading, which may give the unit."""
        for name in _OF_FILES:
            if getattr(options, name) is not None:
                raise InputError(f"{name} says how to read a file, but the records are arrays; leave it out")
        if "time" in self.names and not self._arrays.keys() & {"time", "gap", "lifetime"}:
            raise InputError("time is missing; give the date or the time of each reading")
        _check_lengths(self._arrays)
        frame = pd.DataFrame({name: series.reset_index(drop=True) for name, series in self._arrays.items()})
        headings = [series.name if isinstance(series.name, str) else name for name, series in self._arrays.items()]
        table = read_tables(frame, expected, options)
        return replace(table, name="the input", unit="position", headings=tuple(headings))


def _lists_columns(name: str, value: Any) -> bool:
    """Several columns together may identify an asset, give the years of work, or hold an asset's readings each."""
    if name in ("condition", "measurement"):
        return isinstance(value, list | tuple | pd.Index) and _are_distinct_names(value)
    return name in ("asset", "maintenance") and not isinstance(value, pd.Series)


def _are_distinct_names(names: Sequence[object]) -> bool:
    return all(isinstance(name, str) for name in names) and 0 < len(names) == len(set(names))


def _series(name: str, value: Any) -> pd.Series:
    if isinstance(value, str):
        raise InputError(
            f'{name} is "{value}", which is taken for the name of a column; give its file or DataFrame as data, '
            f"or give {name} as an array"
        )
    is_flat = pd.api.types.is_list_like(value) and getattr(value, "ndim", 1) == 1
    if not is_flat or isinstance(value, Mapping | Set):
        raise InputError(
            f"{name} is of the type {type(value).__name__}, and is not one column of values; give a list, a Series or "
            "an array of one dimension, or give a table as data and name its column"
        )
    series = pd.Series(value)
    if series.empty:
        raise InputError(f"{name} is empty; give a value for each record")
    return series


def _check_order(arguments: Mapping[str, Any]) -> None:
    """Values are matched by position, so Series must not disagree on the order of the rows."""
    indexes = {name: value.index for name, value in arguments.items() if isinstance(value, pd.Series)}
    for (first, index), (second, other) in itertools.pairwise(indexes.items()):
        if len(index) == len(other) and not index.equals(other):
            raise InputError(
                f"{first} and {second} are Series with different indexes; take them from one DataFrame, or use "
                "to_numpy() to match their values by position"
            )


def _check_lengths(arrays: Mapping[str, pd.Series]) -> None:
    if not arrays:
        raise InputError("no records are given; give arrays, or a table as data with the names of its columns")
    (first, reference), *others = arrays.items()
    for name, series in others:
        if len(series) != len(reference):
            raise InputError(
                f"{first} has {counted(len(reference), 'value')}, but {name} has {len(series):,}; give each one value "
                "for every record"
            )


def read_counts(table: Sheet, column: str) -> np.ndarray:
    """How many each row stands for."""
    counts = table.numbers(column)
    if (wrong := (counts < 0) | (counts > LARGEST_COUNT) | (counts != np.round(counts))).any():
        row = int(wrong.argmax())
        raise InputError(
            f"{table.place(row)}, {column}: the count is {counts[row]:g}; give a whole number from 0 to "
            f"{LARGEST_COUNT:,}, and not a share or a size"
        )
    if not counts.any():
        raise InputError(f"{table.name}, {column}: every count is 0; check {option('count')}")
    return counts.astype(np.int64)


@dataclass(frozen=True, eq=False)
class Groups:
    """`codes` gives each row's place in `labels`. With no `column`, all rows are in one group."""

    column: str | None
    codes: np.ndarray
    labels: list[str]

    @classmethod
    def of(cls, table: Sheet, column: str | None) -> Groups:
        if column is None:
            return cls(None, np.zeros(len(table), np.int64), [""])
        codes, distinct = pd.factorize(table.text(column), sort=True)
        table.warn_of_spellings(column)
        if len(distinct) > _MOST_GROUPS:
            raise InputError(
                f"{table.name}, {column}: there are {len(distinct):,} groups, and at most {_MOST_GROUPS} can be "
                f"fitted; give {option('by')} a column with fewer values"
            )
        return cls(column, codes, [text or "(blank)" for text in distinct])

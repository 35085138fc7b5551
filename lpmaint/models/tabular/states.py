"""The states of a decision table, from its one column `state` or from pairs of columns X and next_X."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, on_command_line, option
from lpmaint.process.labels import Column, Group, Label
from lpmaint.tables.sheet import Sheet, Texts, label_keys

# The policy table, the limits and the policy map have columns of these names beside the state's.
RESERVED = (
    *("period", "target", "value", "gain", "frequency", "margin", "line", "place"),
    *("limit", "before", "replace_limit", "lowest_limit", "highest_limit"),
)
_PLAIN_NUMBER = re.compile(r"[-+]?(0|[1-9]\d{0,14})([.,]\d+)?([eE][-+]?\d+)?")  # unlike 007, 25% or a long serial
_LARGEST_KEY = 2**62


@dataclass(frozen=True, eq=False)
class States:
    """The states in order, and for each row of the table its state and its next state, which is -1 if unknown."""

    group: Group
    current: np.ndarray
    next: np.ndarray


def how_to_name(name: str, heading: str) -> str:
    """How the user says that the column `heading` stands for `name`."""
    if not on_command_line():
        return f'columns={{"{name}": "{heading}"}}'
    return f'''{option("column", f"{name}={heading}")} (in a model file: columns = {{ {name} = "{heading}" }})'''


def read_labels(sheet: Sheet, column: str) -> Texts:
    labels = sheet.labels(column)
    if not labels.distinct:
        raise InputError(f"{sheet.name}: the table has no rows; add one for each transition")
    if "" in labels.distinct:
        row = labels.first_row(labels.distinct.index(""))
        raise InputError(f'{sheet.place(row)}: "{column}" is blank; fill it in on every row')
    return labels


def read_states(sheet: Sheet, pairs: Mapping[str, str], warn: Callable[[str, str], None]) -> States:
    """A lone `state` is in the order in which it is listed. State columns are sorted, by the first one first."""
    if list(pairs) == ["state"]:
        column, following = _text_column(sheet, "state", pairs["state"])
        nodes = np.arange(len(column.known))
        return States(Group("", nodes, {"state": Column(nodes, column.labels)}), column.codes, following)

    columns: dict[str, Column] = {}
    rows, size = len(sheet), 1
    keys, known = np.zeros(2 * rows, np.int64), np.ones(rows, bool)  # each row's state, and then its next state
    for name, next_name in pairs.items():
        numeric = sheet.is_numeric(name) and sheet.is_numeric(next_name)
        column, following = (_numeric_column if numeric else _text_column)(sheet, name, next_name)
        columns[_free_name(sheet, name, warn)] = column
        if size * len(column.known) > _LARGEST_KEY:
            distinct, keys = np.unique(keys, return_inverse=True)
            size = len(distinct)
        keys *= len(column.known)
        keys[:rows] += column.codes
        keys[rows:] += np.maximum(following, 0)
        known &= following >= 0
        size *= len(column.known)
    current, distinct = pd.factorize(keys[:rows], sort=True)
    following = np.where(known, _positions(keys[rows:], distinct), -1)
    a_row = _a_row_of_each(current, len(distinct))
    columns = {name: Column(column.codes[a_row], column.labels) for name, column in columns.items()}
    return States(Group("", np.arange(len(distinct)), columns), current, following)


def _free_name(sheet: Sheet, name: str, warn: Callable[[str, str], None]) -> str:
    if name not in RESERVED:
        return name
    free = f"state_{name}"
    while free in sheet.columns:
        free += "_"
    warn(
        f'{sheet.name}: results use the name "{name}" themselves, so that state column is called "{free}" in results, '
        f"constraints and start; to choose its name, give {how_to_name('NAME', name)}",
        "column-renamed",
    )
    return free


def _text_column(sheet: Sheet, name: str, next_name: str) -> tuple[Column, np.ndarray]:
    """The column with its labels as they first appear, and the codes of the next column among them."""
    numbers, next_numbers = sheet.integers(name), sheet.integers(next_name)
    if numbers is not None and next_numbers is not None:
        codes, distinct = pd.factorize(numbers)
        return Column(codes, tuple(map(str, distinct.tolist()))), _positions(next_numbers, distinct)
    current, following = read_labels(sheet, name), read_labels(sheet, next_name)
    sheet.warn_of_spellings(name)
    return Column(current.codes, tuple(current.distinct)), _among(following.distinct, current.distinct)[following.codes]


def _among(labels: list[str], known: list[str]) -> np.ndarray:
    """The position of each label among those known, whatever its spaces, or -1."""
    positions = dict(zip(label_keys(known), range(len(known)), strict=True))
    return np.array([positions.get(key, -1) for key in label_keys(labels)], np.int32)


def _numeric_column(sheet: Sheet, name: str, next_name: str) -> tuple[Column, np.ndarray]:
    """As `_text_column`, in order of value. 2 and 2.0 are one state, but codes such as 007 stay as they are written."""
    current, following = read_labels(sheet, name), read_labels(sheet, next_name)
    values = sheet.numbers(name)[_a_row_of_each(current.codes, len(current.distinct))]
    if not all(map(_PLAIN_NUMBER.fullmatch, current.distinct)):
        order = np.argsort(values, kind="stable")
        texts = [current.distinct[at] for at in order]
        return Column(np.argsort(order)[current.codes], tuple(texts)), _among(following.distinct, texts)[
            following.codes
        ]
    distinct, codes = np.unique(values, return_inverse=True)
    next_values = sheet.numbers(next_name)[_a_row_of_each(following.codes, len(following.distinct))]
    labels: list[Label] = distinct.tolist()
    if (distinct % 1 == 0).all():
        labels = list(map(int, labels))
    counting = np.array_equal(distinct, np.arange(len(distinct)))
    column = Column(codes[current.codes], None if counting else tuple(labels))
    return column, _positions(next_values, distinct)[following.codes]


def _positions(values: np.ndarray, distinct: np.ndarray) -> np.ndarray:
    """The position of each value among the distinct ones, or -1."""
    return pd.Index(distinct).get_indexer(values).astype(np.int32)


def _a_row_of_each(codes: np.ndarray, count: int) -> np.ndarray:
    rows = np.empty(count, np.intp)
    rows[codes] = np.arange(len(codes))
    return rows

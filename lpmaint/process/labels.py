"""How the nodes of a process are named: columns of codes, such as condition and age."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, listing, suggest

Label = str | int | float | bool
TimeWords = Callable[[float], str]

_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def _spelling(label: object) -> str:
    text = str(int(label) if isinstance(label, float) and label.is_integer() else label)
    return unicodedata.normalize("NFC", text).strip()


class Points(tuple[float, ...]):
    """Labels along something continuous, such as an age. Any number stands for the nearest of them."""


@dataclass(frozen=True)
class Meaning:
    """How a state column reads in sentences, tables and pictures. What is left blank goes by the column's name."""

    heading: str = ""  # over a table's column, or along an axis: "buffer level"
    phrase: str = ""  # a value within a sentence, in place of {}: "{} in stock"
    subject: str = ""  # after "depending on": "whether the unit has failed"
    joint_heading: str = ""  # columns that share one are counts, and are drawn along one axis as "1+0+2"
    words: tuple[str, ...] = ()  # in place of the labels, in tables and pictures
    beyond: str = ""  # one name for all the labels that follow the conditions: "in maintenance"
    is_time: bool = False  # whether it counts periods, which people are shown in the model's unit
    open_ended: bool = False  # whether its last value stands for all later ones too


@dataclass(frozen=True, eq=False)
class Column:
    """One label per node. Without `labels` the codes are themselves the labels. A code of -1 is a blank."""

    codes: np.ndarray
    labels: tuple[Label, ...] | None = None
    meaning: Meaning = Meaning()

    def take(self, rows: np.ndarray) -> Column:
        return Column(self.codes[rows], self.labels, self.meaning)

    def blanked(self, where: np.ndarray) -> Column:
        return Column(np.where(where, -1, self.codes), self.labels)

    def values(self) -> Any:
        """The labels as a pandas column. Names are ordered, so `policy.condition >= "worn"` works."""
        if self.labels is None:
            codes = self.codes.astype(np.int64)
            return pd.arrays.IntegerArray(codes, codes < 0) if (codes < 0).any() else codes
        if isinstance(self.labels, Points):
            return np.array(self.labels)[self.codes]
        if isinstance(self.labels[0], bool):
            return self.codes.astype(bool)
        return pd.Categorical.from_codes(self.codes, list(self.labels), ordered=True)

    def label(self, row: int) -> Label:
        code = int(self.codes[row])
        return code if self.labels is None else self.labels[code]

    @cached_property
    def known(self) -> tuple[Label, ...]:
        return self.labels or tuple(range(int(self.codes.max(initial=0)) + 1))

    @cached_property
    def _lookup(self) -> dict[str, int]:
        exact = {_spelling(label): code for code, label in enumerate(self.known)}
        return {text.casefold(): code for text, code in exact.items()} | exact

    def find(self, label: object) -> int | None:
        """The code of a label as a user typed it. Among numbers, 2.50 is 2.5."""
        text = _spelling(label)
        if isinstance(self.labels, Points) and _DECIMAL.fullmatch(text):
            return int(np.abs(np.array(self.labels) - float(text)).argmin())
        found = self._lookup.get(text, self._lookup.get(text.casefold()))
        if found is None and not isinstance(self.known[0], str) and _DECIMAL.fullmatch(text):
            return self._lookup.get(_spelling(float(text)))
        return found

    def code(self, label: object, place: str) -> int:
        """As `find`; `place` starts the message if there is no such label."""
        found = self.find(label)
        if found is None:
            remedy = suggest(_spelling(label), self.known) if self.labels else f"choose from 0 to {self.known[-1]}"
            raise InputError(f'{place}: there is no "{_spelling(label)}"; {remedy}')
        return found

    def matches(self, wanted: object, place: str) -> np.ndarray:
        """Where the column holds the label `wanted`, or one of them if it is a list."""
        several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        labels: Iterable[object] = wanted if several else [wanted]  # type: ignore[assignment]
        return np.isin(self.codes, [self.code(label, place) for label in labels])


@dataclass(frozen=True, eq=False)
class Group:
    """Nodes that share their label columns: the states that users see, or one internal stage."""

    name: str
    nodes: np.ndarray
    columns: Mapping[str, Column]

    @property
    def along(self) -> str:
        """The first column, along which a unit wears and limits are set. In most models it is the condition."""
        return next(iter(self.columns))

    @property
    def others(self) -> list[str]:
        return list(self.columns)[1:]

    @property
    def has_age(self) -> bool:
        """Whether there is a column `age` that counts periods."""
        return "age" in self.columns and self.columns["age"].meaning.is_time

    def heading(self, name: str) -> str:
        return self.columns[name].meaning.heading or name.replace("_", " ")

    def subject(self, name: str) -> str:
        return self.columns[name].meaning.subject or name.replace("_", " ")

    def phrase(self, name: str, value: object) -> str:
        """A column's value, or a span of them, within a sentence: "age 3"."""
        if isinstance(value, bool | np.bool_):
            return name if value else f"not {name}"
        text, phrase = f"{value:.10g}" if isinstance(value, float) else str(value), self.columns[name].meaning.phrase
        return phrase.format(text) if phrase else f"{name.replace('_', ' ')} {text}"

    def in_words(self, labels: Mapping[str, Any], time: TimeWords | None = None) -> str:
        """Labels by column: "condition 2, age 3". `time` words a number of periods."""
        return ", ".join(
            self.phrase(name, time(label) if time and self.columns[name].meaning.is_time else label)
            for name, label in labels.items()
        )

    def take(self, rows: np.ndarray) -> Group:
        return Group(self.name, self.nodes[rows], {name: column.take(rows) for name, column in self.columns.items()})

    def frame(self, rows: np.ndarray) -> pd.DataFrame:
        columns = {name: column.take(rows).values() for name, column in self.columns.items()}
        return pd.DataFrame(columns, index=pd.RangeIndex(len(rows)))

    def describe(self, row: int, time: TimeWords | None = None) -> str:
        """A node in words: "worn", or "condition 2, age 3"."""
        labels = {name: column.label(row) for name, column in self.columns.items()}
        if len(labels) == 1 and isinstance(only := next(iter(labels.values())), str) and not only.isdigit():
            return only
        return self.in_words(labels, time)

    def matches(self, wanted: Mapping[str, object], place: str) -> np.ndarray:
        found = np.ones(len(self.nodes), bool)
        for name, labels in wanted.items():
            if name not in self.columns:
                raise InputError(f'{place}: "{name}" is not a state column; the columns are {listing(self.columns)}')
            found &= self.columns[name].matches(labels, f"{place}, {name}")
        return found


def beside(states: pd.DataFrame, **figures: object) -> pd.DataFrame:
    """A table of states with more columns. A user's state column that has one of their names becomes state_NAME."""
    return states.rename(columns={name: f"state_{name}" for name in figures}).assign(**figures)

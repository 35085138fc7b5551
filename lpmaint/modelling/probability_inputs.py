"""A model's probabilities as inputs that can be varied, each with a name in words.

Only those given as numbers count. A formula's probabilities move with its parameters, which are inputs already.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lpmaint.modelling.changes import entries, flattened
from lpmaint.modelling.probabilities import NOISE, ROUNDING
from lpmaint.tables.arrays import Grid
from lpmaint.text.words import condition_in_words


@dataclass(frozen=True, eq=False)
class ProbabilityRows:
    """Rows of probabilities, as a flat list of `values` with the `row` of each."""

    key: str
    values: np.ndarray
    row: np.ndarray
    rebuilt: Callable[[np.ndarray], Any]  # the key's value, with other probabilities
    describe: Callable[[int], str]

    def worth_varying(self) -> np.ndarray:
        """Not 0 or 1. Of a row's only two, the larger makes the same move with a smaller change in per cent."""
        uncertain = (self.values > NOISE) & (self.values < np.bincount(self.row, self.values)[self.row] - NOISE)
        is_one_of_two = np.bincount(self.row, uncertain)[self.row] == 2
        return np.flatnonzero(uncertain & ~(is_one_of_two & (self.values < 0.5 - ROUNDING)))


class Entry(NamedTuple):
    """A place in a matrix. `origin` and `target` are its row and column as conditions, in words."""

    origin: str
    target: str
    column: str | int  # its heading or number, for columns that are not conditions
    layer: int | None  # the first of three indices, such as the age
    section: str  # NAME, if the key is in a table [key.NAME]


Namer: TypeAlias = Callable[[Entry], str]


def move_name(origin: str, target: str) -> str:
    if origin == target:
        return f"the chance of staying at {origin}"
    return f"the chance of going from {origin} to {target}"


def transition_name(entry: Entry) -> str:
    after = f" after “{entry.section}”" if entry.section else ""
    age = "" if entry.layer is None else f" at age {entry.layer}"
    return move_name(entry.origin, entry.target) + after + age


def probabilities_in(
    keys: Mapping[str, Any], namers: Mapping[str, Namer], conditions_of: Mapping[str, str]
) -> Iterator[ProbabilityRows]:
    """Those under the keys that have a namer, and any matrix among the parameters whose rows sum to 1."""
    parameters = keys["parameters"]
    for key, value in (flattened(keys) | parameters).items():
        table, last = entries(value), key.rpartition(".")[2]
        if table is None:
            continue
        if key in parameters and table.ndim > 1:
            rows = _matrix(key, value, table)
            if rows.values.min() >= 0 and np.allclose(np.bincount(rows.row, rows.values), 1):
                yield rows
        elif key not in parameters and last in namers:
            remainder = last == "transitions" and keys.get("failure_takes_remainder", False)
            yield _matrix(key, value, table, remainder, namers[last], keys.get(conditions_of.get(key, "conditions")))


def _matrix(
    key: str,
    given: object,
    table: np.ndarray,
    remainder: bool = False,
    namer: Namer | None = None,
    conditions: object = None,
) -> ProbabilityRows:
    """A row that holds a formula counts as all zeros. Without a `namer`, an entry is named by its indices."""
    lines = table.reshape(-1, table.shape[-1])
    plain = np.array([str not in set(map(type, line)) for line in lines])
    numbers = np.where(plain[:, None], lines, 0).astype(float)
    if remainder:
        numbers = np.column_stack([numbers, plain * np.maximum(1 - numbers.sum(axis=1), 0)])

    def rebuilt(values: np.ndarray) -> Grid | np.ndarray:
        new = values.reshape(numbers.shape)[:, : lines.shape[1]]
        new = (new if plain.all() else np.where(plain[:, None], new, lines)).reshape(table.shape)
        return replace(given, values=new) if isinstance(given, Grid) else new

    def condition(headings: tuple[str, ...] | None, at: int) -> str:
        if headings and at < len(headings):
            return condition_in_words(headings[at])
        return condition_in_words(conditions[at] if isinstance(conditions, tuple) and at < len(conditions) else at)

    def describe(place: int) -> str:
        *layer, i, j = map(int, np.unravel_index(place, (*(table.shape[:-1] or (1,)), numbers.shape[1])))
        if namer is None:
            return f"the chance {key}[{', '.join(map(str, (*layer, i, j)))}]"
        rows, columns = (given.rows, given.columns) if isinstance(given, Grid) else (None, None)
        if table.ndim == 1:
            rows, columns = None, rows
        column, section = columns[j] if columns and j < len(columns) else j, key.partition(".")[2].rpartition(".")[0]
        return namer(Entry(condition(rows, i), condition(columns, j), column, layer[0] if layer else None, section))

    return ProbabilityRows(key, numbers.ravel(), np.arange(numbers.size) // numbers.shape[1], rebuilt, describe)

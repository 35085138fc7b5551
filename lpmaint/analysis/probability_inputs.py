"""A model's transition probabilities as inputs to vary. The rest of a row gives way in proportion, so it keeps its sum.

Only those given as numbers count. A formula's probabilities move with its parameters, which are inputs already.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.analysis.parametric import ParametricModel
from lpmaint.errors import recording
from lpmaint.modelling.base import Model, WearModel, compiled
from lpmaint.modelling.changes import entries, flattened
from lpmaint.modelling.probabilities import NOISE, ROUNDING
from lpmaint.modelling.values import Scope
from lpmaint.models.table import Table
from lpmaint.models.tabular.choices import Choices
from lpmaint.models.tabular.rows import RowReader
from lpmaint.tables.arrays import Grid
from lpmaint.tables.sheet import Sheet, SheetColumn
from lpmaint.text.words import condition_in_words

PROBABILITY_KEYS = ("transitions", "outcome", "repair_type")


@dataclass(frozen=True, eq=False)
class _Rows:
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


@dataclass(frozen=True, eq=False)
class Probability(ParametricModel):
    """A model as a function of one probability. Its `name` is in words: "the chance of staying at good"."""

    rows: _Rows = field(kw_only=True)
    place: int = field(kw_only=True)

    @property
    def value(self) -> float:
        return float(self.rows.values[self.place])

    @property
    def domain(self) -> tuple[float, float]:
        return 0.0, float(self.rows.values[self._in_row].sum())

    @property
    def _in_row(self) -> np.ndarray:
        return self.rows.row == self.rows.row[self.place]

    def changes(self, value: float) -> dict[str, Any]:
        values, total = self.rows.values.copy(), self.domain[1]
        values[self._in_row] *= (total - value) / (total - self.value)
        values[self.place] = value
        return {self.rows.key: self.rows.rebuilt(values)}


def largest_probabilities(model: Model, most: int) -> tuple[list[Probability], int]:
    """The `most` largest of those that are worth varying, and how many of those there are."""
    found: list[tuple[_Rows, int]] = []
    count = 0
    for rows in _of_table(model) if isinstance(model, Table) else _of_matrices(model):
        places = rows.worth_varying()
        count += len(places)
        found += [(rows, place) for place in places[np.argsort(-rows.values[places], kind="stable")[:most]].tolist()]
    found.sort(key=lambda own: -own[0].values[own[1]])
    return [Probability(model, rows.describe(at), rows=rows, place=at) for rows, at in found[:most]], count


def _of_matrices(model: Model) -> Iterator[_Rows]:
    """Those under the keys for probabilities, and any among the parameters whose rows sum to 1."""
    takes_remainder = isinstance(model, WearModel) and model.failure_takes_remainder
    for key, value in (flattened(dict(model)) | model.parameters).items():
        is_parameter = key in model.parameters
        if not (is_parameter or key.rpartition(".")[2] in PROBABILITY_KEYS):
            continue
        table = entries(value)
        if table is None or (is_parameter and table.ndim < 2):
            continue
        remainder = not is_parameter and key.endswith("transitions") and takes_remainder
        rows = _matrix(model, key, value, table, remainder)
        if not is_parameter or (rows.values.min() >= 0 and np.allclose(np.bincount(rows.row, rows.values), 1)):
            yield rows


def _matrix(model: Model, key: str, given: object, table: np.ndarray, remainder: bool) -> _Rows:
    lines = table.reshape(-1, table.shape[-1])
    plain = np.array([str not in set(map(type, line)) for line in lines])
    numbers = np.where(plain[:, None], lines, 0).astype(float)
    if remainder:
        numbers = np.column_stack([numbers, plain * np.maximum(1 - numbers.sum(axis=1), 0)])

    def rebuilt(values: np.ndarray) -> Grid | np.ndarray:
        new = values.reshape(numbers.shape)[:, : lines.shape[1]]
        new = (new if plain.all() else np.where(plain[:, None], new, lines)).reshape(table.shape)
        return replace(given, values=new) if isinstance(given, Grid) else new

    def describe(place: int) -> str:
        *age, i, j = np.unravel_index(place, (*(table.shape[:-1] or (1,)), numbers.shape[1]))
        if key in model.parameters:
            return f"the chance {key}[{', '.join(map(str, (*age, i, j)))}]"
        headings = (given.rows, given.columns) if isinstance(given, Grid) else (None, None)
        headings = headings if table.ndim > 1 else (None, headings[0])
        origin = _condition(model, headings[0], int(i))
        if key == "repair_type":
            previous = "".join(f" after shop {own}" for own in age)
            return f"the chance that a machine at {origin} needs shop {headings[1][j] if headings[1] else j}{previous}"
        target = _condition(model, headings[1], int(j))
        job, _, last = key.partition(".")[2].rpartition(".")
        if last == "outcome":
            return f"the chance that “{job}” at {origin} leaves the unit at {target}"
        return _move(origin, target) + (f" after “{job}”" if job else "") + "".join(f" at age {own}" for own in age)

    return _Rows(key, numbers.ravel(), np.arange(numbers.size) // numbers.shape[1], rebuilt, describe)


def _condition(model: Model, headings: tuple[str, ...] | None, at: int) -> str:
    names = dict(model).get("conditions")
    if headings and at < len(headings):
        return condition_in_words(headings[at])
    return condition_in_words(str(names[at]) if isinstance(names, tuple) else at)


def _move(origin: str, target: str) -> str:
    if origin == target:
        return f"the chance of staying at {origin}"
    return f"the chance of going from {origin} to {target}"


def _of_table(model: Table) -> Iterator[_Rows]:
    source = model.table.source
    if isinstance(source, Choices):
        yield _of_arrays(model, source)
        return
    with recording(quiet=True):
        reader = RowReader(source, model.columns or {}, Scope(model.parameters))
    if reader.sheet.is_numeric("probability") or not model.parameters:
        yield _of_sheet(model, source, reader)


def _of_sheet(model: Table, source: Sheet, reader: RowReader) -> _Rows:
    sheet = reader.sheet
    codes = pd.DataFrame({name: sheet.labels(name).codes for name in (*reader.pairs, "action")})

    def rebuilt(values: np.ndarray) -> object:
        old = sheet.cells[sheet.columns.index("probability")]  # which the source may have under another heading
        cells = tuple(SheetColumn(None, values) if own is old else own for own in source.cells)
        return replace(model.table, source=replace(source, cells=cells))

    def describe(row: int) -> str:
        def label(column: str) -> str:
            return sheet.labels(column).distinct[sheet.labels(column).codes[row]]

        origin = ", ".join(f"{name} {label(name)}" for name in reader.pairs)
        target = ", ".join(f"{name} {label(following)}" for name, following in reader.pairs.items())
        return f"{_move(origin, target)} under “{label('action')}”"

    return _Rows("table", reader.probability, codes.groupby(list(codes)).ngroup().to_numpy(), rebuilt, describe)


def _of_arrays(model: Table, source: Choices) -> _Rows:
    """Arrays are kept as each action's expected cost, which therefore stays as it is."""
    matrix, own = source.successors, compiled(model)
    choice = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))

    def rebuilt(values: np.ndarray) -> object:
        successors = matrix.copy()
        successors.data = values
        return replace(model.table, source=replace(source, successors=successors))

    def describe(place: int) -> str:
        nodes = source.owner[choice[place]], matrix.indices[place]
        origin, target = (own.process.describe_node(int(node), own.units.time_words) for node in nodes)
        return f"{_move(origin, target)} under “{own.process.describe_action(int(choice[place]))}”"

    return _Rows("table", matrix.data, choice, rebuilt, describe)

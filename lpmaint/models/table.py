"""Any finite Markov or semi-Markov decision process, given as a table with a row for each transition, or as arrays."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from lpmaint.errors import InputError, counted, recording
from lpmaint.modelling.base import Model, compiled
from lpmaint.modelling.changes import choice_named, split_entry
from lpmaint.modelling.compiling import Origin
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.probability_inputs import ProbabilityRows, move_name
from lpmaint.modelling.relative import new_value
from lpmaint.modelling.theorem import Theorem, judge
from lpmaint.modelling.values import Scope
from lpmaint.models.tabular.arrays import Array, checked_measures, read_choices, read_pairs
from lpmaint.models.tabular.choices import COLUMNS, Choices
from lpmaint.models.tabular.rows import RowReader, checked_columns
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Label
from lpmaint.tables.options import file_reference
from lpmaint.tables.reader import read_table
from lpmaint.tables.sheet import Sheet, SheetColumn
from lpmaint.text.document import MOST_ENTRIES, Block, Listing, Sentence
from lpmaint.text.html import Shown


@dataclass(frozen=True, eq=False)
class Contents(Shown):
    """The table or the arrays as read, and the choices whose cost has since been set."""

    source: Sheet | Choices
    costs: tuple[tuple[int, float | str], ...] = ()

    def with_cost(self, choice: int, value: float | str) -> Contents:
        return replace(self, costs=(*self.costs, (choice, value)))

    def compared(self) -> object:
        """What decides the model, as `same` takes it: not the name of the file, nor the lines of its rows."""
        source = self.source
        if not isinstance(source, Sheet):
            return source, dict(self.costs)
        cells = [column.texts.array() if column.values is None else column.values for column in source.cells]
        return source.headings, cells, source.notation, dict(self.costs)

    def __str__(self) -> str:
        if isinstance(self.source, Sheet):
            return f"{self.source.name}, {len(self.source):,} rows"
        return f"arrays, {self.source.successors.nnz:,} transitions"

    def _blocks(self) -> Iterator[Block]:
        rows, count = _as_read(self.source) if isinstance(self.source, Sheet) else _transitions(self.source)
        yield Listing(rows, "table", folded=True)
        if count > len(rows):
            yield Sentence(f"These are the first {len(rows):,} of {count:,} rows.", "aside")
        if self.costs:
            yield Sentence(
                f"{counted(len(dict(self.costs)), 'cost')} had been changed since the table was read.", "aside"
            )


def _as_read(sheet: Sheet) -> tuple[pd.DataFrame, int]:
    """A decision table's first rows, and the number of all of them."""
    most = MOST_ENTRIES // len(sheet.columns)
    named = [name for name in sheet.columns if name and sheet.columns.count(name) == 1]
    return pd.DataFrame({sheet.heading(name): sheet.text(name)[:most] for name in named}), len(sheet)


def _transitions(choices: Choices) -> tuple[pd.DataFrame, int]:
    """The same for arrays. The amounts are those expected of each state and action."""
    most = MOST_ENTRIES // (len(choices.amounts) + 5)
    moves = choices.successors[:most].tocoo()
    row, following = moves.row[:most], moves.col[:most]
    describe = choices.states.describe
    columns = {
        "state": [describe(state) for state in choices.owner[row]],
        "action": [choices.action.label(choice) for choice in row],
        "next state": [describe(state) for state in following],
        "probability": moves.data[:most],
        "duration": choices.time[row],
    }
    columns |= {name: amounts[row] for name, amounts in choices.amounts.items()}
    return pd.DataFrame(columns), choices.successors.nnz


class TableFormulation(Formulation):
    standard_measures = False
    choice_costs_are_inputs = True

    def __init__(self, model: Table, scope: Scope) -> None:
        source = model.table.source
        if isinstance(source, Sheet):
            source = RowReader(source, model.columns or {}, scope).choices()
        elif model.columns:
            raise InputError("columns names a table's headings, and arrays have none; leave it out")
        self.process = source.process({at: scope.number(source.money, value) for at, value in model.table.costs})

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        return judge("no theorem applies to a general table", [])


class Table(Model):
    """A decision process from a table of state, action, next_state, probability and cost or reward.

    Args:
        table: A DataFrame, a list of rows, or a file, with a row for each transition. The state may be given as pairs
            of columns, such as `wear` and `next_wear`. A column `duration` gives the time that a transition takes, and
            any other column of numbers is a measure.
        columns: The table's heading for each name that it does not use, as in {"state": "Grade"}.
    """

    kind: ClassVar[str] = "table"
    _formulation: ClassVar[type[Formulation]] = TableFormulation

    table: Any = Field(kw_only=False)
    columns: Mapping[str, str] | None = None

    if not TYPE_CHECKING:

        def __init__(self, table: Any = None, **keys: Any) -> None:
            super().__init__(**keys, **({} if table is None else {"table": table}))

    @classmethod
    def from_arrays(
        cls,
        transitions: Array,
        *,
        cost: Array | None = None,
        reward: Array | None = None,
        layout: str | None = None,
        s_indices: ArrayLike | None = None,
        a_indices: ArrayLike | None = None,
        duration: Array = 1,
        measures: Mapping[str, Array] | None = None,
        states: Sequence[Label] | None = None,
        actions: Sequence[Label] | None = None,
        **keys: Any,
    ) -> Self:
        """A decision process from dense or sparse arrays, laid out as for pymdptoolbox or QuantEcon.

        Args:
            transitions: Indexed [action, state, next state], which may be a list of matrices; or [state, action, next
                state]; or [pair, next state], with `s_indices` and `a_indices`.
            cost: Indexed [state, action], [state], [pair], or as `transitions` is. Infinity means "not offered".
            reward: In place of `cost`, to be maximised. Minus infinity means "not offered".
            layout: "pymdptoolbox" (action first) or "quantecon" (state first), where the shape does not tell.
            s_indices: The state of each pair.
            a_indices: The action of each pair.
            duration: The periods that each action takes, indexed [state, action], [state] or [pair].
            measures: Further amounts by name, each indexed as `cost` may be, to be totalled and for constraints.
            states: Names for the states, which are otherwise the integers from 0.
            actions: Names for the actions, likewise.
            **keys: The keys of every model, such as `discount`, `start` and `constraints`.
        """
        given = {name: value for name, value in (("cost", cost), ("reward", reward)) if value is not None}
        if len(given) != 1:
            raise InputError("give either cost=, which is minimised, or reward=, which is maximised")
        with recording() as warnings:
            pairs = read_pairs(transitions, layout, s_indices, a_indices)
            amounts = given | checked_measures(measures)
            choices = read_choices(pairs, next(iter(given)), amounts, duration, states, actions)
        keys |= {"table": Contents(choices), "_origin": Origin(warnings=tuple(warnings))}
        return cls(**keys)

    @classmethod
    def _freeze(cls, keys: dict[str, Any]) -> dict[str, Any]:
        table, columns = keys.get("table"), keys.pop("columns", None)
        columns = None if columns is None else checked_columns(columns)
        expected = [*COLUMNS, *(columns or {}).values()]
        if reference := file_reference(table):
            keys["table"] = Contents(read_table(reference[0], expected, reference[1]))
        elif "table" in keys and not isinstance(table, Contents):
            try:
                frame = pd.DataFrame(table)
            except (ValueError, TypeError):
                raise InputError(
                    'table: give { file = "x.csv" }, a DataFrame or a list of rows; for arrays, use Table.from_arrays'
                ) from None
            keys["table"] = Contents(read_table(frame, expected))
        return super()._freeze(keys) | {"columns": columns}

    def _keys_setting(self, keys: Mapping[str, Any], name: str, value: Any) -> dict[str, Any] | None:
        """The cost or reward of one choice, as in cost[worn, keep]."""
        amount, index = split_entry(name)
        if not index or amount not in ("cost", "reward"):
            return None
        process = self._compiled.process
        choice = choice_named(name, index, process)
        value = new_value(name, process.sign * process.cost[choice], value, ())
        return {"table": keys["table"].with_cost(choice, value)}

    def _compared(self) -> dict[str, Any]:
        return super()._compared() | {"table": self.table.compared()}

    def _probabilities(self) -> list[ProbabilityRows]:
        source = self.table.source
        if isinstance(source, Choices):
            return [_array_probabilities(self, source)]
        with recording(quiet=True):
            reader = RowReader(source, self.columns or {}, Scope(self.parameters))
        if self.parameters and not reader.sheet.is_numeric("probability"):
            return []
        return [_sheet_probabilities(self, source, reader)]


def _sheet_probabilities(model: Table, source: Sheet, reader: RowReader) -> ProbabilityRows:
    sheet = reader.sheet
    codes = pd.DataFrame({name: sheet.labels(name).codes for name in (*reader.pairs, "action")})

    def rebuilt(values: np.ndarray) -> object:
        old = sheet.cells[sheet.columns.index("probability")]  # which the source may have under another heading
        cells = tuple(SheetColumn(None, values) if column is old else column for column in source.cells)
        return replace(model.table, source=replace(source, cells=cells))

    def describe(row: int) -> str:
        def label(column: str) -> str:
            return sheet.labels(column).distinct[sheet.labels(column).codes[row]]

        origin = ", ".join(f"{name} {label(name)}" for name in reader.pairs)
        target = ", ".join(f"{name} {label(following)}" for name, following in reader.pairs.items())
        return f"{move_name(origin, target)} under “{label('action')}”"

    return ProbabilityRows(
        "table", reader.probability, codes.groupby(list(codes)).ngroup().to_numpy(), rebuilt, describe
    )


def _array_probabilities(model: Table, source: Choices) -> ProbabilityRows:
    """Arrays are kept as each action's expected cost, which therefore stays as it is."""
    matrix, built = source.successors, compiled(model)
    choice = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))

    def rebuilt(values: np.ndarray) -> object:
        successors = matrix.copy()
        successors.data = values
        return replace(model.table, source=replace(source, successors=successors))

    def describe(place: int) -> str:
        nodes = source.owner[choice[place]], matrix.indices[place]
        origin, target = (built.process.describe_node(int(node), built.units.time_words) for node in nodes)
        return f"{move_name(origin, target)} under “{built.process.describe_action(int(choice[place]))}”"

    return ProbabilityRows("table", matrix.data, choice, rebuilt, describe)

"""Any finite Markov or semi-Markov decision process, given as a table with a row for each transition."""

from __future__ import annotations

import difflib
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import sparse

from lpmaint.errors import InputError, listing, suggest
from lpmaint.modelling.base import Model
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.frozen_inputs import file_reference
from lpmaint.modelling.probabilities import normalised
from lpmaint.modelling.theorem import Theorem, judge
from lpmaint.modelling.values import Scope
from lpmaint.process.criterion import Criterion
from lpmaint.process.graph import traps
from lpmaint.process.labels import Column, Group
from lpmaint.process.process import Ledger, Process, check_size
from lpmaint.tables.columns import Texts, label_keys
from lpmaint.tables.numbers import is_number
from lpmaint.tables.reader import Sheet, read_table

COLUMNS = ("state", "action", "next_state", "probability", "cost", "reward", "duration")
_LARGEST = 1e100  # sums and products of larger numbers may overflow
_LIKE_DURATION = 0.75  # the likeness, by difflib, of a misspelt heading


@dataclass(frozen=True, eq=False)
class Rows:
    """The table as read, and the choices whose cost has since been set."""

    sheet: Sheet
    costs: tuple[tuple[int, Any], ...] = ()

    def with_cost(self, choice: int, value: Any) -> Rows:
        return replace(self, costs=(*self.costs, (choice, value)))

    def __str__(self) -> str:
        return f"{self.sheet.name}, {len(self.sheet):,} rows"


def _choices(state: np.ndarray, action: np.ndarray, actions: int) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each choice, and each row's choice. A state's actions stay in the order of the file."""
    pair = state * actions + action
    starts = np.flatnonzero(np.diff(pair, prepend=-1))  # a choice's rows are usually together, so runs are few
    _, first, run_choice = np.unique(pair[starts], return_index=True, return_inverse=True)
    head = starts[first]
    order = np.lexsort([head, state[head]])
    return head[order], np.repeat(np.argsort(order)[run_choice], np.diff(starts, append=len(pair)))


def _among(labels: list[str], known: list[str]) -> np.ndarray:
    """The position of each label among those known, whatever its spaces, or -1."""
    positions = dict(zip(label_keys(known), range(len(known)), strict=True))
    return np.array([positions.get(key, -1) for key in label_keys(labels)], np.int32)


def _expectations(probability: np.ndarray, choice: np.ndarray, choices: int) -> sparse.csr_array:
    """The matrix that takes a column of the table to its expectation for each choice."""
    by_row = sparse.csc_array((probability, choice, np.arange(len(choice) + 1)), (choices, len(choice)))
    odds = by_row.tocsr()
    odds.eliminate_zeros()
    return odds


class TableFormulation(Formulation):
    def __init__(self, model: Table, scope: Scope) -> None:
        self.sheet = sheet = model.table.sheet
        self.scope = scope
        state, action, following = (self._labels(column) for column in COLUMNS[:3])
        probability = self._numbers("probability", least=0)
        if sheet.has("cost") == sheet.has("reward"):
            found = "both" if sheet.has("cost") else listing(sheet.columns)
            raise InputError(f'{sheet.name}: give a column "cost" or a column "reward"; found {found}')
        sign, money = (1, "cost") if sheet.has("cost") else (-1, "reward")
        check_size("use fewer rows", choices=len(sheet))

        state_code, states = state.codes, state.distinct
        action_code, actions = action.codes, action.distinct
        head, choice = _choices(state_code, action_code, len(actions))
        next_code = _among(following.distinct, states)[following.codes]
        if (unknown := (next_code < 0) & (probability > 0)).any():
            raise self._no_action(int(np.argmax(unknown)), states)

        def describe(number: int) -> str:
            row = head[number]
            return f'{sheet.place(row)}: state "{states[state_code[row]]}", action "{actions[action_code[row]]}"'

        odds = normalised(_expectations(probability, choice, len(head)), describe, scope.warn)
        cost = odds @ self._numbers(money)
        for number, value in model.table.costs:
            cost[number] = scope.number(money, value)

        # Where a choice's duration depends on its outcome, each outcome passes through a node that takes that time.
        time, uneven, waits = np.ones(len(head)), np.zeros(len(head), bool), np.zeros(0, int)
        if sheet.has("duration"):
            duration, live = self._numbers("duration", least=0), np.flatnonzero(probability > 0)
            time = duration[odds.indices[odds.indptr[:-1]]]
            uneven[choice[live][duration[live] != time[choice[live]]]] = True
            waits = live[uneven[choice[live]]]
            time = np.concatenate([np.where(uneven, 0, time), duration[waits]])
        count, wait_nodes = len(states), len(states) + np.arange(len(waits))
        destination = next_code.copy()
        destination[waits] = wait_nodes
        shape = len(head) + len(waits), count + len(waits)
        data = np.concatenate([odds.data, np.ones(len(waits))])
        columns = np.concatenate([destination[odds.indices], next_code[waits]], dtype=np.int32)
        pointers = np.concatenate([odds.indptr, odds.nnz + 1 + np.arange(len(waits))], dtype=np.int32)
        successors = sparse.csr_array((data, columns, pointers), shape)
        successors.sum_duplicates()
        own = np.arange(len(head))
        entries = {money: ((own, cost),)} | {name: ((own, odds @ values),) for name, values in self._measures()}
        self.process = Process(
            first=np.searchsorted(np.concatenate([state_code[head], wait_nodes]), np.arange(shape[1] + 1)),
            cost=np.concatenate([sign * cost, np.zeros(len(waits))]),
            duration=time,
            span=time,
            successors=successors,
            action=Column(action_code[np.concatenate([head, waits])], tuple(actions)),
            target=Column(np.full(shape[0], -1)),
            states=Group("", np.arange(count), {"state": Column(np.arange(count), tuple(states))}),
            stages=(Group("wait", wait_nodes, {"row": Column(waits)}),),
            start=0,
            ledger=Ledger(shape[0], entries, (money,)),
            rank=np.concatenate([np.arange(count), next_code[waits]]),
            stay=np.concatenate([np.where(uneven, -1, state_code[head]), np.full(len(waits), -1)]),
            sign=sign,
        )
        if (endless := traps(self.process, time == 0)).size:
            raise InputError(
                f"{describe(endless[0])} can be repeated for ever while no time passes; give it a duration"
            )

    def _no_action(self, row: int, states: list[str]) -> InputError:
        name = self.sheet.text("next_state")[row]
        near = suggest(name, states)
        hint = f" ({near})" if near.startswith("did") else ""
        return InputError(
            f'{self.sheet.place(row)}: the state "{name}" has no action; add a row with it under "state", '
            f"leading back to itself if it is final{hint}"
        )

    def _labels(self, column: str) -> Texts:
        labels = self.sheet.labels(column)
        if not labels.distinct:
            raise InputError(f"{self.sheet.name}: the table has no rows; add one for each transition")
        if "" in labels.distinct:
            row = labels.first_row(labels.distinct.index(""))
            raise InputError(f'{self.sheet.place(row)}: "{column}" is blank; fill it in on every row')
        if column != "next_state":
            self.sheet.warn_of_spellings(column)
        return labels

    def _numbers(self, column: str, least: float = -_LARGEST) -> np.ndarray:
        """In a model with parameters, a cell may hold a formula."""
        sheet = self.sheet
        read = Sheet.probabilities if column == "probability" else Sheet.numbers
        if self.scope.parameters and not sheet.is_numeric(column):
            texts, rows, index = np.unique(sheet.text(column), return_index=True, return_inverse=True)
            formulas = np.array(
                [
                    np.nan if is_number(text) else self.scope.number(f"{sheet.place(row)}, {column}", text)
                    for text, row in zip(texts, rows, strict=True)
                ]
            )[index]
            plain = np.isnan(formulas)
            values = np.where(plain, read(sheet.blanked(column, ~plain), column, 0), formulas)
        else:
            values = read(sheet, column)
        if (wrong := ~((values >= least) & (values < _LARGEST))).any():
            row, bound = int(np.argmax(wrong)), " of 0 or more" if least == 0 else ""
            raise InputError(
                f'{sheet.place(row)}: the {column} for state "{sheet.text("state")[row]}", action '
                f'"{sheet.text("action")[row]}" is {values[row]:g}; '
                f"give a finite number{bound}"
            )
        return values

    def _measures(self) -> list[tuple[str, np.ndarray]]:
        sheet, found = self.sheet, []
        for name in (name for name in sheet.columns if name not in COLUMNS):
            if not sheet.is_numeric(name):
                self.scope.warn(f'{sheet.name}: the column "{name}" is not all numbers, so it is not used')
                continue
            if not sheet.has("duration") and difflib.get_close_matches(name, ["duration"], cutoff=_LIKE_DURATION):
                self.scope.warn(f'{sheet.name}: the column "{name}" is read as a measure; did you mean "duration"?')
            found.append((name, sheet.numbers(name, blank=0)))
        return found

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        return judge("no theorem applies to a general table", [])

    def rule(self, limits: pd.DataFrame, policy: pd.DataFrame) -> str:
        if "period" in policy:
            policy = policy[policy.period == 0]
        runs = policy.groupby((policy.action != policy.action.shift()).cumsum()).agg(
            action=("action", "first"), first=("state", "first"), last=("state", "last")
        )
        opening = "In the first period, choose" if "period" in policy else "Choose"
        if len(runs) == 1:
            return f'{opening} "{runs.action.iloc[0]}" in every state.'
        if len(runs) > 5:
            return f"Follow the policy table, in which the action changes {len(runs) - 1:,} times."
        parts = [f'"{action}" in state{f" {a}" if a == b else f"s {a} to {b}"}' for action, a, b in runs.to_numpy()]
        return f"{opening} {', '.join(parts[:-1])} and {parts[-1]}."


class Table(Model):
    """A decision process from a table of state, action, next_state, probability and cost or reward.

    Args:
        table: a DataFrame, a list of rows, or a file, with a row for each transition. A column `duration` gives the
            time that a transition takes, and any other column of numbers is a measure.
    """

    kind: ClassVar[str] = "table"
    _formulation: ClassVar[type[Formulation]] = TableFormulation

    table: Any = Field(kw_only=False)

    if not TYPE_CHECKING:

        def __init__(self, table: Any = None, **keys: Any) -> None:
            super().__init__(**keys, **({} if table is None else {"table": table}))

    @classmethod
    def _freeze(cls, keys: dict[str, Any]) -> dict[str, Any]:
        table = keys.get("table")
        if reference := file_reference(table):
            keys["table"] = Rows(read_table(reference[0], COLUMNS, reference[1]))
        elif "table" in keys and not isinstance(table, Rows):
            try:
                frame = pd.DataFrame(table)
            except (ValueError, TypeError):
                raise InputError('table: give { file = "x.csv" }, a DataFrame or a list of rows') from None
            keys["table"] = Rows(read_table(frame, COLUMNS))
        return super()._freeze(keys)

"""Any finite Markov or semi-Markov decision process, given as a table with a row for each transition."""

from __future__ import annotations

import difflib
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.errors import InputError, listing, suggest
from lpmaint.modelling.base import Model, Value
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.frozen_inputs import file_reference
from lpmaint.modelling.probabilities import normalised
from lpmaint.modelling.theorem import Theorem, judge
from lpmaint.modelling.values import Scope
from lpmaint.process.criterion import Criterion
from lpmaint.process.graph import traps
from lpmaint.process.labels import Column, Group
from lpmaint.process.process import Ledger, Process, check_size
from lpmaint.tables.numbers import is_number
from lpmaint.tables.reader import Sheet, read_table

COLUMNS = ("state", "action", "next_state", "probability", "cost", "reward", "duration")


@dataclass(frozen=True, eq=False)
class Rows:
    """The table as read, and the choices whose cost has since been set."""

    sheet: Sheet
    costs: tuple[tuple[int, Any], ...] = ()

    def with_cost(self, choice: int, value: Any) -> Rows:
        return replace(self, costs=(*self.costs, (choice, value)))

    def __str__(self) -> str:
        return f"{self.sheet.name}, {len(self.sheet):,} rows"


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

        state_code, states = pd.factorize(state)
        action_code, actions = pd.factorize(action)
        _, head, choice = np.unique(state_code * len(actions) + action_code, return_index=True, return_inverse=True)
        order = np.lexsort([head, state_code[head]])  # a state's actions stay in the order of the file
        head, choice = head[order], np.argsort(order)[choice]
        live = np.flatnonzero(probability > 0)
        next_code = pd.Index(states).get_indexer(following)
        for row in live[next_code[live] < 0][:1]:
            near = suggest(following[row], states)
            raise InputError(
                f'{sheet.place(row)}: the state "{following[row]}" has no action; add a row with it under "state", '
                f"leading back to itself if it is final{' (' + near + ')' if near.startswith('did') else ''}"
            )

        def describe(number: int) -> str:
            row = head[number]
            return f'{sheet.place(row)}: state "{state[row]}", action "{action[row]}"'

        # `odds` takes a column of the table to its expectation for each choice.
        odds = sparse.csr_array((probability[live], (choice[live], live)), (len(head), len(sheet)))
        odds = normalised(odds, describe, scope.warn)
        cost = odds @ self._numbers(money)
        for number, value in model.table.costs:
            cost[number] = scope.number(money, value)
        duration = self._numbers("duration", least=0) if sheet.has("duration") else np.ones(len(sheet))

        # Where a choice's duration depends on its outcome, each outcome passes through a node that takes that time.
        uneven = np.bincount(choice[live], duration[live] != duration[odds.indices[odds.indptr[:-1]]][choice[live]]) > 0
        waits = live[uneven[choice[live]]]
        count, wait_nodes = len(states), len(states) + np.arange(len(waits))
        destination = next_code.copy()
        destination[waits] = wait_nodes
        rows = np.concatenate(
            [np.repeat(np.arange(len(head)), np.diff(odds.indptr)), len(head) + np.arange(len(waits))]
        )
        columns = np.concatenate([destination[odds.indices], next_code[waits]])
        shape = len(head) + len(waits), count + len(waits)
        data = np.concatenate([odds.data, np.ones(len(waits))])
        successors = sparse.csr_array((data, (rows.astype(np.int32), columns.astype(np.int32))), shape)
        time = np.concatenate([duration[odds.indices[odds.indptr[:-1]]] * ~uneven, duration[waits]])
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
        for number in traps(self.process, time == 0)[:1]:
            raise InputError(f"{describe(number)} can be repeated for ever while no time passes; give it a duration")

    def _labels(self, column: str) -> np.ndarray:
        labels = self.sheet.text(column)
        if not len(labels):
            raise InputError(f"{self.sheet.name}: the table has no rows; add one for each transition")
        for row in np.flatnonzero(labels == "")[:1]:
            raise InputError(f'{self.sheet.place(row)}: "{column}" is blank; fill it in on every row')
        if column != "next_state":
            self.sheet.warn_of_spellings(column)
        return labels

    def _numbers(self, column: str, least: float = -1e100) -> np.ndarray:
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
        for row in np.flatnonzero(~((values >= least) & (values < 1e100)))[:1]:
            raise InputError(
                f'{sheet.place(row)}: the {column} for state "{sheet.text("state")[row]}", action '
                f'"{sheet.text("action")[row]}" is {values[row]:g}; '
                f"give a finite number{' of 0 or more' * (least == 0)}"
            )
        return values

    def _measures(self) -> list[tuple[str, np.ndarray]]:
        sheet, found = self.sheet, []
        for name in (name for name in sheet.columns if name not in COLUMNS):
            if not sheet.is_numeric(name):
                self.scope.warn(f'{sheet.name}: the column "{name}" is not all numbers, so it is not used')
                continue
            if not sheet.has("duration") and difflib.get_close_matches(name, ["duration"], cutoff=0.75):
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
    """A decision process from a table of state, action, next_state, probability and cost or reward."""

    kind: ClassVar[str] = "table"
    _formulation: ClassVar[type[Formulation]] = TableFormulation

    table: Value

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

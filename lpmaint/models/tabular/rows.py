"""A decision table with a row for each transition, read into a process."""

from __future__ import annotations

import difflib
from collections.abc import Mapping

import numpy as np
from scipy import sparse

from lpmaint.errors import InputError, listing, suggest
from lpmaint.modelling.probabilities import normalised
from lpmaint.modelling.values import LARGEST, Scope
from lpmaint.models.tabular.choices import Choices, Waits
from lpmaint.models.tabular.headings import COLUMNS, pairs, renamed, require
from lpmaint.models.tabular.states import read_labels, read_states
from lpmaint.process.labels import Column
from lpmaint.process.process import check_size
from lpmaint.tables.numbers import is_number
from lpmaint.tables.sheet import Sheet

_LIKE_DURATION = 0.75  # the likeness, by difflib, of a misspelt heading
_SEVERAL_STATES = 1.5  # probabilities that sum to more than this are those of two states or more


class RowReader:
    """`pairs` has the state columns, each with the column of its next value."""

    def __init__(self, sheet: Sheet, columns: Mapping[str, str], scope: Scope) -> None:
        self.sheet = sheet = renamed(sheet, columns, scope.warn)
        self.scope, self.pairs = scope, pairs(sheet)
        for name in ("action", "probability") if self.pairs else COLUMNS[:4]:
            require(sheet, name)
        if sheet.has("cost") == sheet.has("reward"):
            found = "both" if sheet.has("cost") else listing(sheet.columns)
            raise InputError(
                f'{sheet.name}: give a column "cost" or a column "reward"; found {found}. To say which column to use, '
                "give --column cost=HEADING or --column reward=HEADING"
            )
        check_size("use fewer rows", choices=len(sheet))
        self.action = read_labels(sheet, "action")
        sheet.warn_of_spellings("action")
        self.probability = self._numbers("probability", least=0)
        if "state" in self.pairs and len(self.pairs) > 1 and self._state_is_enough():
            self.pairs = {"state": self.pairs["state"]}

    def _state_is_enough(self) -> bool:
        """Whether `state` and `action` alone tell the choices apart. Other pairs are then ordinary columns."""
        _, choice = _choices(read_labels(self.sheet, "state").codes, self.action.codes, len(self.action.distinct))
        return not self._joins_states(choice)

    def choices(self) -> Choices:
        sheet, probability = self.sheet, self.probability
        states = read_states(sheet, self.pairs, self.scope.warn)
        head, choice = _choices(states.own, self.action.codes, len(self.action.distinct))
        if (unknown := (states.following < 0) & (probability > 0)).any():
            raise self._no_action(int(np.argmax(unknown)))

        def describe(number: int) -> str:
            return f"{sheet.place(head[number])}: {self._choice_at(head[number])}"

        odds = normalised(_expectations(probability, choice, len(head)), describe, self.scope.warn, self._hint(choice))
        money = "cost" if sheet.has("cost") else "reward"
        amounts = {money: odds @ self._numbers(money)} | {name: odds @ values for name, values in self._measures()}

        time, waits, destination = np.ones(len(head)), None, states.following
        if sheet.has("duration"):
            duration, live = self._numbers("duration", least=0), np.flatnonzero(probability > 0)
            time, uneven = duration[odds.indices[odds.indptr[:-1]]], np.zeros(len(head), bool)
            uneven[choice[live][duration[live] != time[choice[live]]]] = True
            if uneven.any():
                rows = live[uneven[choice[live]]]
                waits = Waits(rows, choice[rows], duration[rows], states.following[rows])
                time[uneven], destination = 0, destination.copy()
                destination[rows] = len(states.group.nodes) + np.arange(len(rows))
        shape = len(head), len(states.group.nodes) + (len(waits.rows) if waits else 0)
        successors = sparse.csr_array((odds.data, destination[odds.indices], odds.indptr.astype(np.int32)), shape)
        successors.sum_duplicates()
        action = Column(self.action.codes[head], tuple(self.action.distinct))
        start = int(states.own[0])
        return Choices(states.group, states.own[head], action, successors, time, money, amounts, describe, start, waits)

    def _other_columns(self) -> list[str]:
        used = {"action", "probability", "cost", "reward", "duration", *self.pairs, *self.pairs.values()}
        return [name for name in self.sheet.columns if name not in used]

    def _hint(self, choice: np.ndarray) -> str:
        """Sums of 2 or more suggest a state column that lacks its pair."""
        others = self._other_columns()
        if not (others and self._joins_states(choice)):
            return ""
        return f', or if "{others[0]}" or another column is part of the state, give it a column "next_{others[0]}"'

    def _joins_states(self, choice: np.ndarray) -> bool:
        return bool(np.bincount(choice, self.probability).max() > _SEVERAL_STATES)

    def _choice_at(self, row: int) -> str:
        return ", ".join(f'{name} "{self._label(name, row)}"' for name in (*self.pairs, "action"))

    def _label(self, column: str, row: int) -> str:
        labels = self.sheet.labels(column)
        return labels.distinct[labels.codes[row]]

    def _no_action(self, row: int) -> InputError:
        labels = {name: self._label(following, row) for name, following in self.pairs.items()}
        hint = ""
        for name, label in labels.items():
            known = self.sheet.labels(name).distinct
            if label not in known and (near := suggest(label, known)).startswith("did"):
                hint = f" ({near})"
        state = ", ".join(f'{name} "{label}"' for name, label in labels.items()).removeprefix("state ")
        under = listing(f'"{name}"' for name in labels)
        return InputError(
            f"{self.sheet.place(row)}: the state {state} has no action; add a row with it under {under}, "
            f"leading back to itself if it is final{hint}"
        )

    def _numbers(self, column: str, least: float = -LARGEST) -> np.ndarray:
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
        if not (values.min() >= least and values.max() < LARGEST):
            row = int(np.argmin((values >= least) & (values < LARGEST)))
            bound = " of 0 or more" if least == 0 else ""
            raise InputError(
                f"{sheet.place(row)}: the {column} for {self._choice_at(row)} is {values[row]:g}; "
                f"give a finite number{bound}"
            )
        return values

    def _measures(self) -> list[tuple[str, np.ndarray]]:
        sheet, found = self.sheet, []
        for name in self._other_columns():
            if not sheet.is_numeric(name):
                self.scope.warn(f'{sheet.name}: the column "{name}" is not all numbers, so it is not used')
                continue
            if not sheet.has("duration") and difflib.get_close_matches(name, ["duration"], cutoff=_LIKE_DURATION):
                self.scope.warn(f'{sheet.name}: the column "{name}" is read as a measure; did you mean "duration"?')
            found.append((name, sheet.numbers(name, blank=0)))
        return found


def _choices(state: np.ndarray, action: np.ndarray, actions: int) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each choice, and each row's choice. A state's actions stay in the order of the file."""
    pair = state * actions + action
    starts = np.flatnonzero(np.append(True, pair[1:] != pair[:-1]))  # a choice's rows are usually together
    _, first, run_choice = np.unique(pair[starts], return_index=True, return_inverse=True)
    head = starts[first]
    order = np.lexsort([head, state[head]])
    number = np.empty(len(order), np.int32)
    number[order] = np.arange(len(order))
    return head[order], np.repeat(number[run_choice], np.diff(starts, append=len(pair)))


def _expectations(probability: np.ndarray, choice: np.ndarray, choices: int) -> sparse.csr_array:
    """The matrix that takes a column of the table to its expectation for each choice."""
    pointers = np.arange(len(choice) + 1, dtype=np.int32)
    odds = sparse.csc_array((probability, choice, pointers), (choices, len(choice))).tocsr()
    odds.eliminate_zeros()
    return odds

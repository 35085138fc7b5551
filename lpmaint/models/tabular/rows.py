"""A decision table with a row for each transition: what each column is for, and the choices that the rows make."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from lpmaint.errors import InputError, listing, suggest
from lpmaint.modelling.probabilities import normalised
from lpmaint.modelling.values import LARGEST, Scope
from lpmaint.models.tabular.choices import COLUMNS, NO_WAITS, Choices, Waits
from lpmaint.models.tabular.states import how_to_name, read_labels, read_states
from lpmaint.process.labels import Column
from lpmaint.process.process import check_size
from lpmaint.tables.cells import column_key
from lpmaint.tables.numbers import is_number
from lpmaint.tables.sheet import Sheet

_LIKE_DURATION = 0.75  # the likeness, by difflib, of a misspelt heading
_SEVERAL_STATES = 1.5  # probabilities that sum to more than this are those of two states or more
_CRAAM = {"state": "idstatefrom", "action": "idaction", "next_state": "idstateto"}
_RIVALS = {"cost": "reward", "reward": "cost"}


class RowReader:
    """`pairs` has the state columns, each with the column of its next value."""

    def __init__(self, sheet: Sheet, columns: Mapping[str, str], scope: Scope) -> None:
        self.sheet = sheet = _renamed(sheet, columns, scope.warn)
        self.scope, self.pairs = scope, _state_columns(sheet)
        for name in ("action", "probability") if self.pairs else COLUMNS[:4]:
            _require(sheet, name)
        if sheet.has("cost") == sheet.has("reward"):
            found = "both" if sheet.has("cost") else listing(sheet.columns)
            raise InputError(
                f'{sheet.name}: give a column "cost" or a column "reward"; found {found}. To say which column to use, '
                f"give {how_to_name('cost', 'HEADING')}, or the same with reward"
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
        head, choice = _choices(states.current, self.action.codes, len(self.action.distinct))
        if (unknown := (states.next < 0) & (probability > 0)).any():
            raise self._no_action(int(np.argmax(unknown)))

        def describe(number: int) -> str:
            return f"{sheet.place(head[number])}: {self._choice_at(head[number])}"

        weights = _expectations(probability, choice, len(head))
        weights = normalised(weights, describe, self.scope.warn, self._hint(choice))
        money = "cost" if sheet.has("cost") else "reward"
        amounts = {name: weights @ values for name, values in [(money, self._numbers(money)), *self._measures()]}

        time, waits = self._durations(weights, choice, states.next)
        destination, count = states.next.copy(), len(states.group.nodes)
        destination[waits.rows] = count + np.arange(len(waits.rows))
        arrays = weights.data, destination[weights.indices], weights.indptr.astype(np.int32)
        successors = sparse.csr_array(arrays, (len(head), count + len(waits.rows)))
        successors.sum_duplicates()
        action = Column(self.action.codes[head], tuple(self.action.distinct))
        owner, start = states.current[head], int(states.current[0])
        return Choices(states.group, owner, action, successors, time, money, amounts, describe, start, waits)

    def _durations(self, weights: sparse.csr_array, choice: np.ndarray, to: np.ndarray) -> tuple[np.ndarray, Waits]:
        """Each choice's duration. One whose outcomes differ in it takes no time, and each outcome is a wait."""
        if not self.sheet.has("duration"):
            return np.ones(weights.shape[0]), NO_WAITS
        duration, possible = self._numbers("duration", least=0), np.flatnonzero(self.probability > 0)
        time = duration[weights.indices[weights.indptr[:-1]]]  # of the first outcome
        uneven = np.zeros(len(time), bool)
        uneven[choice[possible][duration[possible] != time[choice[possible]]]] = True
        time[uneven] = 0
        rows = possible[uneven[choice[possible]]]
        return time, Waits(rows, choice[rows], duration[rows], to[rows])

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
            if label not in known and (near := suggest(label, known, otherwise="")):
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
            column = f'{sheet.name}: the column "{name}"'
            if not sheet.is_numeric(name):
                self.scope.warn(f"{column} is not all numbers, so it is not used", "column-left-out")
                continue
            if not sheet.has("duration") and difflib.get_close_matches(name, ["duration"], cutoff=_LIKE_DURATION):
                self.scope.warn(f'{column} is read as a measure; did you mean "duration"?', "heading-like-duration")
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
    weights = sparse.csc_array((probability, choice, pointers), (choices, len(choice))).tocsr()
    weights.eliminate_zeros()
    return weights


def checked_columns(columns: object) -> dict[str, str]:
    """The key `columns`, with its names as a sheet has them."""
    if not isinstance(columns, Mapping) or not all(isinstance(text, str | int) for text in columns.values()):
        raise InputError(f'columns is {columns!r:.60}; give a heading for each name, as in {{ state = "Grade" }}')
    return {column_key(name): str(heading) for name, heading in columns.items()}


def _renamed(sheet: Sheet, columns: Mapping[str, str], warn: Callable[[str, str], None]) -> Sheet:
    """The sheet with the user's headings, and CRAAM's, under the names that they stand for."""
    names: dict[int, str] = {}
    for name, heading in columns.items():
        at = _position(sheet, name, heading)
        if at in names:
            raise InputError(f'columns: "{heading}" is given for both {names[at]} and {name}; a column has one use')
        names[at] = name
    for at, key in enumerate(sheet.columns):
        if at in names:
            continue
        # Where Grade is the state, next_Grade is the next state.
        implied = [f"next_{name}" for named, name in names.items() if key == f"next_{sheet.columns[named]}"]
        implied += [name for name, heading in _CRAAM.items() if key == heading]
        if implied and implied[0] not in (*columns, *sheet.columns):
            names[at] = implied[0]
    taken = {*names.values(), *(_RIVALS[name] for name in columns if name in _RIVALS)}
    kept = []
    for at, key in enumerate(sheet.columns):
        if at in names or key not in taken:
            kept.append(at)
        else:
            column = f'{sheet.name}: the column "{sheet.headings[at]}"'
            warn(f"{column} is not used, since another was named in its place", "column-left-out")
    return replace(
        sheet,
        columns=tuple(names.get(at, sheet.columns[at]) for at in kept),
        headings=tuple(sheet.headings[at] for at in kept),
        cells=tuple(sheet.cells[at] for at in kept),
    )


def _position(sheet: Sheet, name: str, heading: str) -> int:
    key = column_key(heading)
    found = [at for at, text in enumerate(sheet.headings) if column_key(text) == key]
    found = found or [at for at, text in enumerate(sheet.columns) if text == key]
    if len(found) > 1:
        raise InputError(f'{sheet.name} has {len(found)} columns named "{heading}"; rename all but one')
    if not found:
        is_backwards = name in map(column_key, sheet.headings) and key in COLUMNS
        remedy = f"write it as {heading}={name}" if is_backwards else suggest(heading, sheet.headings)
        raise InputError(f'{sheet.name} has no column "{heading}" to read as {name}; {remedy}')
    return found[0]


def _state_columns(sheet: Sheet) -> dict[str, str]:
    """For each column X that has a column next_X (or NextX), that column, in the order of the table."""
    found = {}
    for name in sheet.columns:
        following = [key for key in (f"next_{name}", f"next{name}") if key in sheet.columns]
        if following and (name == "state" or name not in COLUMNS):
            found[name] = following[0]
    return found


def _require(sheet: Sheet, name: str) -> None:
    """Refuse a table that lacks a column, and say how to point to one under another heading."""
    if sheet.has(name):
        return
    try:
        sheet.heading(name)
    except InputError as error:
        remedy = f"If it has another heading, give {how_to_name(name, 'HEADING')}"
        if name == "state":
            remedy += "; or give the state as pairs of columns, such as wear and next_wear"
            if not sheet.has("action"):
                remedy += ". If these are records of inspections or failures, make a model of them with lpmaint fit"
        raise InputError(f"{error}{' ' if str(error).endswith('?') else '. '}{remedy}") from None

"""What the models of a wearing unit share: their keys, its conditions and its transition probabilities."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pydantic import StrictBool

from lpmaint.errors import InputError, listing, warn
from lpmaint.modelling.base import Model, Names, Value
from lpmaint.modelling.formulas import parse
from lpmaint.modelling.keys import Axis, Quantity
from lpmaint.modelling.nodes import Lines, Successors, by_matrix
from lpmaint.modelling.probabilities import NOISE, TRANSPOSED, is_transposed, transition_matrix
from lpmaint.modelling.probability_inputs import Namer, transition_name
from lpmaint.modelling.theorem import negative_tail
from lpmaint.modelling.values import Scope
from lpmaint.process.graph import reachable
from lpmaint.process.labels import Label
from lpmaint.text.words import condition_in_words
from lpmaint.wear.chain import ConditionChain


class WearModel(Model):
    """A model of one unit that wears through a list of conditions.

    Args:
        conditions: Their number, or their names from best to worst. The last is failure.
        transitions: The chance of going from working condition `i` to `j` in a period, at age `t` if there are ages.
        failure_takes_remainder: Whether `transitions` omits the last column, which takes what each row lacks.
    """

    _probability_keys: ClassVar[Mapping[str, Namer]] = {"transitions": transition_name}
    _wear_kind: ClassVar[str] = "condition"
    _worst_has_transitions: ClassVar[bool] = False  # true if the last condition is merely the worst, and not failure
    _by_condition: ClassVar[Mapping[str, int]] = {"transitions": 2, "operating_cost": 1}

    conditions: Names
    transitions: Value
    failure_takes_remainder: StrictBool = False

    def _wear_keys(self, wear: ConditionChain) -> dict[str, Any]:
        matrix = wear.matrix.toarray()
        return {"transitions": matrix if self._worst_has_transitions else matrix[:-1], "failure_takes_remainder": False}

    def _check_wear(self, wear: ConditionChain, source: str) -> None:
        conditions = Conditions(Scope(self.parameters), self.conditions)
        names, count = conditions.names or (), conditions.count
        if count != wear.count:
            raise InputError(
                f"{source} has {count} conditions, but the fit has {wear.count} ({listing(wear.names)}); "
                "make them agree"
            )
        fitted = [name.casefold() for name in wear.names]
        if any(name.casefold() in fitted and name.casefold() != fitted[at] for at, name in enumerate(names)):
            raise InputError(
                f"{source} lists its conditions as {listing(names)}, but the fit as {listing(wear.names)}; "
                "use one order"
            )
        given: Any = self.transitions
        by_age = "t" in parse(given).names if isinstance(given, str) else np.ndim(given) == 3
        if by_age:
            warn(
                f"the transitions of {source} depend on age, but the fitted matrix takes their place at every age",
                "fit-overrides-model",
            )


class Conditions:
    """The conditions from best to worst. `working` of them come before the last."""

    def __init__(self, scope: Scope, value: object) -> None:
        self.names: tuple[str, ...] | None = None
        if isinstance(value, tuple):
            self.names = tuple(str(name).strip() for name in value)
            if len(value) < 2 or not all(isinstance(name, str | int | float) and str(name).strip() for name in value):
                raise InputError('conditions: give two or more names from best to worst, as in ["good", "failed"]')
            if len(set(self.names)) < len(value):
                twice = next(name for at, name in enumerate(self.names) if name in self.names[:at])
                raise InputError(f'conditions: "{twice}" appears twice; give each condition its own name')
        self.count = len(self.names) if self.names else scope.whole("conditions", value, 2)
        self.working = self.count - 1
        self.every = Axis(self.count, "condition", self.names)
        self.in_service = Axis(self.working, "working condition", self.names, spare=True)

    def labels(self, extra: Sequence[str] = ()) -> int | tuple[Label, ...]:
        """The conditions as an axis of the states, followed by any `extra` ones, such as "in maintenance"."""
        if not extra:
            return self.names or self.count
        if taken := set(extra) & set(self.names or ()):
            raise InputError(f'conditions: this model uses the name "{min(taken)}" itself; choose another')
        return (*(self.names or range(self.count)), *extra)

    def name(self, code: int) -> str:
        """A condition as it reads in a sentence."""
        return condition_in_words(self.names[code] if self.names else code)


class ModelChain(ConditionChain):
    """The transitions under the model's `key`: P(i, j, t), with t only if there are `ages`.

    There is a row for each working condition, or with `from_every`, for the last too. With `new_only`, no unit but a
    new one has age 0. For a key within a section, give its `value` too.
    """

    def __init__(
        self,
        scope: Scope,
        model: Model,
        conditions: Conditions,
        ages: int = 0,
        *,
        from_every: bool = False,
        new_only: bool = False,
        key: str = "transitions",
        value: object = None,
    ) -> None:
        self.conditions, rows = conditions, conditions.count if from_every else conditions.working
        value = getattr(model, key) if value is None else value
        remainder, what = getattr(model, "failure_takes_remainder", False), "condition"
        if remainder:
            what = "condition but the last, as failure_takes_remainder is set"
        elif hasattr(model, "failure_takes_remainder"):
            what = "condition, unless failure_takes_remainder = true supplies the last"
        axes = {
            "i": conditions.every if from_every else conditions.in_service,
            "j": Axis(conditions.count - remainder, what, conditions.names),
        } | ({"t": Axis(ages, "age from 0", spare=True)} if ages else {})
        quantity = Quantity(scope, key, value, axes, ["ij", "tij"])
        table = quantity.table
        if table is not None and table.ndim and not remainder and is_transposed(table.sum(-1), table.sum(-2)):
            raise InputError(f"{key}: {TRANSPOSED}")
        if table is not None and table.ndim and table.shape[-2] > rows:
            absorbing = np.arange(table.shape[-1]) == conditions.working
            if not np.allclose(table[..., -1, :], absorbing, rtol=0, atol=NOISE):
                raise InputError(
                    f"{key}: the last row, for {conditions.name(conditions.working)}, is not 0, ..., 0, 1; the "
                    "last condition is failure, and the model itself decides what follows it. Leave that row out"
                )
        ages = ages if "t" in quantity.uses else 1
        self.new_only = new_only and ages > 1
        super().__init__(transition_matrix(quantity, ages, remainder, self.new_only), ages)

    def leads(self, i: np.ndarray, onto: Lines, t: np.ndarray | int = 0) -> Successors:
        """A period's wear from conditions `i` at ages `t`. Next period's condition j is the j-th node of a line."""
        return replace(by_matrix(self.matrix, self._row(i, t), onto), stay=onto.table[onto.row, i])

    def _row(self, i: np.ndarray, t: np.ndarray | int) -> np.ndarray:
        return t * self.rows + i if self.ages > 1 else i

    def place(self, row: int) -> str:
        return self.conditions.name(row % self.rows) + (f", age {row // self.rows}" if self.ages > 1 else "")

    @cached_property
    def grid(self) -> np.ndarray:
        """The matrix's row for each age and condition, or -1 where there is none."""
        grid = np.arange(self.ages * self.rows).reshape(self.ages, self.rows)
        if self.new_only:
            grid[0, 1:] = -1
        return grid

    def not_increasing(self) -> str | None:
        """A counterexample to an increasing failure rate: a worse or older unit that is less likely to end up bad."""
        grid = self.grid
        for better, worse in ((grid[:, :-1], grid[:, 1:]), (grid[:-1], grid[1:])):
            both = (better >= 0) & (worse >= 0)
            better, worse = better[both], worse[both]
            if found := negative_tail(self.matrix[worse] - self.matrix[better]):
                a, b = (int(rows[found[0]]) for rows in (better, worse))
                high, low = (self.matrix[[row]].toarray()[0, found[1] :].sum() for row in (a, b))
                return (
                    f"the chance of reaching {self.conditions.name(found[1])} or worse falls from {high:.6g} at "
                    f"{self.place(a)} to {low:.6g} at {self.place(b)}"
                )
        return None

    def never_fails(self) -> str | None:
        """A condition from which failure cannot be reached, at the oldest age."""
        oldest = self.matrix[(self.ages - 1) * self.rows :]
        oldest.resize((self.conditions.count,) * 2)
        safe = np.flatnonzero(~reachable(oldest.T.tocsr(), self.conditions.working))
        return f"a unit at {self.conditions.name(safe[0])} never fails" if safe.size else None

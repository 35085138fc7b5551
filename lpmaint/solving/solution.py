"""A solved model as its user sees it: figures, labelled tables and a sentence."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd

from lpmaint.errors import InputError
from lpmaint.lp.certificate import Certificate
from lpmaint.modelling.base import Model, compiled
from lpmaint.modelling.theorem import Theorem
from lpmaint.models.loading import load
from lpmaint.policy.base import Structure
from lpmaint.solving.result import Result
from lpmaint.solving.statement import remarks, statement
from lpmaint.support.plain_values import plain
from lpmaint.text.document import Block
from lpmaint.text.html import Shown

_JSON_KEYS = (
    "objective",
    "optimum",
    "gap",
    "rule",
    "truncation",
    "notes",
    "warnings",
    "policy",
    "limits",
    "structure",
    "theorem",
    "certificate",
    "constraints",
    "attained",
    "account",
)


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Shown):
    """A policy, its cost and the evidence for it. Tables are worked out when first asked for, and given as copies."""

    _result: Result

    @property
    def model(self) -> Model:
        """The model as solved, with the criterion that was asked for."""
        return self._result.model

    @property
    def rule(self) -> str:
        """The policy in plain words. An age or a reading is rounded if that adds less than 0.1% to the cost."""
        return self._result.rule

    @property
    def objective(self) -> float:
        """The cost (or reward) from the start state: per period under average cost, otherwise in total."""
        return self._result.objective

    @property
    def optimum(self) -> float:
        """The objective of the best policy of any kind. It differs only for a restricted or a given policy."""
        return self._result.optimum

    @property
    def gap(self) -> float:
        """How much worse this policy is than the optimum, in the objective's unit."""
        return self._result.gap

    @property
    def policy(self) -> pd.DataFrame:
        """A row for each state, or for each state and action where the policy randomises.

        After the state's columns come `action`, a repair's `target`, and the action's `probability`. `value` is the
        expected cost from that state; under average cost it is relative to the start, and `gain` is the cost per
        period. `frequency` is the share of time, and `margin` the loss from taking the next best action once.
        """
        return self._result.table.copy()

    @property
    def limits(self) -> pd.DataFrame:
        """For each combination of the other state columns, the first condition at which the policy acts."""
        return self._result.policy.limits.copy()

    @property
    def age(self) -> float | None:
        """For a `lifetime` model, the age in periods at which to replace. None is "only at failure"."""
        return self._figure("age")

    @property
    def limit(self) -> float | None:
        """For a `degradation` model, the reading at which to replace. None is "only at failure"."""
        return self._figure("limit")

    @property
    def schedule(self) -> pd.DataFrame:
        """Where looking costs money: for each known `condition`, `after` how many periods to do what `then`.

        For a measurement, `condition` is the reading from which a row holds.
        """
        return self._figure("schedule").copy()

    def _figure(self, name: str) -> Any:
        figures = self._result.policy.figures
        if name not in figures:
            raise AttributeError(f"the solution of this {self.model.kind} model has no {name}; see its rule and limits")
        return figures[name]

    @property
    def remarks(self) -> tuple[str, ...]:
        """What else a model says of its rule, such as how far an age may move, or what a schedule saves."""
        return remarks(self._result)

    @property
    def deterministic(self) -> Solution | None:
        """Beside a randomised policy, the best without random choices that a short search finds. Otherwise None."""
        found = self._result.deterministic
        return Solution(found) if isinstance(found, Result) else None

    @property
    def account(self) -> pd.DataFrame:
        """Cost by kind, availability, failures per period and so on: a `measure`, `value` and `unit` in each row."""
        return self._result.account.copy()

    @property
    def constraints(self) -> pd.DataFrame:
        """Each constraint's value, its shadow price (d objective / d bound), and the bounds where that holds."""
        return self._result.constraints

    @property
    def structure(self) -> Structure:
        """Whether the policy has the shape that is expected of this model, and the states that break it."""
        return self._result.policy.structure

    @property
    def theorem(self) -> Theorem:
        """Whether the inputs meet the conditions under which that shape is proved optimal."""
        return self._result.theorem

    @property
    def certificate(self) -> Certificate:
        """The proof of optimality, computed from the model's own data."""
        return self._result.certificate

    @property
    def attained(self) -> bool:
        """False in the rare case that the policy, followed from the start, does not yield the LP's solution."""
        return self._result.attained

    @property
    def truncation(self) -> int | None:
        """For an unbounded model, the number of conditions, or the age cap, at which it was solved."""
        return self._result.truncation

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks on how this answer was reached, and on how to read it."""
        return self._result.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every LpmaintWarning about the model or this answer, including those given when the model was loaded."""
        return tuple(dict.fromkeys([*compiled(self.model).warnings, *self._result.warnings]))

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """The code of each of the `warnings`, which stays the same between releases."""
        return tuple(getattr(warning, "code", "") for warning in self.warnings)

    @property
    def trace(self) -> pd.DataFrame | None:
        """With `trace=True`, each policy that was tried and its cost."""
        return None if self._result.trace is None else self._result.trace.copy()

    def to_dict(self) -> dict[str, Any]:
        """Everything, as strict JSON values: what `lpmaint solve --json` prints."""
        result = self._result
        criterion = {"name": result.criterion.name, **asdict(result.criterion), "maximised": result.process.sign < 0}
        keys = {"model": self.model.kind, "criterion": criterion} | {name: getattr(self, name) for name in _JSON_KEYS}
        keys |= {**result.policy.figures, "remarks": self.remarks, "warning_codes": self.warning_codes}
        if result.find_deterministic:
            other = self.deterministic
            found = other and {"rule": other.rule, "objective": other.objective, "proved": other.certificate.holds}
            keys["deterministic"] = found
        if result.fixed_interval:
            interval, cost = result.fixed_interval
            keys["fixed_interval"] = {"interval": interval, "objective": cost, "saving": max(cost - self.objective, 0)}
        if result.trace is not None:
            keys["trace"] = result.trace
        return plain(keys)

    def _cost_line(self) -> str:
        return self._result.cost_line

    def __repr__(self) -> str:
        return f"{self.rule}\n{self._cost_line()}"

    def _blocks(self) -> Iterator[Block]:
        return statement(self._result)


ModelLike: TypeAlias = Model | Solution | str | PathLike[str]


def as_model(model: ModelLike) -> Model:
    """The model that a public function was given: itself, that of a solution, or that in a file."""
    if isinstance(model, Solution):
        return model.model
    if isinstance(model, str | PathLike):
        return load(model)
    if not isinstance(model, Model):
        raise InputError(f"expected a model, the path of a model file or a solution, but found {model!r:.60}")
    return model


def result_of(solution: Solution) -> Result:
    """What lies behind a user's solution. Public functions call this once, and pass the result inward."""
    if not isinstance(solution, Solution):
        raise InputError(f"expected what lpmaint.solve returns, but found {solution!r:.60}")
    return solution._result

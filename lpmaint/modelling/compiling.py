"""Working a model out: from the keys that all models share to its criterion, process, start and constraints."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, field_validator

from lpmaint.errors import Caution, InputError, listing, option, recording, suggest
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.read_only import Immutable, frozen
from lpmaint.modelling.values import Scope, about
from lpmaint.policy.base import Form
from lpmaint.policy.grids import StateGrid
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Group, Label
from lpmaint.process.process import SHARES, Process
from lpmaint.text.figures import Figures
from lpmaint.text.units import Units, read_percentage

UNBOUNDED = "unbounded"
FIRST_TRUNCATION = 32


class Constraint(Immutable):
    """A bound, per period, on the share of time spent `where` the columns hold these labels, or on a `measure`."""

    model_config = ConfigDict(revalidate_instances="always")  # since a copy of one is made unchecked
    name: str = ""
    where: dict[str, Any] | None = None
    measure: str | None = None
    at_most: Any = None  # a number or a formula, which is checked with the parameters
    at_least: Any = None

    @field_validator("at_most", "at_least", mode="before")
    @classmethod
    def _read_percentage(cls, bound: object) -> object:
        return read_percentage(bound)


@dataclass(frozen=True, eq=False)
class Origin:
    """What a model knows beside its keys, and hands on to its copies."""

    source: str = ""  # the file, for messages
    size: int = FIRST_TRUNCATION  # where to cut the model off, if it is unbounded
    review: Callable[[Mapping[str, Any]], Caution | None] | None = None  # looks over the keys of every copy
    fit_warnings: tuple[Caution, ...] = ()  # of the fit that made the model, which go wherever it does
    warnings: tuple[Caution, ...] = ()  # those of reading tables, which a copy does not read again
    points: np.ndarray | None = None  # the grid, if one has been chosen for a continuous age or level
    read_with: Mapping[str, Any] = field(default_factory=dict)  # the arguments with which a fit read its records

    def cautions(self, keys: Mapping[str, Any]) -> list[Caution]:
        """What the `review` finds."""
        found = self.review(keys) if self.review else None
        return [found] if found else []


@dataclass(frozen=True, eq=False)
class Compiled:
    """A model worked out. If it is unbounded, `size` is where this copy has been cut off.

    `warnings` are all that apply to the model, whenever they were first given.
    """

    formulation: Formulation
    process: Process
    criterion: Criterion
    units: Units
    bounds: tuple[float, ...]
    parameters: Mapping[str, Any]
    size: int | None
    origin: Origin
    formulation_warnings: tuple[Caution, ...]
    warnings: tuple[Caution, ...] = ()

    @property
    def source(self) -> str:
        return self.origin.source

    @property
    def form(self) -> Form:
        """The form of its policies, which reads and words them in the model's units."""
        return replace(self.formulation.form, figures=self.figures)

    @property
    def figures(self) -> Figures:
        """How to say the model's amounts in its units."""
        columns = self.process.states.columns
        times = tuple(name for name, column in columns.items() if column.meaning.is_time)
        return Figures(self.units, self.criterion, self.process.sign, tuple(columns.keys() - set(times)), times)


def compile_model(model: Any, origin: Origin, alike: Compiled | None) -> Compiled:
    """`model` is a `Model` whose keys are read. `alike` differs only in its criterion, and shares its formulation."""
    scope = Scope(model.parameters, origin.source)
    units = Units.parse(model.period, model.currency)
    criterion = _criterion(model, scope, units)
    scope.units, scope.criterion, scope.points = units, criterion, origin.points
    size = origin.size if _is_unbounded(model) else None
    bounds = tuple(_bound(constraint, scope) for constraint in model.constraints)
    if alike:
        formulation, warnings = alike.formulation, alike.formulation_warnings
    else:
        with recording() as given:
            formulation = _formulate(model, scope, size)
        warnings = tuple(given)
    process = formulation.process
    if model.start is not None:
        process = replace(process, start=_start(model.start, formulation.starts))
    _check_constraints(model.constraints, process, formulation.form.grid)
    for constraint, bound in zip(model.constraints, bounds, strict=True):
        if bound > 1 and (
            constraint.where is not None or (constraint.measure in SHARES and formulation.standard_measures)
        ):
            name = constraint_name(constraint)
            scope.warn(
                f'constraint "{name}": a share of time is at most 1; for {bound:g}%, write {bound / 100:g}',
                "share-above-one",
            )
    return Compiled(formulation, process, criterion, units, bounds, scope.parameters, size, origin, warnings)


def _is_unbounded(model: Any) -> bool:
    endless = [name for name, value in model if isinstance(value, str) and value.strip().lower() == UNBOUNDED]
    for name in endless:
        if name != model._may_be_unbounded:
            raise InputError(f'{name} cannot be "{UNBOUNDED}" in a {model.kind} model; give a number')
    return bool(endless)


def _formulate(model: Any, scope: Scope, size: int | None) -> Formulation:
    if size:
        cut: dict[str, Any] = {model._may_be_unbounded: size}
        if "conditions" in cut:
            cut["failure_takes_remainder"] = True
        model = BaseModel.model_copy(model, update=cut)  # only for the formulation to read
    formulation = type(model)._formulation(model, scope)
    for name in sorted(scope.parameters.keys() - scope.used):
        hint = f"; to set the key {name}, move it above [parameters]" if name in type(model).model_fields else ""
        scope.warn(f'the parameter "{name}" is not used by any formula{hint}', "parameter-unused")
    return formulation


def _check_constraints(constraints: Sequence[Constraint], process: Process, grid: StateGrid | None) -> None:
    uses = Counter(map(constraint_name, constraints))
    for constraint in constraints:
        name = constraint_name(constraint)
        if uses[name] > 1:
            raise InputError(f'two constraints are named "{name}"; give each its own name')
        if grid and grid.column in (constraint.where or {}):
            raise InputError(
                f"constraints: {grid.column} is continuous, so no time is spent at any one value of it; bound a "
                'measure instead, such as measure = "failures"'
            )
        if constraint.where is not None:
            labels = {column: wanted for column, wanted in constraint.where.items() if column != "period"}
            process.matches(labels, f'constraint "{name}"')
        elif constraint.measure not in process.ledger.entries:
            known = suggest(constraint.measure, process.ledger.entries)
            raise InputError(f'constraint "{name}": this model has no measure "{constraint.measure}"; {known}')


def _criterion(model: Any, scope: Scope, units: Units) -> Criterion:
    horizon = None if model.horizon is None else scope.whole("horizon", model.horizon, 1)
    if model.interest is not None:
        if model.discount is not None:
            raise InputError("discount and interest say the same thing in two ways; give only one of them")
        rate = scope.number("interest", model.interest)
        factor = units.discount(rate)
        if factor == 1 and horizon is None:
            raise InputError(
                f"interest is {rate:g}, so costs add up without end; give a higher rate or a horizon, or for the "
                f"long-run average leave it out, or use {option('average', True)}"
            )
        return Criterion(factor if factor < 1 else None, horizon)
    discount = None if model.discount is None else scope.number("discount", model.discount)
    if discount is not None and not 0 <= discount < 1:
        raise InputError(
            f"discount is {discount:.12g}, but a discount factor is at least 0 and below 1; 5% interest a period is "
            f"0.952. For no discounting leave it out, or use {option('average', True)}"
        )
    return Criterion(discount, horizon)


def constraint_name(constraint: Constraint) -> str:
    where = ", ".join(f"{name} {labels}" for name, labels in (constraint.where or {}).items())
    return constraint.name or constraint.measure or f"time at {where}"


def _bound(constraint: Constraint, scope: Scope) -> float:
    with about(f'constraint "{constraint_name(constraint)}"'):
        if (constraint.where is None) == (constraint.measure is None):
            raise InputError('give either where = { column = value } or measure = "name", and not both')
        if (constraint.at_most is None) == (constraint.at_least is None):
            raise InputError("give either at_most or at_least; for both, write two constraints")
        key = "at_least" if constraint.at_most is None else "at_most"
        return scope.number(key, frozen(getattr(constraint, key)))


def _start(start: Label | Mapping[str, Label], states: Group) -> int:
    """Columns that are not named take their first label: age 0, an empty buffer."""
    named = dict(start) if isinstance(start, Mapping) else {states.along: start}
    found = states.matches(named, "start")
    if found.sum() > 1:
        for name in states.columns.keys() - named.keys():
            found &= states.columns[name].codes == 0
    if found.sum() != 1:
        raise InputError(f"start: {start!r} is not one state; give a value for each of {listing(states.columns)}")
    return int(states.nodes[np.argmax(found)])

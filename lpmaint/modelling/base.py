"""What every model has: validation, parameters, a criterion, a start and constraints."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, PrivateAttr, StrictBool, ValidationError

from lpmaint.errors import InputError, listing, suggest
from lpmaint.modelling.changes import BY_CONDITION, changed, with_keys
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.frozen_inputs import frozen
from lpmaint.modelling.units import Units, read_percentage
from lpmaint.modelling.values import Scope, about
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Group
from lpmaint.process.process import SHARES, Process

Number = Any
Value = Any  # a number, list, formula, file reference, array, DataFrame or function
M = TypeVar("M", bound="Model")
UNBOUNDED = "unbounded"
FIRST_TRUNCATION = 32
CRITERION_KEYS = frozenset({"discount", "interest", "horizon"})
_CONFIG = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Constraint(BaseModel):
    """A bound, per period, on the share of time spent `where` the columns hold these labels, or on a `measure`."""

    model_config = _CONFIG
    name: str = ""
    where: dict[str, Any] | None = None
    measure: str | None = None
    at_most: Value = None
    at_least: Value = None


@dataclass(frozen=True, eq=False)
class Compiled:
    """A model worked out. If it is unbounded, `size` is where this copy has been cut off."""

    formulation: Formulation
    process: Process
    criterion: Criterion
    units: Units
    bounds: tuple[float, ...]
    parameters: Mapping[str, Any]
    source: str
    size: int | None


class Model(BaseModel):
    """The keys that all models share. Models are immutable; `with_values` makes a changed copy."""

    model_config = _CONFIG
    kind: ClassVar[str]
    _formulation: ClassVar[type[Formulation]]
    _may_be_unbounded: ClassVar[str] = ""

    discount: Value = None
    interest: Value = None
    horizon: Value = None
    period: Any = None
    currency: Any = None
    start: Any = None
    parameters: dict[str, Value] = {}
    constraints: tuple[Constraint, ...] = ()
    _compiled: Compiled = PrivateAttr()

    def __init__(self, /, **keys: Any) -> None:
        source, size, formulation = (
            keys.pop("_source", ""),
            keys.pop("_size", FIRST_TRUNCATION),
            keys.pop("_same_formulation", None),
        )
        try:
            try:
                super().__init__(**self._freeze(keys))
            except ValidationError as error:
                raise InputError(_explain(error, type(self))) from None
            self._compiled = _compile(self, source, size, formulation)
        except InputError as error:
            suffix = f" ({source})" if source and source not in str(error) else ""
            raise type(error)(f"{error}{suffix}") from error.__cause__

    @classmethod
    def _freeze(cls, keys: dict[str, Any]) -> dict[str, Any]:
        for key in (key for key, value in keys.items() if isinstance(value, set | frozenset)):
            raise InputError(f"{key}: a set has no order; give a list")
        if "conditions" in keys and not isinstance(keys["conditions"], str | Mapping):
            with_names = hasattr(keys["conditions"], "__len__")
            keys["conditions"] = frozen(list(keys["conditions"]) if with_names else keys["conditions"])
        if "interest" in keys:
            keys["interest"] = read_percentage(keys["interest"])
        names = keys.get("conditions")
        count = names if type(names) is int and names < 100_000 else 0
        labels = [str(name) for name in (names if isinstance(names, tuple) else range(count))]
        for key in (keys.keys() & cls.model_fields.keys()) - {"start", "constraints", "parameters", "table"}:
            with about(key):
                keys[key] = frozen(keys[key], labels)
        if isinstance(keys.get("parameters"), Mapping):
            with about("parameters"):
                keys["parameters"] = {name: frozen(value, labels) for name, value in keys["parameters"].items()}
        return keys

    def with_values(self, changes: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """A copy with some parameters, keys, list entries ("operating_cost[1]") or constraints' bounds changed."""
        changes = {**(changes or {}), **more}
        keys = changed(dict(self), changes, self._compiled.process)
        same = changes.keys() <= CRITERION_KEYS - self.parameters.keys()
        return _copy(self, keys, same_formulation=same)

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def __reduce__(self) -> tuple[Any, ...]:
        own = self._compiled
        return _rebuild, (type(self), dict(self) | {"_source": own.source, "_size": own.size or FIRST_TRUNCATION})

    def __repr__(self) -> str:
        process, criterion = self._compiled.process, self._compiled.criterion
        return f"<{self.kind} model: {len(process.states.nodes):,} states, {criterion.name} cost>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        from lpmaint.modelling.changes import input_table
        from lpmaint.support.notebook_html import block

        return block([repr(self)[1:-1]], input_table(dict(self)))


class WearModel(Model):
    """A model of one unit that wears through a list of conditions."""

    conditions: Value
    transitions: Value
    failure_takes_remainder: StrictBool = False


def _rebuild(kind: type[Model], keys: dict[str, Any]) -> Model:
    return kind(**keys)


def compiled(model: Model) -> Compiled:
    if not isinstance(model, Model):
        raise InputError(f"expected a model, but found {model!r:.60}; read a model file with lpmaint.load")
    return model._compiled


def with_criterion_keys(model: Model, keys: Mapping[str, Any]) -> Model:
    """A copy with other values for `discount`, `interest` or `horizon`, even if a parameter has the same name."""
    return _copy(model, with_keys(dict(model), keys), same_formulation=True)


def _copy(model: M, keys: dict[str, Any], *, same_formulation: bool) -> M:
    own = compiled(model)
    formulation = own.formulation if same_formulation else None
    return type(model)(**keys, _source=own.source, _size=own.size or FIRST_TRUNCATION, _same_formulation=formulation)


def truncated(model: Model, size: int) -> Model:
    """An unbounded model, cut off at another size."""
    return type(model)(**dict(model), _source=compiled(model).source, _size=size)


def _compile(model: Model, source: str, size: int, formulation: Formulation | None) -> Compiled:
    scope = Scope(model.parameters, source)
    units = Units.parse(model.period, model.currency)
    criterion = _criterion(model, scope, units)
    key = model._may_be_unbounded
    endless = [name for name, value in model if isinstance(value, str) and value.strip().lower() == UNBOUNDED]
    for name in set(endless) - {key}:
        raise InputError(f'{name} cannot be "{UNBOUNDED}" in a {model.kind} model; give a number')
    bounds = tuple(_bound(constraint, scope) for constraint in model.constraints)
    if not formulation:
        cut = {key: size} | ({"failure_takes_remainder": True} if key == "conditions" else {})
        formulation = model._formulation(model.model_copy(update=cut) if endless else model, scope)
        for name in scope.parameters.keys() - scope.used:
            hint = f"; to set the key {name}, move it above [parameters]" if name in type(model).model_fields else ""
            scope.warn(f'the parameter "{name}" is not used by any formula{hint}')
    process = (
        formulation.process
        if model.start is None
        else replace(formulation.process, start=_start(model.start, formulation.starts))
    )
    names = [constraint_name(constraint) for constraint in model.constraints]
    for name, constraint in zip(names, model.constraints, strict=True):
        if names.count(name) > 1:
            raise InputError(f'two constraints are named "{name}"; give each its own name')
        if constraint.where is not None:
            process.matches({k: v for k, v in constraint.where.items() if k != "period"}, f'constraint "{name}"')
        elif constraint.measure not in process.ledger.entries:
            known = suggest(constraint.measure, process.ledger.entries)
            raise InputError(f'constraint "{name}": this model has no measure "{constraint.measure}"; {known}')
    for name, constraint, bound in zip(names, model.constraints, bounds, strict=True):
        if bound > 1 and (constraint.where is not None or (constraint.measure in SHARES and formulation.shape)):
            scope.warn(f'constraint "{name}": a share of time is at most 1; for {bound:g}%, write {bound / 100:g}')
    return Compiled(formulation, process, criterion, units, bounds, scope.parameters, source, size if endless else None)


def _criterion(model: Model, scope: Scope, units: Units) -> Criterion:
    horizon = None if model.horizon is None else scope.whole("horizon", model.horizon, 1)
    if model.interest is not None:
        if model.discount is not None:
            raise InputError("discount and interest say the same thing in two ways; give only one of them")
        rate = scope.number("interest", model.interest)
        factor = units.discount(rate)
        if factor == 1 and horizon is None:
            raise InputError(
                f"interest is {rate:g}, so costs add up without end; give a higher rate or a horizon, or for the "
                "long-run average leave it out, or use --average"
            )
        return Criterion(factor if factor < 1 else None, horizon)
    discount = None if model.discount is None else scope.number("discount", model.discount)
    if discount is not None and not 0 <= discount < 1:
        raise InputError(
            f"discount is {discount:.12g}, but a discount factor is at least 0 and below 1; 5% interest a period is "
            "0.952. For no discounting leave it out, or use --average"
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


def _start(start: Any, states: Group) -> int:
    """Columns that are not named take their first label: age 0, an empty buffer."""
    named = dict(start) if isinstance(start, Mapping) else {next(iter(states.columns)): start}
    found = states.matches(named, "start")
    if found.sum() > 1:
        for name in states.columns.keys() - named.keys():
            found &= states.columns[name].codes == 0
    if found.sum() != 1:
        raise InputError(f"start: {start!r} is not one state; give a value for each of {listing(states.columns)}")
    return int(states.nodes[np.argmax(found)])


def _explain(error: ValidationError, kind: type[Model]) -> str:
    """The first problem in plain words. An unknown key comes first, as it is often a missing one misspelt."""
    problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    *path, key = problems[0]["loc"]
    found = problems[0]["input"]
    within = f"constraint {int(path[1]) + 1}: " if path[:1] == ["constraints"] and len(path) > 1 else ""
    match problems[0]["type"]:
        case "extra_forbidden":
            if key in BY_CONDITION and not within:
                own = listing((name for name in kind.model_fields if name not in Model.model_fields), 20)
                return f'a {kind.kind} model has no key "{key}"; its keys are {own}'
            hint = suggest(key, (Constraint if within else kind).model_fields)
            named = " A number of your own belongs under [parameters]" * (not within and hint.startswith("choose"))
            return f'{within}unknown key "{key}"; {hint}{"." * bool(named)}{named}'
        case "missing":
            missing = [problem["loc"][-1] for problem in problems if problem["type"] == "missing"]
            return f"a {kind.kind} model needs {listing(missing)}; add it above any [section] line"
        case "bool_type":
            return f"{key} is {found!r}; give true or false"
        case "tuple_type" | "model_type":
            return "constraints: start each one with a line [[constraints]], or in Python give a list of dicts"
    return f"{within}{key} is {found!r:.60}; {problems[0]['msg'].lower()}"

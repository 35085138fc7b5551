"""What every model has: validation, parameters, units, a criterion, a start and constraints."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from pydantic import (
    BaseModel,
    ConfigDict,
    GetPydanticSchema,
    PrivateAttr,
    StrictBool,
    ValidationError,
    field_validator,
    model_validator,
)

from lpmaint.errors import Caution, InputError, counted, listing, recording, suggest, warn
from lpmaint.modelling.changes import changed, input_table, with_keys
from lpmaint.modelling.constructor import explain, show_keys
from lpmaint.modelling.fit_notes import placeholder_warning
from lpmaint.modelling.formulas import parse
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.frozen_inputs import frozen, frozen_sections
from lpmaint.modelling.probability_inputs import Namer, ProbabilityRows, probabilities_in, transition_name
from lpmaint.modelling.read_only import read_only, refuse_change
from lpmaint.modelling.values import Scope, about
from lpmaint.policy.base import Form
from lpmaint.policy.grids import StateGrid
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Group, Label
from lpmaint.process.process import SHARES, Process
from lpmaint.text.figures import Figures
from lpmaint.text.units import Units, read_percentage
from lpmaint.wear import Wear
from lpmaint.wear.chain import ConditionChain

# These types are for readers and editors. Each value is checked where it is read, which can say much more.
_UNCHECKED = GetPydanticSchema(lambda _, handler: handler(Any))
Number: TypeAlias = Annotated[float | str, _UNCHECKED]  # a number, or a formula of the parameters
Text: TypeAlias = Annotated[str, _UNCHECKED]
Value: TypeAlias = Annotated[
    float | str | Sequence | Mapping | np.ndarray | pd.Series | pd.DataFrame | PathLike | Callable, _UNCHECKED
]
Names: TypeAlias = Annotated[int | str | Sequence[Label], _UNCHECKED]  # a count, or the names themselves
State: TypeAlias = Annotated[Label | Mapping[str, Label], _UNCHECKED]
Sections: TypeAlias = Annotated[Mapping[str, Mapping[str, Any]], _UNCHECKED]  # the file's [key.NAME] tables

M = TypeVar("M", bound="Model")
UNBOUNDED = "unbounded"
FIRST_TRUNCATION = 32
MOST_LABELS = 100_000  # with more conditions than this, no file of theirs has headings worth looking for
CRITERION_KEYS = frozenset({"discount", "interest", "horizon"})


class _Immutable(BaseModel):
    """Pydantic freezes only the attributes themselves. Here what they hold is read-only too."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="after")
    def _make_read_only(self) -> Self:
        vars(self).update({key: read_only(value) for key, value in vars(self).items()})
        return self

    if not TYPE_CHECKING:  # where these would make every name a valid attribute

        def __setattr__(self, name: str, value: object) -> None:
            if not name.startswith("_"):
                refuse_change()
            super().__setattr__(name, value)

        __delattr__ = refuse_change


class Constraint(_Immutable):
    """A bound, per period, on the share of time spent `where` the columns hold these labels, or on a `measure`."""

    model_config = ConfigDict(revalidate_instances="always")  # since a copy of one is made unchecked
    name: str = ""
    where: dict[str, Any] | None = None
    measure: str | None = None
    at_most: Number | None = None
    at_least: Number | None = None

    @field_validator("at_most", "at_least", mode="before")
    @classmethod
    def _read_percentage(cls, bound: object) -> object:
        return read_percentage(bound)


# They are given as dicts, and held as a tuple of Constraint.
Constraints: TypeAlias = Annotated[Sequence[Any], GetPydanticSchema(lambda _, handler: handler(tuple[Constraint, ...]))]


@dataclass(frozen=True, eq=False)
class Origin:
    """What a model knows beside its keys, and hands on to its copies."""

    source: str = ""  # the file, for messages
    size: int = FIRST_TRUNCATION  # where to cut the model off, if it is unbounded
    placeholders: tuple[str, ...] = ()  # the names that the file marks as made up
    fit_warnings: tuple[Caution, ...] = ()  # of the fit that made the model, which its report repeats
    warnings: tuple[Caution, ...] = ()  # those of reading tables, which a copy does not read again
    points: np.ndarray | None = None  # the mesh, if one has been chosen for a continuous age or level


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


class Model(_Immutable):
    """The keys that all models share. Models are immutable; `with_values` makes a changed copy.

    A Number is a number or a formula of the parameters. A Value may also be a list, an array, a Series, a DataFrame, a
    table's file, or a formula or function of the variables that its key names.

    Args:
        discount: The discount factor per period, from 0 to below 1.
        interest: In place of `discount`: 0.04 or "4%", for a year if `period` is a time, and otherwise for a period.
        horizon: How many periods to count. With no discount, interest or horizon, the long-run average is minimised.
        period: What one period is, such as "1 month" or "5000 km".
        currency: What costs are counted in, such as "$" or "EUR".
        start: The state that the objective is quoted from, such as "worn" or {"condition": "worn", "age": 3}.
        parameters: Named numbers, lists and matrices for formulas to use.
        constraints: Dicts with `measure` or `where`, `at_most` or `at_least`, and optionally `name`.
    """

    kind: ClassVar[str]  # the model's name in a file
    _formulation: ClassVar[Callable[..., Formulation]]
    _may_be_unbounded: ClassVar[str] = ""  # the key that may be "unbounded"
    _sections: ClassVar[tuple[str, ...]] = ()  # the keys whose type is Sections
    _label_keys: ClassVar[tuple[str, ...]] = ()  # keys, or keys of a section, whose numbers name conditions
    _probability_keys: ClassVar[Mapping[str, Namer]] = {}  # those that hold probabilities, and how to name an entry
    _wear_kind: ClassVar[str] = ""  # the argument of `fit` that estimates its wear, such as "lifetime"

    discount: Number | None = None
    interest: Number | None = None
    horizon: Number | None = None
    period: Text | None = None
    currency: Text | None = None
    start: State | None = None
    parameters: dict[str, Value] = {}
    constraints: Constraints = ()
    _compiled: Compiled = PrivateAttr()

    def __init__(self, /, **keys: Any) -> None:
        origin: Origin = keys.pop("_origin", Origin())
        alike: Compiled | None = keys.pop("_same_formulation", None)
        try:
            with recording() as reading:
                self._validate(self._freeze(keys))
            origin = replace(origin, warnings=(*origin.warnings, *reading))
            with recording() as compiling:
                own = _compile(self, origin, alike)
        except InputError as error:
            suffix = f" ({origin.source})" if origin.source and origin.source not in str(error) else ""
            raise type(error)(f"{error}{suffix}") from error.__cause__
        made_up = placeholder_warning(origin.placeholders, dict(self), origin.source)
        warnings = (made_up, *origin.warnings, *own.formulation_warnings, *compiling)
        self._compiled = replace(own, warnings=tuple(dict.fromkeys(filter(None, warnings))))

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        show_keys(cls)

    def _validate(self, keys: dict[str, Any]) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            own = [name for name in type(self).model_fields if name not in Model.model_fields]
            message = explain(error, self.kind, own, list(Model.model_fields), list(Constraint.model_fields))
            raise InputError(message) from None

    @classmethod
    def _freeze(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """The keys with files read, and with nothing in them that can change."""
        for key, value in keys.items():
            if isinstance(value, set | frozenset):
                raise InputError(f"{key}: a set has no order; give a list")
        conditions = keys.get("conditions")
        if hasattr(conditions, "__len__") and not isinstance(conditions, str | Mapping):
            keys["conditions"] = list(keys["conditions"])
        labels = _labels(keys.get("conditions"))
        for key in (keys.keys() & cls.model_fields.keys()) - {"start", "constraints", "parameters", "table"}:
            if key in cls._sections:
                keys[key] = frozen_sections(key, keys[key], labels)
                continue
            with about(key):
                keys[key] = frozen(keys[key], labels)
        if "interest" in keys:
            keys["interest"] = read_percentage(keys["interest"])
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

    # What the analyses ask of a model.

    def _wear_keys(self, wear: Any) -> dict[str, Any]:
        """The keys that state this `Wear`, which is of the model's kind."""
        raise NotImplementedError

    def _check_wear(self, wear: Any, source: str) -> None:
        """Refuse a fitted `Wear` that does not suit the model called `source`, and warn of what it overrides."""

    def _fit_arguments(self) -> dict[str, Any]:
        """The arguments of `fit` that the model already answers."""
        return {}

    def _way_to_failure(self, changes: Mapping[str, Any]) -> float | None:
        """For a drifting level, the distance from new to failed after these changes."""
        return None

    def _probabilities(self) -> Iterable[ProbabilityRows]:
        """Those that were given as numbers."""
        return probabilities_in(dict(self), self._probability_keys)

    # Pydantic's ways to copy and construct skip `__init__`, and so would show values that are not the ones solved.

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """As `with_values`, except that a key comes before a parameter of the same name."""
        if not update:
            return self.__copy__()
        own = {name: value for name, value in update.items() if name in type(self).model_fields}
        others = {name: value for name, value in update.items() if name not in own}
        copy = _copy(self, with_keys(dict(self), own), same_formulation=False) if own else self
        return copy.with_values(others) if others else copy

    def copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False, **selection: Any) -> Self:
        """Pydantic's older name for `model_copy`."""
        if any(selection.values()):
            raise InputError(f"a model cannot be copied with {listing(selection)}; use with_values to change its keys")
        return self.model_copy(update=update)

    @classmethod
    def model_construct(cls, _fields_set: set[str] | None = None, **values: Any) -> Self:
        """As the constructor: a model is always checked."""
        return cls(**values)

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return self.__copy__()  # nothing in it can change, so all of it may be shared

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), dict(self) | {"_origin": self._compiled.origin})

    def __repr__(self) -> str:
        process, criterion = self._compiled.process, self._compiled.criterion
        return f"<{self.kind} model: {counted(len(process.states.nodes), 'state')}, {criterion.name} cost>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        from lpmaint.text.html import block

        return block([repr(self)[1:-1]], input_table(dict(self)))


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

    conditions: Names
    transitions: Value
    failure_takes_remainder: StrictBool = False

    def _wear_keys(self, wear: ConditionChain) -> dict[str, Any]:
        matrix = wear.matrix.toarray()
        return {"transitions": matrix if self._worst_has_transitions else matrix[:-1], "failure_takes_remainder": False}

    def _check_wear(self, wear: ConditionChain, source: str) -> None:
        names = [str(name).strip() for name in self.conditions] if isinstance(self.conditions, tuple) else []
        count = len(names) or Scope(self.parameters).whole("conditions", self.conditions, 2)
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


def _labels(conditions: object) -> list[str]:
    """The conditions as a file's headings would give them."""
    names = frozen(conditions) if isinstance(conditions, list | np.generic) else conditions
    if type(names) is int and names < MOST_LABELS:
        return [str(number) for number in range(names)]
    return [str(name) for name in names] if isinstance(names, tuple) else []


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
    shared = own if same_formulation and own.formulation.suits_any_criterion else None
    return type(model)(**keys, _origin=replace(own.origin, points=None), _same_formulation=shared)


def on_grid(model: Model, points: np.ndarray | None, changes: Mapping[str, Any] | None = None) -> Model:
    """A model of a continuous age or level, on these points or else its first ones, and perhaps with `changes`."""
    keys = changed(dict(model), changes) if changes else dict(model)
    return type(model)(**keys, _origin=replace(compiled(model).origin, points=points))


def with_wear(model: Model, wear: Wear, points: np.ndarray | None = None) -> Model:
    """A copy with other wear, perhaps on these `points`. A parameter with a key's name, such as `rate`, is kept."""
    keys = dict(model) | model._wear_keys(wear)
    return type(model)(**keys, _origin=replace(compiled(model).origin, points=points))


def truncated(model: Model, size: int) -> Model:
    """An unbounded model, cut off at another size."""
    return type(model)(**dict(model), _origin=replace(compiled(model).origin, size=size))


def _compile(model: Model, origin: Origin, alike: Compiled | None) -> Compiled:
    """`alike` is a model that differs only in its criterion, and whose formulation can be shared."""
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


def _is_unbounded(model: Model) -> bool:
    endless = [name for name, value in model if isinstance(value, str) and value.strip().lower() == UNBOUNDED]
    for name in endless:
        if name != model._may_be_unbounded:
            raise InputError(f'{name} cannot be "{UNBOUNDED}" in a {model.kind} model; give a number')
    return bool(endless)


def _formulate(model: Model, scope: Scope, size: int | None) -> Formulation:
    if size:
        cut: dict[str, Any] = {model._may_be_unbounded: size}
        if "conditions" in cut:
            cut["failure_takes_remainder"] = True
        model = BaseModel.model_copy(model, update=cut)  # only for the formulation to read
    formulation = type(model)._formulation(model, scope)
    for name in sorted(scope.parameters.keys() - scope.used):
        hint = f"; to set the key {name}, move it above [parameters]" if name in type(model).model_fields else ""
        scope.warn(f'the parameter "{name}" is not used by any formula{hint}', "unused-parameter")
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


def _start(start: State, states: Group) -> int:
    """Columns that are not named take their first label: age 0, an empty buffer."""
    named = dict(start) if isinstance(start, Mapping) else {states.along: start}
    found = states.matches(named, "start")
    if found.sum() > 1:
        for name in states.columns.keys() - named.keys():
            found &= states.columns[name].codes == 0
    if found.sum() != 1:
        raise InputError(f"start: {start!r} is not one state; give a value for each of {listing(states.columns)}")
    return int(states.nodes[np.argmax(found)])

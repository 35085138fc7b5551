"""`Model`: the keys that every model has, and how one is made, copied and compared."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Annotated, Any, ClassVar, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from pydantic import GetPydanticSchema, PrivateAttr, ValidationError

from lpmaint.errors import InputError, counted, listing, recording
from lpmaint.modelling.changes import changed, input_table, with_keys
from lpmaint.modelling.compiling import Compiled, Constraint, Origin, compile_model
from lpmaint.modelling.constructor import explain, show_keys
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.probability_inputs import Namer, ProbabilityRows, probabilities_in
from lpmaint.modelling.read_only import Immutable, frozen, frozen_sections, same
from lpmaint.modelling.values import about
from lpmaint.process.labels import Label
from lpmaint.text.document import Listing, Sentence
from lpmaint.text.html import in_notebook
from lpmaint.text.units import read_percentage
from lpmaint.wear import Wear
from lpmaint.wear.lifetime import Distribution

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
MOST_LABELS = 100_000  # with more conditions than this, no file of theirs has headings worth looking for
CRITERION_KEYS = frozenset({"discount", "interest", "horizon"})


# They are given as dicts, and held as a tuple of Constraint.
Constraints: TypeAlias = Annotated[Sequence[Any], GetPydanticSchema(lambda _, handler: handler(tuple[Constraint, ...]))]


class Model(Immutable):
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
    _completion_keys: ClassVar[tuple[str, ...]] = ()  # those that hold the chance that a job ends, which cannot be 0
    _wear_kind: ClassVar[str] = ""  # the argument of `fit` that estimates its wear, such as "lifetime"
    _by_condition: ClassVar[Mapping[str, int]] = {}  # by key, how many dimensions of a list run along the conditions
    _conditions_of: ClassVar[Mapping[str, str]] = {}  # by key, the key that lists its conditions, if not `conditions`
    _refused_keys: ClassVar[Mapping[str, str]] = {}  # keys that a user may well expect, each with why it is not one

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
                built = compile_model(self, origin, alike)
        except InputError as error:
            suffix = f" ({origin.source})" if origin.source and origin.source not in str(error) else ""
            raise type(error)(f"{error}{suffix}") from error.__cause__
        inherited = (*origin.cautions(dict(self)), *origin.fit_warnings, *origin.warnings)
        warnings = (*inherited, *built.formulation_warnings, *compiling)
        self._compiled = replace(built, warnings=tuple(dict.fromkeys(warnings)))

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        show_keys(cls)

    def _validate(self, keys: dict[str, Any]) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            known = sorted(type(self).model_fields, key=lambda name: name in Model.model_fields)
            raise InputError(explain(error, self.kind, known, self._refused_keys)) from None

    @classmethod
    def _freeze(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """The keys with files read, and with nothing in them that can change."""
        for key, value in keys.items():
            if isinstance(value, set | frozenset):
                raise InputError(f"{key}: a set has no order; give a list")
        for key in keys.keys() & {"conditions", *cls._conditions_of.values()}:
            if hasattr(keys[key], "__len__") and not isinstance(keys[key], str | Mapping):
                keys[key] = list(keys[key])
        labels = _labels(keys.get("conditions"))
        labels_of = {key: _labels(keys.get(listed)) for key, listed in cls._conditions_of.items()}
        for key in (keys.keys() & cls.model_fields.keys()) - {"start", "constraints", "parameters"}:
            if key in cls._sections and (keys[key] is not None or cls.model_fields[key].is_required()):
                keys[key] = frozen_sections(key, keys[key], labels)
                continue
            with about(key):
                keys[key] = frozen(keys[key], labels_of.get(key, labels))
        if "interest" in keys:
            keys["interest"] = read_percentage(keys["interest"])
        if isinstance(keys.get("parameters"), Mapping):
            with about("parameters"):
                keys["parameters"] = {name: frozen(value, labels) for name, value in keys["parameters"].items()}
        return keys

    def with_values(self, changes: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """A copy with some inputs changed.

        Args:
            changes: New values by name: of parameters, keys, constraints, or entries such as "operating_cost[1]".
                A signed percentage, such as "-10%", is a change from the present value.
            **more: The same, for names that Python allows as arguments.
        """
        changes = {**(changes or {}), **more}
        only_criterion = changes.keys() <= CRITERION_KEYS - self.parameters.keys()
        return _copy(self, changed(self, changes), same_formulation=only_criterion)

    def _keys_setting(self, keys: Mapping[str, Any], name: str, value: Any) -> dict[str, Any] | None:
        """For a model with other names than those of `with_values`: the new keys that set one. None if it is not."""
        return None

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

    def _continuous_life(self) -> Distribution | None:
        """The life of a unit that is working or failed in continuous time. None for any other model."""
        return None

    def _in_whole_periods(self, length: float, oldest: int) -> Model:
        """Such a unit, seen once in every `length` periods. Its age, in those, stops counting at `oldest`."""
        raise NotImplementedError

    def _probabilities(self) -> Iterable[ProbabilityRows]:
        """Those that were given as numbers."""
        return probabilities_in(dict(self), self._probability_keys, self._conditions_of)

    # Pydantic's ways to copy and construct skip `__init__`, and so would show values that are not the ones solved.

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """As `with_values`, except that a key comes before a parameter of the same name.

        Args:
            update: New values by name.
            deep: It makes no difference, since nothing in a model can change.
        """
        if not update:
            return self.__copy__()
        keys = {name: value for name, value in update.items() if name in type(self).model_fields}
        others = {name: value for name, value in update.items() if name not in keys}
        copy = _copy(self, with_keys(dict(self), keys), same_formulation=False) if keys else self
        return copy.with_values(others) if others else copy

    def copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False, **selection: Any) -> Self:
        """Pydantic's older name for `model_copy`.

        Args:
            update: New values by name.
            deep: It makes no difference.
            **selection: Pydantic's `include` and `exclude`, which are refused.
        """
        if any(selection.values()):
            raise InputError(f"a model cannot be copied with {listing(selection)}; use with_values to change its keys")
        return self.model_copy(update=update)

    @classmethod
    def model_construct(cls, _fields_set: set[str] | None = None, **values: Any) -> Self:
        """As the constructor: a model is always checked.

        Args:
            **values: The keys.
        """
        return cls(**values)

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return self.__copy__()  # nothing in it can change, so all of it may be shared

    def __eq__(self, other: object) -> bool:
        """By the keys alone, whatever file they came from."""
        return isinstance(other, Model) and type(self) is type(other) and same(self._compared(), other._compared())

    def __hash__(self) -> int:
        inputs = [*self, *self.parameters.items()]
        return hash((self.kind, frozenset(pair for pair in inputs if isinstance(pair[1], str | int | float))))

    def _compared(self) -> dict[str, Any]:
        """The keys, as `same` takes them. The order of sections counts."""
        sections = {key: list((getattr(self, key) or {}).items()) for key in self._sections}
        return dict(self) | sections | {"constraints": list(map(dict, self.constraints))}

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), dict(self) | {"_origin": self._compiled.origin})

    def __repr__(self) -> str:
        process, criterion = self._compiled.process, self._compiled.criterion
        return f"<{self.kind} model: {counted(len(process.states.nodes), 'state')}, {criterion.name} cost>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        inputs = input_table(dict(self)).replace("\n", "; ", regex=True)
        return in_notebook([Sentence(repr(self)[1:-1], "lead"), Listing(inputs)])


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
    built = compiled(model)
    shared = built if same_formulation and built.formulation.suits_any_criterion else None
    return type(model)(**keys, _origin=replace(built.origin, points=None), _same_formulation=shared)


def on_grid(model: Model, points: np.ndarray | None, changes: Mapping[str, Any] | None = None) -> Model:
    """A model of a continuous age or level, on these points or else its first ones, and perhaps with `changes`."""
    keys = changed(model, changes) if changes else dict(model)
    return type(model)(**keys, _origin=replace(compiled(model).origin, points=points))


def with_wear(model: Model, wear: Wear, points: np.ndarray | None = None) -> Model:
    """A copy with other wear, perhaps on these `points`. A parameter with a key's name, such as `rate`, is kept."""
    keys = dict(model) | model._wear_keys(wear)
    return type(model)(**keys, _origin=replace(compiled(model).origin, points=points))


def truncated(model: Model, size: int) -> Model:
    """An unbounded model, cut off at another size."""
    return type(model)(**dict(model), _origin=replace(compiled(model).origin, size=size))

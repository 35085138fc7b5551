"""A model's values, as copies that need no file any more and that cannot change.

A model is worked out when it is made, so a value changed in place would be shown and never solved. The containers
here refuse, and say how to make a changed model. A copy of one of them is an ordinary one, which may be changed.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import TYPE_CHECKING, Any, NoReturn, Self, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, model_validator
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.modelling.values import about
from lpmaint.tables.arrays import Grid, read_array
from lpmaint.tables.options import file_reference

T = TypeVar("T", bound=type)
_OF_A_LIST = "__setitem__ __delitem__ append extend insert remove pop clear sort reverse"


def refuse_change(*_: object, **__: object) -> NoReturn:
    raise InputError(
        "a model cannot be changed once it is made; make a changed copy, as in model.with_values(discount=0.9) or "
        'model.with_values({"operating_cost[1]": 50})'
    )


def _refusing(methods: str) -> Callable[[T], T]:
    def decorate(kind: T) -> T:
        for name in methods.split():
            setattr(kind, name, refuse_change)
        return kind

    return decorate


@_refusing("__setitem__ __delitem__ __ior__ update setdefault pop popitem clear")
class ReadOnlyDict(dict):
    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


@_refusing(f"{_OF_A_LIST} __iadd__ __imul__")
class ReadOnlyList(list):
    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


@_refusing(_OF_A_LIST)
class ReadOnlyTuple(tuple):
    """What was given as a list, and so may be taken for one."""

    __slots__ = ()


class ReadOnlyArray(np.ndarray):
    """NumPy's own refusal names no remedy. Copies inherit the class, and are writeable."""

    def __setitem__(self, place: Any, value: Any) -> None:
        if not self.flags.writeable:
            refuse_change()
        super().__setitem__(place, value)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        targets = inputs[:1] if method == "at" else options.get("out", ())
        if any(isinstance(target, ReadOnlyArray) and not target.flags.writeable for target in targets):
            refuse_change()
        if "out" in options:
            options["out"] = tuple(map(_ordinary, options["out"]))
        return getattr(ufunc, method)(*map(_ordinary, inputs), **options)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _ordinary(value: object) -> object:
    return np.asarray(value) if isinstance(value, ReadOnlyArray) else value


class Immutable(BaseModel):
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


def read_only(value: Any) -> Any:
    """`value`, with every container in it replaced by a copy that cannot change."""
    if isinstance(value, ReadOnlyTuple):
        return value
    if isinstance(value, tuple):
        return ReadOnlyTuple(map(read_only, value))
    if isinstance(value, Mapping):
        return ReadOnlyDict({key: read_only(entry) for key, entry in value.items()})
    if isinstance(value, list | set | pd.Series):
        return ReadOnlyList(map(read_only, value))
    if isinstance(value, Grid):
        return replace(value, values=read_only(value.values))
    if isinstance(value, np.ndarray) and (value.flags.writeable or not isinstance(value, ReadOnlyArray)):
        copy = np.array(value)
        copy.flags.writeable = False
        return copy.view(ReadOnlyArray)
    return value


def detached(value: Any) -> Any:
    """A copy of nested containers, which later changes to the original do not reach."""
    if isinstance(value, Mapping):
        return {key: detached(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(detached, value))
    return value.copy() if isinstance(value, np.ndarray | pd.Series | pd.DataFrame | set) else value


def frozen(value: Any, labels: Sequence[str] = ()) -> Any:
    """A number, text, function, tuple, read-only array or Grid. `labels` help to recognise headings in a file."""
    if reference := file_reference(value):
        return read_array(*reference, labels)
    if isinstance(value, pd.DataFrame | pd.Series):
        axes = [None if _is_counting(axis) else tuple(str(label).strip() for label in axis) for axis in value.axes]
        return Grid(frozen(value.to_numpy()), axes[0], axes[1] if value.ndim == 2 else None, tuple(labels))
    if isinstance(value, Mapping):
        entries = np.array([_nested(entry) for entry in value.values()], object)
        return Grid(entries, tuple(map(str, value)), None, tuple(labels))
    if hasattr(value, "toarray"):
        value = value.toarray()
    if isinstance(value, np.ndarray) and value.ndim:
        return read_only(value)
    return _nested(value)


def frozen_sections(key: str, sections: object, labels: Sequence[str]) -> dict[str, dict[str, Any]]:
    """The tables [key.NAME] of a model file, each with its values frozen."""
    if not isinstance(sections, Mapping) or not all(isinstance(section, Mapping) for section in sections.values()):
        raise InputError(f"{key}: start each one with a line [{key}.NAME], or in Python give a dict of dicts")
    copies: dict[str, dict[str, Any]] = {str(name): {} for name in sections}
    for name, section in sections.items():
        for inner, value in section.items():
            with about(f"{key}.{name}.{inner}"):
                copies[str(name)][inner] = frozen(value, labels)
    return copies


def _is_counting(axis: pd.Index) -> bool:
    return isinstance(axis, pd.RangeIndex) and axis.start == 0 and axis.step == 1


def _nested(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return ReadOnlyTuple(map(_nested, value)) if isinstance(value, list | tuple | range) else value


def same(one: Any, other: Any) -> bool:
    """Whether two values hold the same, be it in a list or an array. A function is the same only as itself."""
    if one is other:
        return True
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(one, other, equal_nan=one.dtype.kind == other.dtype.kind == "f")
    one, other = (value.tolist() if isinstance(value, np.ndarray) else value for value in (one, other))
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(same, one, other))
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(same(one[key], other[key]) for key in one)
    if sparse.issparse(one) and sparse.issparse(other):
        return one.shape == other.shape and not (one != other).nnz
    if is_dataclass(one) and type(one) is type(other):
        return all(same(getattr(one, part.name), getattr(other, part.name)) for part in fields(one) if part.compare)
    return bool(one == other)

"""The containers that hold a model's values. They refuse to change, and say how to make a changed model.

A model is worked out when it is made, so a value changed in place would be shown and never solved. A copy of one of
these containers is an ordinary one, which may be changed.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NoReturn, TypeVar

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.tables.arrays import Grid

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
        if any(isinstance(own, ReadOnlyArray) and not own.flags.writeable for own in targets):
            refuse_change()
        if "out" in options:
            options["out"] = tuple(map(_ordinary, options["out"]))
        return getattr(ufunc, method)(*map(_ordinary, inputs), **options)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _ordinary(value: object) -> object:
    return np.asarray(value) if isinstance(value, ReadOnlyArray) else value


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
    """A copy of nested containers, which later changes to the caller's own do not reach."""
    if isinstance(value, Mapping):
        return {key: detached(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(detached, value))
    return value.copy() if isinstance(value, np.ndarray | pd.Series | pd.DataFrame | set) else value

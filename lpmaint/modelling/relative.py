"""Changes such as "-10%" and "+5%", which are relative to the value that an input has."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, warn
from lpmaint.modelling.formulas import CONSTANTS, SIGNED_PERCENTAGE, parse
from lpmaint.modelling.values import VARIABLES
from lpmaint.tables.arrays import Grid
from lpmaint.text.units import read_percentage


class _NotANumberError(Exception):
    pass


def is_relative(value: object) -> bool:
    return isinstance(value, str) and bool(SIGNED_PERCENTAGE.fullmatch(value))


def new_value(name: str, old: Any, given: Any, parameters: Collection[str]) -> Any:
    """What `given` makes of the input `name`, whose formulas may use `parameters`.

    That is `given` itself, unless it is a signed percentage and `old` holds only numbers and formulas.
    """
    if not is_relative(given):
        return given
    factor = 1 + Decimal(re.sub(r"[\s%]", "", given)) / 100
    try:
        new = _scaled(old, factor, parameters)
    except _NotANumberError:
        return given
    if factor < 0:
        raise InputError(f'cannot change "{name}" by {given}, which is more than all of it; give the new value itself')
    if isinstance(old, int | float) and old == 0:
        warn(f'"{name}" is 0, and still is after a change of {given}; give the new value itself', "key-has-no-effect")
    return new


def new_rate_or_bound(name: str, old: Any, given: Any, parameters: Collection[str]) -> Any:
    """The same for an input whose value may itself be written as a percentage, so that "+5%" has two readings.

    It stays a value where it can be one: in place of a fraction, unless it would turn a positive one negative.
    """
    if not is_relative(given):
        return given
    old, value = read_percentage(old), read_percentage(given)
    is_fall = given.strip().startswith("-")
    is_number = isinstance(old, int | float)
    is_change = (abs(old) > 1 or (is_fall and old > 0)) if is_number else is_fall
    new = new_value(name, old, given, parameters) if is_change else given
    if new is given:
        other = f"; for a change from {old:g}, give the new number" if is_number else ""
        warn(f'"{name}" is set to {value:g}, and not changed by {given}{other}', "signed-percentage")
    else:
        warn(
            f'"{name}" is changed by {given} of itself, from {old} to {new}, not set to {value:g}', "signed-percentage"
        )
    return new


def _scaled(old: Any, factor: Decimal, parameters: Collection[str]) -> Any:
    def each(part: Any) -> Any:
        return _scaled(part, factor, parameters)

    if isinstance(old, np.ndarray) and old.dtype.kind in "fiu":
        return old * float(factor)
    if isinstance(old, np.generic | np.ndarray):
        return each(old.tolist())
    if isinstance(old, int | float) and not isinstance(old, bool):
        exact = Decimal(repr(old)) * factor  # in decimals, 10% more than 100 is 110 exactly
        return int(exact) if isinstance(old, int) and exact == exact.to_integral_value() else float(exact)
    if isinstance(old, str) and _is_formula(old, parameters):
        return f"{factor} * ({old})"
    if isinstance(old, Grid):
        return replace(
            old, values=np.array(each(old.values), old.values.dtype if old.values.dtype == object else float)
        )
    if isinstance(old, pd.Series | pd.DataFrame):
        return old.map(each)
    if isinstance(old, Mapping):
        return {key: each(part) for key, part in old.items()}
    if isinstance(old, list | tuple | range):
        return list(map(each, old))
    if callable(old):
        return _Multiple(old, float(factor))
    raise _NotANumberError


def _is_formula(text: str, parameters: Collection[str]) -> bool:
    try:
        return parse(text).names <= {*parameters, *VARIABLES, *CONSTANTS}
    except InputError:
        return False


@dataclass(frozen=True)
class _Multiple:
    """A multiple of a function. `inspect` finds the function's arguments by the name of the first field."""

    __wrapped__: Callable[..., Any]
    factor: float

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return np.multiply(self.factor, self.__wrapped__(*arguments, **named))

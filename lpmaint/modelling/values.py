"""A model's parameters, and reading its numbers and lists with them."""

from __future__ import annotations

import keyword
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from lpmaint.errors import InputError, WholeNumberError, listing, suggest, warn
from lpmaint.modelling.formulas import CONSTANTS, Formula, Table, parse
from lpmaint.process.criterion import Criterion
from lpmaint.tables.arrays import Grid
from lpmaint.text.units import Units

VARIABLES = ("i", "j", "t", "k", "previous")  # of the models' formulas, which no parameter may be called
LARGEST = 1e100  # sums and products of inputs up to this stay finite
WHOLE_TOLERANCE = 1e-11  # a formula such as 0.1 * 30 misses its whole number by rounding


@contextmanager
def about(place: str) -> Iterator[None]:
    """Start the message of any input error with `place`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


class Scope:
    """A model's parameters, and the reading of its values with them.

    By the time a formulation gets it, it also has the model's `units`. Only one with a grid may look at the
    `criterion` and the `points`, since any other is shared by copies of the model under other criteria.
    """

    units: Units
    criterion: Criterion
    points: np.ndarray | None

    def __init__(self, parameters: Mapping[str, Any], source: str = "") -> None:
        self.parameters: dict[str, Any] = {}
        self.used: set[str] = set()
        self.source = source
        for name, value in parameters.items():
            if name in VARIABLES or not name.isidentifier() or keyword.iskeyword(name):
                raise InputError(
                    f'parameters: "{name}" cannot be a name; use letters, digits and _, and avoid '
                    f"{listing(VARIABLES)} and Python's keywords"
                )
            if isinstance(value, tuple | np.ndarray | Grid):
                entries = value.by_condition() if isinstance(value, Grid) else value
                self.parameters[name] = Table(self.array(f"parameters.{name}", entries))
            else:
                self.parameters[name] = np.float64(self.number(f"parameters.{name}", value))

    def warn(self, message: str, code: str) -> None:
        warn(f"{message} ({self.source})" if self.source else message, code)

    def formula(self, text: str, variables: Sequence[str] = ()) -> Formula:
        formula = parse(text)
        if unknown := formula.names - {*variables, *self.parameters, *CONSTANTS}:
            name = min(unknown)
            if name in VARIABLES:
                offer = f"it may use {listing(variables)}" if variables else "it may use only parameters"
                hint = "; a model has ages once it has max_age or age_cap" if name == "t" and variables else ""
                raise InputError(f'the formula "{text}" uses {name}, which has no meaning here: {offer}{hint}')
            known = [*self.parameters, *variables]
            offer = f" ({suggest(name, known)})" if known else ""
            raise InputError(f'the formula "{text}" uses the unknown name "{name}"{offer}; define it in [parameters]')
        self.used |= formula.names
        return formula

    def number(self, key: str, value: Any) -> float:
        with about(key):
            number = float(self.formula(value)(self.parameters)) if isinstance(value, str) else value
            if isinstance(number, bool) or not isinstance(number, int | float):
                raise InputError(f"expected one number or formula, but found {_shown(value)}")
            if not abs(number) < LARGEST:
                raise InputError(f"{_shown(value)} is not a usable number; give a finite one, below 1e100")
        return float(number)

    def whole(self, key: str, value: Any, least: int) -> int:
        number = self.number(key, value)
        if abs(number - round(number)) > WHOLE_TOLERANCE:
            raise WholeNumberError(f"{key} is {number:.12g}; give a whole number")
        if number < least:
            raise InputError(f"{key} is {number:g}; give {least} or more")
        return round(number)

    def array(self, key: str, value: Any) -> np.ndarray:
        """Nested lists of numbers and formulas, as an array."""
        value = value.values if isinstance(value, Grid) else value
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and value.size:
            return np.asarray(value, float)
        if not isinstance(value, tuple | np.ndarray):
            return np.array(value if isinstance(value, float) else self.number(key, value))
        if not len(value):
            raise InputError(f"{key}: the list is empty; give a number for each entry")
        if all(type(entry) is float or (type(entry) is int and abs(entry) < LARGEST) for entry in value):
            return np.array(value, float)
        parts = [self.array(f"{key}[{place}]", entry) for place, entry in enumerate(value)]
        for place, part in enumerate(parts):
            if part.shape != parts[0].shape:
                raise InputError(
                    f"{key}: row {place} has {part.size} entries, but row 0 has {parts[0].size} (rows count from 0); "
                    "give every row the same number"
                )
        return np.array(parts)


def _shown(value: object) -> str:
    if isinstance(value, tuple | np.ndarray | Grid):
        return "a list or table"
    return f'"{value}"' if isinstance(value, str) else f"{value!r:.40}"

"""Reading a model's keys by name, so that every refusal names the key.

A key that varies with the state may be a number, a list, a table, a formula or a function.
"""

from __future__ import annotations

import inspect
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lpmaint.errors import InputError, counted, listing
from lpmaint.modelling.formulas import Formula
from lpmaint.modelling.values import LARGEST, VARIABLES, Scope, about
from lpmaint.tables.arrays import Grid

NOUNS = {"i": "condition", "j": "to condition", "t": "age"}  # in messages; any other variable goes by its `Axis`


@dataclass(frozen=True)
class Axis:
    """A variable's range. A list along it has `size` entries, and may have one more if `spare`."""

    size: int
    what: str
    names: Sequence[str] | None = None
    spare: bool = False


class Keys:
    """The keys of `model`, with the parameters in `scope`."""

    def __init__(self, model: object, scope: Scope) -> None:
        self._model, self._scope = model, scope

    def number(self, key: str) -> float:
        return self._scope.number(key, getattr(self._model, key))

    def whole(self, key: str, *, least: int, default: int | None = None) -> int:
        """A size or a count. `default` stands for an optional key that was left out."""
        value = getattr(self._model, key)
        return default if value is None and default is not None else self._scope.whole(key, value, least)

    def quantity(self, key: str, lists: Sequence[Sequence[str]] = (), **axes: Axis | None) -> Quantity:
        """A key that may vary with these variables; call the result at the points needed. None stands for no axis.

        A flat list runs along the first axis, a matrix along the first two, and so on, unless `lists` says otherwise:
        ("ij", "tij") takes a matrix by i and j, or one such matrix for each t.
        """
        present = {name: axis for name, axis in axes.items() if axis}
        layouts = lists or [list(present)[: count + 1] for count in range(len(present))]
        value = getattr(self._model, key)
        if value is None and key == "operating_cost":  # as in a fleet that is planned for its condition
            value = 0
        return Quantity(self._scope, key, value, present, layouts)

    def start(self, column: str) -> float | None:
        """The key `start`, for a model whose state is a continuous `column`."""
        start = getattr(self._model, "start", None)
        value = start.get(column) if isinstance(start, Mapping) else start
        return None if value is None else self._scope.number("start", value)


class Quantity:
    """One key of a model, as a function of the variables in `axes`.

    `layouts` says what the dimensions of a list mean: ("i", "it") reads a flat list by condition, and a matrix by
    condition and age.
    """

    def __init__(
        self, scope: Scope, key: str, value: Any, axes: Mapping[str, Axis], layouts: Sequence[Sequence[str]]
    ) -> None:
        self.scope, self.key, self.axes = scope, key, axes
        self.table: np.ndarray | None = None
        self.formula: Formula | None = None
        self.function: Callable[..., Any] | None = None
        self.uses: Sequence[str] = ()
        if isinstance(value, str):
            with about(key):
                self.formula = scope.formula(value, list(axes))
            self.uses = [name for name in axes if name in self.formula.names]
        elif callable(value):
            self._bind(value)
        elif isinstance(value, tuple | np.ndarray | Grid):
            self._lay_out(value, [layout for layout in layouts if set(layout) <= axes.keys()])
        else:
            self.table = np.array(scope.number(key, value))

    def __call__(self, used: np.ndarray | bool = True, **points: Any) -> np.ndarray:
        """The values at `points`, which broadcast together. They are NaN wherever they are not `used`."""
        shape = np.broadcast_shapes(np.shape(used), *map(np.shape, points.values()))
        values = self.raw(used, **points)
        if not np.abs(values).max(initial=0) < LARGEST:
            self.refuse(~(np.abs(values) < LARGEST) & used, values, points, "give a finite number")
        return np.broadcast_to(values if used is True else np.where(used, values, np.nan), shape)

    def raw(self, used: np.ndarray | bool = True, **points: Any) -> np.ndarray:
        if self.table is not None:
            places = zip(self.uses, self.table.shape, strict=True)
            return self.table[tuple(np.minimum(points[name], size - 1) for name, size in places)]
        if self.formula:
            with about(self.key):
                variables = {name: np.asarray(points[name], float) for name in self.uses}
                return np.asarray(self.formula(self.scope.parameters | variables), float)
        return self._call(used, points)

    def probability(self, used: np.ndarray | bool = True, *, positive: bool = False, **points: Any) -> np.ndarray:
        values = self(used, **points)
        wrong = (values > 1) | (values <= 0 if positive else values < 0)
        self.refuse(wrong, values, points, f"give a probability {'above 0 and at most' if positive else 'from 0 to'} 1")
        return values

    def refuse(self, wrong: np.ndarray, values: np.ndarray, points: Mapping[str, Any], remedy: str) -> None:
        """Raise for the first wrong value, if there is one."""
        if not np.any(wrong):
            return
        wrong, values, *grids = np.broadcast_arrays(wrong, values, *(points[name] for name in self.uses))
        first = int(wrong.argmax())
        value = values.flat[first]
        place = self.place(**{name: grid.flat[first] for name, grid in zip(self.uses, grids, strict=True)})
        if self.formula and not np.isfinite(value):
            remedy = (
                f'"{self.formula.text}" divides by zero, leaves a table or is undefined there; guard it with where()'
            )
        raise InputError(f"{self.key}: the value{' at ' + place if place else ''} is {value:.10g}; {remedy}")

    def place(self, **point: int) -> str:
        words = []
        for name, index in point.items():
            names = self.axes[name].names
            words.append(f"{self._noun(name)} " + (f'"{names[index]}"' if names else f"{index}"))
        return ", ".join(words)

    def _noun(self, variable: str) -> str:
        return NOUNS.get(variable, self.axes[variable].what)

    def _lay_out(self, value: Any, layouts: Sequence[Sequence[str]]) -> None:
        table = self.scope.array(self.key, value)
        layout = next((layout for layout in layouts if len(layout) == table.ndim), None)
        headings = [value.rows, value.columns] if isinstance(value, Grid) else [None] * table.ndim
        if layout is None and table.ndim == 1 and any(self.axes[names[0]].size == 1 for names in layouts):
            table, layout, headings = table[None, :], layouts[0], [None, headings[0]]  # a matrix of one row
        if layout is None:
            forms = [" by ".join(self.axes[name].what for name in layout) for layout in layouts]
            offer = "".join(f", or a {'table' if ' by ' in form else 'list'} by {form}" for form in forms)
            raise InputError(
                f"{self.key}: found a list of {counted(table.ndim, 'dimension')}; give a number or a formula{offer}"
            )
        for dimension, name in enumerate(layout):
            axis, found = self.axes[name], table.shape[dimension]
            if found not in (axis.size, axis.size + axis.spare):
                noun = "entries" if table.ndim == 1 else ("tables", "rows", "columns")[dimension - table.ndim]
                names = f" ({listing(axis.names[: axis.size])})" if axis.names else ""
                raise InputError(f"{self.key}: found {found} {noun}; give {axis.size}, one for each {axis.what}{names}")
            labels = headings[dimension]
            if labels and name in "ij":
                table = table.take(self._order(labels, axis, headings[1] if layout[-1] == "j" else None), dimension)
            elif labels and all(map(str.isdecimal, labels)):
                table = table.take(self._counting_order(labels, name), dimension)
        axis = self.axes[layout[0]]
        if "cost" in self.key and table.ndim == 1 and len(table) > axis.size and table[-1] != 0:
            self.scope.warn(
                f"{self.key}: the last entry, {table[-1]:g}, is not used; give one for each {axis.what}", "entry-unused"
            )
        self.table, self.uses = table, layout

    def _order(self, headings: Sequence[str], axis: Axis, columns: Sequence[str] | None) -> list[int]:
        """Where each condition stands among the headings. Unnamed conditions are in the order of the columns."""
        wanted = axis.names or [str(number) for number in range(len(headings))]
        if not axis.names and set(wanted) != set(headings):
            wanted = columns if columns and set(columns[: len(headings)]) == set(headings) else headings
        exact = {text: at for at, text in enumerate(headings)}
        place = {_caseless(text): at for at, text in enumerate(headings)} | exact
        order = [place.get(name, place.get(_caseless(name), -1)) for name in wanted[: len(headings)]]
        if len(set(order) - {-1}) < len(order):
            stray = next(text for at, text in enumerate(headings) if at not in order)
            raise InputError(
                f'{self.key}: the label "{stray}" is repeated or does not belong; the labels must be '
                f"{listing(wanted[: len(headings)])}"
            )
        return order

    def _counting_order(self, headings: Sequence[str], name: str) -> np.ndarray:
        numbers = [int(text) for text in headings]
        if sorted(numbers) != list(range(len(numbers))):
            self.scope.warn(
                f"{self.key}: the labels {listing(sorted(numbers), 4)} are taken as {self._noun(name)} 0, 1, 2 and so "
                "on; label them so if that is right",
                "labels-renumbered",
            )
        return np.argsort(numbers, kind="stable")

    def _bind(self, function: Callable[..., Any]) -> None:
        """A function's arguments are matched by name where all names are known, and otherwise taken in order."""
        try:
            arguments = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            raise InputError(f"{self.key}: cannot tell this function's arguments; wrap it in a lambda") from None
        known = {*self.axes, *self.scope.parameters}
        positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
        names = [given.name for given in arguments if given.kind in positional and given.default is given.empty]
        if not known.issuperset(names):
            if len(names) > len(self.axes) or (set(names) - known).intersection(VARIABLES):
                raise InputError(
                    f"{self.key}: the function takes {listing(names)}; it may take {listing(sorted(known))}"
                )
            names = list(self.axes)[: len(names)]
        self.function, self.arguments = function, names
        self.uses = [name for name in self.axes if name in names]
        self.scope.used |= set(names)

    def _call(self, used: Any, points: Mapping[str, Any]) -> np.ndarray:
        assert self.function
        used, *grids = np.broadcast_arrays(used, *(points[name] for name in self.uses))
        variables = {name: grid[used] for name, grid in zip(self.uses, grids, strict=True)}
        fixed = {name: getattr(value, "values", value) for name, value in self.scope.parameters.items()}
        values = np.zeros(used.shape)
        with np.errstate(all="ignore"):
            try:
                values[used] = self.function(*((fixed | variables)[name] for name in self.arguments))
            except Exception:  # most often a function written for single numbers
                rows = zip(*(column.tolist() for column in variables.values()), strict=True)
                points_used = [dict(zip(self.uses, row, strict=True)) for row in rows] or [{}]
                values[used] = [self._call_once(fixed, point) for point in points_used]
        return values

    def _call_once(self, fixed: dict[str, Any], point: dict[str, int]) -> float:
        assert self.function
        try:
            return float(self.function(*((fixed | point)[name] for name in self.arguments)))
        except Exception as error:
            raise InputError(f"{self.key}: the function fails at {self.place(**point)} with {error!r}") from error


def _caseless(label: str) -> str:
    """Without differences of letter case, or in the Unicode form of an accent."""
    return unicodedata.normalize("NFC", label.casefold())
